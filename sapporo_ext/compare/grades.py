"""The grade of one file, and its reason in plain words."""

import re
from itertools import zip_longest

from sapporo_ext.compare import measures
from sapporo_ext.compare.model import Feature, FileGrade, Finding
from sapporo_ext.compare.phrases import amounts, change, count, exact_percent, listing, percent, shorten
from sapporo_ext.compare.policy import RECORDS, Limits
from sapporo_ext.compare.records import Records, estimate, kind_of
from sapporo_ext.crate.read import CrateFile
from sapporo_ext.features import terms

_Verdict = tuple[Finding, str, tuple[Feature, ...]]
_NOT_READ = re.compile(r"^not (read as \w+|described): ")


def agree(expected: CrateFile, actual: CrateFile) -> bool:
    """Whether two files are known to have the same bytes or the same records."""
    return bool(expected.same_bytes(actual) or (expected.digest and expected.digest == actual.digest))


def grade_alone(file: CrateFile, *, expected: bool) -> FileGrade:
    """The grade of a file that only one of the runs has."""
    kind = file.format_name
    if expected:
        return FileGrade(file.name, Finding.MISSING, "Only in the expected run.", measures.shown(file, None), kind)
    return FileGrade(file.name, Finding.EXTRA, "Only in the actual run.", measures.shown(None, file), kind)


def grade(expected: CrateFile, actual: CrateFile, limits: Limits, *, published_rule: bool = False) -> FileGrade:
    """The grade of a file that both runs have."""
    overlap = None
    if expected.same_bytes(actual) and (expected.size == actual.size or None in (expected.size, actual.size)):
        verdict = Finding.IDENTICAL, "Same checksum.", measures.shown(expected, actual)
    elif published_rule:
        verdict = _by_features(expected, actual, measures.published(expected, actual, limits, strictly=True))
    elif expected.digest and expected.digest == actual.digest:
        verdict, overlap = _same_records(expected, actual), 1.0
    elif fault := _fault(expected, actual):
        verdict = *fault, measures.shown(expected, actual)
    elif records := estimate(expected, actual):
        verdict, overlap = _by_records(records, measures.biological(expected, actual, limits, records)), records.overlap
    elif expected.digest and actual.digest:
        finding, reason, features = _by_features(expected, actual, measures.biological(expected, actual, limits, None))
        verdict = (
            finding,
            f"{reason} The records are not all the same; without sketches, how many is unknown.",
            features,
        )
    else:
        verdict = _by_features(expected, actual, measures.published(expected, actual, limits, strictly=False))
    if limits.exact and verdict[0] in (Finding.SIMILAR_RECORDS, Finding.SIMILAR_FEATURES):
        verdict = Finding.OTHER_RECORDS, f"The policy asks for exactly the same records. {verdict[1]}", verdict[2]
    known = expected.format_name or actual.format_name
    renamed = None if actual.name == expected.name else actual.name
    return FileGrade(expected.name, *verdict, format=known, overlap=overlap, renamed_to=renamed)


def _same_records(expected: CrateFile, actual: CrateFile) -> _Verdict:
    storage = [" ".join(filter(None, (file.compression, file.format_name))) for file in (expected, actual)]
    if expected.same_bytes(actual) is None:
        how = "; the crates have no checksum in common"
    elif storage[0] != storage[1]:
        how = f", stored as {storage[1]} and not as {storage[0]}"
    else:
        ways = ["header", "order", *["line wrapping"] * ("sequenceCount" in expected.stats)]
        ways.append("compression" if expected.compression else "formatting")
        how = f"; only the {', '.join(ways[:-1])} or {ways[-1]} differs"
    return Finding.SAME_RECORDS, f"Same records{how}.", measures.shown(expected, actual)


def _damage(file: CrateFile) -> str | None:
    """Why a file that should have features has none."""
    if file.stats or not (file.size is None or file.compression or file.biological):
        return None
    causes = (_NOT_READ.sub("", warning) for warning in file.warnings if not warning.startswith("not packed"))
    return next(causes, None)


def _fault(expected: CrateFile, actual: CrateFile) -> tuple[Finding, str] | None:
    """Why two files cannot be alike, however near their sizes are."""
    damaged = {side: cause for side, file in (("actual", actual), ("expected", expected)) if (cause := _damage(file))}
    # Text that never was what its name says, such as a report named .csv, is graded as any other text.
    misnamed = len(damaged) == 2 and all(file.line_count and not file.compression for file in (expected, actual))
    if damaged and not misnamed:
        side, cause = next(iter(damaged.items()))
        return Finding.UNREADABLE, f"The {side} file cannot be read: {cause.rstrip('.')}."
    if expected.digest and actual.digest and kind_of(expected) is not kind_of(actual):
        return Finding.OTHER_RECORDS, f"It holds {kind_of(actual).noun}s, not {kind_of(expected).noun}s."
    return None


def _by_records(records: Records, features: tuple[Feature, ...]) -> _Verdict:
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
        lead, rest = f"{_changed_records(records)}, within {_limit(common.threshold)}", ""
    if beyond:
        return Finding.OTHER_FEATURES, f"{lead}, but {_beyond(beyond)}.", features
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
    return f"{_changed_records(records)}, beyond {_limit(threshold)} ({overlap})."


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


def _by_features(expected: CrateFile, actual: CrateFile, features: tuple[Feature, ...]) -> _Verdict:
    graded = [feature for feature in features if feature.threshold is not None]
    checked = expected.same_bytes(actual) is not None
    if not graded:
        if any(feature.difference is not None for feature in features):
            return Finding.SIMILAR_FEATURES, "Not known to be the same, but the policy ignores its features.", features
        start = "The checksums differ, and" if checked else "Nothing can be compared: no checksum in common, and"
        return Finding.NOT_COMPARABLE, f"{start} no size or feature is recorded on both sides.", features
    if beyond := [feature for feature in graded if feature.beyond]:
        finding, said = Finding.OTHER_FEATURES, _beyond(beyond)
    else:
        finding, said = Finding.SIMILAR_FEATURES, _within(graded)
    lead = "The checksums differ" if checked else "The crates have no checksum in common"
    sentences = f"{lead}; {said}.", first_changed_line(expected, actual), _counters(expected, actual)
    return finding, " ".join(filter(None, sentences)), features


def _within(graded: list[Feature]) -> str:
    thresholds = {feature.threshold or 0 for feature in graded}
    limit = _limit(thresholds.pop()) if len(thresholds) == 1 else "their thresholds"
    how = "the same" if not any(feature.difference for feature in graded) else f"within {limit}"
    if all(feature.name in measures.BULK for feature in graded):
        names = ["size" if feature.name == "contentSize" else "line count" for feature in graded]
        return f"the {listing(names)} {'is' if len(names) == 1 else 'are'} {how}, and nothing else can be compared"
    return f"all {len(graded)} graded features are {how}"


def _beyond(features: list[Feature]) -> str:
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
    return f"{label} went from {expected} to {actual}{size}, beyond {_limit(first.threshold or 0)}{more}"


def _limit(threshold: float) -> str:
    return f"the {exact_percent(threshold)} threshold"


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
