"""The optional fields of alignments: from SAM's text to BAM's bytes, and from those to columns."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sapporo_ext.features.readers.alignment_batch import require
from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans, mix, values_at, where
from sapporo_ext.features.streams import MAX_RECORD
from sapporo_ext.features.tally import MalformedError

ARRAY_TYPES = dict(zip(b"cCsSiIf", "bBhHiIf", strict=True))
# There are only 3,224 valid tag names.
_MAX_TAGS = 4096
_SPREAD = 0x9E3779B97F4A7C15
# Not one of BAM's types: it holds a whole number of SAM that does not fit in 32 bits.
_WIDE = b"l"


def _by_type(values: dict[bytes, int], default: int = 0) -> Numbers:
    table = np.full(256, default, np.int64)
    for types, value in values.items():
        table[list(types)] = value
    return table


_VALUE_SIZE = _by_type({b"AcC": 1, b"sS": 2, b"iIf": 4, b"d" + _WIDE: 8, b"ZHB": 0}, default=MAX_RECORD)
_VALUE_MASK = _by_type({b"AcC": 0xFF, b"sS": 0xFFFF, b"iIf" + _WIDE: 0xFFFFFFFF})
_SIGN_BIT = _by_type({b"c": 0x80, b"s": 0x8000, b"i": 0x80000000})
_SAM_TYPE = _by_type({b"cCsSiI" + _WIDE: ord("i") << 16} | {bytes([kind]): kind << 16 for kind in b"AfdZHB"})


def code_of(label: str) -> int:
    """A tag's name and SAM type, as in `AS:i`, as a number of three bytes."""
    return int.from_bytes((label[:2] + label[3:]).encode("latin-1"), "little")


def label_of(code: int) -> str:
    text = code.to_bytes(3, "little").decode("latin-1")
    return f"{text[:2]}:{text[2]}"


# An aligner may write or drop these, and CRAM makes them anew: they follow from the sequence and the reference.
_DERIVED = code_of("MD"), code_of("NM")


@dataclass(frozen=True)
class Tags:
    """One tag of each of some records. `codes` may hold one code for all; a value is a number, or a text's hash."""

    records: Numbers
    codes: Numbers
    values: Hashes
    stored: Spans

    def __getitem__(self, chosen: Numbers) -> "Tags":
        return Tags(self.records[chosen], self.codes[chosen], self.values[chosen], self.stored[chosen])

    def hashes(self) -> Hashes:
        return mix(self.codes.view(np.uint64) * _SPREAD + self.values)

    def only(self, code: int) -> "Tags | None":
        """Those with one code, if there are any."""
        found = self.codes == code
        return self if found.all() else self[found] if found.any() else None

    def by_label(self) -> Iterator[tuple[str, "Tags"]]:
        for code in np.unique(self.codes).tolist():
            yield label_of(code), self if len(self.codes) == 1 else self[self.codes == code]


def walk(tags: Spans) -> Iterator[Tags]:
    """The tags but MD and NM. Every round takes one from each record that has one left."""
    data, at, ends = tags.data, tags.starts, tags.ends
    records = np.arange(len(at))
    for _ in range(_MAX_TAGS):
        left = where(at < ends)
        records, at, ends = records[left], at[left], ends[left]
        if not len(records):
            return
        word = values_at(data, at, 8, "<i8")
        key = word & 0xFFFFFF
        # An aligner writes the same tags in the same order, and then one look-up serves all the records.
        key = key[:1] if (key == key[0]).all() else key
        name, kind = key & 0xFFFF, key >> 16
        starts = at + 3
        at = starts + _value_sizes(Spans(data, starts, ends), kind)
        require(at <= ends, "a tag is malformed", records)
        counted = (name != _DERIVED[0]) & (name != _DERIVED[1])
        if counted.any():
            stored = Spans(data, starts, at - ((kind == ord("Z")) | (kind == ord("H"))))
            found = Tags(records, name | _SAM_TYPE.take(kind), _values(word, kind, counted, stored), stored)
            yield found if counted.all() else found[counted]
    raise MalformedError(f"corrupt: it has more than {_MAX_TAGS} tags", int(records[0]))


def _values(word: Numbers, kind: Numbers, counted: Numbers, stored: Spans) -> Hashes:
    sign, mask = _SIGN_BIT.take(kind), _VALUE_MASK.take(kind)
    values: Hashes = ((word >> 24 & mask ^ sign) - sign).view(np.uint64)
    if (is_text := counted & (mask == 0)).any():
        values[where(is_text)] = stored[where(is_text)].hashes()
    if (is_wide := kind == ord(_WIDE)).any():
        values[where(is_wide)] = values_at(stored.data, stored.starts[where(is_wide)], 8, "<u8")
    return values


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


def encode(tag: bytes) -> bytes | None:
    """A tag of SAM as BAM holds it; None when its value does not fit its type. Raises ValueError if it is no tag."""
    name, kind, value = tag[:2], tag[3:4], tag[5:]
    if not tag or name in (b"MD", b"NM"):
        return b""
    if tag[2:5:2] != b"::" or not (value or kind in b"ZH"):
        raise ValueError
    try:
        if kind in b"ZH":
            return name + kind + value + b"\0"
        # I is BAM's type, but some tools write it in SAM, and htslib reads that.
        if kind in b"iI":
            number = int(value)
            return name + (b"i" + struct.pack("<i", number) if abs(number) < 2**31 else _wide(number))
        if kind == b"A":
            return name + b"A" + struct.pack("c", value)
        if kind in b"fd":
            return name + kind + struct.pack(f"<{kind.decode()}", float(value))
        return name + kind + _array(value) if kind == b"B" else None
    except (ValueError, OverflowError, struct.error, LookupError):
        return None


def _wide(number: int) -> bytes:
    return _WIDE + struct.pack("<Q", number % 2**64)


def _array(text: bytes) -> bytes:
    items = list(map(float if text.startswith(b"f") else int, filter(None, text.split(b",")[1:])))
    return struct.pack(f"<BI{len(items)}{ARRAY_TYPES[text[0]]}", text[0], len(items), *items)
