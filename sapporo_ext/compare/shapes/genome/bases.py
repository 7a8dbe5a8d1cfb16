"""Compare two signals base by base: exactly, batch after batch, or by the bases that their fingerprints sample."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sapporo_ext.features.fingerprints.signal import SIZES, points_of, priorities
from sapporo_ext.features.readers.spans import Numbers

RUN = np.dtype([("start", "i8"), ("end", "i8"), ("value", "f4")])


class Stretches(NamedTuple):
    """Stretches in which neither signal changes. A side with no value there has NaN."""

    starts: Numbers
    ends: Numbers
    expected: Numbers
    actual: Numbers

    def only(self, chosen: Numbers) -> "Stretches":
        return Stretches(*(each[chosen] for each in self))


class Overlay:
    """Lays the runs of two sides over each other. Where runs of one side overlap, their values add up."""

    def __init__(self) -> None:
        self._carried = [np.zeros(0, RUN), np.zeros(0, RUN)]
        self.overlapping = False

    def add(self, expected: Numbers, actual: Numbers, limit: int) -> Stretches:
        """The stretches up to a place, given the runs that start between the limit before and that."""
        sides = []
        for side, new in enumerate((expected, actual)):
            runs = np.concatenate([self._carried[side], new[new["start"] < new["end"]]])
            runs = runs[runs["start"].argsort(kind="stable")]
            self._carried[side] = runs[runs["end"] > limit]
            self._carried[side]["start"] = limit
            sides.append((runs["start"].copy(), runs["end"].clip(max=limit), runs["value"].astype(np.float64)))
        edges = np.sort(np.concatenate([bounds for side in sides for bounds in side[:2]]), kind="stable")
        edges = edges[np.diff(edges, prepend=-1) > 0]
        found = Stretches(edges[:-1], edges[1:], *(self._values_at(edges[:-1], *side) for side in sides))
        return found.only(~(np.isnan(found.expected) & np.isnan(found.actual)))

    def _values_at(self, places: Numbers, starts: Numbers, ends: Numbers, values: Numbers) -> Numbers:
        if not len(starts):
            return np.full(len(places), np.nan)
        begun = starts.searchsorted(places, "right")
        if (starts[1:] >= ends[:-1]).all():
            return np.where((begun > 0) & (ends.take(begun - 1) > places), values.take(begun - 1), np.nan)
        self.overlapping = True
        order = ends.argsort()
        ended, values = ends[order].searchsorted(places, "right"), np.where(np.isfinite(values), values, 1)
        sums = np.append(0, values.cumsum()).take(begun) - np.append(0, values[order].cumsum()).take(ended)
        return np.where(begun > ended, sums.round(6), np.nan)


def sampled_bases(name: str, expected: Mapping[str, Any], actual: Mapping[str, Any]) -> tuple[Numbers, Numbers, float]:
    """The two values of each base that is in either sample, with 0 where one lacks it, and the priority they reach.

    Of a fingerprint that was made without content there are no bases, and the priority is 0.
    """
    sides = [points for part in (expected, actual) if (points := points_of(part, name)) is not None]
    if len(sides) < 2:
        return np.zeros(0), np.zeros(0), 0.0
    full = [float(priorities(name, points).max()) for points in sides if len(points) >= SIZES[name]]
    limit = min(full, default=np.inf)
    sides = [points[priorities(name, points) < limit] for points in sides]
    lots = np.union1d(*(points["lot"] for points in sides))
    ours, theirs = (
        np.bincount(lots.searchsorted(points["lot"]), points["value"], len(lots)).astype(np.float64) for points in sides
    )
    return ours, theirs, limit
