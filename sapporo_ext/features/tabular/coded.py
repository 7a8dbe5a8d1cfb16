"""A table whose cells are codes, kept in blocks that spill to disk. It is read by block or by column."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sapporo_ext.features.fingerprints.bloom import Numbers, mix
from sapporo_ext.features.tabular import cells
from sapporo_ext.features.tabular.parts import Column, Table

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.signedinteger[Any]]

MISSING = np.uint64(cells.MISSING)
_IN_MEMORY = 32 * 2**20
_MOST_COUNTED = 2**21
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def is_incidental(codes: Numbers) -> Flags:
    """Which cells are bare dates or UUIDs."""
    flags: Flags = codes >> np.uint64(50) == np.uint64(cells.DATE >> 50)
    return flags


def fold(columns: Iterable[Numbers], size: int) -> Numbers:
    """A hash of each row of some columns."""
    hashes = np.zeros(size, np.uint64)
    for column in columns:
        hashes = mix(hashes + column + _GOLDEN)
    return hashes


def rounded(codes: Numbers) -> Numbers:
    """Codes with numbers cut to nine bits, at edges that round numbers stay away from."""
    return np.where(np.isnan(codes.view(np.float64)), codes, codes + (_GOLDEN >> np.uint64(20)) >> np.uint64(44))


def code_column(column: Column, coder: cells.Coder) -> Numbers:
    if isinstance(column, list):
        return np.array(coder.codes(column), np.uint64)
    if not isinstance(column, np.ndarray):
        from sapporo_ext.features.tabular.arrow import code_strings

        return code_strings(column, coder)
    # R's NA is a signalling NaN.
    with np.errstate(invalid="ignore"):
        values = column.astype(np.float64) + 0.0
    codes = np.where(np.isnan(values), MISSING, values.view(np.uint64))
    largest = cells.LARGEST if column.dtype.kind == "f" else cells.LARGEST_WHOLE
    if len(odd := np.flatnonzero((np.abs(values) >= largest) | cells.is_timed(coder.name))):
        codes[odd] = coder.codes(texts(column, odd))
    return codes


def texts(column: Column, rows: Rows) -> list[str]:
    """Some cells of a column, as text."""
    if isinstance(column, list):
        return [column[row] for row in rows.tolist()]
    if isinstance(column, np.ndarray):
        return list(map(cells.number_text, column[rows].tolist()))
    from sapporo_ext.features.tabular.arrow import take

    return ["NA" if cell is None else cell for cell in take(column, rows).to_pylist()]


@dataclass
class Profile:
    """What a column holds. `least` is its lowest number above 0, and two counts are of those from 0.05 and from 0.9."""

    numbers: int = 0
    words: int = 0
    incidental: int = 0
    middling: int = 0
    near_one: int = 0
    low: float = np.inf
    high: float = -np.inf
    least: float = np.inf
    whole: bool = True

    def add(self, codes: Numbers) -> None:
        values = codes.view(np.float64)
        if (others := np.isnan(values)).any():
            values, codes = values[~others], codes[others]
            self.words += int(np.count_nonzero(codes != MISSING))
            self.incidental += int(np.count_nonzero(is_incidental(codes)))
        if len(values):
            self.numbers += len(values)
            self.low, self.high = min(self.low, float(values.min())), max(self.high, float(values.max()))
            self.whole = self.whole and bool((values == np.rint(values)).all())
            if self.low >= 0 and self.high <= 1:
                self.least = min(self.least, float(values.min(where=values > 0, initial=np.inf)))
                self.middling += int(np.count_nonzero(values >= 0.05))
                self.near_one += int(np.count_nonzero(values >= 0.9))


class CodedTable:
    """Reads a table once. `blocks` replaces the coding of its batches, for a table that is coded already."""

    def __init__(self, table: Table, scratch: Path | None = None, blocks: Iterable[Numbers] | None = None) -> None:
        self.table, self.names = table, table.names
        self.profiles = [Profile() for _ in table.names]
        self.coders = [cells.Coder(name) for name in table.names]
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=str(scratch) if scratch else None)  # noqa: SIM115
        self._starts = [0]
        self._distinct: dict[tuple[int, ...], float] = {}
        try:
            for block in map(self._code, table.batches()) if blocks is None else blocks:
                for profile, codes in zip(self.profiles, block, strict=True):
                    profile.add(codes)
                self._file.write(np.ascontiguousarray(block).data)
                self._starts.append(self._starts[-1] + block.shape[1])
        except BaseException:
            self.close()
            raise
        self.size = self._starts[-1]

    def _code(self, batch: list[Column]) -> Numbers:
        return np.array([code_column(column, coder) for column, coder in zip(batch, self.coders, strict=True)])

    def close(self) -> None:
        self._file.close()

    @property
    def hidden(self) -> dict[str, int]:
        """A sum of the hashes of what was masked, by kind."""
        return {kind: total % 2**32 for kind, total in sum((each.hidden for each in self.coders), Counter()).items()}

    def blocks(self, columns: Sequence[int]) -> Iterator[Numbers]:
        """Some columns, a block of rows at a time."""
        for start, end in zip(self._starts, self._starts[1:], strict=False):
            block = np.empty((len(columns), end - start), np.uint64)
            for codes, column in zip(block, columns, strict=True):
                self._file.seek(8 * (start * len(self.names) + column * (end - start)))
                self._file.readinto(codes.data)
            yield block

    def _gather(self, parts: Iterable[Numbers]) -> Numbers:
        whole = np.empty(self.size, np.uint64)
        for start, part in zip(self._starts, parts, strict=False):
            whole[start : start + len(part)] = part
        return whole

    def column(self, index: int) -> Numbers:
        return self._gather(block[0] for block in self.blocks([index]))

    def hashes(self, columns: Sequence[int], roughly: bool = False) -> Numbers:
        """A hash of each row's cells in some columns."""
        return self._gather(fold(rounded(each) if roughly else each, each.shape[1]) for each in self.blocks(columns))

    def distinct(self, columns: tuple[int, ...]) -> float:
        """The share of distinct rows in some columns. In a long table it is that among the rows with low hashes."""
        if columns not in self._distinct:
            limit = np.uint64((2**64 - 1) // (self.size // _MOST_COUNTED + 1))
            hashes = (fold(block, block.shape[1]) for block in self.blocks(columns))
            low = np.sort(np.concatenate([np.zeros(0, np.uint64), *(each[each <= limit] for each in hashes)]))
            count = np.count_nonzero(low[1:] != low[:-1]) + 1
            # A few values can hide above the limit, each standing for many rows.
            seen = max(len(low), self.size // (self.size // _MOST_COUNTED + 1) * 0.99, 1)
            self._distinct[columns] = float(count / seen)
        return self._distinct[columns]

    def labels(self, index: int, most: int) -> Numbers | None:
        """The distinct codes of a column, in order; None if there are more than `most`."""
        found = np.zeros(0, np.uint64)
        for (codes,) in self.blocks([index]):
            if len(np.unique(codes[: 8 * most])) > most or len(found := np.union1d(found, codes)) > most:
                return None
        return found

    @cached_property
    def _first_batch(self) -> list[Column]:
        return next(self.table.batches(), [])

    def text_of(self, index: int, code: int) -> str | None:
        """How a column spells a code, if that is a number or occurs near the top."""
        if code == cells.MISSING or (value := float(np.uint64(code).view(np.float64))) == value:
            return "NA" if code == cells.MISSING else cells.number_text(value)
        rows = np.flatnonzero(next(self.blocks([index]), np.zeros((1, 0), np.uint64))[0] == np.uint64(code))
        return texts(self._first_batch[index], rows[:1])[0] if len(rows) else None

    def cells_at(self, rows: Rows) -> Iterator[tuple[int, tuple[str, ...]]]:
        """The text of some rows, whose numbers are in rising order. This reads the table again, as far as needed."""
        start, batches = 0, self.table.batches()
        while len(rows) and start <= rows[-1] and (batch := next(batches, None)):
            end = start + len(batch[0])
            wanted = rows[np.searchsorted(rows, start) : np.searchsorted(rows, end)]
            if len(wanted):
                columns = (texts(column, wanted - start) for column in batch)
                yield from zip(wanted.tolist(), zip(*columns, strict=True), strict=True)
            start = end
