"""The grade of a file from its size, features, digest and sketch, for crates that record no more than those."""

import re
from itertools import zip_longest

from sapporo_ext.compare import measures
from sapporo_ext.compare.model import Feature, Finding
from sapporo_ext.compare.phrases import amounts, change, count, exact_percent, listing, percent, shorten
from sapporo_ext.compare.policy import RECORDS, Limits
from sapporo_ext.compare.records import Records, estimate, kind_of
from sapporo_ext.compare.shapes import shape_of
from sapporo_ext.crate.read import CrateFile
from sapporo_ext.crate.terms import NO_FINGERPRINT
from sapporo_ext.features import terms
from sapporo_ext.features.model import Shape

_Grade = tuple[Finding, str, tuple[Feature, ...]]
_NOT_READ = re.compile(r"^not (read as \w+|described): ")


def grade_by_features(
    expected: CrateFile, actual: CrateFile, limits: Limits, *, published_rule: bool = False
) -> tuple[_Grade, float | None]:
    """The grade of two files that are not identical, and the estimated overlap of their records."""
    if published_rule:
        return _by_features(expected, actual, measures.published(expected, actual, limits, strictly=True)), None
    if expected.digest and expected.digest == actual.digest:
        return (Finding.SAME_RECORDS, same_records(expected, actual), measures.shown(expected, actual)), 1.0
    if damage := fault(expected, actual):
        return (*damage, measures.shown(expected, actual)), None
    if not (expected.digest and actual.digest):
        return _by_features(expected, actual, measures.published(expected, actual, limits, strictly=False)), None
    if kind_of(expected) is not kind_of(actual):
        reason = f"It holds {kind_of(actual).noun}s, not {kind_of(expected).noun}s."
        return (Finding.OTHER_RECORDS, reason, measures.shown(expected, actual)), None
    if records := estimate(expected, actual):
        return _by_records(records, measures.biological(expected, actual, limits, records)), records.overlap
    finding, reason, features = _by_features(expected, actual, measures.biological(expected, actual, limits, None))
    reason += " The records are not all the same; without sketches, how many is unknown."
    return (finding, reason, features), None


def same_records(expected: CrateFile, actual: CrateFile, *, ignoring: bool = False) -> str:
    """How two files with the same records differ. `ignoring` says that a policy leaves some fields out."""
    storage = [" ".join(filter(None, (file.compression, file.format_name))) for file in (expected, actual)]
    if ignoring:
        return "Same records, but for their form and what the policy ignores."
    if expected.same_bytes(actual) is None:
        return "Same records; the crates have no checksum in common."
    if storage[0] != storage[1] and all(storage):
        return f"Same records, stored as {storage[1]} and not as {storage[0]}."
    wrapped = ["line wrapping"] * (shape_of(expected.format) is Shape.SEQUENCES)
    ways = ["header", "order", *wrapped, "compression" if expected.compression else "formatting"]
    return f"Same records; only the form differs, such as the {', '.join(ways[:-1])} or {ways[-1]}."


def _damage(file: CrateFile) -> str | None:
    """Why a file that should have features has none."""
    if file.stats or file.fingerprint or not (file.size is None or file.compression or file.biological):
        return None
    causes = (warning for warning in file.warnings if not warning.startswith(("not packed", NO_FINGERPRINT)))
    return next((_NOT_READ.sub("", cause) for cause in causes), None)


def misnamed(expected: CrateFile, actual: CrateFile) -> bool:
    """Whether both are text that never was what its name says, such as a report named .csv."""
    return all(_damage(file) and file.line_count and not file.compression for file in (expected, actual))


def fault(expected: CrateFile, actual: CrateFile) -> tuple[Finding, str] | None:
    """The damage that was found in one of two files when it was scanned."""
    damaged = [(side, cause) for side, file in (("actual", actual), ("expected", expected)) if (cause := _damage(file))]
    if not damaged or misnamed(expected, actual):
        return None
    return Finding.UNREADABLE, f"The {damaged[0][0]} file cannot be read: {damaged[0][1].rstrip('.')}."


def _by_records(records: Records, features: tuple[Feature, ...]) -> _Grade:
    common, *others = features
    beyond = [feature for feature in others if feature.beyond]
    if common.beyond:
        return Finding.OTHER_RECORDS, _other_records(records, common.threshold or 0) + _columns(beyond), features
    kind = records.kind
    if not records.changed:
        lead, rest = f"The same {kind.identity}", f", with minor differences such as in {kind.rest}"
    elif common.threshold is None:
        lead, rest = f"{_changed_records(records)}, which the policy ignores", ""
    else:
        lead, rest = f"{_changed_records(records)}, within {the_threshold(common.threshold)}", ""
    if beyond:
        return Finding.OTHER_FEATURES, f"{lead}, but {beyond_threshold(beyond)}.", features
    return Finding.SIMILAR_RECORDS, f"{lead}{rest}.", features


def _columns(beyond: list[Feature]) -> str:
    """The columns of a table in which the change shows."""
    means = (feature.name.removeprefix("column:").rpartition(":") for feature in beyond if ":mean" in feature.name)
    names = list(dict.fromkeys(column for column, _, _ in means))
    return f" The mean moved in {listing(names)}." if names else ""


def _other_records(records: Records, threshold: float) -> str:
    noun, overlap = records.kind.noun, f"estimated overlap {percent(records.overlap)}"
    if records.expected == records.actual:
        same = f"The same number of {noun}s ({records.expected:,.0f})"
        which = f"about {percent(records.share_changed)} of them" if records.share_changed < 0.98 else "nearly all"
        return f"{same}, but {which} have other {records.kind.changes} ({overlap})."
    return f"{_changed_records(records)}, beyond {the_threshold(threshold)} ({overlap})."


def _changed_records(records: Records) -> str:
    noun, a, b = records.kind.noun, round(records.expected), round(records.actual)
    if not a or not b:
        return f"It has {count(b, noun)} in place of {a:,}"
    if records.nested and b < a:
        return f"{a - b:,} of {count(a, noun)} {'is' if a - b == 1 else 'are'} gone ({percent(records.share_changed)})"
    if records.nested:
        return f"{count(b - a, noun)} came on top of the {a:,} expected ({percent(records.share_changed)})"
    if a == b:
        return f"About {percent(records.share_changed)} of the {count(a, noun)} changed"
    lost, new = round(a - records.shared), round(b - records.shared)
    return f"{count(a, noun)} became {b:,}, with about {lost:,} lost and {new:,} gained"


def _by_features(expected: CrateFile, actual: CrateFile, features: tuple[Feature, ...]) -> _Grade:
    graded = [feature for feature in features if feature.threshold is not None]
    checked = expected.same_bytes(actual) is not None
    if not graded:
        if any(feature.difference is not None for feature in features):
            return Finding.SIMILAR_FEATURES, "Not known to be the same, but the policy ignores its features.", features
        start = "The checksums differ, and" if checked else "Nothing can be compared: no checksum in common, and"
        return Finding.NOT_COMPARABLE, f"{start} no size or feature is recorded on both sides.", features
    if beyond := [feature for feature in graded if feature.beyond]:
        finding, said = Finding.OTHER_FEATURES, beyond_threshold(beyond)
    else:
        finding, said = Finding.SIMILAR_FEATURES, _within(graded)
    lead = "The checksums differ" if checked else "The crates have no checksum in common"
    sentences = f"{lead}; {said}.", first_changed_line(expected, actual), _counters(expected, actual)
    return finding, " ".join(filter(None, sentences)), features


def _within(graded: list[Feature]) -> str:
    thresholds = {feature.threshold or 0 for feature in graded}
    limit = the_threshold(thresholds.pop()) if len(thresholds) == 1 else "their thresholds"
    how = "the same" if not any(feature.difference for feature in graded) else f"within {limit}"
    if all(feature.name in measures.BULK for feature in graded):
        names = ["size" if feature.name == "contentSize" else "line count" for feature in graded]
        return f"the {listing(names)} {'is' if len(names) == 1 else 'are'} {how}, and nothing else can be compared"
    return f"all {len(graded)} graded features are {how}"


def beyond_threshold(features: list[Feature]) -> str:
    """A clause on the features that are beyond their thresholds."""
    # The published counts come first in a file's features, and say the most.
    named = [feature for feature in features if feature.name not in (RECORDS, *terms.PATTERNS)]
    if not named:
        return "the values have changed from place to place"
    first, *others = named
    expected, actual = amounts(first)
    label = (
        first.label[0].lower() + first.label[1:]
        if first.label[1:2].islower() and ":" not in first.name
        else first.label
    )
    more = f", along with {count(len(others), 'other feature')}" if others else ""
    size = f" ({change(first)})" if first.expected else ""
    return f"{label} went from {expected} to {actual}{size}, beyond {the_threshold(first.threshold)}{more}"


def the_threshold(threshold: float | None) -> str:
    return f"the {exact_percent(threshold or 0)} threshold"


def first_changed_line(expected: CrateFile, actual: CrateFile) -> str:
    """A sentence on where two small text files part; empty unless the crates hold their text."""
    if expected.text is None or actual.text is None:
        return ""
    for number, lines in enumerate(zip_longest(expected.text.splitlines(), actual.text.splitlines()), 1):
        if lines[0] != lines[1]:
            was, now = ("absent" if line is None else f'"{shorten(line, 60)}"'.replace("\t", " ") for line in lines)
            return f"Line {number} was {was} and is {now}."
    return "The lines of text are the same."


def _counters(expected: CrateFile, actual: CrateFile) -> str:
    if not measures.counted_otherwise(expected, actual):
        return ""
    return f"{expected.counted_by} and {actual.counted_by} count SNPs and indels at multi-allelic sites differently."
