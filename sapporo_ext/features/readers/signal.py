"""Wig, bedGraph and bigWig: a value for each of many intervals."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sapporo_ext.features import native, terms
from sapporo_ext.features.fingerprints.digests import digest_of_text
from sapporo_ext.features.fingerprints.edges import Edges
from sapporo_ext.features.fingerprints.signal import SIZES, SignalPrint
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.lines import Lines, joined
from sapporo_ext.features.readers.spans import Numbers, fold
from sapporo_ext.features.readers.tracks import Bounds, Oddities, Track, bounds, record_texts, track_lines
from sapporo_ext.features.tally import MalformedError, Tally, quoted, ratio

_DECLARATION = re.compile(rb"^[ \t]*((?:fixed|variable)Step\b.*)\n", re.MULTILINE)
_MISSING = (b"na", b".")
_NAN_BITS = 0x7FC00000
_SHORT = 2**19


class Runs(NamedTuple):
    """The lines of a piece as bedGraph, their places, and their values: as written, and in single precision."""

    lines: Lines
    located: Bounds
    values: Numbers
    singles: Numbers

    @classmethod
    def of(cls, piece: bytes) -> "Runs":
        """Of one of the `signal_pieces`."""
        lines = track_lines(_as_bedgraph(piece) if b"Step" in piece else piece, 4)
        located = bounds(lines, 1)
        different, numbers = lines.column(3).parsed(_value, "value")
        values = np.array(different, np.float64).take(numbers)
        # bigWig holds single precision, so that is what all three formats can agree on. Adding 0 makes -0 into 0.
        with np.errstate(over="ignore"):
            return cls(lines, located, values, values.astype(np.float32) + 0)

    def valued(self) -> tuple[Numbers, Numbers, Numbers]:
        """The rows that give bases a value, and their starts and ends."""
        starts, ends = self.located.starts.clip(0), self.located.ends
        rows = np.flatnonzero((starts < ends) & ~np.isnan(self.singles))
        return rows, starts[rows], ends[rows]

    def rest(self) -> int:
        """A digest of the lines that say more than a value for some bases: further columns, or a broken place."""
        odd = (self.lines.last - self.lines.before > 4) | self.located.broken
        return int(fold(self.lines.whole()[odd].hashes()).sum())


def signal_pieces(track: Track) -> Iterator[bytes]:
    """Pieces of Wig or bedGraph that can each be read alone."""
    return _declared(_short(track.pieces))


def read(source: Source) -> Reading:
    """The features of a Wig or bedGraph file; a Wig file may hold bedGraph lines."""
    return _read(source, Track(source.blocks))


def read_bigwig(source: Source) -> Reading:
    """The features of a bigWig file."""
    return _read(source, Track(source.decode(native.bbi_text)))


def _read(source: Source, track: Track) -> Reading:
    oddities, fingerprint, edges = Oddities(), SignalPrint(), Edges()

    def take(extra: tuple[Oddities, SignalPrint, Edges]) -> None:
        oddities.add(extra[0])
        fingerprint.merge(extra[1])
        edges.merge(extra[2])

    tally = source.tally(_tally, signal_pieces(track), take_extra=take)
    sums, bases = tally.sums, tally.sums["bases"]
    stats: dict[str, int | float] = {"intervalCount": tally.records, "basesCovered": bases}
    if tally.lows:
        stats |= {"meanValue": ratio(sums["value"], bases), "meanAbsoluteValue": ratio(sums["absolute"], bases)}
        stats |= {"minValue": tally.lows["value"], "maxValue": tally.highs["value"]}
        stats |= {name: ratio(sums[name], math.sqrt(sums["square"])) for name in terms.PATTERNS}
    parts = fingerprint.to_part(*SIZES if source.content else ()) | {"rest": sums["rest"] % 2**64}
    parts |= edges.to_parts() if source.content else {}
    parts["names"] = digest_of_text(track.titles[1:] and track.titles)
    return Reading("signal", tally, stats, warnings=oddities.warnings(), fingerprint=parts)


def _short(parts: Iterator[bytes]) -> Iterator[bytes]:
    """Smaller pieces, since a Wig value of two bytes takes some three hundred while it is tallied."""
    for piece in parts:
        start = 0
        while start < len(piece):
            end = piece.find(b"\n", start + _SHORT) + 1 or len(piece)
            yield piece[start:end]
            start = end


def _declared(parts: Iterator[bytes]) -> Iterator[bytes]:
    """Pieces that can be read alone: each starts with the declaration that is in force there."""
    carried = b""
    for piece in parts:
        if carried:
            *_, declaration, body = _DECLARATION.split(carried)
            if declaration.startswith(b"fixed"):
                _, start, step, _ = _settings(declaration)
                declaration += b" start=%d" % (start + 1 + step * len(record_texts(body)))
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


def _as_bedgraph(piece: bytes) -> bytes:
    first, *sections = _DECLARATION.split(piece)
    lines = record_texts(first)
    for declaration, body in zip(sections[::2], sections[1::2], strict=True):
        name, start, step, span = _settings(declaration)
        wanted = 1 if declaration.startswith(b"fixed") else 2
        for number, line in enumerate(record_texts(body)):
            cells = line.split()
            if len(cells) == wanted and (wanted == 1 or (cells[0].isdigit() and len(cells[0]) < 19)):
                at = start + step * number if wanted == 1 else int(cells[0]) - 1
                lines.append(b"%b\t%d\t%d\t%b" % (name, at, at + span, cells[-1]))
            elif len(cells) == 4:
                lines.append(b"\t".join(cells))
            else:
                raise MalformedError(f"{quoted(line)} does not fit under {quoted(declaration)}", len(lines))
    return joined(lines)


def _value(text: bytes) -> float:
    return math.nan if text.lower() in _MISSING else float(text)


def _tally(piece: bytes) -> Tally:
    lines, (starts, ends, _, oddities), values, singles = runs = Runs.of(piece)
    bits = np.where(np.isnan(singles), _NAN_BITS, singles.view(np.uint32))
    contigs = lines.column(0).hashes()
    identities = fold(contigs, starts, ends)
    tally = Tally.of_arrays(identities, fold(identities, bits))
    rows, firsts, lasts = runs.valued()
    edges = Edges.of(lines.column(0)[rows], firsts, lasts, singles[rows])
    tally.extra = oddities, SignalPrint.of(fold(contigs[rows]), firsts, lasts, singles[rows]), edges
    tally.sums["rest"] = runs.rest()

    finite = np.isfinite(singles)
    if finite.any():
        values, identities, widths = values[finite], identities[finite], (ends.clip(0) - starts.clip(0))[finite]
        areas = values * widths
        tally.observe("value", (float(values.min()), float(values.max())))
        sums = {"value": areas.sum(), "absolute": np.abs(areas).sum(), "square": (values * values).sum()}
        for bit, name in enumerate(terms.PATTERNS):
            sums[name] = np.where(identities & 1 << bit, values, -values).sum()
        tally.sums.update({"bases": int(widths.sum()), **{name: float(total) for name, total in sums.items()}})
    return tally
