"""FASTQ, in four lines a read or wrapped."""

import re
from collections.abc import Sequence
from io import BytesIO
from operator import itemgetter

from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features import bytewise
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.sequences import count_bases, sequence_stats
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, Tally, quoted, ratio

_PHRED_ZERO = 33
# A line of qualities may start with @ too, but is not followed by plain bases and then a line that starts with +.
_READ_START = re.compile(rb"\n(?=@.*\n[ACGTUNacgtun.]+\n\+)")

_Reads = tuple[Sequence[bytes], Sequence[bytes], Sequence[bytes]]


def read(source: Source) -> Reading:
    """The features of a FASTQ file."""
    tally = source.tally(_tally, pieces(source.blocks, _find_cut))
    bases = tally.sums["baseCount"]
    stats = {"readCount": tally.records, **sequence_stats(tally)}
    stats["meanQuality"] = ratio(tally.sums["quality"], bases)
    stats["q20Rate"] = ratio(tally.sums["q20"], bases)
    stats["q30Rate"] = ratio(tally.sums["q30"], bases)
    return Reading("reads", tally, stats)


def _find_cut(buffer: bytes) -> int:
    for reach in (4096, len(buffer) // 2):
        if found := _READ_START.search(buffer, len(buffer) - reach):
            return found.end()
    try:
        return _unwrap(buffer[: buffer.rfind(b"\n") + 1], whole=False)[1]
    except MalformedError:
        # Passed on whole, the fault is met again where its record's number is known.
        return len(buffer)


def _tally(piece: bytes) -> Tally:
    names, sequences, qualities = _four_lines(piece) or _unwrap(piece, whole=True)[0]
    bases, scores = b"".join(sequences), b"".join(qualities)
    identities = hashes = list(map(xxh3, sequences))
    if bytewise.count_from(bases, ord("a")):
        bases = bases.upper()
        identities = list(map(xxh3, map(bytes.upper, sequences)))
    tally = Tally.of(identities, map(xxh3, names, map(xxh3, qualities, hashes)))
    count_bases(tally, bases, list(map(len, sequences)))
    tally.sums["quality"] = bytewise.total(scores) - _PHRED_ZERO * len(scores)
    tally.sums["q20"] = bytewise.count_from(scores, _PHRED_ZERO + 20)
    tally.sums["q30"] = bytewise.count_from(scores, _PHRED_ZERO + 30)
    return tally


def _four_lines(piece: bytes) -> _Reads | None:
    """The usual layout, checked a column at a time; None when the piece has another."""
    lines = piece.split(b"\n")
    names, sequences, separators, qualities = lines[0:-1:4], lines[1::4], lines[2::4], lines[3::4]
    if len(lines) % 4 != 1 or list(map(len, sequences)) != list(map(len, qualities)):
        return None
    first = itemgetter(0)
    try:
        marked = set(map(first, names)) == {ord("@")} and set(map(first, separators)) == {ord("+")}
    except IndexError:
        return None
    return (names, sequences, qualities) if marked else None


def _unwrap(piece: bytes, whole: bool) -> tuple[_Reads, int]:
    """Reads of any layout, and where the last complete one ends. Unless the piece is `whole`, more may follow."""
    names: list[bytes] = []
    sequences, qualities, end = [], [], 0
    stream = BytesIO(piece)
    lines = map(bytes.rstrip, stream)
    for name in filter(None, lines):
        if not name.startswith(b"@"):
            raise MalformedError(f"a read must start with @, not with {quoted(name)}", len(names))
        parts, scores = [], bytearray()
        while (line := next(lines, None)) is not None and not line.startswith(b"+"):
            parts.append(line)
        bases = b"".join(parts)
        while line is not None and len(scores) < len(bases):
            line = next(lines, None)
            scores += line or b""
        if line is None and not whole:
            break
        if line is None or len(scores) != len(bases):
            fault = f"{quoted(name)} has {len(bases)} bases and {len(scores)} qualities"
            raise MalformedError(f"truncated or malformed: {fault}", len(names))
        names.append(name)
        sequences.append(bases)
        qualities.append(bytes(scores))
        end = stream.tell()
    return (names, sequences, qualities), end
