"""Which columns of two tables go together, and which have each other's data."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sapporo_ext.compare.shapes.sequencing.weighing import Scales
from sapporo_ext.compare.shapes.tabular.gauges import differ
from sapporo_ext.features.fingerprints.bloom import Numbers
from sapporo_ext.features.masks import FOLDERS
from sapporo_ext.features.tabular.coded import Floats
from sapporo_ext.features.tabular.column_names import is_identifier
from sapporo_ext.features.tabular.parts import MAIN, VALUES

MAX_EXCHANGED = 200


@dataclass(frozen=True)
class ColumnPair:
    """A column of both tables. `field` is its name in a policy and in reports."""

    field: str
    ours: int
    theirs: int


def field_name(part: str, column: str, named: bool = True) -> str:
    name = (column or "row names") if named else f"column {column}"
    return name if part in (MAIN, VALUES) else f"{part}/{name}"


def pair_columns(
    part: str, names: Sequence[Mapping[str, int]], empty: Sequence[Collection[str]], named: bool, scales: Scales
) -> tuple[list[ColumnPair], tuple[str, ...]]:
    """The columns of both sides that the policy does not ignore, and what was masked in their names.

    `names` has each side's columns with their numbers. One that a side lacks is a measure, which decides unless it
    is among the `empty`.
    """
    pairs = {name: name for name in names[0] if name in names[1]}
    left = [[name for name in side if name not in pairs] for side in names]
    # featureCounts names a sample by the path of its file.
    bases = [{name.rpartition("/")[2]: name for name in side} if part != VALUES else {} for side in left]
    counts = Counter(name.rpartition("/")[2] for side in names for name in side)
    moved = {name: bases[1][base] for base, name in bases[0].items() if base in bases[1] and counts[base] == 2}
    pairs |= moved
    left = [[name for name in left[0] if name not in moved], [name for name in left[1] if name not in moved.values()]]
    # R and pandas give the row names no title.
    if all(left) and "" in (*left[0], *left[1]):
        titles = [side if len(side) == 1 else list(filter(is_identifier, side)) for side in left]
        if all(len(side) == 1 for side in titles):
            pairs[titles[0][0]] = titles[1][0]
            left = [[name for name in side if name != title] for side, (title,) in zip(left, titles, strict=True)]
    for side, blank, change in zip(left, empty, ("gone", "new"), strict=True):
        for name in side:
            field = field_name(part, name, named)
            scales.add(
                field,
                f"{'the column ' * (named and part != VALUES)}{field} is {change}",
                1.0,
                decides=name not in blank,
            )
    found = [ColumnPair(field_name(part, a or b, named), names[0][a], names[1][b]) for a, b in pairs.items()]
    return [pair for pair in found if not scales.tolerances.ignores(pair.field)], (FOLDERS,) * bool(moved)


def exchanged_columns(cells: Mapping[str, tuple[Numbers, Numbers]], scales: Scales) -> tuple[tuple[str, str], ...]:
    """The pairs of columns that have each other's data, by the same few rows of each column that changed."""
    moved = {name: pair for name, pair in cells.items() if differ(*pair).sum() >= max(2, len(pair[0]) / 20)}
    names = list(moved)[:MAX_EXCHANGED]
    if len(names) < 2:
        return ()
    ours, theirs = (np.array([moved[name][side] for name in names]) for side in (0, 1))
    return exchanges(names, np.array([_distances(codes, theirs) for codes in ours]), scales)


def _distances(ours: Numbers, theirs: Numbers) -> Floats:
    x, y = ours.view(np.float64), theirs.view(np.float64)
    with np.errstate(invalid="ignore"):
        gaps = np.abs(x - y) / (np.abs(x) + np.abs(y))
    distances: Floats = (np.nan_to_num(gaps, nan=1.0) * (ours != theirs)).sum(axis=1)
    return distances


def exchanges(names: Sequence[str], distances: Floats, scales: Scales) -> tuple[tuple[str, str], ...]:
    """The exchanged pairs, from the distance of each expected sample to each actual one. Other moves become notes."""
    nearest = distances.argmin(axis=1).tolist()
    went = {at: to for at, to in enumerate(nearest) if distances[at, to] < distances[at, at] / 4}
    others = [(at, to) for at, to in went.items() if went.get(to) != at]
    scales.notes += [f"{names[to]} has the data that {names[at]} had" for at, to in others[:5]]
    return tuple((names[at], names[to]) for at, to in went.items() if at < to and went.get(to) == at)
