"""SAM, and CRAM by way of SAM. Each field is brought to the form that it has in BAM, so that the digests agree."""

import re
import struct
from binascii import a2b_hex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import repeat
from operator import add, itemgetter

import numpy as np

from sapporo_ext.features import native
from sapporo_ext.features.readers import alignments
from sapporo_ext.features.readers.alignments import Alignments
from sapporo_ext.features.readers.columns import parse, require_range, split_columns, split_header
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, Tally, quoted

_OPERATIONS = b"MIDNSHP=XB"
_CIGAR = re.compile(rb"(\d+)([MIDNSHP=XB])")
_BASES = b"=ACMGRSVTWYHKDBN"
_BASE_CODES = bytes(b"0123456789abcdef"[_BASES.find(bytes([byte]).upper())] for byte in range(256))
_PHRED = bytes((byte - 33) % 256 for byte in range(256))
_ARRAY_TYPES = dict(zip(b"cCsSiIf", "bBhHiIf", strict=True))
_NO_REFERENCE = int(Spans.of([b"*"]).hashes()[0])
_FARTHEST = 2**62


def read(source: Source) -> Reading:
    """The features of a SAM file."""
    return _read_text(source, source.blocks, as_written=False)


def read_cram(source: Source) -> Reading:
    """The features of a CRAM file. All but the digest can be had without its reference."""
    try:
        return _read_text(source, source.decode(native.cram_text, True), as_written=True)
    except MalformedError:
        reading = _read_text(source, source.decode(native.cram_text, False), as_written=True)
    warning = "no content digest: the bases cannot be decoded without the reference, which is never fetched"
    return replace(reading, has_digest=False, warnings=(warning,))


def _read_text(source: Source, blocks: Iterator[bytes], as_written: bool) -> Reading:
    aliases: dict[bytes, bytes] = {}

    def note_reference(line: bytes) -> None:
        if line.startswith(b"@SQ") and (name := re.search(rb"\tSN:([^\t]*)", line)):
            others = re.search(rb"\tAN:([^\t]*)", line)
            aliases.update(dict.fromkeys(others[1].split(b",") if others else (), name[1]) | {name[1]: name[1]})

    body = split_header(pieces(blocks), b"@", note_reference)
    references = dict(zip(aliases, Spans.of(list(aliases.values())).hashes().tolist(), strict=True))
    return alignments.summarise(source.tally(_tally, body, references, as_written))


def _tally(piece: bytes, references: dict[bytes, int], as_written: bool) -> Tally:
    lines = list(filter(None, piece.split(b"\n")))
    if not lines:
        return Tally()
    name, flag, rname, pos, mapq, cigar, rnext, pnext, tlen, seq, qual, tags = split_columns(lines, 11, 12)
    position = _numbers(pos, 0, _FARTHEST, "position") - 1
    mate_position = _numbers(pnext, 0, _FARTHEST, "mate position") - 1
    reference = _references(rname, references)
    mate_reference = _references(rnext, references)
    flags = _numbers(flag, 0, 0xFFFF, "flag")
    if not as_written:
        # As htslib does, take a read with no place or no CIGAR as unmapped, whatever its flag says.
        reference[position < 0] = _NO_REFERENCE
        flags[(reference == _NO_REFERENCE) | _equal(cigar, b"*")] |= alignments.UNMAPPED
    mate_reference = np.where(_equal(rnext, b"="), reference, mate_reference)
    if not as_written:
        mate_reference[mate_position < 0] = _NO_REFERENCE
    reads = Alignments(
        name=Spans.of(name).hashes(),
        flag=flags,
        reference=reference,
        position=position,
        quality=_numbers(mapq, 0, 255, "mapping quality"),
        mate_reference=mate_reference,
        mate_position=mate_position,
        template_length=_numbers(tlen, -_FARTHEST, _FARTHEST, "template length"),
        body=_hash_bodies(cigar, seq, qual),
        tags=_hash_tags(tags),
    )
    return alignments.tally_alignments(reads)


def _numbers(cells: Sequence[bytes], low: int, high: int, name: str) -> Numbers:
    values = parse(int, cells, name)
    require_range(values, low, high, name)
    return np.array(values, np.int64)


def _equal(cells: Sequence[bytes], value: bytes) -> Numbers:
    return np.fromiter(map(value.__eq__, cells), np.bool_)


def _references(names: Sequence[bytes], known: dict[bytes, int]) -> Hashes:
    """With no header, names are taken as they come; with one, a name that it lacks is no reference."""
    return np.fromiter(map(known.get, names, repeat(_NO_REFERENCE)), np.uint64) if known else Spans.of(names).hashes()


def _hash_bodies(cigars: Sequence[bytes], sequences: Sequence[bytes], qualities: Sequence[bytes]) -> Hashes:
    bodies: list[bytes] = []
    for operations, bases, scores in zip(parse(cache(_cigar), cigars, "CIGAR"), sequences, qualities, strict=True):
        bases = b"" if bases == b"*" else bases
        scores = b"\xff" * len(bases) if scores == b"*" else scores.translate(_PHRED)
        if len(scores) != len(bases):
            raise MalformedError(f"truncated or malformed: {len(bases)} bases, {len(scores)} qualities", len(bodies))
        codes = bases.translate(_BASE_CODES)
        bodies.append(operations + a2b_hex(codes + b"0" if len(codes) & 1 else codes) + scores)
    return Spans.of(bodies).hashes()


def _cigar(text: bytes) -> bytes:
    if text == b"*":
        return b""
    if not text or _CIGAR.sub(b"", text):
        raise ValueError
    steps = _CIGAR.findall(text)
    return b"".join((int(size) << 4 | _OPERATIONS.index(kind)).to_bytes(4, "little") for size, kind in steps)


def _hash_tags(cells: Sequence[bytes]) -> Hashes:
    """For each record, the sum of its tags' hashes. Each distinct tag is parsed once."""
    tags = b"\t".join(cells).split(b"\t")
    counts = np.fromiter(map(add, map(bytes.count, cells, repeat(b"\t")), repeat(1)), np.int64)
    starts = np.cumsum(counts) - counts
    distinct = [tag for tag in dict.fromkeys(tags) if tag and tag[:2] not in alignments.DERIVED_TAGS]
    try:
        parsed = parse(_tag, distinct, "tag")
    except MalformedError as error:
        bad = distinct[error.index or 0]
        index = int(np.searchsorted(starts, tags.index(bad), "right")) - 1
        raise MalformedError(f"truncated or malformed: {quoted(bad)} is not a valid tag", index) from None
    keys, numbers = (np.fromiter(map(itemgetter(column), parsed), np.uint64) for column in (0, 1))
    values = numbers + Spans.of([text for _, _, text in parsed]).hashes()
    hashes = dict(zip(distinct, alignments.hash_tags(keys, values).tolist(), strict=True))
    return np.add.reduceat(np.fromiter(map(hashes.get, tags, repeat(0)), np.uint64), starts)


def _tag(tag: bytes) -> tuple[int, int, bytes]:
    """A tag's name and type as one number, and its value as a number or a text; the other is 0 or empty."""
    kind, value = tag[2:5], tag[5:]
    number, text = 0, b""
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
