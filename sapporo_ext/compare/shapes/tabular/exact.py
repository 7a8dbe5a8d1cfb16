"""The exact differences of two tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from sapporo_ext.compare.phrases import listing, percent
from sapporo_ext.compare.shapes.contract import RecordDiff, UnreadableError
from sapporo_ext.compare.shapes.sequencing.weighing import Scales
from sapporo_ext.compare.shapes.tabular.columns import MAX_EXCHANGED, ColumnPair, exchanged_columns, pair_columns
from sapporo_ext.compare.shapes.tabular.gauges import ABSENT, By, Gauge, Scale, aligned, differ, on_scale
from sapporo_ext.compare.shapes.tabular.listing import list_rows, write_rows
from sapporo_ext.compare.shapes.tabular.rows import Matching, Tables, match_rows
from sapporo_ext.compare.shapes.tabular.weights import Grouping, Totals, masked_kind
from sapporo_ext.features.fingerprints.bloom import Numbers
from sapporo_ext.features.masks import DURATIONS, Masks
from sapporo_ext.features.tabular.coded import Flags, is_incidental
from sapporo_ext.features.tabular.column_names import is_estimate
from sapporo_ext.features.tabular.columns import (
    LABELS,
    MAX_CLASSES,
    P_VALUES,
    Kind,
    class_labels,
    data_columns,
    each_row_counts,
    grouping_columns,
    kind_of,
)
from sapporo_ext.features.tabular.parts import MAIN

_PROBES = 300


def diff_tables(part: str, tables: Tables, scales: Scales, output: Path | None = None) -> RecordDiff:
    """The counts of rows. The measures go to `scales`, and the differing rows to the folder `output`."""
    names = [{table.names[each]: each for each in data_columns(table)} for table in tables]
    empty = [
        {
            name
            for name, each in zip(table.names, table.profiles, strict=True)
            if table.size and not each.numbers + each.words
        }
        for table in tables
    ]
    columns, masked = pair_columns(part, names, empty, tables[0].table.named, scales)
    key, matching = match_rows(tables, columns, _given_key(part, tables, scales))
    found = _Differences(tables, columns, key or (), matching, scales)
    found.weigh_rows("rows" if part == MAIN else f"rows of {part}")
    for pair in columns:
        found.weigh_column(pair)
    changed = np.flatnonzero(found.changed)
    lost, gained = len(matching.lost), len(matching.gained)
    if lost + gained + len(changed):
        by = (
            f"by {listing([pair.field for pair in key], 6)}"
            if key
            else "by their content, since no key tells them apart"
        )
        scales.notes += [f"{'rows' if part == MAIN else f'the rows of {part}'} are matched {by}"] * (key != [])
    worst = {each.field: each.share for each in sorted(scales.measures, key=lambda each: each.share)}
    shown = sorted(found.examples, key=lambda each: -worst.get(each[0].field, 0))
    examples, places = list_rows(tables, key or (), matching, changed, shown)
    return RecordDiff(
        "rows",
        True,
        not (lost or gained or len(changed)),
        tables[0].size,
        tables[1].size,
        lost,
        gained,
        len(changed),
        fields=found.fields,
        exchanged=exchanged_columns(found.probes, scales),
        examples=examples,
        places=places,
        masked=(*masked, *found.masked),
        details=_scatter([pair.field for pair, _ in shown], found.probes),
        written=write_rows(tables, matching, changed, output) if output else (),
    )


def _scatter(fields: Sequence[str], probes: Mapping[str, tuple[Numbers, Numbers]]) -> dict[str, Any]:
    """Some expected and actual numbers of the first of these columns that has any, for a chart."""
    for name in filter(probes.__contains__, fields):
        points = np.column_stack(probes[name]).view(np.float64)
        if len(points := points[np.isfinite(points).all(axis=1)]) > 2:
            return {"scatter": {"column": name, "points": points.tolist()}}
    return {}


def _given_key(part: str, tables: Tables, scales: Scales) -> list[ColumnPair]:
    """The policy's key. In a file of several tables, it is for those that have its columns."""
    numbers = [{name.casefold(): at for at, name in enumerate(table.names)} for table in tables]
    wanted = {
        name: name.casefold().removeprefix("column " * (not tables[0].table.named)) for name in scales.tolerances.key
    }
    missing = [name for name, plain in wanted.items() if not all(plain in side for side in numbers)]
    if missing and part == MAIN and wanted[missing[0]] not in numbers[0]:
        known = listing(tables[0].names, 8)
        raise UnreadableError(f"the policy's key {missing[0]!r} is not a column of the table, which has {known}")
    return [] if missing else [ColumnPair(name, numbers[0][plain], numbers[1][plain]) for name, plain in wanted.items()]


@dataclass
class _Differences:
    tables: Tables
    columns: Sequence[ColumnPair]
    key: Sequence[ColumnPair]
    matching: Matching
    scales: Scales
    fields: dict[str, int] = field(default_factory=dict)
    masked: list[str] = field(default_factory=list)
    # For each column that changed, the expected rows that show it best, and its cells in a few rows.
    examples: list[tuple[ColumnPair, list[int]]] = field(default_factory=list)
    probes: dict[str, tuple[Numbers, Numbers]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        ours, theirs = self.tables
        self.changed: Flags = np.zeros(ours.size, bool)
        self._each_counts = each_row_counts(max(ours.size, theirs.size), [ours.names[pair.ours] for pair in self.key])
        self._all_paired = not len(self.matching.lost) + len(self.matching.gained)
        self._groupings = cache(self._find_groupings)
        paired = np.flatnonzero(self.matching.partners >= 0)
        self._probed = paired[:: len(paired) // _PROBES + 1].copy()

    @cached_property
    def _timers(self) -> list[int]:
        """The rows of a summary whose names say that they hold a run time."""
        if not self._each_counts or len(self.key) != 1:
            return []
        rows = self.tables[0].cells_at(np.arange(self.tables[0].size))
        return [row for row, texts in rows if Masks().number(texts[self.key[0].ours], 1)]

    def _find_groupings(self) -> list[Grouping]:
        by_ours = {pair.ours: pair for pair in self.columns}
        found = grouping_columns(self.tables[0], list(by_ours), [pair.ours for pair in self.key])
        return [self._grouping(by_ours[each]) for each in found]

    def _grouping(self, pair: ColumnPair) -> Grouping:
        ours, gained = self.tables[0].column(pair.ours), self.tables[1].column(pair.theirs)[self.matching.gained]
        labels = np.unique(ours)
        new = np.where(np.isin(gained, labels), np.searchsorted(labels, gained), len(labels))

        def name(group: int) -> str:
            text = self.tables[0].text_of(pair.ours, int(labels[group])) if group < len(labels) else None
            return f"{pair.field} {text}" if text else f"{'one' if group < len(labels) else 'a new'} {pair.field}"

        groups = np.concatenate([np.searchsorted(labels, ours).astype(np.int16), new.astype(np.int16)])
        return Grouping(groups, len(labels) + 1, name)

    def weigh_rows(self, noun: str) -> None:
        if self._all_paired:
            return
        sizes = self.tables[0].size, len(self.matching.gained)
        expected, gained = np.repeat([True, False], sizes), np.repeat([False, True], sizes)
        lost = np.concatenate([self.matching.partners < 0, np.zeros(sizes[1], bool)])
        for moved, change in ((lost, "lost"), (gained, "new")):
            if self._each_counts:
                count = int(moved.sum())
                text = f"{count:,} of the few {noun} {'is' if count == 1 else 'are'} {change}, and each counts"
                self.scales.add(None, text, float(count > 0))
            else:
                totals = Totals(self._groupings())
                whole = expected if change == "lost" else ~lost
                totals.add(0, [Gauge(By.ROWS, f"{noun} are {change}", moved, whole)])
                totals.into(self.scales, None)

    def weigh_column(self, pair: ColumnPair) -> None:
        if self._all_paired and pair in self.key:
            return
        ours, theirs = self.tables[0].column(pair.ours), self.tables[1].column(pair.theirs)
        if self._all_paired and not any((a != b).any() for _, a, b in self.matching.side_by_side(ours, theirs)):
            return
        self._mask(pair, ours, theirs)
        kind = self._kind(pair)
        undo = self._undo(pair, kind, ours, theirs)
        scale = Scale.of(pair.field, kind, ours, classes=self._classes(pair, kind), spell=self._speller(pair))
        totals, count, best = Totals(self._groupings()), 0, list[tuple[float, int]]()
        by_cell = self._each_counts and not is_estimate(pair.field)
        for start, a, b in self.matching.side_by_side(ours, theirs):
            rows = np.flatnonzero(differ(a, b) & (a != ABSENT) & (b != ABSENT))
            self.changed[start + rows] = True
            count += len(rows)
            b = undo(b) if undo else b
            moves = scale.moves(a, b)[rows] if by_cell else np.abs(on_scale(a[rows], kind) - on_scale(b[rows], kind))
            top = np.argpartition(-moves, 3)[:3] if len(moves) > 3 and kind not in LABELS else np.arange(len(moves))[:3]
            best += zip((-moves[top]).tolist(), (start + rows[top]).tolist(), strict=True)
            if by_cell and len(rows):
                self._weigh_cells(scale, float(moves.max()))
            if pair not in self.key or scale.classes:
                gauges = scale.gauges(a, b)
                totals.add(start, (each for each in gauges if not by_cell or each.by in (By.MASS, By.HITS)))
        totals.into(self.scales, pair.field)
        if count:
            self.fields[pair.field] = count
            self.examples.append((pair, [row for _, row in sorted(best)[:3]]))
            if len(self.probes) < MAX_EXCHANGED:
                self.probes[pair.field] = ours[self._probed], theirs[self.matching.partners[self._probed]]

    def _weigh_cells(self, scale: Scale, share: float) -> None:
        log = " on a log scale" * (scale.kind in P_VALUES)
        change = "differs" if scale.kind in LABELS or share == 1 else f"moved by {percent(share)}{log}"
        self.scales.add(scale.name, f"{'a value of ' * (self.tables[0].size > 1)}{scale.name} {change}", share)

    def _kind(self, pair: ColumnPair) -> Kind:
        table = self.tables[0]
        if table.table.keyed and not pair.ours:
            return Kind.LABEL
        return kind_of(table.names[pair.ours], table.profiles[pair.ours], table.table.named)

    def _classes(self, pair: ColumnPair, kind: Kind) -> list[int]:
        if self._each_counts:
            return []
        ours, theirs = class_labels(self.tables[0], pair.ours, kind), class_labels(self.tables[1], pair.theirs, kind)
        if ours is None:
            return []
        labels = ours if theirs is None or kind is Kind.CLUSTER else np.union1d(ours, theirs)
        return [int(each) for each in labels[~is_incidental(labels)][: 2 * MAX_CLASSES]]

    def _speller(self, pair: ColumnPair) -> Callable[[int], str | None]:
        ours, theirs = partial(self.tables[0].text_of, pair.ours), partial(self.tables[1].text_of, pair.theirs)
        return cache(lambda code: ours(code) or theirs(code))

    def _undo(
        self, pair: ColumnPair, kind: Kind, ours: Numbers, theirs: Numbers
    ) -> Callable[[Numbers], Numbers] | None:
        rows = np.flatnonzero(self.matching.partners >= 0) if kind is Kind.CLUSTER else self._probed
        if undo := aligned(pair.field, kind, ours[rows], theirs[self.matching.partners[rows]]):
            what = "its clusters numbered otherwise" if kind is Kind.CLUSTER else "the other sign"
            self.scales.add(pair.field, f"{pair.field} has {what}", 1.0, decides=False)
        return undo

    def _mask(self, pair: ColumnPair, ours: Numbers, theirs: Numbers) -> None:
        """Give the actual column the expected one's run times, bare dates and UUIDs."""
        for row in self._timers:
            if (partner := self.matching.partners[row]) >= 0 and theirs[partner] != ours[row]:
                theirs[partner] = ours[row]
                self.masked.append(DURATIONS)
        if not self.tables[0].profiles[pair.ours].incidental:
            return
        rows = np.flatnonzero(is_incidental(ours) & (self.matching.partners >= 0))
        partners = self.matching.partners[rows]
        differing = is_incidental(theirs[partners]) & (theirs[partners] != ours[rows])
        if differing.any():
            self.masked.append(masked_kind(pair.field, int(ours[rows[0]]), len(np.unique(ours[rows])), self.scales))
            theirs[partners[differing]] = ours[rows[differing]]
