"""Compare two runs."""

import os
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from sapporo_ext.base.urls import is_url
from sapporo_ext.compare.causes import find_causes, graph_changes
from sapporo_ext.compare.divergence import Divergence
from sapporo_ext.compare.grader import Grader
from sapporo_ext.compare.measures import relative
from sapporo_ext.compare.model import Comparison, Feature, Level
from sapporo_ext.compare.output_grades import grade_outputs
from sapporo_ext.compare.parameters import grade_values, leaves
from sapporo_ext.compare.phrases import count, listing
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
    quick: bool = False,
) -> Comparison:
    """Grade the outputs of `actual` against those of `expected`.

    Each is a metadata file, a crate's folder or zip, a URL, a plain folder of results, or an open crate. The options
    that are given override the policy's. `token` goes to one server only: that of `actual`, if it is a URL.
    `progress` gets the bytes done and in all while a plain folder is scanned, and while files are compared.
    With `quick`, only metadata is looked at, and no file of a crate is opened.
    """
    policy = (policy or Policy()).overridden(
        threshold=threshold,
        all_outputs=all_outputs,
        published_rule=published_rule,
        pair_renamed=pair_renamed,
        quick=quick,
    )
    foreign = _origin(actual) not in (None, _origin(expected))
    with (
        open_crate(expected, plain_folder=True, token=None if foreign else token, progress=progress) as a,
        open_crate(actual, plain_folder=True, token=token, progress=progress) as b,
        tempfile.TemporaryDirectory(prefix="sapporo-ext-compare-") as scratch,
    ):
        return _compare(a, b, Grader(a, b, policy, Path(scratch), progress))


def compare_as_test(expected: Crate, actual: Crate, policy: Policy) -> Comparison:
    """Level 2 is required unless the policy says otherwise. If no output would decide, all do."""
    if policy.fail_under is None:
        policy = replace(policy, fail_under=int(Level.ACCEPTABLE_DIFFERENCES))
    comparison = compare(expected, actual, policy)
    deciding = comparison.graded if comparison.by_content else comparison.files
    return comparison if deciding or not comparison.ungraded else compare(expected, actual, policy, all_outputs=True)


def _origin(source: Source) -> str | None:
    found = isinstance(source, str) and is_url(source) and _ORIGIN.match(source)
    return found[0].lower() if found else None


def _compare(expected: Crate, actual: Crate, grader: Grader) -> Comparison:
    policy, outputs = grader.policy, grade_outputs(expected, actual, grader)
    values = grade_values(expected, actual, policy)
    divergence = Divergence(expected, actual, grader, outputs.files, outputs.deciding_reports)
    return Comparison(
        expected=expected,
        actual=actual,
        policy=policy,
        files=tuple(outputs.files),
        values=values,
        ungraded=tuple(outputs.ungraded),
        ignored=tuple(outputs.ignored),
        causes=find_causes(expected, actual),
        partings=divergence.partings(),
        graph=graph_changes(expected, actual),
        multiqc=_multiqc(expected, actual, policy),
        warnings=tuple(_warnings(expected, actual, grader)),
        others=tuple(outputs.others),
        intermediates=divergence.failed_intermediates(),
        gaps=tuple(_gaps(expected, actual, divergence)),
        by_content=grader.by_content,
        unjudged=tuple(outputs.unjudged),
        notes=tuple(outputs.notes),
        exchanged=tuple(outputs.exchanged),
    )


def _gaps(expected: Crate, actual: Crate, divergence: Divergence) -> Iterator[str]:
    for side, crate in (("expected", expected), ("actual", actual)):
        if crate.partial:
            yield f"the {side} crate is partial"
    if names := divergence.shallow_intermediates():
        yield f"the reports were made from files that are described too little to compare ({listing(names)})"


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


def _warnings(expected: Crate, actual: Crate, grader: Grader) -> Iterator[str]:
    for side, crate in (("expected", expected), ("actual", actual)):
        if crate.failed:
            code = "" if crate.exit_code is None else f" with exit code {crate.exit_code}"
            yield f"The {side} run did not complete: it is {crate.state}{code}."
        # Pipelines keep templates under the names of formats, and those have no bearing on results.
        sources = tuple(f"{file.name}: not read as " for file in crate.imports)
        warnings = [warning for warning in crate.warnings if not warning.startswith(sources)]
        yield from (f"The {side} crate warns: {warning}" for warning in warnings[:3])
        if unread := {file.id for task in crate.tasks for file in task.outputs if file.depth == "size"}:
            yield (
                f"The {side} crate has only the size of {count(len(unread), 'file')} that its steps made, "
                "so the runs may diverge at a step that is not named."
            )
    names = [file.name for file in (*expected.outputs, *actual.outputs)]
    names += [*leaves(expected.output_values), *expected.output_values, *actual.output_values]
    names += [file.name for task in expected.tasks for file in task.outputs] if grader.policy.rules else []
    for number, rule in enumerate(grader.policy.rules, 1):
        if rule.files and not any(map(rule.matches, names)):
            yield f"Rule {number} of the policy ({', '.join(rule.files)}) matches no output."
        elif (rule.fields or rule.key) and not grader.by_content:
            yield f"Rule {number} of the policy names fields or a key, which only a comparison of content can use."
