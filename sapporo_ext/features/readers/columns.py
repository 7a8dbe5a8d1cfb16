"""Lines of text taken apart a column at a time, so that the loops run inside the interpreter's own C code."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, repeat
from typing import TypeVar

from sapporo_ext.features.tally import MalformedError, quoted

T = TypeVar("T")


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


def split_columns(lines: Sequence[bytes], least: int, most: int) -> list[Sequence[bytes]]:
    """`most` tab-separated columns, padded with empty cells; the last holds the rest of each line."""
    rows = list(map(bytes.split, lines, repeat(b"\t"), repeat(most - 1)))
    widths = set(map(len, rows))
    if rows and min(widths) < least:
        index = next(index for index, row in enumerate(rows) if len(row) < least)
        raise too_few_columns(lines[index], least, index)
    if len(widths) > 1:
        rows = [row + [b""] * (most - len(row)) for row in rows]
    columns: list[Sequence[bytes]] = list(zip(*rows, strict=True))
    return columns + [[b""] * len(rows)] * (most - len(columns))


def too_few_columns(line: bytes, wanted: int, index: int) -> MalformedError:
    """The fault of a line that is cut short."""
    found = line.count(b"\t") + 1
    return MalformedError(f"truncated or malformed: {found} columns where {wanted} belong, in {quoted(line)}", index)


def parse(convert: Callable[[bytes], T], cells: Sequence[bytes], name: str) -> list[T]:
    """Each cell converted; `name` says what the column is when one cannot be."""
    values: list[T] = []
    try:
        values.extend(map(convert, cells))
    except (ValueError, OverflowError):
        raise MalformedError(f"{quoted(cells[len(values)])} is not a valid {name}", len(values)) from None
    return values


def require_range(values: Sequence[int], low: int, high: int, name: str) -> None:
    """Refuse a column with a number outside `low` to `high`."""
    if values and not (low <= min(values) and max(values) <= high):
        index = next(index for index, value in enumerate(values) if not low <= value <= high)
        raise MalformedError(f"the {name} is out of range: {values[index]}", index)
