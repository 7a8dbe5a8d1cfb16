"""Pair the records of two sides, one to one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans, fold


@dataclass
class Pairs:
    """`first` and `second` are the rows of each pair on the two sides. `lost` and `gained` have no partner yet."""

    first: Numbers
    second: Numbers
    lost: Numbers
    gained: Numbers

    @classmethod
    def none(cls, expected: int, actual: int) -> "Pairs":
        return cls(np.arange(0), np.arange(0), np.arange(expected), np.arange(actual))

    @property
    def open(self) -> bool:
        return bool(len(self.lost) and len(self.gained))

    def add(self, among_lost: Numbers, among_gained: Numbers) -> None:
        self.first = np.concatenate([self.first, self.lost[among_lost]])
        self.second = np.concatenate([self.second, self.gained[among_gained]])
        self.lost, self.gained = np.delete(self.lost, among_lost), np.delete(self.gained, among_gained)

    def add_equal(self, expected: Hashes, actual: Hashes) -> None:
        """Pair the remaining rows that have equal keys: the first with the first, the second with the second."""
        if not self.open:
            return
        ours, theirs = expected[self.lost], actual[self.gained]
        if np.array_equal(ours, theirs):
            self.add(np.arange(len(ours)), np.arange(len(ours)))
            return
        (our_order, ours), (their_order, theirs) = _numbered(ours), _numbered(theirs)
        found = theirs.searchsorted(ours).clip(max=len(theirs) - 1)
        equal = theirs.take(found) == ours
        partners = np.full(len(ours), -1)
        partners[our_order[equal]] = their_order[found[equal]]
        self.add(paired := np.flatnonzero(partners >= 0), partners[paired])


def has_repeats(keys: Hashes) -> bool:
    ordered = np.sort(keys)
    return bool((ordered[1:] == ordered[:-1]).any())


def _numbered(keys: Hashes) -> tuple[Numbers, Hashes]:
    """The order of the keys, and the keys in that order, made different by counting those that repeat."""
    order = keys.argsort()
    ordered = keys[order]
    if not (ordered[1:] == ordered[:-1]).any():
        return order, ordered
    order = keys.argsort(kind="stable")
    repeats = np.arange(len(keys)) - ordered.searchsorted(ordered)
    ordered = np.where(repeats > 0, fold(ordered, repeats), ordered)
    again = ordered.argsort()
    return order[again], ordered[again]


def judged(expected: Spans, actual: Spans, judge: Callable[[bytes, bytes], bool]) -> Numbers:
    """What `judge` says of each pair of values. It is asked once about each different pair."""
    _, firsts, numbers = np.unique(fold(expected.hashes(), actual.hashes()), return_index=True, return_inverse=True)
    return np.fromiter(map(judge, expected[firsts].texts(), actual[firsts].texts()), np.bool_).take(numbers)
