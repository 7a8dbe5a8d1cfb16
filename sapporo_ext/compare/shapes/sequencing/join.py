"""Joining two files' records by the hash of a key, in bounded memory: sorted runs on disk, read a range at a time."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from sapporo_ext.features.readers.spans import Hashes, Numbers

# Columns of one length. `key` holds well-mixed hashes, and a column that some rows lack is 0 for those.
Rows: TypeAlias = dict[str, Numbers]

# What is held of one side: before it is written as a run, and of a range that is read back.
_HELD = 32 * 2**20
_BIN_BITS = 13
_EDGES = np.arange(2**_BIN_BITS, dtype=np.uint64) << np.uint64(64 - _BIN_BITS)


def select(rows: Rows, chosen: Numbers) -> Rows:
    return {name: column[chosen] for name, column in rows.items()}


class Spill:
    """The rows of one side. Its file has no name, and goes when this does."""

    def __init__(self, scratch: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115
        self._kinds: dict[str, np.dtype] = {}
        self._held: list[Rows] = []
        self._held_rows = 0
        # For each run: where it starts in the file, the form of its rows, and the first row of each bin.
        self._runs: list[tuple[int, np.dtype, Numbers]] = []
        self.count = 0

    def __del__(self) -> None:
        self._file.raw.close()

    @property
    def _row_size(self) -> int:
        return sum(kind.itemsize for kind in self._kinds.values())

    def add(self, rows: Rows) -> None:
        self._kinds |= {name: column.dtype for name, column in rows.items()}
        self._held.append(rows)
        self._held_rows += len(rows["key"])
        self.count += len(rows["key"])
        if self._held_rows * self._row_size >= _HELD:
            self._write_run()

    def _write_run(self) -> None:
        rows, self._held, self._held_rows = self._joined(self._held), [], 0
        order = rows["key"].argsort()
        run = np.empty(len(order), list(self._kinds.items()))
        for name, column in rows.items():
            run[name] = column.take(order)
        firsts = np.append(rows["key"].take(order).searchsorted(_EDGES), len(run)).astype(np.uint32)
        self._runs.append((self._file.tell(), run.dtype, firsts))
        self._file.write(run.view(np.uint8).data)

    def _joined(self, parts: Sequence[Rows]) -> Rows:
        return {
            name: np.concatenate(
                [
                    np.zeros(0, kind),
                    *(part[name] if name in part else np.zeros(len(part["key"]), kind) for part in parts),
                ]
            )
            for name, kind in self._kinds.items()
        }

    def _read(self, low: int, high: int) -> Rows:
        parts = []
        for offset, kind, firsts in self._runs:
            first, end = int(firsts[low]), int(firsts[high])
            self._file.seek(offset + first * kind.itemsize)
            run = np.frombuffer(self._file.read((end - first) * kind.itemsize), kind)
            parts.append({name: run[name] for name in kind.names or ()})
        return self._joined(parts)

    def beside(self, other: "Spill") -> Iterator[tuple[Rows, Rows]]:
        """The rows of both sides, with the same columns, for one range of keys after another."""
        self._kinds = other._kinds = self._kinds | other._kinds
        if not self.count + other.count:
            return
        if not (self._runs or other._runs):
            yield self._joined(self._held), other._joined(other._held)
            return
        self._write_run()
        other._write_run()
        step = max(1, len(_EDGES) * _HELD // (max(self.count, other.count) * self._row_size))
        for low in range(0, len(_EDGES), step):
            high = min(low + step, len(_EDGES))
            yield self._read(low, high), other._read(low, high)


def pair(ours: Hashes, theirs: Hashes, *, stable: bool = True) -> tuple[Numbers, Numbers]:
    """The indices of equal hashes on the two sides, each used once: if `stable`, the n-th with the n-th."""
    first, second = (each.argsort(stable=stable) for each in (ours, theirs))
    ours, theirs = ours.take(first), theirs.take(second)
    at = theirs.searchsorted(ours) + np.arange(len(ours)) - ours.searchsorted(ours)
    found = at < len(theirs)
    found[found] = theirs.take(at[found]) == ours[found]
    return first[found], second.take(at[found])


def without(rows: Rows, taken: Numbers) -> Rows:
    left = np.ones(len(rows["key"]), np.bool_)
    left[taken] = False
    return select(rows, np.flatnonzero(left))


def drop_equal(ours: Rows, theirs: Rows) -> tuple[Rows, Rows]:
    """The rows whose `content` the other side lacks."""
    first, second = pair(ours["content"], theirs["content"], stable=False)
    return without(ours, first), without(theirs, second)
