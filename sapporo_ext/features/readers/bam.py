"""BAM, taken apart with NumPy: only the walk from one record to the next is a loop in Python."""

import struct
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sapporo_ext.features.readers import alignments
from sapporo_ext.features.readers.alignments import Alignments
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.fields import Fields
from sapporo_ext.features.readers.spans import PADDING, Hashes, Numbers, Spans, values_at, where
from sapporo_ext.features.streams import MAX_RECORD
from sapporo_ext.features.tally import MalformedError, Tally

_FIXED = np.dtype(
    [
        ("size", "<i4"), ("reference", "<i4"), ("position", "<i4"), ("name_size", "u1"), ("quality", "u1"),
        ("bin", "<u2"), ("operations", "<u2"), ("flag", "<u2"), ("bases", "<u4"), ("mate_reference", "<i4"),
        ("mate_position", "<i4"), ("template_length", "<i4"),
    ]
)  # fmt: skip
# There are only 3,224 valid tag names.
_MAX_TAGS = 4096


def _by_type(values: dict[bytes, int], default: int = 0) -> Numbers:
    table = np.full(256, default, np.int64)
    for types, value in values.items():
        table[list(types)] = value
    return table


_VALUE_SIZE = _by_type({b"AcC": 1, b"sS": 2, b"iIf": 4, b"d": 8, b"ZHB": 0}, default=MAX_RECORD)
_VALUE_MASK = _by_type({b"AcC": 0xFF, b"sS": 0xFFFF, b"iIf": 0xFFFFFFFF})
_SIGN_BIT = _by_type({b"c": 0x80, b"s": 0x8000, b"i": 0x80000000})
_SAM_TYPE = _by_type({b"cCsSiI": ord("i") << 16} | {bytes([kind]): kind << 16 for kind in b"AfdZHB"})
_DERIVED = [int.from_bytes(tag, "little") for tag in alignments.DERIVED_TAGS]


def read(source: Source) -> Reading:
    """The features of a BAM file."""
    header = Fields(source.blocks, "its header")
    if header.take(4) != b"BAM\x01":
        raise MalformedError("it does not start as a BAM file does")
    header.skip(header.number())
    names = [b"*"]
    for _ in range(header.number()):
        names.append(header.take(header.number()).rstrip(b"\0"))
        header.skip(4)
    return alignments.summarise(source.tally(_tally, _pieces(header.rest()), Spans.of(names).hashes()))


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


def _require(good: Numbers, fault: str, records: Numbers | None = None) -> None:
    if not good.all():
        index = good.argmin()
        raise MalformedError(f"corrupt: {fault}", int(index if records is None else records[index]))


def _tally(piece: tuple[bytes, Numbers], names: Hashes) -> Tally:
    data, offsets = piece
    starts, ends = offsets[:-1], offsets[1:]
    name_at = starts + _FIXED.itemsize
    _require(name_at < ends, "it is too short to be an alignment")
    fixed = values_at(data, starts, _FIXED.itemsize, _FIXED)
    bases = fixed["bases"].astype(np.int64)
    body_at = name_at + fixed["name_size"]
    tags_at = body_at + fixed["operations"].astype(np.int64) * 4 + (bases + 1 >> 1) + bases
    _require((body_at > name_at) & (tags_at <= ends), "its fields do not fit in it")
    reference, mate_reference = (fixed[field].astype(np.int64) + 1 for field in ("reference", "mate_reference"))
    for numbers in (reference, mate_reference):
        _require(numbers.view(np.uint64) < len(names), "its reference is not in the header")
    reads = Alignments(
        name=Spans(data, name_at, body_at - 1).hashes(),
        flag=fixed["flag"].copy(),
        reference=names.take(reference),
        position=fixed["position"],
        quality=fixed["quality"].copy(),
        mate_reference=names.take(mate_reference),
        mate_position=fixed["mate_position"],
        template_length=fixed["template_length"],
        body=Spans(data, body_at, tags_at).hashes(),
        tags=_hash_tags(data, tags_at, ends),
    )
    return alignments.tally_alignments(reads)


def _hash_tags(data: bytes, at: Numbers, ends: Numbers) -> Hashes:
    """For each record, the sum of its tags' hashes. Every round takes one tag from each record that has one left."""
    sums = np.zeros(len(at), np.uint64)
    records = np.arange(len(at))
    for _ in range(_MAX_TAGS):
        left = where(at < ends)
        records, at, ends = records[left], at[left], ends[left]
        if not len(records):
            return sums
        word = values_at(data, at, 8, "<i8")
        key = word & 0xFFFFFF
        # An aligner writes the same tags in the same order, and then one look-up serves all the records.
        key = key[:1] if (key == key[0]).all() else key
        name, kind = key & 0xFFFF, key >> 16
        at = at + 3
        sizes = _value_sizes(Spans(data, at, ends), kind)
        _require(at + sizes <= ends, "a tag is malformed", records)
        counted = (name != _DERIVED[0]) & (name != _DERIVED[1])
        if counted.any():
            sign, mask = _SIGN_BIT.take(kind), _VALUE_MASK.take(kind)
            values = ((word >> 24 & mask ^ sign) - sign).view(np.uint64)
            if (is_text := counted & (mask == 0)).any():
                chosen = where(is_text)
                closed = (kind[chosen] == ord("Z")) | (kind[chosen] == ord("H"))
                values[chosen] = Spans(data, at[chosen], at[chosen] + sizes[chosen] - closed).hashes()
            hashes = alignments.hash_tags((name | _SAM_TYPE.take(kind)).view(np.uint64), values)
            sums[records if len(records) < len(sums) else slice(None)] += hashes if counted.all() else hashes * counted
        at += sizes
    raise MalformedError(f"corrupt: it has more than {_MAX_TAGS} tags", int(records[0]))


def _value_sizes(rests: Spans, kind: Numbers) -> Numbers:
    """The size of the value that each rest of a record starts with, given its type or one type for all."""
    sizes = _VALUE_SIZE.take(kind)
    if sizes.all():
        return sizes
    chosen = where(sizes == 0)
    sizes = np.broadcast_to(sizes, len(rests.starts)).copy()
    sizes[chosen] = rests[chosen].until(0).sizes + 1
    if (is_array := kind == ord("B")).any():
        chosen = where(is_array)
        word = values_at(rests.data, rests.starts[chosen], 8, "<i8")
        sizes[chosen] = 5 + _VALUE_SIZE.take(word & 0xFF) * (word >> 8 & 0xFFFFFFFF)
    return sizes
