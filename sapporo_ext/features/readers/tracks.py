"""The lines of BED, GFF and bedGraph files, and where on its contig each lies."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64

from sapporo_ext.features.readers.columns import as_text
from sapporo_ext.features.readers.lines import Lines, data_lines, joined, tidy
from sapporo_ext.features.readers.spans import Numbers, Spans, whole_number
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, quoted

NOT_DATA = (b"#", b"track ", b"track\t", b"browser ", b"browser\t")
_TITLES = rb"[^\t\n]*\t[A-Za-z_']*start[\w']*\t[A-Za-z_']*(?:end|stop)[\w']*(?:\t(.*))?\n"
_BARE_TITLES = re.compile(rb"\A" + _TITLES, re.IGNORECASE)
_ANY_TITLES = re.compile(rb"(?:#.*\n)*?" + _TITLES, re.IGNORECASE)
_SEQUENCES = re.compile(rb"\n(##FASTA\s|>)")
_LOWEST = -(10**18)


class Track:
    """The text of a BED, bedGraph or Wig file or, as an `annotation`, of a GFF or GTF file.

    `titles` name the columns from the fourth on. `sequences` is the digest of the FASTA that ends a GFF file, or 0,
    once the `pieces` have been read.
    """

    def __init__(self, blocks: Iterator[bytes], annotation: bool = False) -> None:
        self.annotation, self.sequences = annotation, 0
        self._ends_in_newline = True
        parts = pieces(self._watched(blocks))
        first = next(parts, b"")
        found = None if annotation else _ANY_TITLES.match(first)
        self.titles = list(map(as_text, found[1].rstrip().split(b"\t"))) if found and found[1] else []
        self.pieces = self._records(chain([first if annotation else _BARE_TITLES.sub(b"", first)], parts))

    def _watched(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        for block in filter(None, blocks):
            self._ends_in_newline = block.endswith(b"\n")
            yield block

    def _records(self, parts: Iterator[bytes]) -> Iterator[bytes]:
        piece = b""
        for piece in parts:
            if self.annotation and (found := _SEQUENCES.search(b"\n" + piece)):
                yield piece[: found.start()]
                digest = xxh3_64()
                for rest in chain([piece[found.start() :].removeprefix(b"##FASTA")], parts):
                    digest.update(rest.upper().replace(b"\n", b""))
                self.sequences = digest.intdigest()
                return
            yield piece
        last = piece[piece.rfind(b"\n", 0, -1) + 1 :]
        # A file that is cut within an end has a last record that ends before its start.
        open_ended = not (self._ends_in_newline or self.annotation) and last.count(b"\t") == 2
        if open_ended and bounds(track_lines(last, 3), 1).broken.any():
            raise MalformedError("truncated: the file ends in the middle of its last line")


@dataclass
class Oddities:
    """Those of pieces add up, in order. A record is `broken` if it has no place; one that starts below 0 is `odd`."""

    records: int = 0
    odd: int = 0
    broken: int = 0
    firsts: dict[bool, MalformedError] = field(default_factory=dict)

    def add(self, other: "Oddities") -> None:
        for broken, fault in other.firsts.items():
            self.firsts.setdefault(broken, MalformedError(fault.reason, self.records + (fault.index or 0)))
        self.records += other.records
        self.odd += other.odd
        self.broken += other.broken

    def warnings(self) -> tuple[str, ...]:
        """Raises MalformedError when so many records are broken that the file is not what it seems."""
        if self.broken and (self.broken > 1 + self.records // 100 or 2 * self.broken >= self.records):
            raise self.firsts[True]
        counts = {False: self.odd, True: self.broken}
        return tuple(
            f"{fault}" + f", and {counts[broken] - 1:,} more are like it" * (counts[broken] > 1)
            for broken, fault in sorted(self.firsts.items())
        )


class Bounds(NamedTuple):
    """Starts counted from 0, and ends that are excluded. Both are 0 in a record that is `broken`."""

    starts: Numbers
    ends: Numbers
    broken: Numbers
    oddities: Oddities


def track_lines(piece: bytes, width: int) -> Lines:
    """The records of a piece, each of `width` columns or more. A line with no tab has spaces between its columns."""
    lines = Lines.of(piece)
    if not tidy(lines) or b"track" in piece or b"browser" in piece:
        lines = Lines.of(joined([line if b"\t" in line else b"\t".join(line.split()) for line in record_texts(piece)]))
    lines.require(width)
    return lines


def record_texts(piece: bytes) -> list[bytes]:
    """The lines that are no comment, and no line for a genome browser."""
    return [line for line in data_lines(piece, NOT_DATA) if line not in (b"track", b"browser")]


def bounds(lines: Lines, column: int, first: int = 0) -> Bounds:
    """From two columns in which a contig's first position is `first`."""
    (starts, bad_starts), (ends, bad_ends) = (_positions(lines.column(column + number)) for number in (0, 1))
    broken = bad_starts | bad_ends | (starts - first > ends)
    odd = (starts < 0) & ~broken
    found = Oddities(len(lines), int(odd.sum()), int(broken.sum()))
    if found.odd:
        found.firsts[False] = MalformedError(f"it starts below 0, at {starts[odd][0]}", int(odd.argmax()))
    if found.broken:
        at = int(broken.argmax())
        reason = f"it ends at {ends[at]}, before its start at {starts[at]}"
        if bad_starts[at] or bad_ends[at]:
            (text,) = lines.column(column + (not bad_starts[at]))[at : at + 1].texts()
            reason = f"{quoted(text)} is not a valid {'start' if bad_starts[at] else 'end'}"
        found.firsts[True] = MalformedError(reason, at)
    return Bounds(np.where(broken, 0, starts - first), np.where(broken, 0, ends), broken, found)


def _positions(cells: Spans) -> tuple[Numbers, Numbers]:
    """The numbers, and which cells hold none."""
    with suppress(MalformedError):
        return cells.integers("position", _LOWEST), np.zeros(len(cells.starts), np.bool_)
    values, bad = np.zeros(len(cells.starts), np.int64), np.ones(len(cells.starts), np.bool_)
    for row, text in enumerate(cells.texts()):
        with suppress(ValueError, OverflowError):
            values[row], bad[row] = whole_number(text), False
    return values, bad
