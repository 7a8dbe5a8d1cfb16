"""Bounds on the measures of a column, from its sums and from sampled rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sapporo_ext.compare.shapes.sequencing.weighing import Range, Scales
from sapporo_ext.compare.shapes.tabular.columns import ColumnPair
from sapporo_ext.compare.shapes.tabular.gauges import (
    ABSENT,
    CLEAR_MOVE,
    FEW_MEMBERS,
    By,
    Gauge,
    Scale,
    aligned,
    on_scale,
    share_of,
)
from sapporo_ext.compare.shapes.tabular.weights import masked_kind
from sapporo_ext.features.fingerprints.bloom import Differences, Numbers
from sapporo_ext.features.fingerprints.projections import distance, from_singles, negated
from sapporo_ext.features.fingerprints.sample import RecordSample
from sapporo_ext.features.tabular import cells
from sapporo_ext.features.tabular.coded import is_incidental
from sapporo_ext.features.tabular.columns import LABELS, LOG_SIGNIFICANCE, P_VALUES, Kind
from sapporo_ext.features.tabular.table_summary import unpacked

Part = Mapping[str, Any]
# With this many standard errors, 64 sampled rows of which none moved are enough to pass.
_Z_TO_PASS = 1.75


@dataclass(frozen=True)
class PairedSample:
    """The sampled rows of both sides, as columns. `complete` says that they are all the rows of their kind."""

    ours: Numbers
    theirs: Numbers
    complete: bool


def paired_sample(ours: Part, theirs: Part, widths: Sequence[int]) -> PairedSample:
    samples = RecordSample.from_part(ours), RecordSample.from_part(theirs)
    pairs, sides = samples[0].pairs(samples[1]), []
    for side, width in enumerate(widths):
        block = np.full((width, len(pairs)), ABSENT)
        rows = {at: record for at, pair in enumerate(pairs) if (record := pair[side]) is not None}
        block[:, list(rows)] = unpacked(list(rows.values()), width)
        sides.append(block)
    complete = all(
        len(sample.records) == part["rows"] < sample.size for sample, part in zip(samples, (ours, theirs), strict=True)
    )
    return PairedSample(sides[0], sides[1], complete)


def paired_samples(sides: Sequence[Part]) -> list[PairedSample]:
    """The sample of all rows, and then those of the rows that reach each level of significance."""
    widths = [len(side["names"]) for side in sides]
    return [paired_sample(*parts, widths) for parts in zip(sides[0]["samples"], sides[1]["samples"], strict=False)]


def sampled_share(moved: float, whole: float, complete: bool, maybe: float = 0) -> Range:
    """The share of all rows that moved, from that of a sample. `maybe` more of its rows may have."""
    if not whole:
        return Range(0, 0, 0 if complete else 1)
    share = Range(moved / whole, moved / whole, (moved + maybe) / whole)
    return share if complete else replace(share.sampled(whole), high=share.sampled(whole, _Z_TO_PASS).high)


def unpaired(ours: bytes, theirs: bytes, sizes: Sequence[int], found: Differences | None = None) -> tuple[Range, Range]:
    """How many keys are lost and how many are gained, from projections of a 1 for each."""
    if found or ours == theirs:
        return Range.exactly(len(found.lost) if found else 0), Range.exactly(len(found.gained) if found else 0)
    apart, surplus = distance(ours, theirs), sizes[0] - sizes[1]
    totals = [max(each, abs(surplus)) for each in (apart.likely_low, apart.estimate, apart.high)]
    lost, gained = (Range(*((each + sign * surplus) / 2 for each in totals)) for sign in (1, -1))
    return lost.at_most(sizes[0]), gained.at_most(sizes[1])


def moved_mass(ours: bytes, theirs: bytes) -> Range:
    """The share of a total that moved, from two projections."""
    apart = distance(ours, theirs)
    return Range(*(share_of(each, apart.mass) for each in (apart.likely_low, apart.estimate, apart.high)))


class SummedColumn:
    """A column of two summaries. `most` has the numbers of changed, lost and gained rows, if they are known."""

    def __init__(
        self,
        pair: ColumnPair,
        sides: Sequence[Part],
        samples: Sequence[PairedSample],
        most: tuple[int, int, int] | None,
    ) -> None:
        self.field, self._pair, self._table = pair.field, pair, sides[0]
        self._samples, self._most = samples, most
        self._parts = sides[0]["columns"][pair.ours], sides[1]["columns"][pair.theirs]
        self._kind = Kind(self._parts[0]["kind"])
        self._classes = [{label: (size, keys) for label, size, keys in part.get("classes", ())} for part in self._parts]
        self._is_key = sides[0]["names"][pair.ours] in (sides[0]["key"] or ())

    def sampled(self, level: int) -> tuple[Numbers, Numbers]:
        return self._samples[level].ours[self._pair.ours], self._samples[level].theirs[self._pair.theirs]

    def weigh_total(self, scales: Scales) -> None:
        """What the totals alone show, which needs no key."""
        if all("projection" in part for part in self._parts) and self._kind == self._parts[1]["kind"]:
            apart = distance(self._parts[0]["projection"], self._parts[1]["projection"])
            sizes = [from_singles(part["projection"])[0] for part in self._parts]
            share = share_of(max(apart.net, abs(sizes[0] - sizes[1])), apart.mass)
            scales.estimate(self.field, f"total of {self.field}, or more, moved", Range.exactly(share))

    def weigh(self, scales: Scales) -> str | None:
        """Add its measures. For a column of bare dates or UUIDs there are none, and this gives what is masked."""
        ours, theirs = self.sampled(0)
        filled = np.concatenate([ours[ours != ABSENT], theirs[theirs != ABSENT]])
        if len(filled) and is_incidental(filled).all() and not self._is_key:
            few = all(classes and is_incidental(np.array(list(classes), np.uint64)).all() for classes in self._classes)
            return masked_kind(self.field, int(filled[0]), len(self._classes[0]) if few else np.inf, scales)
        if self._kind != self._parts[1]["kind"]:
            scales.unweighed.append(f"{self.field} holds another kind of value")
        undo = aligned(self.field, self._kind, ours, theirs)
        if (
            self._kind is Kind.CLUSTER
            and self._classes[0]
            and sorted(self._classes[0].values()) == sorted(self._classes[1].values())
        ):
            scales.add(self.field, f"{self.field} has its clusters numbered otherwise", 1.0, decides=False)
            return None
        labels = (
            [] if self._kind in P_VALUES or not self._classes[0] else sorted({*self._classes[0], *self._classes[1]})
        )
        # A sampled cell has only the top of its code.
        tops = {label >> 24 << 24: label for label in labels if not (undo and label not in self._classes[0])}
        scale = Scale.of(self.field, self._kind, ours, classes=list(tops), spell=_spell)
        for gauge in scale.gauges(ours, undo(theirs) if undo else theirs):
            if gauge.by is By.MASS:
                self._weigh_mass(gauge, scales, flipped=bool(undo))
            elif gauge.by is By.ROWS and not self._is_key:
                self._weigh_rows(gauge, scales)
            elif gauge.by is By.CLASS:
                self._weigh_class(replace(gauge, label=tops[gauge.label]), scales, renumbered=bool(undo))
        for level in range(1, len(self._samples) if self._kind in P_VALUES else 0):
            for gauge in scale.gauges(*self.sampled(level)):
                if gauge.label == level and gauge.by in (By.HITS, By.HIT_MASS):
                    scales.estimate(self.field, gauge.what, self._hits(gauge))
        return None

    def _weigh_mass(self, gauge: Gauge, scales: Scales, flipped: bool) -> None:
        if self._kind != self._parts[1]["kind"]:
            return
        ours, theirs = (part["projection"] for part in self._parts)
        share = moved_mass(ours, negated(theirs) if flipped else theirs)
        scales.estimate(self.field, gauge.what, share)
        if "least" in self._parts[0]:
            most = share_of(share.high * float(from_singles(ours)[0]), float(self._parts[0]["least"]))
            scales.estimate(self.field, f"{gauge.what} in one {self._table['groups'][0]}", replace(share, high=most))

    def _weigh_rows(self, gauge: Gauge, scales: Scales) -> None:
        share = sampled_share(gauge.moved.sum(), gauge.whole.sum(), self._samples[0].complete)
        if self._most:
            share = share.at_most(self._most[0] / max(self._table["rows"] - self._most[1], 1))
        scales.estimate(self.field, gauge.what, share)
        # The numbers of a group are bounded by its mass. Its words are bounded only by the count of changed rows.
        words_differ = self._kind in LABELS or self._parts[0]["others"] != self._parts[1].get("others")
        if self._table["groups"] and words_differ:
            most = self._most[0] / max(self._table["least"], FEW_MEMBERS) if self._most else 1
            scales.estimate(self.field, f"{gauge.what} in one {self._table['groups'][0]}", Range(0, 0, most))

    def _weigh_class(self, gauge: Gauge, scales: Scales, renumbered: bool) -> None:
        mine, other = (self._classes[side].get(gauge.label, (0, 0)) for side in (gauge.side, 1 - gauge.side))
        if renumbered:
            mine = other = self._classes[0][gauge.label]
        if not mine[0] or (other == mine and not renumbered) or (renumbered and mine in self._classes[1].values()):
            return
        whole = max(mine[0], gauge.least)
        share = sampled_share(gauge.moved.sum(), gauge.whole.sum(), self._samples[0].complete) / (whole / mine[0])
        low = max(share.low, (mine[0] - other[0]) / whole if self._classes[1] else 0)
        share = Range(low, max(low, share.best), max(low, share.high))
        if self._most:
            share = share.at_most((self._most[0] * (not self._is_key) + self._most[1 + gauge.side]) / whole)
        scales.estimate(self.field, gauge.what, share)

    def _hits(self, gauge: Gauge) -> Range:
        complete, level = self._samples[gauge.label].complete, gauge.label
        codes = self.sampled(level)
        if gauge.by is By.HIT_MASS:
            moved = share_of(gauge.moved.sum(), gauge.whole.sum())
            unseen = not complete and not gauge.whole.any() and all(each.get(level, (0,))[0] for each in self._classes)
            return Range.exactly(moved) if complete else Range(moved / 3, moved, 1 if unseen else moved * 2)
        if self._classes[0].get(level) == self._classes[1].get(level):
            return Range.exactly(0)
        # A row that is in one side's sample alone may have been just over the edge.
        edge = on_scale(codes[gauge.side], self._kind) * (1 - CLEAR_MOVE) < LOG_SIGNIFICANCE[level - 1]
        maybe = int((gauge.moved & edge & (codes[1 - gauge.side] == ABSENT)).sum())
        size = self._classes[gauge.side][level][0]
        share = sampled_share(gauge.moved.sum() - maybe, gauge.whole.sum(), complete or not size, maybe)
        return share.at_most((self._most[0] + self._most[1 + gauge.side]) / max(size, 1)) if self._most else share


def _spell(code: int) -> str | None:
    value = float(np.uint64(code).view(np.float64))
    return cells.number_text(value) if value == value or code == cells.MISSING else None
