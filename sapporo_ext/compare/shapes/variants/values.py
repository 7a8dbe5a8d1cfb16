"""When a finding of a variant has changed by enough to count, and when a score's distribution has moved far."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from sapporo_ext.compare.shapes.genome.pairs import judged
from sapporo_ext.compare.shapes.genome.scales import FAR, number
from sapporo_ext.features.identifiers import holds_codes
from sapporo_ext.features.masks import mask_field
from sapporo_ext.features.readers import vcf_roles as roles
from sapporo_ext.features.readers.spans import Numbers, Spans

# In half octaves, so by a factor of about four.
_FAR_BINS = 4
_SURE_BIN = 9
_FEW_READS = 4
_FOLD = 10
_LEAST_POSITION, _NEAR_BASES = 100_000, 100
FAR_SHARE = 0.25


def matter(field: str, expected: Spans, actual: Spans, positions: Numbers, threshold: float) -> Numbers:
    """Which of some differing values of a finding count."""
    if field in (roles.GENOTYPE, roles.PHASE) or not threshold or holds_codes(field):
        return np.ones(len(positions), np.bool_)
    if field == roles.FILTER:
        return ~(expected.equal(b"PASS", b"") & actual.equal(b"PASS", b""))
    if field == roles.END:
        ends = zip(map(number, expected.texts()), map(number, actual.texts()), positions.tolist(), strict=True)
        return np.array([a is None or b is None or abs(a - b) > threshold * (max(a, b) - at) for a, b, at in ends])
    judge = (
        _depths_differ
        if field == roles.DEPTHS
        else _fractions_differ
        if roles.key_of(field) in roles.FRACTIONS
        else _lists_differ
    )
    return judged(
        expected, actual, lambda a, b: judge(a, b, threshold) and mask_field(a, field) != mask_field(b, field)
    )


def _lists_differ(expected: bytes, actual: bytes, threshold: float, power: float = 1) -> bool:
    ours, theirs = expected.split(b","), actual.split(b",")
    if len(ours) != len(theirs):
        return True
    for a, b in zip(ours, theirs, strict=True):
        if a != b:
            x, y = number(a), number(b)
            if x is None or y is None:
                # Annotators list the transcripts of a variant in no fixed order.
                return b"|" not in expected or sorted(ours) != sorted(theirs)
            if abs(x - y) > threshold * max(abs(x), abs(y)) ** (power if max(x, y) <= 1 else 1) or _are_apart(x, y):
                return True
    return False


def _are_apart(x: float, y: float) -> bool:
    """Whether two numbers are tiny and yet far from each other, or are other positions, such as a breakend's mate."""
    low, high = sorted((x, y))
    return 0 < _FOLD * low <= high < 1 or (low >= _LEAST_POSITION and not x % 1 and high - low > _NEAR_BASES)


def _fractions_differ(expected: bytes, actual: bytes, threshold: float) -> bool:
    """As with a binomial count, the noise of a fraction goes by its square root."""
    return _lists_differ(expected, actual, threshold, 0.5)


def _depths_differ(expected: bytes, actual: bytes, threshold: float) -> bool:
    """Allelic depths count by the share of the reads that do not show the reference."""
    x, y = _alternative_share(expected), _alternative_share(actual)
    if x is None or y is None:
        return x != y
    # At a low depth, a few reads more or less move the share by more than a fraction may move.
    limit, depth = threshold * math.sqrt(max(x, y)), sum(abs(number(part) or 0) for part in expected.split(b","))
    return abs(x - y) > max(limit, min(FAR * limit, _FEW_READS / max(depth, 1)))


def _alternative_share(depths: bytes) -> float | None:
    counts = [abs(number(part) or 0) for part in depths.split(b",")]
    if len(counts) == 1:
        return None if number(depths) is None else counts[0] / 100
    return 1 - counts[0] / sum(counts) if any(counts) else None


def capped(bins: Mapping[int, int]) -> Counter[int]:
    """A distribution of qualities in which all of 30 or more are alike."""
    found: Counter[int] = Counter()
    for size, count in bins.items():
        found[min(size, _SURE_BIN)] += count
    return found


def moved_far(expected: Mapping[int, int], actual: Mapping[int, int]) -> float:
    """The least share of a score's values that must move by a factor of four to give the other distribution."""
    if not (sum(expected.values()) > 0 and sum(actual.values()) > 0):
        return 0.0

    def up_to(counts: Mapping[int, int], last: int) -> float:
        return sum(count for size, count in counts.items() if size <= last) / sum(counts.values())

    pairs = ((expected, actual), (actual, expected))
    return max(up_to(a, size) - up_to(b, size + _FAR_BINS - 1) for a, b in pairs for size in a)
