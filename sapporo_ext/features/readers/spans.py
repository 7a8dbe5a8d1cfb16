"""Many spans of one piece, hashed, searched and parsed at once. An object for each would cost ten times as much."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.tally import MalformedError, quoted

T = TypeVar("T")
Hashes: TypeAlias = NDArray[np.uint64]
Numbers: TypeAlias = NDArray[Any]

# Words are read past the end of a span, so the data must go on for this long behind the last one.
PADDING = bytes(24)
_LONG = 512
_MAX_DIGITS = 18
_BLANK = re.compile(rb"[\0- ]")
_SLOT_BITS = 14
_ONES = 0x0101010101010101
_LAST_WORD = np.array([2**64 - 1, *((1 << 8 * size) - 1 for size in range(1, 8))], np.uint64)
_POWERS = 10 ** np.arange(_MAX_DIGITS, dtype=np.int64)


def mix(state: Hashes) -> Hashes:
    """Stir each number, in place, with the finaliser of SplitMix64."""
    state ^= state >> 30
    state *= 0xBF58476D1CE4E5B9
    state ^= state >> 27
    state *= 0x94D049BB133111EB
    state ^= state >> 31
    return state


def fold(first: Numbers, *others: Numbers) -> Hashes:
    """Hash columns of numbers row by row: add each in turn, and stir."""
    state = mix(first.astype(np.uint64))
    for column in others:
        state += column.astype(np.uint64, copy=False)
        mix(state)
    return state


_KEYS = fold(np.arange(1, _LONG // 4 + 2))
# A word times its low key holds the high half too, times that key shifted; the high key takes that out again.
_LOW_KEYS, _HIGH_KEYS = _KEYS[1::2].copy(), _KEYS[2::2] - (_KEYS[1::2] << 32)


def values_at(data: bytes, at: Numbers, size: int, kind: "np.dtype[Any] | str") -> Numbers:
    """The `size` bytes at each offset, seen as values of a kind."""
    return np.asarray(np.ndarray(len(data) - size + 1, f"V{size}", data, strides=(1,))[at].view(kind))


def where(chosen: Numbers) -> Numbers | slice:
    """An index of the chosen rows. When that is all of them, using it copies nothing."""
    return slice(None) if chosen.all() else chosen.nonzero()[0]


@dataclass(frozen=True)
class Spans:
    """Texts within `data`, which ends in `PADDING`. Each runs from its start up to its end."""

    data: bytes
    starts: Numbers
    ends: Numbers

    @classmethod
    def of(cls, texts: Sequence[bytes]) -> "Spans":
        """Separate texts, joined."""
        sizes = np.fromiter(map(len, texts), np.int64, len(texts))
        ends = sizes.cumsum()
        return cls(b"".join([*texts, PADDING]), ends - sizes, ends)

    def __getitem__(self, chosen: Numbers | slice) -> "Spans":
        return Spans(self.data, self.starts[chosen], self.ends[chosen])

    @cached_property
    def sizes(self) -> Numbers:
        return np.asarray(self.ends - self.starts)

    def equal(self, *texts: bytes) -> Numbers:
        """Which spans are one of some texts of up to seven bytes."""
        words = values_at(self.data, self.starts, 8, "<u8")
        found = np.zeros(len(words), np.bool_)
        for text in texts:
            found |= (self.sizes == len(text)) & (words & (1 << 8 * len(text)) - 1 == int.from_bytes(text, "little"))
        return found

    def texts(self) -> list[bytes]:
        """Each span as an object: for the few that need more than arithmetic."""
        data = self.data
        return [data[start:end] for start, end in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]

    def hashes(self) -> Hashes:
        """The text hash of docs/fingerprints.md: multilinear in a short text, and XXH3 of a long one."""
        hashes: Hashes = self.sizes.astype(np.uint64) * _KEYS[0]
        for chosen, words in self._rows:
            width = words.shape[1]
            if width == 1:
                hashes[chosen] += words[:, 0] * _LOW_KEYS[0] + (words[:, 0] >> 32) * _HIGH_KEYS[0]
            else:
                low = np.einsum("ij,j->i", words, _LOW_KEYS[:width])
                hashes[chosen] += low + np.einsum("ij,j->i", words >> 32, _HIGH_KEYS[:width])
        if len(self._long):
            hashes[self._long] = np.fromiter(map(xxh3, self[self._long].texts()), np.uint64)
        return hashes

    def letters(self) -> Numbers:
        """The bytes of all spans, in no order and with zeros among them."""
        long = np.frombuffer(b"".join(self[self._long].texts()), np.uint8)
        parts = [words.view(np.uint8).ravel() for _, words in self._rows]
        return parts[0] if len(parts) == 1 and not len(long) else np.concatenate([*parts, long])

    @cached_property
    def _long(self) -> Numbers:
        return (self.sizes > _LONG).nonzero()[0]

    @cached_property
    def _rows(self) -> list[tuple[Numbers | slice, Hashes]]:
        """The short spans by their number of words: which they are, and their words, filled up with zeros."""
        rows = []
        for width, chosen in _groups(np.minimum(self.sizes + 7 >> 3, _LONG // 8 + 1)):
            if 0 < width <= _LONG // 8:
                words = values_at(self.data, self.starts[chosen], 8 * width, "<u8").reshape(-1, width)
                words[:, -1] &= _LAST_WORD.take(self.sizes[chosen] & 7)
                rows.append((chosen, words))
        return rows

    def until(self, byte: int) -> "Spans":
        """Each span up to the first such byte in it."""
        ends = self.starts + _find_in_words(self.data, self.starts, byte)
        far = ((ends - self.starts == 8) & (ends < self.ends)).nonzero()[0]
        for _ in range(3):
            if not len(far):
                break
            steps = _find_in_words(self.data, ends[far], byte)
            ends[far] += steps
            far = far[(steps == 8) & (ends[far] < self.ends[far])]
        if len(far):
            limits = zip(ends[far].tolist(), self.ends[far].tolist(), strict=True)
            ends[far] = [end if (at := self.data.find(byte, start, end)) < 0 else at for start, end in limits]
        return Spans(self.data, self.starts, np.minimum(ends, self.ends))

    def first_words(self) -> "Spans":
        """Each span up to its first space or tab."""
        sizes = self.sizes.copy()
        for chosen, words in self._rows:
            # Zeros fill up the last word, and so end a text that has no space.
            blank = words.view(np.uint8) <= ord(" ")
            first = blank.argmax(axis=1)
            sizes[chosen] = np.where((first > 0) | blank[:, 0], first, sizes[chosen])
        sizes[self._long] = [len(_BLANK.split(text, 1)[0]) for text in self[self._long].texts()]
        return Spans(self.data, self.starts, self.starts + sizes)

    def distinct(self) -> tuple[list[bytes], Numbers]:
        """The different texts, and for each span the number of its own among them."""
        hashes = self.hashes()
        count, numbers = _numbered_by_slot(hashes) or _numbered_by_order(hashes)
        examples = np.empty(count, np.int64)
        examples[numbers] = np.arange(len(numbers))
        return self[examples].texts(), numbers

    def parsed(self, convert: Callable[[bytes], T], name: str) -> tuple[list[T], Numbers]:
        """As `distinct`, with each text converted. `name` says what they are when `convert` raises `ValueError`."""
        texts, numbers = self.distinct()
        values: list[T] = []
        try:
            values.extend(map(convert, texts))
        except (ValueError, OverflowError):
            fault = f"{quoted(texts[len(values)])} is not a valid {name}"
            raise MalformedError(fault, int((numbers == len(values)).argmax())) from None
        return values, numbers

    def integers(self, name: str, low: int = 0, high: int = 10**_MAX_DIGITS) -> Numbers:
        """The whole number in each span, which must be from `low` to `high`."""
        values = np.zeros(len(self.starts), np.int64)
        odd = (self.sizes == 0) | (self.sizes > _MAX_DIGITS)
        for size, chosen in _groups(np.where(odd, 0, self.sizes)):
            if size:
                digits = values_at(self.data, self.starts[chosen], size, "u1").reshape(-1, size) - ord("0")
                if digits.max() > 9:
                    odd[chosen] = (digits > 9).any(axis=1)
                values[chosen] = digits @ _POWERS[size - 1 :: -1]
        if odd.any():
            with records_among(odd.nonzero()[0]):
                others, numbers = self[odd].parsed(whole_number, name)
            values[odd] = np.array(others).take(numbers)
        if (outside := (values < low) | (values > high)).any():
            raise MalformedError(f"the {name} is out of range: {values[outside][0]}", int(outside.argmax()))
        return values


def whole_number(text: bytes) -> int:
    """With a sign, or as R writes round numbers: `1e+05`."""
    value = int(text) if text.lstrip(b"+-").isdigit() else float(text)
    if b"_" in text or value != int(value) or abs(value) > 10**_MAX_DIGITS:
        raise ValueError
    return int(value)


@contextmanager
def records_among(records: Numbers) -> Iterator[None]:
    """For work on spans that are not one for each record: `records` tells which record each is in."""
    try:
        yield
    except MalformedError as error:
        raise MalformedError(error.reason, int(records[error.index or 0])) from None


def _numbered_by_slot(hashes: Hashes) -> tuple[int, Numbers] | None:
    """How many hashes differ, and a number for each, without sorting. None when two need the same slot of the table."""
    if len(hashes) < 1 << _SLOT_BITS - 2:
        return None
    slots = (hashes >> 64 - _SLOT_BITS).view(np.int64)
    table = np.zeros(1 << _SLOT_BITS, np.uint64)
    table[slots] = hashes | 1 << 63
    if (table.take(slots) != hashes | 1 << 63).any():
        return None
    filled = table.nonzero()[0]
    table[filled] = np.arange(len(filled))
    return len(filled), table.take(slots).view(np.int64)


def _numbered_by_order(hashes: Hashes) -> tuple[int, Numbers]:
    ordered = np.sort(hashes)
    different = np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
    return len(different), different.searchsorted(hashes)


def _groups(keys: Numbers) -> Iterator[tuple[int, Numbers | slice]]:
    """Each of some small numbers that occurs, and where."""
    if not len(keys):
        return
    if keys.min() == keys.max():
        yield int(keys[0]), slice(None)
        return
    for key in np.bincount(keys).nonzero()[0].tolist():
        yield key, (keys == key).nonzero()[0]


def _find_in_words(data: bytes, at: Numbers, byte: int) -> Numbers:
    """How many of the eight bytes at each offset come before the first that is `byte`."""
    words = values_at(data, at, 8, "<u8") ^ np.uint64(byte * _ONES)
    # The lowest bit set here is the top bit of the first zero byte.
    zeros = (words - _ONES) & ~words & 0x80 * _ONES
    return np.asarray(np.bitwise_count((zeros - 1) & ~zeros) >> 3)
