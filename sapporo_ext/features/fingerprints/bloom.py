"""An invertible Bloom table of a file's records. Two tables give the exact records that differ, if those are few.

An entry is two 64-bit numbers: the record, which is the top 24 bits of its key's hash over the low 40 bits of its
content's hash, and its place, which means what the reader likes. A file of few records stores the entries themselves.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sapporo_ext.features.readers import spans

Numbers = NDArray[np.uint64]

# Four sections, and an entry goes into one cell of each. This recovers 200 entries: a changed record is two.
_SECTIONS, _WIDTH = 4, 80
_CELLS = _SECTIONS * _WIDTH
_MAX_LISTED = _CELLS * 3 // 2
_CONTENT_BITS = 40
_LISTED, _SUMMED = b"L", b"T"
_WORD = np.dtype("<u8")


@dataclass(frozen=True)
class Differences:
    """The places of the records that differ, in order. A changed record has its key and its place on both sides."""

    lost: tuple[int, ...]
    gained: tuple[int, ...]
    changed: tuple[int, ...]


class BloomTable:
    """Tables of the pieces of a file merge into the file's, in any order. It can be pickled."""

    def __init__(self) -> None:
        # The sums of records, of places, and of a check in the high half over a count of 1 in the low half.
        self._sums = np.zeros((3, _CELLS), np.uint64)
        self._listed: list[tuple[int, int]] | None = []

    def add(self, keys: Numbers, contents: Numbers, places: Numbers) -> None:
        """Take in records, by the hashes of their keys and their contents."""
        low = np.uint64(2**_CONTENT_BITS - 1)
        self._add_entries(keys & ~low | contents & low, places)

    def _add_entries(self, records: Numbers, places: Numbers) -> None:
        cells, checks = _spread(records, places)
        for section in cells:
            for sums, values in zip(self._sums, (records, places, checks), strict=True):
                np.add.at(sums, section, values)
        few = len(records) <= _MAX_LISTED
        self._list(list(zip(records.tolist(), places.tolist(), strict=True)) if few else None)

    def _list(self, entries: list[tuple[int, int]] | None) -> None:
        if entries is None or self._listed is None or len(self._listed) + len(entries) > _MAX_LISTED:
            self._listed = None
        else:
            self._listed += entries

    def merge(self, other: "BloomTable") -> None:
        self._sums += other._sums
        self._list(other._listed)

    def to_bytes(self) -> bytes:
        if self._listed is None:
            return _SUMMED + self._sums.astype(_WORD).tobytes()
        return _LISTED + np.array(sorted(self._listed), _WORD).tobytes()

    @classmethod
    def from_bytes(cls, data: bytes) -> "BloomTable":
        """Raises ValueError for what `to_bytes` did not write."""
        table, words = cls(), np.frombuffer(data[1:], _WORD).astype(np.uint64)
        if data[:1] == _LISTED:
            table._add_entries(*words.reshape(-1, 2).T)
        elif data[:1] == _SUMMED:
            table._sums, table._listed = words.reshape(3, _CELLS), None
        else:
            raise ValueError("not a Bloom table")
        return table

    def differences(self, actual: "BloomTable", *, moving: bool = False) -> Differences | None:
        """How `actual` differs from this table; None when there are too many differences to recover.

        With `moving`, a record whose key is on both sides is changed even if its place is another.
        """
        entries = self.unshared(actual)
        return None if entries is None else _classify(entries, moving)

    def unshared(self, actual: "BloomTable") -> list[tuple[int, int, int]] | None:
        """The record and the place of each entry that only one table has, with 1 for this one and -1 for `actual`."""
        if self._listed is None or actual._listed is None:
            return _peel(self._sums - actual._sums)
        ours, theirs = Counter(self._listed), Counter(actual._listed)
        sides = ((ours - theirs, 1), (theirs - ours, -1))
        return [(*entry, sign) for entries, sign in sides for entry in entries.elements()]

    def less(self, other: "BloomTable") -> "BloomTable":
        """A table in which the entries of `other` count against these."""
        table = BloomTable()
        table._sums, table._listed = self._sums - other._sums, None
        return table


def mix(values: Numbers) -> Numbers:
    """As `spans.mix`, but the values that are given stay as they are."""
    return spans.mix(values.copy())


def _spread(records: Numbers, places: Numbers) -> tuple[list[NDArray[np.intp]], Numbers]:
    """The cell of each entry in each section, and its check."""
    seeds = mix(records + mix(places + np.uint64(0x9E3779B97F4A7C15)))
    cells = [
        ((seeds >> np.uint64(16 * section) & np.uint64(0xFFFF)) * np.uint64(_WIDTH) >> np.uint64(16)).astype(np.intp)
        + section * _WIDTH
        for section in range(_SECTIONS)
    ]
    return cells, mix(seeds) << np.uint64(32) | np.uint64(1)


def _peel(sums: Numbers) -> list[tuple[int, int, int]] | None:
    """Take out, one by one, the entries that are alone in a cell. Each comes with 1 or -1 for its side."""
    entries: list[tuple[int, int, int]] = []
    while sums.any() and len(entries) <= _CELLS:
        alone: dict[tuple[int, int, int], tuple[list[int], Numbers]] = {}
        for sign, signed in ((1, sums), (-1, -sums)):
            cells, checks = _spread(signed[0], signed[1])
            for cell in np.flatnonzero(checks == signed[2]):
                entry = (int(signed[0, cell]), int(signed[1, cell]), sign)
                alone[entry] = [section[cell] for section in cells], sums[:, [cell]]
        if not alone:
            return None
        for its_cells, values in alone.values():
            sums[:, its_cells] -= values
        entries += alone
    return None if sums.any() else entries


def _classify(entries: list[tuple[int, int, int]], moving: bool) -> Differences:
    sides: defaultdict[tuple[int, int], dict[int, list[int]]] = defaultdict(lambda: {1: [], -1: []})
    for record, place, sign in sorted(entries):
        sides[0 if moving else place, record >> _CONTENT_BITS][sign].append(place)
    lost, gained, changed = [], [], []
    for places in sides.values():
        both = min(len(places[1]), len(places[-1]))
        changed += places[1][:both]
        lost += places[1][both:]
        gained += places[-1][both:]
    return Differences(tuple(sorted(lost)), tuple(sorted(gained)), tuple(sorted(changed)))
