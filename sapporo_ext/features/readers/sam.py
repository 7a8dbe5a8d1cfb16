"""SAM. Each field is brought to the form that it has in BAM, so that the digests agree."""

import re
import struct
from binascii import a2b_hex
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sapporo_ext.features.readers import alignments, cigars, tags
from sapporo_ext.features.readers.alignment_batch import BASES, NO_REFERENCE, UNMAPPED, AlignmentFile, Batch
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.lines import Lines, joined, split_header, tidy
from sapporo_ext.features.readers.spans import Hashes, Spans, records_among
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError

_QNAME, _FLAG, _RNAME, _POS, _MAPQ, _CIGAR, _RNEXT, _PNEXT, _TLEN, _SEQ, _QUAL, _TAGS = range(12)
_BASE_CODES = bytes(b"0123456789abcdef"[BASES.find(bytes([byte]).upper())] for byte in range(256))
_PHRED = bytes((byte - 33) % 256 for byte in range(256))
_MAX_OPERATIONS = 0xFFFF


def read(source: Source) -> Reading:
    """The features of a SAM file."""
    return alignments.read(source, open_file(source.blocks))


def open_file(blocks: Iterator[bytes]) -> AlignmentFile:
    """Read the header of a clean text."""
    lines: list[bytes] = []
    body = split_header(pieces(blocks), b"@", lines.append)
    names: dict[bytes, bytes] = {}
    for line in lines:
        if line.startswith(b"@SQ") and (name := re.search(rb"\tSN:([^\t]*)", line)):
            others = re.search(rb"\tAN:([^\t]*)", line)
            names.update(dict.fromkeys(others[1].split(b",") if others else (), name[1]) | {name[1]: name[1]})
    text = joined(list(filter(None, lines)))
    return AlignmentFile(body, _parse, names, text, text, tuple(dict.fromkeys(names.values())))


def lines_of(piece: bytes) -> Lines:
    """The lines that are not blank."""
    lines = Lines.of(piece)
    return lines if tidy(lines) else Lines.of(joined([line for line in piece.split(b"\n") if line.strip()]))


def _parse(piece: bytes, names: dict[bytes, bytes]) -> Batch:
    lines = lines_of(piece)
    lines.require(_TAGS)
    position = lines.column(_POS).integers("position") - 1
    mate_position = lines.column(_PNEXT).integers("mate position") - 1
    flags = lines.column(_FLAG).integers("flag", high=0xFFFF)
    unlisted: dict[int, bytes] = {}
    # As htslib does, take a read with no place or no CIGAR as unmapped, whatever its flag says.
    reference = np.where(position < 0, NO_REFERENCE, references(lines.column(_RNAME), names, unlisted))
    flags[(reference == NO_REFERENCE) | lines.column(_CIGAR).equal(b"*")] |= UNMAPPED
    mate_reference = references(lines.column(_RNEXT), names, unlisted)
    mate_reference = np.where(lines.column(_RNEXT).equal(b"="), reference, mate_reference)
    mate_reference[mate_position < 0] = NO_REFERENCE
    quality = lines.column(_MAPQ).integers("mapping quality", high=255)
    template_length = lines.column(_TLEN).integers("template length", low=-(2**63))
    steps, sequences = _cigars(lines), _sequences(lines)
    encoded, odd_tags = encode_tags(lines, _TAGS)
    length = np.where(lines.column(_SEQ).equal(b"*"), 0, lines.column(_SEQ).sizes)
    for number in np.flatnonzero(lines.column(_CIGAR).sizes > 2 * _MAX_OPERATIONS).tolist():
        steps[number], tag = _shortened(steps[number], int(length[number]))
        encoded[number] += tag
    return Batch(
        raw=with_line_ends(lines),
        name=lines.column(_QNAME),
        flag=flags,
        reference=reference,
        position=position,
        quality=quality,
        mate_reference=mate_reference,
        mate_position=mate_position,
        template_length=template_length,
        body=Spans.of(list(map(b"".join, zip(steps, sequences, encoded, strict=True)))),
        operations=np.fromiter(map(len, steps), np.int64) >> 2,
        length=length,
        unlisted=unlisted,
        odd_tags=odd_tags,
    )


def with_line_ends(lines: Lines) -> Spans:
    whole = lines.whole()
    return Spans(whole.data, whole.starts, whole.ends + 1)


def references(cells: Spans, names: dict[bytes, bytes], unlisted: dict[int, bytes]) -> Hashes:
    """With a header, a name that it lacks is no reference. With none, names are taken as they come, into `unlisted`."""
    texts, numbers = cells.distinct()
    hashes = Spans.of([names.get(text, b"*") for text in texts] if names else texts).hashes()
    if not names:
        unlisted.update(pair for pair in zip(hashes.tolist(), texts, strict=True) if pair[1] not in (b"*", b"="))
    return hashes.take(numbers)


def _cigars(lines: Lines) -> list[bytes]:
    steps, numbers = lines.column(_CIGAR).parsed(cigars.encode, "CIGAR")
    return [steps[number] for number in numbers.tolist()]


def _shortened(cigar: bytes, length: int) -> tuple[bytes, bytes]:
    """BAM puts a CIGAR of more than 65,535 operations in the tag CG, and two operations in its place."""
    if len(cigar) <= 4 * _MAX_OPERATIONS:
        return cigar, b""
    steps = length << 4 | cigars.SOFT_CLIP, cigars.reference_length(cigar) % 2**28 << 4 | cigars.SKIP
    return struct.pack("<2I", *steps), b"CGBI" + struct.pack("<I", len(cigar) // 4) + cigar


def _sequences(lines: Lines) -> list[bytes]:
    """The bases and the qualities of each record."""
    packed: list[bytes] = []
    for bases, scores in zip(lines.column(_SEQ).texts(), lines.column(_QUAL).texts(), strict=True):
        bases = b"" if bases == b"*" else bases
        scores = b"\xff" * len(bases) if scores == b"*" else scores.translate(_PHRED)
        if len(scores) != len(bases):
            raise MalformedError(f"truncated or malformed: {len(bases)} bases, {len(scores)} qualities", len(packed))
        codes = bases.translate(_BASE_CODES)
        packed.append(a2b_hex(codes + b"0" if len(codes) & 1 else codes) + scores)
    return packed


def encode_tags(lines: Lines, first: int, without: bytes = b"\t") -> tuple[list[bytes], tuple[bytes, ...]]:
    """The tags of each line but those that start with `without`, and the first that had to be taken as text."""
    cells, records = lines.rest(first)
    odd: set[bytes] = set()

    def encode(tag: bytes) -> bytes:
        if (stored := b"" if tag.startswith(without) else tags.encode(tag)) is None:
            odd.add(tag)
            return tag[:2] + b"Z" + tag[3:] + b"\0"
        return stored

    with records_among(records):
        distinct, numbers = cells.parsed(encode, "tag")
    ordered = np.array(distinct, object).take(numbers).tolist()
    bounds = records.searchsorted(np.arange(len(lines) + 1)).tolist()
    first_odd = (next(filter(odd.__contains__, cells.texts())),) if odd else ()
    return [b"".join(ordered[start:end]) for start, end in pairwise(bounds)], first_odd
