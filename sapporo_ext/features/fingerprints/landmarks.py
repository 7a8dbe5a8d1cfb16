"""Landmarks: a sample of the 32-letter words of some sequences, each with its count and its place.

A word and its reverse complement are one. Words with an anchor in the middle come first in the sample. Anchors are
cheap to find, so in a long sequence only one word in 256 is ever hashed.
"""

import numpy as np

from sapporo_ext.features.readers.spans import Hashes, Numbers, fold, values_at

WORD = 32
# What stands between sequences, so that no word holds letters of two.
GAP = bytes(WORD // 2)
COMPLEMENT = bytes.maketrans(b"ACGTRYKMBDHV", b"TGCAYRMKVHDB")
LANDMARK = np.dtype([("rank", "<u8"), ("count", "<i8"), ("sequence", "<u8"), ("place", "<i8")])
_UNANCHORED = 2**63
# One bit tells C and G from A and T. The anchor reads the same on both strands.
_ANCHOR = (0, 1, 1, 0, 0, 1, 1, 0)
_AT_ONCE = 2**16


class Landmarks:
    """Those of the pieces of a file merge into the file's, in any order.

    A place is twice the position of a word's middle, plus a bit for the strand that it is on.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._kept = np.zeros(0, LANDMARK)
        self._pending: list[Numbers] = []

    @property
    def _limit(self) -> int:
        return int(self._kept["rank"][-1]) if len(self._kept) == self.size else 2**64 - 1

    def add(self, letters: bytes, starts: Numbers, sequences: Hashes) -> None:
        """Take in every word of `letters`, in which `sequences` begin at `starts`."""
        if len(letters) < WORD:
            return
        codes = np.frombuffer(letters, np.uint8)
        count = len(letters) - WORD + 1
        strong = codes & 2 != 0
        anchored = np.ones(count, np.bool_)
        for at, bit in enumerate(_ANCHOR, (WORD - len(_ANCHOR)) // 2):
            (np.logical_and if bit else np.greater)(anchored, strong[at : at + count], out=anchored)
        self._add_words(letters, np.flatnonzero(anchored), 0, starts, sequences)
        if self._limit >= _UNANCHORED and self.items()["rank"].searchsorted(np.uint64(_UNANCHORED)) < self.size:
            # A word whose middle is in a gap, or in a run of N, says nothing.
            known = ((codes != 0) & (codes != ord("N")))[WORD // 2 - 1 :]
            others = np.flatnonzero(known[:count] & known[1 : count + 1] & ~anchored)
            for first in range(0, len(others), _AT_ONCE):
                self._add_words(letters, others[first : first + _AT_ONCE], _UNANCHORED, starts, sequences)

    def _add_words(self, letters: bytes, at: Numbers, tier: int, starts: Numbers, sequences: Hashes) -> None:
        words = values_at(letters, at, WORD, "<u8")
        turned = np.frombuffer(words.tobytes().translate(COMPLEMENT), ">u8").reshape(-1, WORD // 8)[:, ::-1]
        forward, backward = fold(*words.reshape(-1, WORD // 8).T), fold(*turned.T)
        ranks = forward + backward >> 1 | np.uint64(tier)
        chosen = np.flatnonzero(ranks <= np.uint64(self._limit))
        middles = at[chosen] + WORD // 2
        owners = starts.searchsorted(middles, "right") - 1
        found = np.ones(len(chosen), LANDMARK)
        found["rank"], found["sequence"] = ranks[chosen], sequences[owners]
        found["place"] = 2 * (middles - starts[owners]) + (backward < forward)[chosen]
        self._take(found)

    def _take(self, found: Numbers) -> None:
        self._pending.append(found)
        if sum(map(len, self._pending)) >= self.size:
            self.items()

    def merge(self, other: "Landmarks") -> None:
        found = other.items()
        self._take(found[found["rank"] <= np.uint64(self._limit)])

    def items(self) -> Numbers:
        """The landmarks in order of rank. One that occurs more than once has no sequence and no place."""
        if self._pending:
            found, self._pending = np.concatenate([self._kept, *self._pending]), []
            order = found["rank"].argsort()
            ranks = found["rank"].take(order)
            firsts = np.flatnonzero(np.concatenate([[True], ranks[1:] != ranks[:-1]])[: len(ranks)])
            self._kept = found[order[firsts[: self.size]]]
            self._kept["count"] = np.add.reduceat(found["count"].take(order), firsts)[: self.size]
            for name in ("sequence", "place"):
                self._kept[name] *= self._kept["count"] == 1
        return self._kept
