"""The values of one named field over the records of a piece, such as `INFO/DP` or a GTF file's `gene_id`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans, fold
from sapporo_ext.features.tally import MalformedError

MAX_FIELDS = 5000


@dataclass(frozen=True)
class Column:
    """A table of `rows` by `width`, which is 1 or the number of samples. `cells` are its filled cells, in order."""

    rows: int
    width: int
    cells: Numbers
    values: Spans

    @classmethod
    def of(cls, rows: int, values: Spans, cells: Numbers | None = None, width: int = 1) -> "Column":
        """A value that is empty or `.` fills no cell. Several values for one cell become a list."""
        cells = np.arange(len(values.starts)) if cells is None else cells
        dots = np.frombuffer(values.data, np.uint8).take(values.starts) == ord(".")
        if (missing := values.sizes <= dots).any():
            cells, values = cells[~missing], values[~missing]
        if (repeated := cells[1:] == cells[:-1]).any():
            firsts = np.flatnonzero(np.concatenate([[True], ~repeated]))
            texts, bounds = values.texts(), pairwise([*firsts.tolist(), len(cells)])
            cells, values = cells[firsts], Spans.of([b",".join(sorted(texts[start:end])) for start, end in bounds])
        return cls(rows, width, cells, values)

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def hashes(self) -> Hashes:
        """The hash of each cell, by row and sample; 0 where it is empty."""
        if len(self) == self.rows * self.width:
            return self.values.hashes().reshape(self.rows, self.width)
        hashes = np.zeros(self.rows * self.width, np.uint64)
        hashes[self.cells] = self.values.hashes()
        return hashes.reshape(self.rows, self.width)

    def at(self, cells: Numbers) -> Spans:
        """The values of some cells, filled or not."""
        if len(self) == self.rows * self.width:
            return self.values[cells]
        starts, ends = np.zeros((2, self.rows * self.width), np.int64)
        starts[self.cells], ends[self.cells] = self.values.starts, self.values.ends
        return Spans(self.values.data, starts[cells], ends[cells])

    def table(self, rows: Numbers, order: Numbers | None = None) -> list[bytes]:
        """The text of every cell of some rows, row after row, with the samples in an order."""
        within = np.arange(self.width) if order is None else order
        return self.at((rows[:, None] * self.width + within).ravel()).texts()


def empty_column(rows: int, width: int = 1) -> Column:
    return Column.of(rows, Spans.of([]), width=width)


def rewritten(
    values: Spans, chosen: Numbers, convert: Callable[[bytes, int], bytes], tags: Numbers | None = None
) -> Spans:
    """The values with the chosen ones converted. `convert` is called once for each different text and tag."""
    if not len(chosen):
        return values
    texts, numbers = values[chosen].distinct()
    if tags is None:
        converted = Spans.of([convert(text, 0) for text in texts])
    else:
        pairs, numbers = np.unique(tags * len(texts) + numbers, return_inverse=True)
        converted = Spans.of([convert(texts[pair % len(texts)], pair // len(texts)) for pair in pairs.tolist()])
    if len(chosen) == len(values.starts):
        return converted[numbers]
    starts, ends, offset = values.starts.copy(), values.ends.copy(), len(values.data)
    starts[chosen], ends[chosen] = converted.starts.take(numbers) + offset, converted.ends.take(numbers) + offset
    return Spans(values.data + converted.data, starts, ends)


def expanded(counts: Numbers) -> tuple[Numbers, Numbers]:
    """For things that have `counts` parts each: the thing that each part belongs to, and its number within that."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts).take(owners)


def offsets_of(data: bytes, byte: bytes) -> Numbers:
    """Where a byte occurs, and then the end of the data."""
    return np.append(np.flatnonzero(np.frombuffer(data, np.uint8) == ord(byte)), len(data))


def split(texts: Spans, separator: bytes) -> tuple[Spans, Numbers]:
    """The parts of each text, and the text that each is in."""
    marks = offsets_of(texts.data, separator)
    if len(marks) == 1:
        return texts, np.arange(len(texts.starts))
    firsts = marks.searchsorted(texts.starts)
    owners, numbers = expanded(marks.searchsorted(texts.ends) - firsts + 1)
    following = firsts.take(owners) + numbers
    starts = np.where(numbers > 0, marks.take(following - 1) + 1, texts.starts.take(owners))
    return Spans(texts.data, starts, np.minimum(marks.take(following), texts.ends.take(owners))), owners


def grouped(keys: Spans) -> Iterator[tuple[bytes, Numbers]]:
    """Each different key, and where it occurs."""
    texts, numbers = keys.distinct()
    require_few_fields(len(texts))
    order = numbers.astype(np.uint16).argsort(kind="stable")
    bounds = pairwise([0, *np.bincount(numbers).cumsum().tolist()])
    return ((text, order[start:end]) for text, (start, end) in zip(texts, bounds, strict=True))


def require_few_fields(count: int) -> None:
    if count > MAX_FIELDS:
        raise MalformedError(f"it has more than the limit of {MAX_FIELDS:,} different fields")


def name_hashes(names: list[str] | tuple[str, ...]) -> Hashes:
    """An odd number for each name."""
    return fold(Spans.of([as_bytes(name) for name in names]).hashes()) | np.uint64(1)


def as_text(value: bytes) -> str:
    """Bytes that are not UTF-8 are shown as escapes, so that different names stay different."""
    return value.decode(errors="backslashreplace")


def as_bytes(text: str) -> bytes:
    return text.encode(errors="backslashreplace")
