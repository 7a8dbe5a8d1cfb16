"""A piece of tab-separated text as columns of spans."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from sapporo_ext.features.readers.spans import PADDING, Numbers, Spans
from sapporo_ext.features.tally import MalformedError, quoted

_TAB, _NEWLINE = b"\t\n"


@dataclass(frozen=True)
class Lines:
    """`marks` holds -1 and then the offset of every tab and newline. A line runs from one of them to another."""

    data: bytes
    marks: Numbers
    before: Numbers
    last: Numbers

    @classmethod
    def of(cls, piece: bytes) -> "Lines":
        """Every line of a piece that ends in a newline."""
        data = piece + PADDING
        letters = np.frombuffer(data, np.uint8, len(piece))
        marks = (letters <= _NEWLINE).nonzero()[0]
        found = letters.take(marks)
        if found.min(initial=_TAB) < _TAB:
            marks, found = marks[found >= _TAB], found[found >= _TAB]
        ends = np.concatenate([[0], (found == _NEWLINE).nonzero()[0] + 1])
        return cls(data, np.concatenate([[-1], marks]), ends[:-1], ends[1:])

    def __len__(self) -> int:
        return len(self.last)

    def whole(self) -> Spans:
        """Each line, without its newline."""
        return Spans(self.data, self.marks.take(self.before) + 1, self.marks.take(self.last))

    def require(self, width: int) -> None:
        """Refuse a line with fewer columns."""
        short = self.last - self.before < width
        if short.any():
            index = int(short.argmax())
            (line,) = self.whole()[index : index + 1].texts()
            fault = f"{line.count(_TAB) + 1} columns where {width} belong, in {quoted(line)}"
            raise MalformedError(f"truncated or malformed: {fault}", index)

    def column(self, number: int, through: int = 0) -> Spans:
        """A column that every line has, counted from 0; or several, as one text."""
        ends = self.marks[max(number, through) + 1 :].take(self.before)
        return Spans(self.data, self.marks[number:].take(self.before) + 1, ends)

    def optional(self, number: int) -> Spans:
        """A column that is empty in the lines that lack it."""
        ends = self.marks.take(np.minimum(self.before + number + 1, self.last))
        starts = self.marks.take(np.minimum(self.before + number, self.last)) + 1
        return Spans(self.data, np.minimum(starts, ends), ends)

    def cells(self, first: int, end: int) -> Spans:
        """The cells of some columns that every line has, row after row."""
        before = (self.before[:, None] + np.arange(first, end)).ravel()
        return Spans(self.data, self.marks.take(before) + 1, self.marks[1:].take(before))

    def rest(self, first: int) -> tuple[Spans, Numbers]:
        """The cells from one column to the end of each line, and the line that each is in."""
        counts = self.last - self.before - first
        lines = np.arange(len(self)).repeat(counts)
        before = np.arange(len(lines)) + (self.last - counts.cumsum()).take(lines)
        return Spans(self.data, self.marks.take(before) + 1, self.marks[1:].take(before)), lines


def split_header(pieces: Iterator[bytes], mark: bytes, take_line: Callable[[bytes], None]) -> Iterator[bytes]:
    """Hand the leading lines that start with `mark` to `take_line`, and give back the pieces after them."""
    for piece in pieces:
        at = 0
        while piece.startswith((mark, b"\n"), at):
            end = piece.index(b"\n", at)
            take_line(piece[at:end])
            at = end + 1
        if at < len(piece):
            return chain([piece[at:]], pieces)
    return pieces


def data_lines(piece: bytes, skipped: tuple[bytes, ...]) -> list[bytes]:
    """The lines with no white space at their ends, but for those that are blank or start with one of `skipped`."""
    return [line for line in map(bytes.strip, piece.split(b"\n")) if line and not line.startswith(skipped)]


def tidy(lines: Lines) -> bool:
    """Whether every line has a tab, and none is a comment or has white space at an end."""
    whole = lines.whole()
    letters = np.frombuffer(lines.data, np.uint8)
    first, last = letters.take(whole.starts), letters.take(whole.ends - 1)
    return bool(((first > ord(" ")) & (first != ord("#")) & (last > ord(" ")) & (lines.last - lines.before > 1)).all())


def joined(lines: list[bytes]) -> bytes:
    """Lines as a piece."""
    return b"\n".join([*lines, b""])
