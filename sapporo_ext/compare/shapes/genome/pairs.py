"""Pair the records of two sides, one to one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sapporo_ext.features.fingerprints.signal import POSITION_BITS
from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans, fold

_NEAREST, _ROUNDS = 3, 4


class Extents(NamedTuple):
    """Stretches of a base or more. Only those of equal `groups` can overlap."""

    groups: Hashes
    starts: Numbers
    ends: Numbers

    def only(self, rows: Numbers) -> "Extents":
        return Extents(*(each[rows] for each in self))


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

    def add_overlapping(self, expected: Extents, actual: Extents, least: float = 0.0) -> None:
        """Pair the remaining rows of equal groups that overlap by more than `least` of their union, the best first."""
        for _ in range(_ROUNDS):
            if not self.open:
                return
            partners: dict[int, int] = {}
            taken: set[int] = set()
            for first, second in _candidates(expected.only(self.lost), actual.only(self.gained), least):
                if first not in partners and second not in taken:
                    partners[first] = second
                    taken.add(second)
            if not partners:
                return
            self.add(np.array(list(partners)), np.array(list(partners.values())))

    def add_shared(self, expected: Extents, actual: Extents, since: int) -> None:
        """Give a remaining row the partner of a pair from `since` on, if they overlap: a peak has split or merged."""
        first, second = self.first[since:], self.second[since:]
        lost, theirs = _best(expected.only(self.lost), actual.only(second))
        gained, ours = _best(actual.only(self.gained), expected.only(first))
        self.first = np.concatenate([self.first, self.lost[lost], first[ours]])
        self.second = np.concatenate([self.second, second[theirs], self.gained[gained]])
        self.lost, self.gained = np.delete(self.lost, lost), np.delete(self.gained, gained)


def _best(some: Extents, others: Extents) -> Numbers:
    """The rows that overlap any of the others, and the one that each overlaps best."""
    found = dict(reversed(list(_candidates(some, others, 0.0)))) if len(some.starts) and len(others.starts) else {}
    return np.array([list(found), list(found.values())], np.int64)


def _candidates(expected: Extents, actual: Extents, least: float) -> Iterator[tuple[int, int]]:
    """Pairs of rows that overlap, the best first. Each row is tried with the few that start nearest to it."""
    _, groups = np.unique(np.concatenate([expected.groups, actual.groups]), return_inverse=True)
    places = groups << POSITION_BITS | np.concatenate([expected.starts, actual.starts]).clip(0, 2**POSITION_BITS - 1)
    ours, theirs = np.split(places, [len(expected.starts)])
    forth, back = _nearest(ours, theirs), _nearest(theirs, ours)
    first, second = np.concatenate([forth[0], back[1]]), np.concatenate([forth[1], back[0]])
    starts, ends = (expected.starts[first], actual.starts[second]), (expected.ends[first], actual.ends[second])
    shares = (np.minimum(*ends) - np.maximum(*starts)) / (np.maximum(*ends) - np.minimum(*starts))
    kept = np.flatnonzero((shares > least) & (expected.groups[first] == actual.groups[second]))
    kept = kept[np.argsort(-shares[kept], kind="stable")]
    return zip(first[kept].tolist(), second[kept].tolist(), strict=True)


def _nearest(places: Numbers, others: Numbers) -> tuple[Numbers, Numbers]:
    """Rows of both. Of many at one place, each looks further than the one before, so that all find a partner."""
    order, their_order = places.argsort(kind="stable"), others.argsort(kind="stable")
    ordered = places[order]
    steps = np.arange(len(order)) - ordered.searchsorted(ordered) + np.arange(_NEAREST)[:, None]
    at = others[their_order].searchsorted(ordered)
    return np.tile(order, 2 * _NEAREST), their_order.take(
        np.concatenate([at + steps, at - 1 - steps]).ravel(), mode="clip"
    )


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
