"""BED, bigBed, GFF and GTF."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import repeat
from operator import gt, sub

from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features import native, terms
from sapporo_ext.features.readers.columns import parse, require_range, split_columns
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.coverage import Coverage, merged_runs
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, Tally

MAX_TYPES = 200
_FARTHEST = 2**62
_NOT_DATA = (b"#", b"track ", b"track\t", b"browser ", b"browser\t")
_COLUMN_TITLES = re.compile(rb"\A[^\t\n]*\t[A-Za-z_]*start\w*\t[A-Za-z_]*(end|stop)\w*(\t.*)?\n", re.IGNORECASE)
_SEQUENCES = re.compile(rb"\n(##FASTA\s|>)")
_STRANDS = {b"+": b"+", b"-": b"-"}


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


def data_lines(piece: bytes) -> list[bytes]:
    """The lines that hold records, with no space at their ends."""
    return [line for line in map(bytes.strip, piece.split(b"\n")) if line and not line.startswith(_NOT_DATA)]


def tabbed(lines: list[bytes]) -> list[bytes]:
    """Lines with tabs between their columns; BED and bedGraph may have spaces instead."""
    return [line if 9 in line else b"\t".join(line.split()) for line in lines]


def parse_bounds(starts: Sequence[bytes], ends: Sequence[bytes], first: int = 0) -> tuple[list[int], list[int]]:
    """Starts counted from 0 and ends that are excluded, from columns in which the first position is `first`."""
    low, high = parse(int, starts, "start"), parse(int, ends, "end")
    require_range(low, 0, _FARTHEST, "start")
    require_range(high, 0, _FARTHEST, "end")
    low = list(map(sub, low, repeat(first))) if first else low
    if any(map(gt, low, high)):
        index = list(map(gt, low, high)).index(True)
        raise MalformedError(f"it ends at {high[index]}, before its start at {low[index] + first}", index)
    return low, high


def _tally_bed(piece: bytes) -> Tally:
    lines = tabbed(data_lines(piece))
    names, starts, ends, _, _, strands, _ = split_columns(lines, 3, 7)
    return _tally(lines, names, *parse_bounds(starts, ends), strands, [b""] * len(lines))


def _tally_gff(piece: bytes) -> Tally:
    lines = data_lines(piece)
    names, _, kinds, starts, ends, _, strands, _ = split_columns(lines, 8, 8)
    tally = _tally(lines, names, *parse_bounds(starts, ends, first=1), strands, kinds)
    tally.sums = Counter(kinds)
    return tally


def _tally(
    lines: list[bytes],
    names: Sequence[bytes],
    starts: list[int],
    ends: list[int],
    strands: Sequence[bytes],
    kinds: Sequence[bytes],
) -> Tally:
    places = zip(names, starts, ends, map(_STRANDS.get, strands, repeat(b".")), kinds, strict=True)
    tally = Tally.of(list(map(xxh3, map(b"%b\t%d\t%d\t%b\t%b".__mod__, places))), map(xxh3, lines))
    tally.extra = merged_runs(names, starts, ends)
    return tally
