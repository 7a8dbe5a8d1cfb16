"""What two documents draw. The same words around another plot are not the same document."""

from collections.abc import Collection

from sapporo_ext.compare.phrases import percent
from sapporo_ext.compare.shapes.contract import Measure, Side, Tolerances
from sapporo_ext.compare.shapes.scalars import surely_beyond
from sapporo_ext.compare.shapes.text.changes import DRAWING
from sapporo_ext.features.formats.documents import HTML
from sapporo_ext.features.readers.text import SAMPLED_LINES


def sampled_difference(expected: Collection[int], actual: Collection[int]) -> tuple[int, int]:
    """How many of the lowest hashes of one file the other lacks, and of how many, as far as both samples reach."""
    limit = min(max(each) if len(each) >= SAMPLED_LINES else 2**64 for each in (expected, actual))
    ours, theirs = ({value for value in each if value <= limit} for each in (expected, actual))
    return max(len(ours - theirs), len(theirs - ours)), max(len(ours), len(theirs))


def weigh_drawing(
    sides: tuple[Side, Side], differing: int, total: int, tolerances: Tolerances, *, sampled: bool
) -> tuple[list[Measure], list[str]]:
    """For two drawings that differ. A small share is no comfort, since one bar or one curve may be the result."""
    threshold = tolerances.of(DRAWING)
    share = differing / max(total, 1)
    if threshold is None:
        return [], []
    if any(side.format is HTML for side in sides):
        return [], ["the images or the data of the plots differ; ignore the field `drawing` if that does not matter"]
    measure = Measure(f"{'about ' * sampled}{percent(share)} of the drawn shapes differ", share, threshold, DRAWING)
    is_sure = surely_beyond(differing, total, threshold) if sampled else measure.beyond
    if sides[0].format is sides[1].format and (is_sure or (threshold > tolerances.threshold and not measure.beyond)):
        return [measure], []
    return [], ["the drawing differs in a few shapes, which may be the result"]
