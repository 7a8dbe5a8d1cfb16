"""The geometry of the small pictures on a comparison's page. Coordinates are in percent of the drawing."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sapporo_ext.compare.shapes.contract import RecordDiff

_MAX_SEQUENCES = 30
_MAX_NAMES = 12
_BINS = 100
# Values that span more than this factor are drawn on a log scale.
_WIDE = 1000


@dataclass(frozen=True)
class Scatter:
    """A column's expected values against its actual ones, with both axes from `low` to `high`."""

    column: str
    points: list[tuple[float, float]]
    low: float
    high: float
    logarithmic: bool


@dataclass(frozen=True)
class Track:
    """The differing records along one sequence. Each bar has its place, its height and its count."""

    name: str
    total: int
    bars: list[tuple[int, float, int]]


def scatter(diff: RecordDiff) -> Scatter | None:
    given = diff.details.get("scatter") or {}
    pairs = [(x, y) for x, y in given.get("points", ()) if math.isfinite(x) and math.isfinite(y)]
    values = [value for pair in pairs for value in pair]
    if len(pairs) < 3 or not 0 < (high := max(values)) - (low := min(values)) < math.inf:
        return None
    least = min((value for value in values if value > 0), default=0)
    logarithmic = low >= 0 and high > _WIDE * least

    def scaled(value: float) -> float:
        # Zero has no logarithm, and is drawn a little below the least value that has one.
        return math.log(max(value, least)) - (value < least) if logarithmic else value

    def place(value: float) -> float:
        return round(100 * (scaled(value) - scaled(low)) / (scaled(high) - scaled(low)), 1)

    return Scatter(given["column"], [(place(x), 100 - place(y)) for x, y in pairs], low, high, logarithmic)


def genome(diff: RecordDiff) -> tuple[list[Track], int]:
    """The sequences with the most differences, all on one scale, and the position at which that scale ends."""
    counts: Mapping[str, Any] = diff.details.get("genome") or {}
    totals = {name: sum(number for _, number in bins) for name, bins in counts.items()}
    if sum(totals.values()) < 5:
        return [], 0
    shown = set(sorted(totals, key=lambda name: -totals[name])[:_MAX_SEQUENCES])
    end = max(start for name in shown for start, _ in counts[name]) + 1
    binned: dict[str, Counter[int]] = {name: Counter() for name in counts if name in shown}
    for name, bins in binned.items():
        for start, number in counts[name]:
            bins[start * _BINS // end] += number
    most = max(number for bins in binned.values() for number in bins.values())
    tracks = [
        Track(name, totals[name], [(at, round(max(12, 100 * number / most)), number) for at, number in bins.items()])
        for name, bins in binned.items()
    ]
    return tracks, end


def exchanges(diff: RecordDiff) -> dict[str, str]:
    """For each exchanged sample of the actual run, the expected sample whose data it has."""
    pairs = diff.exchanged[: _MAX_NAMES // 2]
    return {name: other for pair in pairs for name, other in (pair, pair[::-1])}
