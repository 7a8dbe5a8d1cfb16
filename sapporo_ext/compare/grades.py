"""The grade of one file, and its reason in plain words."""

from dataclasses import replace

from sapporo_ext.compare import measures
from sapporo_ext.compare.diff import diff_fingerprints
from sapporo_ext.compare.diff_report import diff_summary
from sapporo_ext.compare.feature_grades import (
    beyond_threshold,
    fault,
    first_changed_line,
    grade_by_features,
    same_records,
    the_threshold,
)
from sapporo_ext.compare.model import Feature, FileGrade, Finding, Level
from sapporo_ext.compare.outputs import RecordedSide
from sapporo_ext.compare.phrases import listing
from sapporo_ext.compare.policy import RECORDS, Limits
from sapporo_ext.compare.shapes import shape_of
from sapporo_ext.compare.shapes.contract import Measure, RecordDiff, Tolerances
from sapporo_ext.crate.read import CrateFile
from sapporo_ext.features.model import Shape

__all__ = [
    "agree",
    "first_changed_line",
    "grade",
    "grade_alone",
    "grade_by_diff",
    "grade_unread",
    "graded",
    "identical",
]

_NO_FINGERPRINTS = "the crates hold neither both files nor fingerprints that can be compared"


def agree(expected: CrateFile, actual: CrateFile) -> bool:
    """Whether two files are known to have the same bytes or the same records."""
    if expected.same_bytes(actual):
        return True
    if expected.fingerprint and actual.fingerprint:
        diff = diff_fingerprints(RecordedSide(expected), RecordedSide(actual), Tolerances())
        return bool(diff and diff.same)
    return bool(expected.digest and expected.digest == actual.digest)


def identical(expected: CrateFile, actual: CrateFile) -> bool:
    """Whether two files have the same checksum, and no size says otherwise."""
    return bool(expected.same_bytes(actual)) and (expected.size == actual.size or None in (expected.size, actual.size))


def grade_alone(file: CrateFile, *, expected: bool) -> FileGrade:
    """The grade of a file that only one of the runs has."""
    kind = file.format_name
    if expected:
        return FileGrade(file.name, Finding.MISSING, "Only in the expected run.", measures.shown(file, None), kind)
    return FileGrade(file.name, Finding.EXTRA, "Only in the actual run.", measures.shown(None, file), kind)


def grade(expected: CrateFile, actual: CrateFile, limits: Limits, *, published_rule: bool = False) -> FileGrade:
    """The grade of a file that both runs have, from what their crates record of it."""
    if identical(expected, actual):
        return graded(expected, actual, Finding.IDENTICAL, "Same checksum.")
    if expected.fingerprint and actual.fingerprint and not published_rule and not limits.regions:
        diff = diff_fingerprints(RecordedSide(expected), RecordedSide(actual), limits.tolerances())
        return grade_by_diff(expected, actual, diff, limits) if diff else grade_unread(expected, actual, limits)
    (finding, reason, features), overlap = grade_by_features(expected, actual, limits, published_rule=published_rule)
    if finding in (Finding.SIMILAR_RECORDS, Finding.SIMILAR_FEATURES):
        if limits.exact:
            finding, reason = Finding.OTHER_RECORDS, f"The policy asks for exactly the same records. {reason}"
        elif limits.regions and shape_of(expected.format) is Shape.VARIANTS:
            finding, reason = Finding.NOT_COMPARABLE, f"The policy's regions cannot be checked. {reason}"
    return replace(graded(expected, actual, finding, reason), features=features, overlap=overlap)


def graded(expected: CrateFile, actual: CrateFile, finding: Finding, reason: str) -> FileGrade:
    """A grade, with the features of both files to show."""
    known = expected.format_name or actual.format_name
    renamed = None if actual.name == expected.name else actual.name
    return FileGrade(expected.name, finding, reason, measures.shown(expected, actual), known, renamed_to=renamed)


def grade_by_diff(expected: CrateFile, actual: CrateFile, diff: RecordDiff, limits: Limits) -> FileGrade:
    """The grade that follows from how the records differ, and from the features that the policy names."""
    if diff.same:
        masked = f" Masked: {listing(diff.masked, 9)}." if diff.masked else ""
        reason = same_records(expected, actual, ignoring=any(limit is None for _, limit in limits.all_fields))
        return replace(graded(expected, actual, Finding.SAME_RECORDS, reason + masked), overlap=1.0, records=diff)
    diff = _under(diff, limits)
    features = measures.named(expected, actual, limits)
    finding, reason = _weigh(diff, [feature for feature in features if feature.beyond], limits)
    common = _in_common(diff)
    return replace(
        graded(expected, actual, finding, reason),
        features=(*common, *features),
        overlap=_overlap(diff),
        records=diff,
    )


def grade_unread(expected: CrateFile, actual: CrateFile, limits: Limits, why: str = "") -> FileGrade:
    """The grade of two files whose records could not be compared. Counts and sizes never show that they agree."""
    if damage := fault(expected, actual):
        return graded(expected, actual, *damage)
    if (expected.size == 0) != (actual.size == 0) and None not in (expected.size, actual.size):
        empty = "expected" if actual.size else "actual"
        return graded(expected, actual, Finding.OTHER_RECORDS, f"The {empty} file is empty, and the other is not.")
    features = measures.named(expected, actual, limits)
    if beyond := [feature for feature in features if feature.beyond]:
        finding, reason = Finding.OTHER_FEATURES, f"The checksums differ; {beyond_threshold(beyond)}."
    elif limits.of(RECORDS) is None and not (limits.exact or limits.regions):
        finding, reason = Finding.SIMILAR_FEATURES, "The checksums differ, and the policy ignores its records."
    else:
        if expected.digest and actual.digest:
            (finding, reason, counted), _ = grade_by_features(expected, actual, limits)
            if finding.level < Level.ACCEPTABLE_DIFFERENCES and limits == Limits(limits.threshold):
                return replace(graded(expected, actual, finding, reason), features=counted)
        why = why or ("its format is not one that is read" if not shape_of(expected.format) else _NO_FINGERPRINTS)
        finding, reason = Finding.NOT_COMPARABLE, f"Not judged: the checksums differ, and {why}."
    return replace(graded(expected, actual, finding, reason), features=features)


def _under(diff: RecordDiff, limits: Limits) -> RecordDiff:
    """The feature `records` sets the threshold of the measures that belong to no field."""
    if (threshold := limits.of(RECORDS)) == limits.threshold:
        return diff
    # A measure that allows no difference whatever the threshold, as within a policy's regions, stays as it is.
    held = (
        replace(one, threshold=threshold) if one.field is None and one.threshold == limits.threshold else one
        for one in diff.measures
    )
    return replace(
        diff, measures=tuple(held), unweighed=() if threshold is None and not limits.regions else diff.unweighed
    )


def _weigh(diff: RecordDiff, features: list[Feature], limits: Limits) -> tuple[Finding, str]:
    counts = _counts(diff)
    ignores = limits.tolerances().ignores
    if exchanged := [" and ".join(pair) for pair in diff.exchanged if not all(map(ignores, pair))]:
        return Finding.OTHER_RECORDS, f"{'; '.join(exchanged[:3])} are exchanged. {counts}."
    if beyond := diff.beyond:
        limit = f"beyond {the_threshold(beyond[0].threshold)}" if beyond[0].threshold else "where none is allowed"
        return Finding.OTHER_RECORDS, f"{_with_worst(counts, beyond[0])}, {limit}."
    if features:
        return Finding.OTHER_FEATURES, f"{counts}, and {beyond_threshold(features)}."
    if diff.unweighed and not (limits.exact and any(one.share for one in diff.measures)):
        return Finding.NOT_COMPARABLE, f"Not judged: {diff.unweighed[0].rstrip('.')}. {counts}."
    if limits.exact:
        return Finding.OTHER_RECORDS, f"The policy asks for exactly the same records. {counts}."
    if not (held := [one for one in diff.measures if one.share and one.threshold]):
        return Finding.SIMILAR_RECORDS, f"{counts}, in nothing that decides."
    worst = max(held, key=lambda one: one.share / (one.threshold or 1))
    return Finding.SIMILAR_RECORDS, f"{_with_worst(counts, worst)}, within {the_threshold(worst.threshold)}."


def _with_worst(counts: str, worst: Measure) -> str:
    text, repeated = worst.text.rstrip("."), counts.partition(":")[0]
    return counts + text.removeprefix(repeated) if text.startswith(repeated) else f"{counts}. Worst: {text}"


def _counts(diff: RecordDiff) -> str:
    if diff.lost and diff.expected and diff.exact and not diff.gained and not diff.changed:
        said = f"{diff.lost:,} of {diff.expected:,} {diff.kind} {'is' if diff.lost == 1 else 'are'} gone"
        return f"{said}: {listing(diff.places)}" if 0 < len(diff.places) == diff.lost <= 4 else said
    summary = diff_summary(diff)
    return summary[0].upper() + summary[1:]


def _in_common(diff: RecordDiff) -> tuple[Feature, ...]:
    """The feature `records`, whose difference is that of the measure that is nearest to failing."""
    held = [one for one in diff.measures if one.threshold is not None]
    if not held or diff.expected is None or diff.lost is None:
        return ()
    worst = max(held, key=lambda one: (one.beyond, one.share))
    label = f"{diff.kind.capitalize()} in common"
    return (Feature(RECORDS, label, None, diff.expected - diff.lost, worst.share, worst.threshold),)


def _overlap(diff: RecordDiff) -> float | None:
    if diff.expected is None or diff.lost is None or diff.gained is None or not diff.expected + diff.gained:
        return None
    return max(0, diff.expected - diff.lost) / (diff.expected + diff.gained)
