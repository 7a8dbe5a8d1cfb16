"""SAM. Each field is brought to the form that it has in BAM, so that the digests agree."""

import re
import struct
from binascii import a2b_hex

import numpy as np

from sapporo_ext.features.readers import alignments
from sapporo_ext.features.readers.alignments import Alignments
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.lines import Lines, joined, split_header, tidy
from sapporo_ext.features.readers.spans import Hashes, Spans, records_among
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, Tally

_QNAME, _FLAG, _RNAME, _POS, _MAPQ, _CIGAR, _RNEXT, _PNEXT, _TLEN, _SEQ, _QUAL, _TAGS = range(12)
_OPERATIONS = b"MIDNSHP=XB"
_STEP = re.compile(rb"(\d+)([MIDNSHP=XB])")
_BASES = b"=ACMGRSVTWYHKDBN"
_BASE_CODES = bytes(b"0123456789abcdef"[_BASES.find(bytes([byte]).upper())] for byte in range(256))
_PHRED = bytes((byte - 33) % 256 for byte in range(256))
_ARRAY_TYPES = dict(zip(b"cCsSiIf", "bBhHiIf", strict=True))
_NO_REFERENCE = Spans.of([b"*"]).hashes()[0]


def read(source: Source) -> Reading:
    """The features of a SAM file."""
    names: dict[bytes, bytes] = {}

    def note_reference(line: bytes) -> None:
        if line.startswith(b"@SQ") and (name := re.search(rb"\tSN:([^\t]*)", line)):
            others = re.search(rb"\tAN:([^\t]*)", line)
            names.update(dict.fromkeys(others[1].split(b",") if others else (), name[1]) | {name[1]: name[1]})

    body = split_header(pieces(source.blocks), b"@", note_reference)
    return alignments.summarise(source.tally(_tally, body, names))


def _tally(piece: bytes, names: dict[bytes, bytes]) -> Tally:
    lines = Lines.of(piece)
    if not tidy(lines):
        lines = Lines.of(joined([line for line in piece.split(b"\n") if line.strip()]))
    if not lines:
        return Tally()
    lines.require(_TAGS)
    position = lines.column(_POS).integers("position") - 1
    mate_position = lines.column(_PNEXT).integers("mate position") - 1
    flags = lines.column(_FLAG).integers("flag", high=0xFFFF)
    # As htslib does, take a read with no place or no CIGAR as unmapped, whatever its flag says.
    reference = np.where(position < 0, _NO_REFERENCE, _references(lines.column(_RNAME), names))
    flags[(reference == _NO_REFERENCE) | lines.column(_CIGAR).equal(b"*")] |= alignments.UNMAPPED
    mate_reference = np.where(lines.column(_RNEXT).equal(b"="), reference, _references(lines.column(_RNEXT), names))
    mate_reference[mate_position < 0] = _NO_REFERENCE
    reads = Alignments(
        name=lines.column(_QNAME).hashes(),
        flag=flags,
        reference=reference,
        position=position,
        quality=lines.column(_MAPQ).integers("mapping quality", high=255),
        mate_reference=mate_reference,
        mate_position=mate_position,
        template_length=lines.column(_TLEN).integers("template length", low=-(2**63)),
        body=_hash_bodies(lines),
        tags=_hash_tags(lines),
    )
    return alignments.tally_alignments(reads)


def _references(cells: Spans, names: dict[bytes, bytes]) -> Hashes:
    """With no header, names are taken as they come; with one, a name that it lacks is no reference."""
    texts, numbers = cells.distinct()
    return Spans.of([names.get(text, b"*") for text in texts] if names else texts).hashes().take(numbers)


def _hash_bodies(lines: Lines) -> Hashes:
    cigars, numbers = lines.column(_CIGAR).parsed(_cigar, "CIGAR")
    sequences, qualities = lines.column(_SEQ).texts(), lines.column(_QUAL).texts()
    bodies: list[bytes] = []
    for number, bases, scores in zip(numbers.tolist(), sequences, qualities, strict=True):
        bases = b"" if bases == b"*" else bases
        scores = b"\xff" * len(bases) if scores == b"*" else scores.translate(_PHRED)
        if len(scores) != len(bases):
            raise MalformedError(f"truncated or malformed: {len(bases)} bases, {len(scores)} qualities", len(bodies))
        codes = bases.translate(_BASE_CODES)
        bodies.append(cigars[number] + a2b_hex(codes + b"0" if len(codes) & 1 else codes) + scores)
    return Spans.of(bodies).hashes()


def _cigar(text: bytes) -> bytes:
    if text == b"*":
        return b""
    if not text or _STEP.sub(b"", text):
        raise ValueError
    steps = _STEP.findall(text)
    return b"".join((int(size) << 4 | _OPERATIONS.index(kind)).to_bytes(4, "little") for size, kind in steps)


def _hash_tags(lines: Lines) -> Hashes:
    """For each record, the sum of its tags' hashes. Each distinct tag is parsed once."""
    tags, records = lines.rest(_TAGS)
    with records_among(records):
        parsed, numbers = tags.parsed(_tag, "tag")
    keys, values = (np.array([tag[part] for tag in parsed], np.uint64) for part in (0, 1))
    values += Spans.of([text for _, _, text in parsed]).hashes()
    sums = np.zeros(len(lines), np.uint64)
    np.add.at(sums, records, alignments.hash_tags(keys, values).take(numbers))
    return sums


def _tag(tag: bytes) -> tuple[int, int, bytes]:
    """A tag's name and type as one number, and its value as a number or a text; the other is 0 or empty."""
    kind, value = tag[2:5], tag[5:]
    number, text = 0, b""
    if not tag or tag[:2] in alignments.DERIVED_TAGS:
        # The hash of this is 0.
        return 0, number, text
    try:
        if kind == b":i:":
            number = int(value) % 2**64
        elif kind == b":A:":
            (number,) = value
        elif kind == b":f:":
            number = int.from_bytes(struct.pack("<f", float(value)), "little")
        elif kind == b":d:":
            text = struct.pack("<d", float(value))
        elif kind in (b":Z:", b":H:", b":B:"):
            text = _array(value) if kind == b":B:" else value
        else:
            raise ValueError
    except (struct.error, LookupError):
        raise ValueError from None
    return tag[0] | tag[1] << 8 | tag[3] << 16, number, text


def _array(text: bytes) -> bytes:
    items = list(map(float if text.startswith(b"f") else int, filter(None, text.split(b",")[1:])))
    return struct.pack(f"<BI{len(items)}{_ARRAY_TYPES[text[0]]}", text[0], len(items), *items)
