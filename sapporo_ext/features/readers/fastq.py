"""FASTQ, in four lines a read or wrapped."""

import re
from collections.abc import Iterator
from io import BytesIO

import numpy as np

from sapporo_ext.features.fingerprints.reads import PHRED_ZERO, Fingerprint, Reads
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.sequences import sequence_stats
from sapporo_ext.features.readers.spans import PADDING, Numbers, Spans, fold
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, Tally, quoted, ratio

# A line of qualities may start with @ too, but is not followed by plain bases and then a line that starts with +.
_READ_START = re.compile(rb"\n(?=@.*\n[ACGTUNacgtun.]+\n\+)")

_Columns = tuple[Spans, Spans, Spans]


def read(source: Source) -> Reading:
    """The features of a FASTQ file."""
    fingerprint = Fingerprint(source.content)
    tally = source.tally(_tally, cut(source.blocks), source.content, take_extra=fingerprint.merge)
    bases = tally.sums["baseCount"]
    stats = {"readCount": tally.records, **sequence_stats(tally)}
    stats["meanQuality"] = ratio(tally.sums["quality"], bases)
    stats["q20Rate"] = ratio(tally.sums["q20"], bases)
    stats["q30Rate"] = ratio(tally.sums["q30"], bases)
    return Reading("reads", tally, stats, fingerprint=fingerprint.to_parts())


def cut(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A clean text in pieces of whole reads."""
    return pieces(blocks, _find_cut)


def _find_cut(buffer: bytes) -> int:
    for reach in (4096, len(buffer) // 2):
        if found := _READ_START.search(buffer, len(buffer) - reach):
            return found.end()
    try:
        return _unwrap(buffer[: buffer.rfind(b"\n") + 1], whole=False)[1]
    except MalformedError:
        # Passed on whole, the fault is met again where its record's number is known.
        return len(buffer)


def parse(piece: bytes) -> Reads:
    """The reads of a piece."""
    titles, written, qualities = _four_lines(piece) or _unwrap(piece, whole=True)[0]
    has_lower_case = written.letters().max(initial=0) >= ord("a")
    bases = Spans(written.data.upper(), written.starts, written.ends) if has_lower_case else written
    return Reads(titles, written, bases, qualities)


def _tally(piece: bytes, content: bool) -> Tally:
    reads = parse(piece)
    sequences, qualities = reads.bases, reads.qualities
    as_written = reads.base_hashes if reads.written is sequences else reads.written.hashes()
    tally = Tally.of_arrays(fold(reads.base_hashes), fold(reads.titles.hashes(), as_written, reads.quality_hashes))
    tally.extra = Fingerprint(content)
    tally.extra.add(reads)

    bases, scores = sequences.letters(), qualities.letters()
    lengths, counts = np.unique(sequences.sizes, return_counts=True)
    size = int(sequences.sizes.sum())
    tally.sums.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
    # G and C differ in one bit.
    tally.sums.update(baseCount=size, gc=_count(bases | 4 == ord("G")), nCount=_count(bases == ord("N")))
    tally.sums.update(q20=_count(scores >= PHRED_ZERO + 20), q30=_count(scores >= PHRED_ZERO + 30))
    tally.sums["quality"] = _total(scores) - PHRED_ZERO * size
    return tally


def _count(chosen: Numbers) -> int:
    return int(np.count_nonzero(chosen))


def _total(letters: Numbers) -> int:
    # 256 bytes sum within 16 bits, and narrow sums are several times faster than wide ones.
    rest = len(letters) % 256
    return int(letters[:rest].sum()) + int(letters[rest:].reshape(256, -1).sum(axis=0, dtype=np.uint16).sum())


def _four_lines(piece: bytes) -> _Columns | None:
    """The usual layout, checked a column at a time; None when the piece has another."""
    data = piece + PADDING
    letters = np.frombuffer(data, np.uint8)
    ends = (letters == ord("\n")).nonzero()[0]
    if len(ends) % 4:
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    names = Spans(data, starts[::4] + 1, ends[::4])
    sequences, qualities = (Spans(data, starts[line::4], ends[line::4]) for line in (1, 3))
    marked = (letters.take(starts[::4]) == ord("@")) & (letters.take(starts[2::4]) == ord("+"))
    last = letters.take(ends - 1)
    if not (marked & (sequences.sizes == qualities.sizes)).all() or ((last == ord(" ")) | (last == ord("\t"))).any():
        return None
    return names, sequences, qualities


def _unwrap(piece: bytes, whole: bool) -> tuple[_Columns, int]:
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
        names.append(name[1:])
        sequences.append(bases)
        qualities.append(bytes(scores))
        end = stream.tell()
    return (Spans.of(names), Spans.of(sequences), Spans.of(qualities)), end
