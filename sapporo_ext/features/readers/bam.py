"""BAM, taken apart with NumPy: only the walk from one record to the next is a loop in Python."""

import struct
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sapporo_ext.features.readers import alignments
from sapporo_ext.features.readers.alignment_batch import AlignmentFile, Batch, require
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.fields import Fields
from sapporo_ext.features.readers.spans import PADDING, Hashes, Numbers, Spans, values_at
from sapporo_ext.features.streams import MAX_RECORD
from sapporo_ext.features.tally import MalformedError

_FIXED = np.dtype(
    [
        ("size", "<i4"), ("reference", "<i4"), ("position", "<i4"), ("name_size", "u1"), ("quality", "u1"),
        ("bin", "<u2"), ("operations", "<u2"), ("flag", "<u2"), ("bases", "<u4"), ("mate_reference", "<i4"),
        ("mate_position", "<i4"), ("template_length", "<i4"),
    ]
)  # fmt: skip
_MAX_HEADER = 512 * 2**20


def read(source: Source) -> Reading:
    """The features of a BAM file."""
    return alignments.read(source, open_file(source.blocks))


def open_file(blocks: Iterator[bytes]) -> AlignmentFile:
    """Read the header of a decompressed file."""
    fields, header = Fields(blocks, "its header"), bytearray()

    def take(size: int) -> bytes:
        if len(header) + size > _MAX_HEADER:
            raise MalformedError(f"corrupt: its header claims more than the limit of {_MAX_HEADER >> 20} MiB")
        data = b"".join(fields.parts(size))
        header.extend(data)
        return data

    def number() -> int:
        return int.from_bytes(take(4), "little")

    if take(4) != b"BAM\x01":
        raise MalformedError("it does not start as a BAM file does")
    text = take(number())
    names = tuple(take(number() + 4)[:-4].rstrip(b"\0") for _ in range(number()))
    return AlignmentFile(_pieces(fields.rest()), _parse, Spans.of([b"*", *names]).hashes(), bytes(header), text, names)


def _pieces(blocks: Iterator[bytes]) -> Iterator[tuple[bytes, Numbers]]:
    """Blocks, each with the offsets at which its whole records start and the last one ends."""
    rest = b""
    for block in blocks:
        data = b"".join((rest, block, PADDING))
        end = len(data) - len(PADDING)
        offsets = _walk(memoryview(data)[:end])
        rest = data[offsets[-1] : end]
        if len(offsets) > 1:
            yield data, offsets
        if int.from_bytes(rest[:4], "little") > MAX_RECORD:
            raise MalformedError(f"corrupt: a record claims more than the limit of {MAX_RECORD >> 20} MiB")
    if rest:
        raise MalformedError("truncated: the file ends inside a record")


def _walk(data: memoryview) -> Numbers:
    size_at = struct.Struct("<I").unpack_from
    offsets, at = [], 0
    # Running off the end is the only way out, which spares a test for each record.
    with suppress(struct.error):
        while True:
            offsets.append(at)
            (size,) = size_at(data, at)
            at += size + 4
    return np.fromiter(offsets, np.int64, len(offsets) - (at > len(data)))


def _parse(piece: tuple[bytes, Numbers], names: Hashes) -> Batch:
    data, offsets = piece
    starts, ends = offsets[:-1], offsets[1:]
    name_at = starts + _FIXED.itemsize
    require(name_at < ends, "it is too short to be an alignment")
    fixed = values_at(data, starts, _FIXED.itemsize, _FIXED)
    body_at = name_at + fixed["name_size"]
    reference, mate_reference = (fixed[field].astype(np.int64) + 1 for field in ("reference", "mate_reference"))
    batch = Batch(
        raw=Spans(data, starts, ends),
        name=Spans(data, name_at, body_at - 1),
        flag=fixed["flag"].copy(),
        reference=names.take(reference, mode="clip"),
        position=fixed["position"].astype(np.int64),
        quality=fixed["quality"].copy(),
        mate_reference=names.take(mate_reference, mode="clip"),
        mate_position=fixed["mate_position"].astype(np.int64),
        template_length=fixed["template_length"].astype(np.int64),
        body=Spans(data, body_at, ends),
        operations=fixed["operations"].astype(np.int64),
        length=fixed["bases"].astype(np.int64),
    )
    require((body_at > name_at) & (batch.tags.starts <= ends), "its fields do not fit in it")
    for numbers in (reference, mate_reference):
        require(numbers.view(np.uint64) < len(names), "its reference is not in the header")
    return batch
