"""BED, bigBed, GFF and GTF."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing

import numpy as np

from sapporo_ext.features import native, terms
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.coverage import Coverage, merged_runs
from sapporo_ext.features.readers.lines import Lines, data_lines, joined, tidy
from sapporo_ext.features.readers.spans import Numbers, Spans, fold
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, Tally

MAX_TYPES = 200
NOT_DATA = (b"#", b"track ", b"track\t", b"browser ", b"browser\t")
_COLUMN_TITLES = re.compile(rb"\A[^\t\n]*\t[A-Za-z_]*start\w*\t[A-Za-z_]*(end|stop)\w*(\t.*)?\n", re.IGNORECASE)
_SEQUENCES = re.compile(rb"\n(##FASTA\s|>)")


def read_bed(source: Source) -> Reading:
    """The features of a BED file."""
    return _read(source, _tally_bed, without_titles(pieces(source.blocks)))


def read_bigbed(source: Source) -> Reading:
    """The features of a bigBed file."""
    return _read(source, _tally_bed, pieces(source.decode(native.bbi_text)))


def read_gff(source: Source) -> Reading:
    """The features of a GFF or GTF file."""
    return _read(source, _tally_gff, _before_sequences(pieces(source.blocks)))


def _read(source: Source, function: Callable[[bytes], Tally], parts: Iterator[bytes]) -> Reading:
    with closing(Coverage()) as coverage:
        tally = source.tally(function, parts, take_extra=coverage.add)
        stats: dict[str, int | float] = {"featureCount": tally.records, "basesCovered": coverage.total()}
    for kind, count in sorted(tally.sums.items(), key=lambda item: (-item[1], item[0]))[:MAX_TYPES]:
        stats[terms.type_key(kind.decode(errors="replace"))] = count
    return Reading("intervals", tally, stats)


def without_titles(parts: Iterator[bytes]) -> Iterator[bytes]:
    """The pieces without a first line that names the columns, as a data frame writes one."""
    yield _COLUMN_TITLES.sub(b"", next(parts, b""))
    yield from parts


def _before_sequences(parts: Iterator[bytes]) -> Iterator[bytes]:
    for piece in parts:
        if found := _SEQUENCES.search(b"\n" + piece):
            yield piece[: found.start()]
            return
        yield piece


def track_lines(piece: bytes, width: int) -> Lines:
    """The records of a piece, each of `width` columns or more. A line with no tab has spaces between its columns."""
    lines = Lines.of(piece)
    if not tidy(lines) or b"track" in piece or b"browser" in piece:
        kept = data_lines(piece, NOT_DATA)
        lines = Lines.of(joined([line if b"\t" in line else b"\t".join(line.split()) for line in kept]))
    lines.require(width)
    return lines


def bounds(lines: Lines, column: int, first: int = 0) -> tuple[Numbers, Numbers]:
    """Starts counted from 0 and ends that are excluded, from two columns in which the first position is `first`."""
    starts, ends = lines.column(column).integers("start") - first, lines.column(column + 1).integers("end")
    if (reversed_ := starts > ends).any():
        index = int(reversed_.argmax())
        raise MalformedError(f"it ends at {ends[index]}, before its start at {starts[index] + first}", index)
    return starts, ends


def _tally_bed(piece: bytes) -> Tally:
    lines = track_lines(piece, 3)
    return _tally(lines, *bounds(lines, 1), lines.optional(5), np.zeros(len(lines), np.uint64))


def _tally_gff(piece: bytes) -> Tally:
    lines = track_lines(piece, 8)
    kinds = lines.column(2)
    tally = _tally(lines, *bounds(lines, 3, first=1), lines.column(6), kinds.hashes())
    texts, numbers = kinds.distinct()
    tally.sums.update(dict(zip(texts, np.bincount(numbers).tolist(), strict=True)))
    return tally


def _tally(lines: Lines, starts: Numbers, ends: Numbers, strands: Spans, kinds: Numbers) -> Tally:
    names = lines.column(0)
    identities = fold(names.hashes(), starts, ends, strands.equal(b"+") + 2 * strands.equal(b"-"), kinds)
    tally = Tally.of_arrays(identities, fold(lines.whole().hashes()))
    tally.extra = merged_runs(names, starts, ends)
    return tally
