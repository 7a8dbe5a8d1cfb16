"""VCF records without what writers add or drop at will, so that a file keeps its digest on the way through BCF."""

import numpy as np

from sapporo_ext.features.readers.lines import Lines
from sapporo_ext.features.readers.spans import PADDING, Numbers, Spans

_MAX_NUMBER = 32
_MAX_MISSING = 255


def _table(letters: bytes) -> Numbers:
    table = np.zeros(256, np.bool_)
    table[list(letters)] = True
    return table


_ZERO, _DIGITS, _BEFORE, _AFTER = map(_table, (b"0", b"0123456789", b"\t=,:-", b"\t\n;,:"))


def without_padding(lines: Lines) -> Lines:
    """The lines without zeros that end a fraction."""
    if not (dropped := _padding(np.frombuffer(lines.data, np.uint8))):
        return lines
    data, (marks,) = _without(lines.data, dropped, lines.marks)
    return Lines(data, marks, lines.before, lines.last)


def without_missing(lines: Spans, samples: Spans) -> Spans:
    """The lines without missing values that end a sample."""
    if not (dropped := _missing(np.frombuffer(lines.data, np.uint8), samples.ends)):
        return lines
    data, (starts, ends) = _without(lines.data, dropped, lines.starts, lines.ends)
    return Spans(data, starts, ends)


def _without(data: bytes, dropped: list[Numbers], *offsets: Numbers) -> tuple[bytes, list[Numbers]]:
    """The data without some of its bytes, and where the offsets, which are in order, then lie."""
    gone = np.sort(np.concatenate(dropped), kind="stable")
    # Text has no zero bytes of its own, and to cut out a few is faster than to copy through a mask.
    marked = bytearray(data[: -len(PADDING)])
    np.frombuffer(marked, np.uint8)[gone] = 0
    return b"".join([marked.replace(b"\0", b""), PADDING]), [
        each - np.bincount(each.searchsorted(gone, "right"), minlength=len(each) + 1)[:-1].cumsum() for each in offsets
    ]


def _padding(letters: Numbers) -> list[Numbers]:
    """The offsets of zeros that end a fraction, and of a point that has only zeros behind it."""
    is_digit = letters - ord("0") <= 9
    if not (is_digit[:-1] & (letters[1:] == ord("."))).any():
        return []
    # Of the letters that can follow a zero in a number or a genotype, only separators pass this cheap test.
    follows = is_digit[1:] | (letters[1:] | 1 == ord("/"))
    ends = ((letters[:-1] == ord("0")) > follows).nonzero()[0] + 1
    ends = ends[_AFTER.take(letters.take(ends))]
    points = _back_over(_DIGITS, letters, ends - 1) - 1
    fractions = (letters.take(points) == ord(".")).nonzero()[0]
    if not len(fractions):
        return []
    ends, points = ends[fractions], points[fractions]
    starts = _back_over(_DIGITS, letters, points)
    numbers = (starts < points) & (ends - starts <= _MAX_NUMBER) & _BEFORE.take(letters.take(starts - 1))
    ends, points = ends[numbers], points[numbers]
    cuts = _back_over(_ZERO, letters, ends - 1)
    sizes = ends - np.where(cuts == points + 1, points, cuts)
    return [ends[sizes >= size] - size for size in range(1, sizes.max(initial=0) + 1)]


def _back_over(table: Numbers, letters: Numbers, ends: Numbers) -> Numbers:
    """Where the runs of the table's letters that end at these offsets start."""
    starts = ends.copy()
    moving = np.arange(len(ends))
    for _ in range(_MAX_NUMBER):
        moving = moving[table.take(letters.take(starts[moving] - 1))]
        if not len(moving):
            break
        starts[moving] -= 1
    return starts


def _missing(letters: Numbers, ends: Numbers) -> list[Numbers]:
    """The offsets of each `:.` at the end of a sample."""
    offsets: list[Numbers] = []
    for _ in range(_MAX_MISSING):
        ends = ends[letters.take(ends - 1) == ord(".")]
        ends = ends[letters.take(ends - 2) == ord(":")] - 2
        if not len(ends):
            break
        offsets += ends, ends + 1
    return offsets
