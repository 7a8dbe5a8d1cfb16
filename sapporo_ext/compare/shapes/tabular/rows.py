"""Which rows of two tables go together: by a key, or failing that by their content."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sapporo_ext.compare.shapes.tabular.columns import ColumnPair
from sapporo_ext.compare.shapes.tabular.gauges import ABSENT
from sapporo_ext.features.fingerprints.bloom import Numbers
from sapporo_ext.features.tabular.coded import CodedTable, Rows
from sapporo_ext.features.tabular.columns import LABELS, NEARLY_UNIQUE, key_candidates, kinds_of

STEP = 2**18
Tables = tuple[CodedTable, CodedTable]


@dataclass(frozen=True)
class Matching:
    """`partners` has the actual row of each expected row, or -1. `size` is the number of actual rows."""

    partners: Rows
    size: int

    @cached_property
    def lost(self) -> Rows:
        return np.flatnonzero(self.partners < 0)

    @cached_property
    def gained(self) -> Rows:
        taken = np.zeros(self.size + 1, bool)
        taken[self.partners] = True
        return np.flatnonzero(~taken[:-1])

    def side_by_side(self, ours: Numbers, theirs: Numbers) -> Iterator[tuple[int, Numbers, Numbers]]:
        """Two columns in runs of paired cells: the expected rows, and then the gained. Each comes with its start."""
        for start in range(0, len(ours), STEP):
            rows = self.partners[start : start + STEP]
            paired = np.where(rows < 0, ABSENT, theirs[rows]) if self.size else np.full(len(rows), ABSENT)
            yield start, ours[start : start + STEP], paired
        for start in range(0, len(self.gained), STEP):
            rows = self.gained[start : start + STEP]
            yield len(ours) + start, np.full(len(rows), ABSENT), theirs[rows]

    def with_pairs(self, ours: Rows, theirs: Rows) -> "Matching":
        self.partners[ours] = theirs
        return Matching(self.partners, self.size)


def join(ours: Numbers, theirs: Numbers) -> tuple[Rows, bool]:
    """The place in `theirs` of each hash of `ours` or -1, and whether any comes twice. Repeats pair up in order."""
    first, repeats = _sort(ours)
    second, more = _sort(theirs)
    partners = np.full(len(ours), -1, np.int32)
    for start in range(0, len(ours) if len(theirs) else 0, STEP):
        hashes = ours[start : start + STEP]
        places = np.searchsorted(theirs, hashes)
        if repeats:
            places += np.arange(start, start + len(hashes)) - np.searchsorted(ours, hashes)
        found = (places < len(theirs)) & (theirs.take(places, mode="clip") == hashes)
        partners[first[start : start + STEP][found]] = second[places[found]]
    return partners, repeats or more


def _sort(hashes: Numbers) -> tuple[Rows, bool]:
    """Sort in place, to save memory. Gives where each hash came from, and whether any comes twice."""
    ordered = np.sort(hashes)
    repeats = bool((ordered[1:] == ordered[:-1]).any())
    order = np.argsort(hashes, kind="stable" if repeats else None).astype(np.int32)
    hashes[:] = ordered
    return order, repeats


def match_rows(
    tables: Tables, columns: Sequence[ColumnPair], given: Sequence[ColumnPair]
) -> tuple[Sequence[ColumnPair] | None, Matching]:
    """The key, which is the `given` one or one that is found or None, and the rows that go together."""
    key, partners, repeats = (given, *join(*_hashes(tables, given))) if given else _find_key(tables, columns)
    if key is not None and not repeats:
        return key, Matching(partners, tables[1].size)
    content = [*(key or ()), *(pair for pair in columns if not tables[0].profiles[pair.ours].incidental)]
    matching = Matching(np.full(tables[0].size, -1, np.int32), tables[1].size)
    # Dates may be noise, but rows that agree in them too must be paired first.
    for some in ([*(key or ()), *columns], content):
        matching = _join_rest(matching, tables, some)
    if key is not None:
        return key, _join_rest(_join_rest(matching, tables, content, roughly=True), tables, key)
    same_place = np.intersect1d(matching.lost, matching.gained, assume_unique=True)
    matching = _pair_near(matching, tables, content, same_place, same_place)
    matching = _join_rest(matching, tables, content, roughly=True)
    if content and len(matching.lost) == len(matching.gained) > 0:
        ours = _in_order(tables[0], [pair.ours for pair in content], matching.lost)
        theirs = _in_order(tables[1], [pair.theirs for pair in content], matching.gained)
        matching = _pair_near(matching, tables, content, ours, theirs)
    return None, matching


def _hashes(tables: Tables, columns: Sequence[ColumnPair], roughly: bool = False) -> tuple[Numbers, Numbers]:
    ours, theirs = [pair.ours for pair in columns], [pair.theirs for pair in columns]
    return tables[0].hashes(ours, roughly), tables[1].hashes(theirs, roughly)


def _find_key(tables: Tables, columns: Sequence[ColumnPair]) -> tuple[list[ColumnPair] | None, Rows, bool]:
    """The first key that tells rows apart and finds half of them again; failing that, the first that is of labels."""
    by_ours, by_theirs = {pair.ours: pair for pair in columns}, {pair.theirs: pair for pair in columns}
    side = int(tables[1].size > tables[0].size and tables[0].size <= 1)
    table, pairs = tables[side], (by_ours, by_theirs)[side]
    kinds = kinds_of(table)
    best: tuple[list[ColumnPair] | None, Rows, bool] = None, np.zeros(0, np.int32), True
    for numbers in dict.fromkeys(key_candidates(table, list(pairs))):
        if not pairs.keys() >= set(numbers) or not (table.table.keyed or table.distinct(numbers) >= NEARLY_UNIQUE):
            continue
        key = [pairs[each] for each in numbers]
        found = key, *join(*_hashes(tables, key))
        if np.count_nonzero(found[1] >= 0) >= min(each.size for each in tables) / 2:
            return found
        if best[0] is None and (table.table.keyed or all(kinds[each] in LABELS for each in numbers)):
            best = found
    return best


def _join_rest(matching: Matching, tables: Tables, columns: Sequence[ColumnPair], roughly: bool = False) -> Matching:
    if not (len(matching.lost) and len(matching.gained)):
        return matching
    ours, theirs = _hashes(tables, columns, roughly)
    ours, theirs = ours[matching.lost], theirs[matching.gained]
    partners, _ = join(ours, theirs)
    return matching.with_pairs(matching.lost[partners >= 0], matching.gained[partners[partners >= 0]])


def _in_order(table: CodedTable, columns: Sequence[int], rows: Rows) -> Rows:
    """Some rows, by their labels and then by their first number."""
    kinds = kinds_of(table)
    labels, numbers = ([each for each in columns if (kinds[each] in LABELS) is wanted] for wanted in (True, False))
    keys = [table.column(each)[rows].view(np.float64) for each in numbers[:1]]
    return rows[np.lexsort([*keys, table.hashes(labels)[rows]])]


def _pair_near(matching: Matching, tables: Tables, columns: Sequence[ColumnPair], ours: Rows, theirs: Rows) -> Matching:
    """Pair those of the proposed rows whose words are equal and whose numbers are within a quarter of each other.

    If many of them are not, the rest are near by chance, and none is paired.
    """
    proposed = len(ours)
    for pair in columns:
        if len(ours):
            first, second = tables[0].column(pair.ours)[ours], tables[1].column(pair.theirs)[theirs]
            x, y = first.view(np.float64), second.view(np.float64)
            floor = np.nan_to_num(np.abs(x)).mean() / 10
            near = (first == second) | (np.abs(x - y) <= np.maximum(np.abs(x), floor) / 4)
            ours, theirs = ours[near], theirs[near]
    return matching.with_pairs(ours, theirs) if len(ours) >= 0.75 * proposed else matching
