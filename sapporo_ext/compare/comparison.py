"""Compare two runs."""

import os
import re
from collections.abc import Callable, Iterator

from sapporo_ext.base.urls import is_url
from sapporo_ext.compare.causes import find_causes, graph_changes
from sapporo_ext.compare.divergence import find_partings
from sapporo_ext.compare.grades import grade, grade_alone
from sapporo_ext.compare.measures import relative
from sapporo_ext.compare.model import Comparison, Feature, FileGrade, Finding
from sapporo_ext.compare.pairs import pair_outputs
from sapporo_ext.compare.parameters import grade_values
from sapporo_ext.compare.policy import Policy
from sapporo_ext.crate.read import Crate, open_crate

Source = str | os.PathLike[str] | Crate

_MULTIQC_FIELD = re.compile(r"(.+?)_mqc[-_]generalstats[-_].*?-([^-]+)")
_ORIGIN = re.compile(r"[^/]*//[^/?#]*")


def compare(
    expected: Source,
    actual: Source,
    policy: Policy | None = None,
    *,
    all_outputs: bool = False,
    threshold: float | None = None,
    published_rule: bool = False,
    pair_renamed: bool = False,
    token: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Grade the outputs of `actual` against those of `expected`.

    Each is a metadata file, a crate's folder or zip, a URL, a plain folder of results, or an open crate. The options
    that are given override the policy's. `token` goes to one server only: that of `actual`, if it is a URL.
    `progress` gets the bytes done and in all while a plain folder is scanned.
    """
    policy = (policy or Policy()).overridden(
        threshold=threshold, all_outputs=all_outputs, published_rule=published_rule, pair_renamed=pair_renamed
    )
    foreign = _origin(actual) not in (None, _origin(expected))
    with (
        open_crate(expected, plain_folder=True, token=None if foreign else token, progress=progress) as a,
        open_crate(actual, plain_folder=True, token=token, progress=progress) as b,
    ):
        return _compare(a, b, policy)


def _origin(source: Source) -> str | None:
    found = isinstance(source, str) and is_url(source) and _ORIGIN.match(source)
    return found[0].lower() if found else None


def _compare(expected: Crate, actual: Crate, policy: Policy) -> Comparison:
    files: list[FileGrade] = []
    ungraded: list[str] = []
    ignored: list[str] = []
    for a, b in pair_outputs(expected.outputs, actual.outputs, renamed=policy.pair_renamed):
        first, *_ = present = [file for file in (a, b) if file]
        limits = policy.limits(first.name)
        wanted = policy.all_outputs or any(file.biological for file in present)
        if limits.ignore:
            ignored.append(first.name)
        elif not wanted and limits.ignore is None:
            ungraded.append(first.name)
        elif a and b:
            files.append(grade(a, b, limits, published_rule=policy.published_rule))
        else:
            files.append(grade_alone(first, expected=first is a))
    differ = any(file.finding not in (Finding.IDENTICAL, Finding.SAME_RECORDS) for file in files)
    return Comparison(
        expected=expected,
        actual=actual,
        policy=policy,
        files=tuple(sorted(files, key=lambda file: file.id)),
        values=grade_values(expected, actual, policy),
        ungraded=tuple(sorted(ungraded)),
        ignored=tuple(sorted(ignored)),
        causes=find_causes(expected, actual),
        partings=find_partings(expected, actual, policy, results_differ=differ),
        graph=graph_changes(expected, actual),
        multiqc=_multiqc(expected, actual, policy),
        warnings=tuple(_warnings(expected, actual, policy)),
    )


def _multiqc(expected: Crate, actual: Crate, policy: Policy) -> dict[str, tuple[Feature, ...]]:
    if not expected.multiqc or not actual.multiqc:
        return {}
    limits = policy.limits("")
    samples = {}
    for sample in sorted(expected.multiqc | actual.multiqc):
        a, b = expected.multiqc.get(sample, {}), actual.multiqc.get(sample, {})
        samples[sample] = tuple(
            Feature(
                name=key,
                label=": ".join(parts.groups()) if (parts := _MULTIQC_FIELD.fullmatch(key)) else key,
                expected=a.get(key),
                actual=b.get(key),
                difference=relative(a.get(key), b.get(key)),
                threshold=limits.of(f"multiqc:{key}"),
            )
            for key in a | b
        )
    return samples


def _warnings(expected: Crate, actual: Crate, policy: Policy) -> Iterator[str]:
    for side, crate in (("expected", expected), ("actual", actual)):
        if crate.failed:
            code = "" if crate.exit_code is None else f" with exit code {crate.exit_code}"
            yield f"The {side} run did not complete: it is {crate.state}{code}."
        yield from (f"The {side} crate warns: {warning}" for warning in crate.warnings[:3])
    names = [file.name for file in (*expected.outputs, *actual.outputs)]
    names += [*expected.output_values, *actual.output_values]
    for number, rule in enumerate(policy.rules, 1):
        if rule.files and not any(map(rule.matches, names)):
            yield f"Rule {number} of the policy ({', '.join(rule.files)}) matches no output."
