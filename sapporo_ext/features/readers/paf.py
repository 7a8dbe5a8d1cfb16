"""PAF, as alignments without bases. The ends of the query that are not aligned become clips in a CIGAR."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sapporo_ext.features.readers import alignments, cigars, sam
from sapporo_ext.features.readers.alignment_batch import (
    NO_REFERENCE,
    REVERSE,
    SECONDARY,
    UNMAPPED,
    AlignmentFile,
    Batch,
    require,
)
from sapporo_ext.features.readers.alignment_columns import BLOCK_LENGTH, IDENTITY
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.lines import Lines, data_lines, joined, tidy
from sapporo_ext.features.readers.spans import Numbers, Spans, records_among
from sapporo_ext.features.streams import pieces

_QUERY, _STRAND, _TARGET, _MAPQ, _TAGS = 0, 4, 5, 11, 12
_NUMBERS = {1: "length", 2: "start", 3: "end", 7: "start", 8: "end", 9: "number of matches", 10: "block length"}
_MAX_STEP = 2**28 - 1
_MAX_SPAN = 2**32 - 1
_COLUMNS_AS_TAGS = struct.Struct("<3sI3sI")
_FEATURES = ("totalReads", "mappedReads", "unmappedReads", "secondaryReads", "meanMappingQuality")


def read(source: Source) -> Reading:
    """The features of a PAF file."""
    reading = alignments.read(source, open_file(source.blocks))
    return replace(reading, stats={name: reading.stats[name] for name in _FEATURES})


def open_file(blocks: Iterator[bytes]) -> AlignmentFile:
    return AlignmentFile(pieces(blocks), _parse)


def _parse(piece: bytes, _: None) -> Batch:
    if not tidy(lines := Lines.of(piece)):
        lines = Lines.of(joined(data_lines(piece, (b"#",))))
    lines.require(_TAGS)
    length, start, end, position, target_end, matches, block = (
        lines.column(number).integers(name, high=_MAX_SPAN) for number, name in _NUMBERS.items()
    )
    require((start <= end) & (end <= length) & (position <= target_end), "an end lies before its start")
    require(lines.column(_STRAND).equal(b"+", b"-", b"*"), "its strand is not + or -")
    unlisted: dict[int, bytes] = {}
    reference = sam.references(lines.column(_TARGET), {}, unlisted)
    reverse, unmapped = lines.column(_STRAND).equal(b"-"), reference == NO_REFERENCE
    flag = reverse * REVERSE | unmapped * UNMAPPED
    cells, records = lines.rest(_TAGS)
    flag[records[cells.equal(b"tp:A:S", b"tp:A:i")]] |= SECONDARY
    clips = np.where(reverse, [length - end, start], [start, length - end])
    steps = [
        _steps(before, cigars.SOFT_CLIP)
        + (given or _steps(in_query, cigars.INSERTION) + _steps(in_target, cigars.DELETION))
        + _steps(after, cigars.SOFT_CLIP)
        for given, in_query, in_target, before, after in zip(
            _given_cigars(cells, records, len(lines)),
            *(column.tolist() for column in (end - start, target_end - position, *clips)),
            strict=True,
        )
    ]
    encoded, odd_tags = sam.encode_tags(lines, _TAGS, without=b"cg:Z:")
    identities = np.minimum(matches * 10**6 // np.maximum(block, 1), _MAX_SPAN)
    names = IDENTITY[:2].encode() + b"I", BLOCK_LENGTH[:2].encode() + b"I"
    bodies = [
        cigar + tags + _COLUMNS_AS_TAGS.pack(names[0], identity, names[1], size)
        for cigar, tags, identity, size in zip(steps, encoded, identities.tolist(), block.tolist(), strict=True)
    ]
    zeros = np.zeros(len(lines), np.int64)
    return Batch(
        raw=sam.with_line_ends(lines),
        name=lines.column(_QUERY),
        flag=flag,
        reference=reference,
        position=np.where(unmapped, -1, position),
        quality=lines.column(_MAPQ).integers("mapping quality", high=255),
        mate_reference=np.full(len(lines), NO_REFERENCE),
        mate_position=zeros - 1,
        template_length=zeros,
        body=Spans.of(bodies),
        operations=np.fromiter(map(len, steps), np.int64) >> 2,
        length=zeros,
        unlisted=unlisted,
        odd_tags=odd_tags,
    )


def _given_cigars(cells: Spans, records: Numbers, count: int) -> list[bytes]:
    """The tag `cg` of each line; empty where it has none."""
    chosen = Spans(cells.data, cells.starts, np.minimum(cells.starts + 5, cells.ends)).equal(b"cg:Z:")
    with records_among(records[chosen]):
        parsed, numbers = Spans(cells.data, cells.starts + 5, cells.ends)[chosen].parsed(cigars.encode, "CIGAR")
    given = [b""] * count
    for record, number in zip(records[chosen].tolist(), numbers.tolist(), strict=True):
        given[record] = parsed[number]
    return given


def _steps(size: int, kind: int) -> bytes:
    """An operation, or several where one cannot hold the size."""
    full, rest = divmod(size, _MAX_STEP)
    return struct.pack("<I", _MAX_STEP << 4 | kind) * full + struct.pack("<I", rest << 4 | kind) * (rest > 0)
