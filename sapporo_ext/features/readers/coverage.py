"""How many positions intervals cover, each counted once, in bounded memory whatever their order."""

import tempfile
from array import array
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import IO, TypeAlias

import numpy as np

from sapporo_ext.features.readers.spans import Numbers, Spans

Runs: TypeAlias = "dict[bytes, array[int]]"
"""By sequence name: start, end, start, end and so on."""

_HELD_NUMBERS = 4_000_000
_RUN_SIZE = 16


def merged_runs(names: Spans, starts: Numbers, ends: Numbers) -> Runs:
    """Intervals with those that touch made one."""
    texts, numbers = names.distinct()
    if not texts:
        return {}
    starts, ends = starts[np.lexsort((starts, numbers))], ends[np.lexsort((ends, numbers))]
    numbers = np.sort(numbers)
    gaps = (starts[1:] > ends[:-1]) | (numbers[1:] != numbers[:-1])
    opens, closes = np.concatenate([[True], gaps]), np.concatenate([gaps, [True]])
    runs = np.column_stack([starts[opens], ends[closes]]).tobytes()
    edges = [0, *(np.bincount(numbers[opens]).cumsum() * _RUN_SIZE).tolist()]
    return {text: array("q", runs[start:end]) for text, (start, end) in zip(texts, pairwise(edges), strict=True)}


class Coverage:
    """Gathers the runs of pieces. What memory should not hold waits in a temporary file."""

    def __init__(self) -> None:
        self._held: Runs = defaultdict(lambda: array("q"))
        self._count = 0
        self._file: IO[bytes] | None = None
        self._spilled: dict[bytes, list[tuple[int, int]]] = defaultdict(list)

    def add(self, runs: Runs) -> None:
        """Take in the runs of one piece."""
        for name, bounds in runs.items():
            self._held[name] += bounds
            self._count += len(bounds)
        if self._count > _HELD_NUMBERS:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            for name, bounds in self._held.items():
                self._spilled[name].append((self._file.tell(), self._file.write(bounds)))
                del bounds[:]
            self._count = 0

    def total(self) -> int:
        """The positions covered."""
        return sum(map(_covered, self._sequences()))

    def close(self) -> None:
        """Remove the temporary file."""
        if self._file:
            self._file.close()

    def _sequences(self) -> Iterator["array[int]"]:
        while self._held:
            name, bounds = self._held.popitem()
            for offset, size in self._spilled.get(name, ()):
                assert self._file
                self._file.seek(offset)
                bounds.frombytes(self._file.read(size))
            yield bounds


def _covered(bounds: "array[int]") -> int:
    """With starts and ends each sorted, a gap is wherever a start lies beyond the end before it."""
    if len(bounds) == 2:
        return bounds[1] - bounds[0]
    pairs = np.frombuffer(bounds, np.int64).reshape(-1, 2)
    pairs.sort(axis=0)
    gaps = pairs[1:, 0] - pairs[:-1, 1]
    return int(pairs[-1, 1] - pairs[0, 0] - gaps.clip(min=0, out=gaps).sum())
