"""Sketches: 2,048 bytes from which the overlap of two sets of records is estimated.

This is one-permutation MinHash with four bits kept of each of 4,096 bins. docs/fingerprints.md defines it.
"""

import binascii
import math
from collections.abc import Iterable

VERSION = "v1"
BINS = 4096
BIN_SHIFT = 52
_MARKS = 15
_HEX_DIGITS = b"0123456789abcdef"


def encode(minima: Iterable[int], kind: str) -> str:
    """The sketch, given the lowest identity hash of each bin that has one. `kind` names what the records are."""
    marks = bytearray(b"0" * BINS)
    for lowest in minima:
        marks[lowest >> BIN_SHIFT] = _HEX_DIGITS[1 + lowest % _MARKS]
    return f"{VERSION}:{kind}:{binascii.b2a_base64(binascii.a2b_hex(marks), newline=False).decode()}"


def overlap(a: str, b: str) -> float | None:
    """The records in both files as a share of the records in either (the Jaccard index), from 0 to 1.

    None when the sketches cannot be compared: they are of different versions or kinds, or one is damaged.
    """
    counts = _count_bins(a, b)
    if counts is None:
        return None
    either, both, equal = counts
    if not either:
        return 1.0
    # Different minima carry the same mark one time in fifteen.
    return max(0.0, (_MARKS * equal - both) / (_MARKS - 1) / either)


def standard_error(estimate: float) -> float:
    """The standard error of an overlap between large files: 0.004 at 0.95, and never above 0.009."""
    agreeing = estimate + (1 - estimate) / _MARKS
    return math.sqrt(max(0.0, agreeing * (1 - agreeing)) / BINS) * _MARKS / (_MARKS - 1)


def _count_bins(a: str, b: str) -> tuple[int, int, int] | None:
    """The bins filled in either sketch, those filled in both, and those of the latter with equal marks."""
    (prefix, _, first), (other_prefix, _, second) = a.rpartition(":"), b.rpartition(":")
    if prefix != other_prefix or not prefix.startswith(f"{VERSION}:"):
        return None
    try:
        left, right = (binascii.a2b_base64(text, strict_mode=True) for text in (first, second))
    except ValueError:
        return None
    if not len(left) == len(right) == BINS // 2:
        return None
    x, y = int.from_bytes(left), int.from_bytes(right)
    both = _filled(x) & _filled(y)
    return _filled(x | y).bit_count(), both.bit_count(), (both & ~_filled(x ^ y)).bit_count()


_LOW_BITS = int("1" * BINS, 16)


def _filled(marks: int) -> int:
    """One bit for each four-bit mark that is not zero."""
    return (marks | marks >> 1 | marks >> 2 | marks >> 3) & _LOW_BITS
