"""A cell as a 64-bit code. A number is the bits of its double, and everything else is one of the NaNs.

This module needs no NumPy, so that a small table costs no import.
"""

import re
import struct
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.masks import DATES, UUIDS, Masks, mask

MISSING = 0x7FF8 << 48
# The low 51 bits of a word, and the low 49 of a date or a UUID, are from the hash of its text.
WORD, DATE, UUID = 0xFFF8 << 48, 0x7FFC << 48, 0x7FFE << 48
WORD_SHIFT, DATE_SHIFT = 13, 15
LARGEST = 1e150
# Above this a double cannot tell one whole number from the next.
LARGEST_WHOLE = 2**53
NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
# A cell with none of these is masked only for the name of its column.
MASK_SIGNS = "/:-"

_is_number = re.compile(NUMBER).fullmatch
_has_sign = re.compile(f"[{MASK_SIGNS}]").search
_BARCODE = re.compile(r"[ACGTN]{8,}-1")
_DOUBLE = struct.Struct("<d")
_BARE = {"<date>": DATE, "<uuid>": UUID}


def _word(text: str) -> int:
    return WORD | xxh3(text.encode(errors="surrogateescape")) >> WORD_SHIFT


SPELLINGS = {
    **dict.fromkeys(("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "-nan", "NULL", "null"), MISSING),
    **dict.fromkeys(("TRUE", "True"), _word("true")),
    **dict.fromkeys(("FALSE", "False"), _word("false")),
    **dict.fromkeys(("Inf", "INF", "Infinity"), _word("inf")),
    **dict.fromkeys(("-Inf", "-INF", "-Infinity"), _word("-inf")),
}


def code_of(cell: str) -> int:
    """The code of a cell that is not masked."""
    if cell in SPELLINGS:
        return SPELLINGS[cell]
    if not _is_number(cell):
        return _word(plain_barcode(cell))
    value = float(cell)
    if abs(value) >= LARGEST_WHOLE and (abs(value) >= LARGEST or cell.lstrip("+-").isdigit()):
        return _word(cell)
    if cell[0] == "0" and len(cell) > 1 and cell.isdigit():
        return _word(cell)
    if not value:
        # PLINK 2 writes p-values below any double. Each becomes one of the least doubles, so they stay apart.
        digits, _, exponent = cell.lower().partition("e-")
        if exponent and (lead := abs(float(digits))):
            return int(2**50 / (float(exponent) + 1 / (1 + lead)))
    return int.from_bytes(_DOUBLE.pack(value + 0.0), "little")


def plain_barcode(name: str) -> str:
    """A cell's barcode without the `-1` that Cell Ranger adds and other tools leave out."""
    return name[:-2] if name.endswith("-1") and _BARCODE.fullmatch(name) else name


def number_text(value: float) -> str:
    """A number as people write it."""
    return "NA" if value != value else repr(value).removesuffix(".0")


@lru_cache(maxsize=4096)
def is_timed(name: str) -> bool:
    """Whether the name of a column is enough for its cells to be masked, as `runtime` is."""
    return any(mask(probe, name) != probe for probe in ("5s", "1700000000"))


class Coder:
    """Codes the cells of one column. `hidden` has a sum of hashes for each kind of text that it masked."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.hidden: Counter[str] = Counter()

    def codes(self, cells: list[str]) -> list[int]:
        known = {cell: code_of(cell) for cell in set(cells)}
        if suspects := self._suspects(cell for cell, code in known.items() if code >= WORD or is_timed(self.name)):
            counts = Counter(cells)
            for cell in suspects:
                known[cell] = self._masked(cell, counts[cell]) or known[cell]
        return list(map(known.__getitem__, cells))

    def _suspects(self, cells: Iterable[str]) -> list[str]:
        """The cells that may hold something to mask. One look at all of them is far quicker than one at each."""
        if is_timed(self.name):
            return list(cells)
        masks, signed = Masks(), list(filter(_has_sign, cells))
        if signed:
            masks.text("\n".join(signed).encode(errors="replace"))
        return [cell for cell in signed if mask(cell) != cell] if masks.hidden else []

    def _masked(self, cell: str, count: int) -> int | None:
        masks = Masks()
        masked = masks.value(self.name, cell)
        digest = xxh3(cell.encode(errors="replace"))
        # A bare date or UUID may be data, which only the other file can tell.
        if masked in _BARE and masks.hidden.keys() & {DATES, UUIDS}:
            return _BARE[masked] | digest >> DATE_SHIFT
        for kind in masks.hidden:
            self.hidden[kind] = (self.hidden[kind] + digest * count) % 2**32
        return _word(masked) if masks.hidden else None
