"""Where two versions of a sequence differ: each substituted base, or else the first place at which they differ."""

from dataclasses import dataclass, field

import numpy as np

from sapporo_ext.compare.shapes.contract import MAX_PLACES
from sapporo_ext.compare.shapes.sequences.files import Sequences
from sapporo_ext.compare.shapes.sequencing.join import Rows

# Where more bases than this differ in place, the sequences are shifted against each other, or unrelated.
_MOST_SUBSTITUTED = 0.1
_STRETCH = 40
_SHOWN = 20


@dataclass
class Edits:
    """`shown` holds positions, from 1, with both texts. `turned` says that the second is on the other strand."""

    turned: bool
    substitutions: int = 0
    shown: list[tuple[int, str, str]] = field(default_factory=list)
    parting: tuple[int, str, str] | None = None
    shifted: bool = False


def find_edits(first: Sequences, ours: Rows, second: Sequences, theirs: Rows, row: int) -> Edits:
    lengths = int(ours["length"][row]), int(theirs["length"][row])
    tried = []
    for turned in (False, True):
        edits, done = Edits(turned, shifted=lengths[0] != lengths[1]), 0
        for before, after in zip(first.letters(ours, row), second.letters(theirs, row, turned), strict=False):
            _compare_parts(edits, before, after, done)
            done += len(before)
            if edits.shifted and edits.parting:
                break
        if not edits.shifted and edits.substitutions <= max(lengths[0] * _MOST_SUBSTITUTED, 1):
            return edits
        tried.append(edits.parting or (min(lengths) + 1, "", ""))
    position, *texts = max(tried, key=lambda parting: parting[0]) if max(tried)[0] > _STRETCH else tried[0]
    was, now = (f"{text or 'its end'} (of {length:,} bases)" for text, length in zip(texts, lengths, strict=True))
    return Edits(position != tried[0][0], shown=[(position, was, now)])


def _compare_parts(edits: Edits, before: bytes, after: bytes, done: int) -> None:
    size = min(len(before), len(after))
    ours, theirs = (np.frombuffer(each, np.uint8, size) for each in (before, after))
    at = np.flatnonzero(ours != theirs)
    if len(at) and not edits.parting:
        start = int(at[0])
        was, now = (each[start : start + _SHOWN].decode(errors="replace") for each in (before, after))
        edits.parting = done + start + 1, was, now
    edits.substitutions += len(at)
    edits.shown += [(done + x + 1, chr(before[x]), chr(after[x])) for x in at[: MAX_PLACES - len(edits.shown)].tolist()]
    # A deletion and an insertion leave the length, and shift all between them. Masking with N shifts nothing.
    called = at[(ours[at] != ord("N")) & (theirs[at] != ord("N"))]
    edits.shifted |= bool((called[_STRETCH // 2 :] - called[: -_STRETCH // 2] <= _STRETCH).any())
