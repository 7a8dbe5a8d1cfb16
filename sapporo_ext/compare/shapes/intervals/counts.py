"""Count how two sets of intervals differ: a batch of two files, or the samples of two fingerprints."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sapporo_ext.compare.shapes.contract import Example, Tolerances
from sapporo_ext.compare.shapes.genome.examples import shown
from sapporo_ext.compare.shapes.genome.pairs import Extents, Pairs
from sapporo_ext.compare.shapes.intervals import fields
from sapporo_ext.features.identifiers import holds_codes
from sapporo_ext.features.readers.columns import as_text
from sapporo_ext.features.readers.interval_records import Intervals
from sapporo_ext.features.readers.spans import Numbers, Spans, fold

LOST, GAINED, PAIRED, FAR_CHANGED = "lost", "gained", "paired", "far"
ENDS = "ends"
# One base more or less in these changes the protein.
_CODING = (b"CDS", b"start_codon", b"stop_codon")
_EXAMPLES_OF_FIELD = 3
_MAX_STEP = 2**16


@dataclass
class Counts:
    """Those of batches add up.

    `records` and `bases` count by LOST, GAINED, PAIRED and FAR_CHANGED, and `types` by type and those.
    By field: `fields` counts the values that differ, `weights` what they count for, and `compared` all values.
    `renumbered` counts names by field and by how far their numbers moved. `filled` goes by field and side.
    """

    records: Counter[str] = field(default_factory=Counter)
    bases: Counter[str] = field(default_factory=Counter)
    types: Counter[tuple[str, str]] = field(default_factory=Counter)
    fields: Counter[str] = field(default_factory=Counter)
    weights: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    compared: Counter[str] = field(default_factory=Counter)
    renumbered: Counter[tuple[str, int]] = field(default_factory=Counter)
    filled: Counter[tuple[str, int]] = field(default_factory=Counter)
    changed: int = 0


def compared_fields(expected: Intervals, actual: Intervals, tolerances: Tolerances) -> list[str]:
    return [name for name in sorted({*expected.columns, *actual.columns}) if not tolerances.ignores(name)]


def paired(expected: Intervals, actual: Intervals, tolerances: Tolerances) -> Pairs:
    """Equal places pair off first, and then those that overlap; each by as much of their fields as they share."""
    sides, pairs = (expected, actual), Pairs.none(len(expected), len(actual))
    likenesses: list[list[str]] = [compared_fields(*sides, tolerances), ["strand", *fields.IDENTIFIERS], ["strand"], []]
    for names in likenesses:
        if pairs.open:
            pairs.add_equal(*(fold(side.keys, side.contents(names)) for side in sides))
    if pairs.open:
        unmoved = len(pairs.first)
        for names in likenesses[1:]:
            ours, theirs = (
                Extents(fold(side.groups, side.contents(names)), side.starts, side.starts + side.lengths)
                for side in sides
            )
            pairs.add_overlapping(ours, theirs, 0.5 if names else 0.0)
        pairs.add_shared(ours, theirs, unmoved)
    return pairs


class Difference:
    """Adds to `counts`. `changed` tells which pairs differ at all. A record has `least_bases` or more."""

    def __init__(
        self,
        sides: tuple[Intervals, Intervals],
        pairs: Pairs,
        tolerances: Tolerances,
        counts: Counts,
        least_bases: int = 1,
    ) -> None:
        self._sides, self._pairs, self._tolerances, self._counts = sides, pairs, tolerances, counts
        self.changed, self._far = np.zeros((2, len(pairs.first)), np.bool_)
        self._examples: list[tuple[float, int, Example]] = []
        self._count_ends()
        for name in compared_fields(*sides, tolerances):
            self._count_field(name)
        counts.changed += int(np.count_nonzero(np.bincount(pairs.first[self.changed])))
        chosen = {LOST: pairs.lost, GAINED: pairs.gained, PAIRED: pairs.first, FAR_CHANGED: pairs.first[self._far]}
        for change, rows in chosen.items():
            side = sides[change == GAINED]
            counts.records[change] += len(rows)
            counts.bases[change] += int(side.lengths[rows].clip(least_bases, 2**40).sum())
            names, numbers = side.types[rows].distinct()
            for kind, count in zip(names, np.bincount(numbers).tolist(), strict=True):
                counts.types[as_text(kind), change] += count

    def _count_ends(self) -> None:
        (expected, actual), first, second = self._sides, self._pairs.first, self._pairs.second
        if (threshold := self._tolerances.of(ENDS)) is None:
            return
        moves = {
            "start": actual.starts[second] - expected.starts[first],
            "end": actual.ends[second] - expected.ends[first],
        }
        self._counts.fields.update(
            {name: count for name, move in moves.items() if (count := int(np.count_nonzero(move)))}
        )
        rows = np.flatnonzero(moves["start"] | moves["end"])
        lengths = np.maximum(expected.lengths[first[rows]], actual.lengths[second[rows]])
        shares = np.maximum(abs(moves["start"][rows]), abs(moves["end"][rows])) / lengths
        names, numbers = expected.types[first[rows]].distinct()
        shares[np.array([name in _CODING for name in names], np.bool_).take(numbers)] = 1
        self._counts.compared[ENDS] += len(first)
        for at in self._add(ENDS, rows, fields.weights(shares, threshold)):
            a, b = (
                f"{side.starts[row] + 1}-{side.ends[row]}"
                for side, row in ((expected, first[at]), (actual, second[at]))
            )
            self._examples.append((0, first[at], Example("changed", "", a, b, ENDS)))

    def _count_field(self, name: str) -> None:
        counts, first, second = self._counts, self._pairs.first, self._pairs.second
        ours, theirs = (side.column(name) for side in self._sides)
        counts.filled.update({(name, 0): len(ours), (name, 1): len(theirs)})
        our_hashes, their_hashes = ours.hashes[first, 0], theirs.hashes[second, 0]
        counts.compared[name] += int(np.count_nonzero(our_hashes | their_hashes))
        if not len(rows := np.flatnonzero(our_hashes != their_hashes)):
            return
        counts.fields[name] += len(rows)
        a, b = ours.at(first[rows]), theirs.at(second[rows])
        weights = self._weights(name, a, b, first[rows])
        for at in self._add(name, rows, weights, (a.sizes > 0) & (b.sizes > 0)):
            within = rows.searchsorted([at])
            example = Example("changed", "", shown(a[within].texts()[0]), shown(b[within].texts()[0]), name)
            self._examples.append((-weights[within[0]], first[at], example))

    def _add(self, name: str, rows: Numbers, weights: Numbers, on_both: Any = True) -> list[int]:
        """Take in the pairs in which a field differs, and give those that differ most."""
        self.changed[rows] = True
        self._counts.weights[name] += float(weights.sum())
        if name != fields.SOURCE and self._tolerances.of(name) == self._tolerances.threshold:
            self._far[rows[(weights == 1) & on_both]] = True
        return list(rows[np.argsort(-weights, kind="stable")[:_EXAMPLES_OF_FIELD]])

    def _weights(self, name: str, ours: Spans, theirs: Spans, rows: Numbers) -> Numbers:
        expected, threshold = self._sides[0], self._tolerances.of(name)
        if not threshold:
            return np.ones(len(rows))
        a, b, shares = fields.as_numbers(ours), fields.as_numbers(theirs), np.ones(len(rows))
        column = expected.column(name)
        is_code = name not in fields.IDENTIFIERS and holds_codes(name)
        if (numeric := ~np.isnan(a + b)).any() and name not in ("phase", "strand") and not is_code:
            sizes = abs(fields.as_numbers(column.values[:: max(1, len(column) // 2000)]))
            usual = float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0
            extents = expected.starts[rows[numeric]], expected.lengths[rows[numeric]]
            shares[numeric] = fields.number_shares(name, a[numeric], b[numeric], *extents, usual)
        texts = list(zip(ours[~numeric].texts(), theirs[~numeric].texts(), strict=True))
        # A BED name that repeats is a label, such as a state, and its number is what it says.
        counted = name in fields.IDENTIFIERS and (name != "name" or len(np.unique(column.hashes)) > 0.9 * len(column))
        known = {}
        for pair, times in Counter(texts).items():
            known[pair] = fields.text_share(name, *pair)
            if counted and known[pair] and 0 < (step := fields.renumbering(*pair)) < _MAX_STEP:
                self._counts.renumbered[name, step] += times
                known[pair] = 0
        shares[~numeric] = list(map(known.__getitem__, texts))
        return fields.weights(shares, min(threshold, 0.2))

    def changes(self) -> Iterator[tuple[int, Example]]:
        """Some changed values, the gravest first, each with its row among the expected. They have no place yet."""
        return ((int(row), example) for _, row, example in sorted(self._examples, key=lambda each: each[0]))
