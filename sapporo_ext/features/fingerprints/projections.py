"""Random projections of keyed numbers. Two of them bound the sum of the absolute differences of the numbers.

Each key falls in one bucket, which keeps the sum of its numbers and their sum under weights with a Cauchy distribution.
The first gives a sure lower bound. The second is as large as the differences in the bucket, however they cancel out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sapporo_ext.features.fingerprints.bloom import Numbers, mix

Floats = NDArray[np.float64]

_PRECISION = 30
# Sums are whole multiples of 2 ** -_SCALE; a number below 2 ** (_PRECISION - _SCALE) counts as 0.
_SCALE = 160
_BAND = 4
# With these, a sum of whole numbers stays below 2 ** 53, where a double holds it exactly.
_STEP = 2 ** (53 - _PRECISION - _BAND)
_STORED = np.dtype("<f4")
_LARGEST = 3e38
# The sums are stored to 24 bits, so a difference below this share of them is rounding.
_ROUNDING = 2.0**-22


class ExactSums:
    """Sums by bucket that do not depend on the order of their terms: each is rounded, then added as an integer."""

    def __init__(self, count: int) -> None:
        self._sums = np.zeros(count, object)

    def add(self, buckets: NDArray[np.intp], values: Floats) -> None:
        for start in range(0, len(values), _STEP):
            fractions, exponents = np.frexp(values[start : start + _STEP])
            shifts = exponents + (_SCALE - _PRECISION)
            whole = np.ldexp(np.rint(fractions * 2.0**_PRECISION), shifts % _BAND) * (shifts >= 0)
            bands = np.maximum(shifts, 0) // _BAND
            sums = np.bincount(bands * len(self._sums) + buckets[start : start + _STEP], whole)
            for index in np.flatnonzero(sums).tolist():
                band, bucket = divmod(index, len(self._sums))
                self._sums[bucket] += int(sums[index]) << band * _BAND

    def values(self) -> Floats:
        return np.array([each / 2**_SCALE for each in self._sums], np.float64)


def to_singles(values: Floats) -> bytes:
    return np.clip(values, -_LARGEST, _LARGEST).astype(_STORED).tobytes()


def from_singles(data: bytes) -> Floats:
    """Raises ValueError for what `to_singles` did not write."""
    values = np.frombuffer(data, _STORED).astype(np.float64)
    if not np.isfinite(values).all():
        raise ValueError("a sum is not finite")
    return values


class Directions:
    """The bucket and the weight of each of some keys, which all the columns of a table share."""

    def __init__(self, keys: Numbers, count: int) -> None:
        seeds = mix(keys + np.uint64(1))
        self.buckets = (seeds & np.uint64(count - 1)).astype(np.intp)
        # A rational stand-in for tan(pi * u / 2), since tangents differ from one platform to another.
        u = ((seeds >> np.uint64(32)).astype(np.float64) + 0.5) / 2**31 - 1
        self.weights = u * (1.5708 - 0.2976 * (u * u)) / (1 - u * u)


class Projection:
    """`count` is a power of two."""

    def __init__(self, count: int) -> None:
        self._plain, self._weighted, self._mass = ExactSums(count), ExactSums(count), ExactSums(1)

    def add(self, directions: Directions, values: Floats) -> None:
        """Take in finite numbers, one for each key."""
        self._plain.add(directions.buckets, values)
        self._weighted.add(directions.buckets, values * directions.weights)
        # The sum of the sizes is the plain sum less twice that of the numbers below 0.
        below = values[values < 0]
        self._mass.add(np.zeros(len(below), np.intp), below * -2)

    def to_bytes(self) -> bytes:
        plain = self._plain.values()
        mass = self._mass.values() + sum(plain.tolist())
        return to_singles(np.concatenate([mass, plain, self._weighted.values()]))


def negated(projection: bytes) -> bytes:
    """The projection of the same numbers with the other sign."""
    values = from_singles(projection)
    return to_singles(np.concatenate([values[:1], -values[1:]]))


@dataclass(frozen=True)
class Distance:
    """The sum of absolute differences. `low` is sure; it is beyond `high` or below `likely_low` about once in 1,000.

    `mass` is the sum of the sizes of the expected numbers, and `net` how far the two totals are apart.
    """

    low: float
    likely_low: float
    estimate: float
    high: float
    mass: float
    net: float


def distance(expected: bytes, actual: bytes) -> Distance:
    """Raises ValueError for what is no projection."""
    first, second = from_singles(expected), from_singles(actual)
    count = (min(len(first), len(second)) - 1) // 2
    # The buckets of the wider one are folded, which gives what it would be with fewer.
    ours, theirs = (each[1:].reshape(2, -1, count).sum(axis=1) for each in (first, second))
    plain, weighted = np.abs(ours - theirs)
    mass = float(first[0]) or float(second[0])
    rounding = _ROUNDING * float(first[0] + second[0])
    low = max(float(plain.sum()) - rounding, abs(float(first[0] - second[0])) - rounding, 0.0)
    spread, margin = count * float(np.median(weighted)), float(np.exp(4.5 / np.sqrt(count)))
    high = low + spread * margin + 2 * rounding if max(first[0], second[0]) < _LARGEST / 2 else np.inf
    net = max(abs(float((ours - theirs)[0].sum())) - rounding, 0.0)
    return Distance(low, max(low, spread / margin - rounding), max(low, spread), high, mass, net)
