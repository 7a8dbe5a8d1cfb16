"""BAM, taken apart with NumPy: only the walk from one record to the next is a loop in Python."""

import struct
from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.readers import alignments
from sapporo_ext.features.readers.alignments import Alignments, Hashes, Numbers, fold
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.streams import MAX_RECORD
from sapporo_ext.features.tally import MalformedError, Tally

_FIXED = np.dtype(
    [
        ("size", "<i4"), ("reference", "<i4"), ("position", "<i4"), ("name_size", "u1"), ("quality", "u1"),
        ("bin", "<u2"), ("operations", "<u2"), ("flag", "<u2"), ("bases", "<u4"), ("mate_reference", "<i4"),
        ("mate_position", "<i4"), ("template_length", "<i4"),
    ]
)  # fmt: skip
_WINDOW = 32
# There are only 3,224 valid tag names.
_MAX_TAGS = 4096


def _by_type(values: dict[bytes, int], default: int = 0) -> Numbers:
    table = np.full(256, default, np.int64)
    for types, value in values.items():
        table[list(types)] = value
    return table


_VALUE_SIZE = _by_type({b"AcC": 1, b"sS": 2, b"iIf": 4, b"d": 8, b"ZHB": 0}, default=MAX_RECORD)
_VALUE_MASK = _by_type({b"AcC": 0xFF, b"sS": 0xFFFF, b"iIf": 0xFFFFFFFF, b"d": -1})
_SIGN_BIT = _by_type({b"c": 0x80, b"s": 0x8000, b"i": 0x80000000})
_SAM_TYPE = _by_type({b"cCsSiI": ord("i") << 16} | {bytes([kind]): kind << 16 for kind in b"AfdZHB"})
_DERIVED = [int.from_bytes(tag, "little") for tag in alignments.DERIVED_TAGS]


def read(source: Source) -> Reading:
    """The features of a BAM file."""
    header = _Header(source.blocks)
    if header.take(4) != b"BAM\x01":
        raise MalformedError("it does not start as a BAM file does")
    header.skip(header.number())
    names = array("Q", [xxh3(b"*")])
    for _ in range(header.number()):
        names.append(xxh3(header.take(header.number()).rstrip(b"\0")))
        header.skip(4)
    return alignments.summarise(source.tally(_tally, _pieces(header.rest()), names))


class _Header:
    """Reads the fields of the header, across blocks."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._buffer, self._at = blocks, b"", 0

    def take(self, size: int) -> bytes:
        if size > MAX_RECORD:
            raise MalformedError("the header is corrupt")
        while self._at + size > len(self._buffer):
            if not (block := next(self._blocks, None)):
                raise MalformedError("truncated: the file ends inside its header")
            self._buffer, self._at = self._buffer[self._at :] + block, 0
        self._at += size
        return self._buffer[self._at - size : self._at]

    def skip(self, size: int) -> None:
        while size:
            size -= len(self.take(min(size, 2**20)))

    def number(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def rest(self) -> Iterator[bytes]:
        return chain([self._buffer[self._at :]], self._blocks)


def _pieces(blocks: Iterator[bytes]) -> Iterator[tuple[bytes, "array[int]"]]:
    """Blocks, each with the offsets at which its whole records start and the last one ends."""
    size_at = struct.Struct("<I").unpack_from
    rest = b""
    for block in blocks:
        data = b"".join((rest, block, bytes(_WINDOW)))
        end = len(data) - _WINDOW
        offsets, at = [], 0
        with suppress(struct.error):
            while at <= end:
                offsets.append(at)
                at += size_at(data, at)[0] + 4
        rest = data[offsets[-1] : end]
        if len(offsets) > 1:
            yield data, array("q", offsets)
        if len(rest) >= 4 and size_at(rest)[0] > MAX_RECORD:
            raise MalformedError(f"corrupt: a record claims more than the limit of {MAX_RECORD >> 20} MiB")
    if rest:
        raise MalformedError("truncated: the file ends inside a record")


def _at_every_byte(data: bytes, kind: "np.dtype[np.generic] | str") -> Numbers:
    """A view whose element n is the value that starts at byte n."""
    return np.ndarray(len(data) - np.dtype(kind).itemsize + 1, kind, data, strides=(1,))


def _require(good: Numbers, fault: str, records: Numbers | None = None) -> None:
    if not good.all():
        index = good.argmin()
        raise MalformedError(f"corrupt: {fault}", int(index if records is None else records[index]))


def _tally(piece: tuple[bytes, "array[int]"], names: "array[int]") -> Tally:
    data, offsets = piece[0], np.frombuffer(piece[1], np.int64)
    starts, ends = offsets[:-1], offsets[1:]
    name_at = starts + _FIXED.itemsize
    _require(name_at < ends, "it is too short to be an alignment")
    fixed = _at_every_byte(data, f"V{_FIXED.itemsize}")[starts].view(_FIXED)
    bases = fixed["bases"].astype(np.int64)
    body_at = name_at + fixed["name_size"]
    tags_at = body_at + fixed["operations"].astype(np.int64) * 4 + (bases + 1 >> 1) + bases
    _require((body_at > name_at) & (tags_at <= ends), "its fields do not fit in it")
    references = np.stack([fixed["reference"], fixed["mate_reference"]]).astype(np.int64) + 1
    _require(((references >= 0) & (references < len(names))).all(axis=0), "its reference is not in the header")
    reference, mate_reference = np.frombuffer(names, np.uint64)[references]
    reads = Alignments(
        name=_hash_spans(data, name_at, body_at - 1),
        flag=fixed["flag"].copy(),
        reference=reference,
        position=fixed["position"],
        quality=fixed["quality"].copy(),
        mate_reference=mate_reference,
        mate_position=fixed["mate_position"],
        template_length=fixed["template_length"],
        body=_hash_spans(data, body_at, tags_at),
        tags=_hash_tags(data, tags_at, ends),
    )
    return alignments.tally_alignments(reads)


def _hash_spans(data: bytes, starts: Numbers, ends: Numbers) -> Hashes:
    """The XXH3 of each span. NumPy cuts out spans of one length twice as fast as slicing does."""
    hashes = np.empty(len(starts), np.uint64)
    sizes = ends - starts
    counts = np.bincount(np.minimum(sizes, 1024))
    common = counts >= 32
    common[0] = common[1024:] = False
    for size in np.flatnonzero(common).tolist():
        chosen = np.flatnonzero(sizes == size)
        spans = _at_every_byte(data, f"V{size}")[starts[chosen]].tolist()
        hashes[chosen] = np.fromiter(map(xxh3, spans), np.uint64, len(spans))
    others = np.flatnonzero(~common[np.minimum(sizes, 1024)])
    spans = [data[start:end] for start, end in zip(starts[others].tolist(), ends[others].tolist(), strict=True)]
    hashes[others] = np.fromiter(map(xxh3, spans), np.uint64, len(spans))
    return hashes


def _hash_tags(data: bytes, at: Numbers, ends: Numbers) -> Hashes:
    """For each record, the sum of its tags' hashes. Every round takes one tag from each record that has one left."""
    sums = np.zeros(len(at), np.uint64)
    words = _at_every_byte(data, "<i8")
    records = np.arange(len(at))
    for _ in range(_MAX_TAGS):
        if not (left := at < ends).all():
            records, at, ends = records[left], at[left], ends[left]
        if not len(records):
            return sums
        word = words[at]
        name, kind = word & 0xFFFF, word >> 16 & 0xFF
        at = at + 3
        sizes = _VALUE_SIZE[kind]
        values = ((words[at] & _VALUE_MASK[kind]) ^ _SIGN_BIT[kind]) - _SIGN_BIT[kind]
        counted = (name != _DERIVED[0]) & (name != _DERIVED[1])
        long = np.flatnonzero(sizes == 0)
        if len(long):
            sizes[long] = _long_sizes(data, at[long], kind[long])
        _require(at + sizes <= ends, "a tag is malformed", records)
        if len(long := long[counted[long]]):
            values[long] = _long_values(data, at[long], kind[long], sizes[long])
        sums[records] += fold(name | _SAM_TYPE[kind], values) * counted
        at += sizes
    raise MalformedError(f"corrupt: it has more than {_MAX_TAGS} tags", int(records[0]))


def _long_sizes(data: bytes, at: Numbers, kind: Numbers) -> Numbers:
    """The sizes of texts, with their closing zero, and of arrays."""
    at = np.minimum(at, len(data) - _WINDOW)
    window = _at_every_byte(data, f"V{_WINDOW}")[at].view(np.uint8).reshape(-1, _WINDOW)
    zeros = window == 0
    sizes = zeros.argmax(axis=1) + 1
    is_array = kind == ord("B")
    longer = np.flatnonzero((sizes == 1) & ~zeros[:, 0] & ~is_array)
    sizes[longer] = [data.find(0, start) - start + 1 for start in at[longer].tolist()]
    if len(arrays := np.flatnonzero(is_array)):
        sizes[arrays] = 5 + _VALUE_SIZE[window[arrays, 0]] * _at_every_byte(data, "<u4")[at[arrays] + 1]
    return np.asarray(sizes)


def _long_values(data: bytes, at: Numbers, kind: Numbers, sizes: Numbers) -> Numbers:
    """A short text or array as the number that its bytes spell, and any other as its hash."""
    sizes = sizes - (kind != ord("B"))
    values = _at_every_byte(data, "<i8")[at] & (1 << 8 * np.minimum(sizes, alignments.SHORT_TEXT)) - 1
    if len(long := np.flatnonzero(sizes > alignments.SHORT_TEXT)):
        values[long] = _hash_spans(data, at[long], at[long] + sizes[long]).view(np.int64)
    return np.asarray(values)
