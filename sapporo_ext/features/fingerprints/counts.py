"""A count sketch: a few hundred small numbers, from which the number of items that two files do not share follows.

Unlike that of a sample, its error is a part of the difference and not of the whole, so it weighs small shares well.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sapporo_ext.features.fingerprints.bloom import Numbers

_BUCKETS = 256
# The estimate over the truth follows chi-squared with 256 degrees of freedom. It leaves these once in 5,000 times.
_LOWEST, _HIGHEST = 0.70, 1.37


@dataclass
class CountSketch:
    """Sketches of the pieces of a file merge into the file's, in any order. `digest` is the sum of the items."""

    buckets: NDArray[np.int64] = field(default_factory=lambda: np.zeros(_BUCKETS, np.int64))
    count: int = 0
    digest: int = 0

    def add(self, items: Numbers) -> None:
        """Take in well-mixed hashes. The top eight bits choose a bucket, and the next adds 1 to it or takes 1 away."""
        counts = np.bincount((items >> np.uint64(55)).view(np.int64), minlength=2 * _BUCKETS)
        self.merge(CountSketch(counts[::2] - counts[1::2], len(items), int(items.sum())))

    def merge(self, other: "CountSketch") -> None:
        self.buckets = self.buckets + other.buckets
        self.count += other.count
        self.digest = (self.digest + other.digest) % 2**64

    def to_part(self) -> list[int]:
        """The count, the digest and the buckets."""
        return [self.count, self.digest, *self.buckets.tolist()]

    @classmethod
    def from_part(cls, part: list[int] | None) -> "CountSketch":
        """None is the sketch of nothing. Raises ValueError for what `to_part` did not write."""
        if part is None:
            return cls()
        if len(part) != _BUCKETS + 2 or not all(type(each) is int and abs(each) < 2**62 for each in part[2:]):
            raise ValueError("not a count sketch")
        return cls(np.array(part[2:], np.int64), int(part[0]), int(part[1]))

    def distance(self, other: "CountSketch") -> tuple[float, float, float]:
        """The items that are in only one of the two: at least, about, and at most."""
        if (self.count, self.digest) == (other.count, other.digest):
            return 0, 0, 0
        estimate = float(np.square((self.buckets - other.buckets).astype(float)).sum())
        surplus, total = abs(self.count - other.count), self.count + other.count
        least = surplus or 2
        # An item that is there n times counts n * n times, in the difference as in the two wholes.
        wholes = sum(float(np.square(each.buckets.astype(float)).sum()) for each in (self, other))
        deflated = estimate * min(1, total / wholes) if wholes else estimate
        # Two items may cancel in one bucket, which matters only among very few.
        low, best, high = deflated / _HIGHEST, deflated, estimate / _LOWEST + 2 * (estimate > least)
        return min(max(low, least), total), min(max(best, least), total), min(max(high, least), total)
