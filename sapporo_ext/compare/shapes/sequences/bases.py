"""How much of two sets of sequences differs, by their make-up and their landmarks, from files or from fingerprints."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Container, Sequence

import numpy as np

from sapporo_ext.compare.shapes.contract import Side
from sapporo_ext.compare.shapes.sequencing.weighing import Range, Scales
from sapporo_ext.features.fingerprints.sequences import SERIAL
from sapporo_ext.features.formats.sequences import GFA, GFA2
from sapporo_ext.features.readers.spans import Numbers

BASES, ARRANGEMENT, NAME, DESCRIPTION = "SEQ", "arrangement", "name", "description"
CHANGED = "bases are lost, gained or within 16 of a change"
MISPLACED = "bases are in another sequence, order or orientation"
MISNAMED = "bases are under the name of another sequence"
DESCRIBED = "bases are in a sequence with another description"
# A tool's own notes of its reads, such as the A lines of hifiasm, are shown and do not decide.
_SHOWN_ONLY = ("other lines",)


def is_graph(side: Side) -> bool:
    return side.format in (GFA, GFA2)


def annotations_decide(kind: str, expected: Side, actual: Side) -> bool:
    """FASTA has no room for annotations, so beside it they are only shown."""
    return expected.format is actual.format and kind not in _SHOWN_ONLY


def weigh_make_up(ours: Sequence[int], theirs: Sequence[int], scales: Scales) -> None:
    """From the counts of all bases, of G and C, and of N. This sees what has no landmarks, such as runs of N."""
    before, after = (np.array([total - gc - n, gc, n], float) for total, gc, n in (ours, theirs))
    least = max(np.maximum(before - after, 0).sum(), np.maximum(after - before, 0).sum())
    scales.count(BASES, "bases differ by the counts of each letter alone", least, ours[0])


def unshared(ours: Numbers, theirs: Numbers, size: int) -> tuple[float, float | None]:
    """The share of words that one side lacks, on the side where it is larger, and the effective size of the sample.

    That size is None where the landmarks are all the words there are.
    """
    limit = min((int(each["rank"][-1]) for each in (ours, theirs) if len(each) >= size), default=None)
    if limit is not None:
        ours, theirs = (each[each["rank"] <= np.uint64(limit)] for each in (ours, theirs))
    _, first, second = np.intersect1d(ours["rank"], theirs["rank"], return_indices=True)
    common = int(np.minimum(ours["count"][first], theirs["count"][second]).sum())
    counts = max(ours["count"], theirs["count"], key=np.sum).astype(float)
    if not counts.sum():
        return 0.0, None
    return 1 - common / counts.sum(), None if limit is None else counts.sum() ** 2 / np.square(counts).sum()


def misplaced(ours: Numbers, theirs: Numbers, on_both_sides: Container[int]) -> Range:
    """The share of landmarks that are not in line with most of those of their sequence.

    A sequence whose name means something, and is `on_both_sides`, must be in line with the one of that name.
    """
    _, first, second = np.intersect1d(ours["rank"], theirs["rank"], return_indices=True)
    unique = (ours["count"][first] == 1) & (theirs["count"][second] == 1)
    before, after = ours[first[unique]], theirs[second[unique]]
    astray = max(_astray(before, after, on_both_sides), _astray(after, before, on_both_sides))
    return Range.exactly(astray / max(len(ours), len(theirs), 1))


def _astray(ours: Numbers, theirs: Numbers, on_both_sides: Container[int]) -> int:
    order = ours["place"].argsort()
    columns = (ours["sequence"], theirs["sequence"], (ours["place"] ^ theirs["place"]) & 1, theirs["place"] >> 1)
    runs: defaultdict[tuple[int, int, int], list[int]] = defaultdict(list)
    for sequence, other, turned, position in zip(*(each[order].tolist() for each in columns), strict=True):
        runs[sequence, other, turned].append(-position if turned else position)
    in_line: defaultdict[int, int] = defaultdict(int)
    for (sequence, other, _), positions in runs.items():
        if sequence == other or sequence & SERIAL or sequence not in on_both_sides:
            in_line[sequence] = max(in_line[sequence], _longest_rise(positions))
    return len(ours) - sum(in_line.values())


def _longest_rise(positions: list[int]) -> int:
    """The most positions in rising order. A circle may start anywhere, so it is also cut at its largest fall."""
    cut = int(np.diff(positions, prepend=positions[-1]).argmin()) if len(positions) > 1 else 0
    longest = 0
    for start in {0, cut}:
        ends: list[int] = []
        for position in positions[start:] + positions[:start]:
            at = bisect_left(ends, position)
            ends[at : at + 1] = [position]
        longest = max(longest, len(ends))
    return longest
