"""The features of two files side by side, each with the threshold that it is held to."""

import math
from collections.abc import Iterator
from dataclasses import replace

from sapporo_ext.compare.model import Feature
from sapporo_ext.compare.policy import RECORDS, Limits
from sapporo_ext.compare.records import Records
from sapporo_ext.crate.read import CrateFile
from sapporo_ext.features import terms

BULK = {"contentSize": "Size in bytes", "lineCount": "Lines"}
_PARTS = ("mappedReads", "duplicateReads", "snpsCount", "indelsCount")
_COUNTS = ("totalReads", "variantCount", *_PARTS)
_PUBLISHED = frozenset({*BULK, *_COUNTS})
_BY_COUNTER = ("snpsCount", "indelsCount")


def relative(expected: float | None, actual: float | None) -> float | None:
    """The published measure of a difference. From 0, any change is infinite."""
    if expected is None or actual is None:
        return None
    gap = abs(expected - actual)
    return gap / abs(expected) if expected else math.inf if gap else 0.0


def shown(expected: CrateFile | None, actual: CrateFile | None) -> tuple[Feature, ...]:
    """The features of files whose grade does not rest on them."""
    a, b = _numbers(expected), _numbers(actual)
    return tuple(
        Feature(key, _label(key), a.get(key), b.get(key), relative(a.get(key), b.get(key)))
        for key in a | b
        if key not in terms.PATTERNS
    )


def published(expected: CrateFile, actual: CrateFile, limits: Limits, *, strictly: bool) -> tuple[Feature, ...]:
    """The features under the published rule. Unless `strictly`, it allows for counts that different tools made."""
    spared = _BY_COUNTER if not strictly and counted_otherwise(expected, actual) else ()
    return tuple(
        replace(
            feature, threshold=limits.of(feature.name, graded=feature.name in _PUBLISHED and feature.name not in spared)
        )
        if feature.difference is not None
        else feature
        for feature in shown(expected, actual)
    )


def named(expected: CrateFile, actual: CrateFile, limits: Limits) -> tuple[Feature, ...]:
    """The features of files that are graded by their records. Only one that the policy names has a threshold."""
    a, b = _numbers(expected), _numbers(actual)
    features = []
    for feature in shown(expected, actual):
        threshold = None if feature.difference is None else limits.of(feature.name, graded=False)
        if threshold is not None and feature.name not in BULK:
            features.append(replace(feature, difference=terms.difference(feature.name, a, b), threshold=threshold))
        else:
            features.append(replace(feature, threshold=threshold))
    return tuple(features)


def counted_otherwise(expected: CrateFile, actual: CrateFile) -> bool:
    """Whether two tools counted the variants, in a file with the multi-allelic sites on which they disagree."""
    tools = {expected.counted_by, actual.counted_by} - {None}
    return len(tools) == 2 and any(file.stats.get("multiallelicCount") for file in (expected, actual))


def biological(expected: CrateFile, actual: CrateFile, limits: Limits, records: Records | None) -> tuple[Feature, ...]:
    """The features of files that both have a digest. With `records`, what is in them counts and their bulk does not."""
    features = list(_graded(expected, actual, limits, records))
    if records:
        label = f"{records.kind.noun.capitalize()}s in common, estimated"
        common = Feature(RECORDS, label, None, round(records.shared), records.share_changed, limits.of(RECORDS))
        features.insert(0, common)
    return tuple(feature for feature in features if feature.name not in terms.PATTERNS or feature.beyond)


def _graded(expected: CrateFile, actual: CrateFile, limits: Limits, records: Records | None) -> Iterator[Feature]:
    a, b = _numbers(expected), _numbers(actual)
    for key in a | b:
        # A type of feature that a file does not have is counted as none; any other absent number is not known.
        x, y = (side.get(key, 0 if key.startswith("type:") else None) for side in (a, b))
        if x is None or y is None:
            yield Feature(key, _label(key), x, y)
        elif key in BULK:
            graded = not records and expected.compression == actual.compression
            yield Feature(key, _label(key), x, y, relative(x, y), limits.of(key, graded=graded))
        else:
            graded = terms.describe(key).graded and not (records and _by_chance(key, x, y, records, limits.threshold))
            yield Feature(key, _label(key), x, y, terms.difference(key, a, b), limits.of(key, graded=graded))


def _by_chance(key: str, expected: float, actual: float, records: Records, threshold: float) -> bool:
    """Whether the few records that changed account for a difference, so that they are not held against a file twice.

    Losing 2% of the variants can well cost one indel of ten. It does not cost all ten.
    """
    gap = abs(expected - actual)
    if not gap or not records.changed or records.share_changed > threshold:
        return False
    if key in terms.PATTERNS:
        return gap <= 4 * math.sqrt(2 * records.share_changed)
    likely = abs(expected) * records.share_changed
    beyond = gap > threshold * abs(expected)
    return key in _PARTS and beyond and gap <= min(round(records.changed), 1 + likely + 3 * math.sqrt(likely))


def _numbers(file: CrateFile | None) -> dict[str, float]:
    if file is None:
        return {}
    bulk = {"contentSize": file.size, "lineCount": file.line_count}
    # Sapporo writes its counts in alphabetical order; the total should lead.
    leading = {key: file.stats[key] for key in _COUNTS if key in file.stats}
    return leading | file.stats | {key: value for key, value in bulk.items() if value is not None}


def _label(key: str) -> str:
    return BULK.get(key) or terms.describe(key).label
