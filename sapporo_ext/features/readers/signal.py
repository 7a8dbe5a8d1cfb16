"""Wig, bedGraph and bigWig: a value for each of many intervals."""

import math
import re
import struct
from array import array
from collections.abc import Iterator
from itertools import compress
from operator import mul, sub

from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features import native, terms
from sapporo_ext.features.readers.columns import parse, split_columns
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.intervals import data_lines, parse_bounds, tabbed, without_titles
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, Tally, quoted, ratio

_DECLARATION = re.compile(rb"^[ \t]*((?:fixed|variable)Step\b.*)\n", re.MULTILINE)
_SINGLE = struct.Struct("<f")


def read(source: Source) -> Reading:
    """The features of a Wig or bedGraph file; a Wig file may hold bedGraph lines."""
    return _read(source, _declared(without_titles(pieces(source.blocks))))


def read_bigwig(source: Source) -> Reading:
    """The features of a bigWig file."""
    return _read(source, pieces(source.decode(native.bbi_text)))


def _read(source: Source, parts: Iterator[bytes]) -> Reading:
    tally = source.tally(_tally, parts)
    sums, bases = tally.sums, tally.sums["bases"]
    stats: dict[str, int | float] = {"intervalCount": tally.records, "basesCovered": bases}
    if tally.lows:
        stats |= {"meanValue": ratio(sums["value"], bases), "meanAbsoluteValue": ratio(sums["absolute"], bases)}
        stats |= {"minValue": tally.lows["value"], "maxValue": tally.highs["value"]}
        stats |= {name: ratio(sums[name], math.sqrt(sums["square"])) for name in terms.PATTERNS}
    return Reading("signal", tally, stats)


def _declared(parts: Iterator[bytes]) -> Iterator[bytes]:
    """Pieces that can be read alone: each starts with the declaration that is in force there."""
    carried = b""
    for piece in parts:
        if carried:
            *_, declaration, body = _DECLARATION.split(carried)
            if declaration.startswith(b"fixed"):
                _, start, step, _ = _settings(declaration)
                declaration += b" start=%d" % (start + 1 + step * len(data_lines(body)))
            piece = declaration + b"\n" + piece
        yield piece
        carried = piece if b"Step" in piece and _DECLARATION.search(piece) else b""


def _settings(declaration: bytes) -> tuple[bytes, int, int, int]:
    """The sequence, the start counted from 0, the step and the span."""
    given = dict(re.findall(rb"(\w+)=(\S+)", declaration))
    try:
        start = int(given[b"start"]) - 1 if declaration.startswith(b"fixed") else 0
        return given[b"chrom"], start, int(given.get(b"step", 1)), int(given.get(b"span", 1))
    except (KeyError, ValueError):
        raise MalformedError(f"{quoted(declaration)} is not a valid declaration") from None


def _as_bedgraph(piece: bytes) -> list[bytes]:
    first, *sections = _DECLARATION.split(piece) if b"Step" in piece else [piece]
    lines = tabbed(data_lines(first))
    for declaration, body in zip(sections[::2], sections[1::2], strict=True):
        name, start, step, span = _settings(declaration)
        wanted = 1 if declaration.startswith(b"fixed") else 2
        for number, line in enumerate(data_lines(body)):
            cells = line.split()
            if len(cells) == wanted and (wanted == 1 or (cells[0].isdigit() and len(cells[0]) < 19)):
                at = start + step * number if wanted == 1 else int(cells[0]) - 1
                lines.append(b"%b\t%d\t%d\t%b" % (name, at, at + span, cells[-1]))
            elif len(cells) == 4:
                lines.append(b"\t".join(cells))
            else:
                raise MalformedError(f"{quoted(line)} does not fit under {quoted(declaration)}", len(lines))
    return lines


def _tally(piece: bytes) -> Tally:
    names, low, high, cells, _ = split_columns(_as_bedgraph(piece), 4, 5)
    starts, ends = parse_bounds(low, high)
    values = parse(float, cells, "value")
    identities = list(map(xxh3, map(b"%b\t%d\t%d".__mod__, zip(names, starts, ends, strict=True))))
    # bigWig holds single precision, so that is what all three formats can agree on.
    singles = array("f", values)
    tally = Tally.of(identities, map(xxh3, map(_SINGLE.pack, singles), identities))

    finite = list(map(math.isfinite, singles))
    values, identities = list(compress(values, finite)), list(compress(identities, finite))
    widths = list(compress(map(sub, ends, starts), finite))
    areas = list(map(mul, values, widths))
    tally.observe("value", values)
    sums = {"bases": sum(widths), "value": math.fsum(areas), "absolute": math.fsum(map(abs, areas))}
    sums["square"] = math.fsum(map(mul, values, values))
    whole = math.fsum(values)
    for bit, name in enumerate(terms.PATTERNS):
        sums[name] = 2 * math.fsum(compress(values, map((1 << bit).__and__, identities))) - whole
    tally.sums.update(sums)
    return tally
