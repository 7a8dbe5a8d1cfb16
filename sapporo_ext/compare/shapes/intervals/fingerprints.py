"""What the fingerprints of two files of intervals tell."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, Example, RecordDiff, Side, Tolerances
from sapporo_ext.compare.shapes.genome.examples import Firsts
from sapporo_ext.compare.shapes.genome.pairs import Extents, Pairs
from sapporo_ext.compare.shapes.genome.recovered import Recovered, most_differing, recover
from sapporo_ext.compare.shapes.genome.scales import CLASS_FLOOR, Scales
from sapporo_ext.compare.shapes.intervals.counts import ENDS, GAINED, LOST, PAIRED, Counts, Difference, paired
from sapporo_ext.compare.shapes.intervals.fields import column_names, decides
from sapporo_ext.compare.shapes.intervals.weigh import BASES, RECORDS, Weigher, weigh_joined, weigh_sequences
from sapporo_ext.features.fingerprints.genome import Place, SampleTable, place_reader
from sapporo_ext.features.fingerprints.intervals import LENGTH, LENGTH_STEPS, MAX_TYPES, TYPE, type_codes
from sapporo_ext.features.readers.columns import MAX_FIELDS, as_bytes, as_text, name_hashes
from sapporo_ext.features.readers.interval_records import Intervals
from sapporo_ext.features.readers.spans import Spans

Print = Mapping[str, Any]
# An interval near the end of a sample may leave it by growing a little. Those are only there to be partners.
_MARGIN = 0.9


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    a, b = expected.fingerprint, actual.fingerprint
    if not a or not b or a["annotation"] != b["annotation"]:
        return None
    scales = Scales(tolerances)
    found = RecordDiff("intervals", exact=False, same=False, expected=a["records"], actual=b["records"])
    alike = a["names"] == b["names"] or not (a["names"] and b["names"])
    if alike and a["contents"] == b["contents"]:
        found = replace(found, exact=True, same=True, lost=0, gained=0, changed=0)
    elif alike and a["joined"] == b["joined"] and a["records"] != b["records"] and not a["annotation"]:
        weigh_joined(scales)
    elif "byRecord" in a and "byRecord" in b:
        names = column_names((expected.name, actual.name), (a["titles"], b["titles"]))
        found = _Evidence((a, b), names, tolerances, alike).weighed(found, scales)
    else:
        _weigh_total(scales, RECORDS, a["records"], b["records"])
        scales.unweighed.append("the intervals differ, and a fingerprint was made without content")
    weigh_sequences(scales, a["sequences"], b["sequences"])
    return scales.into(found)


def _weigh_total(scales: Scales, what: str, ours: int, theirs: int, floor: int = 1) -> None:
    """Counts that are far apart need no sample."""
    if (share := abs(ours - theirs) / max(ours, theirs, floor)) > scales.tolerances.threshold:
        scales.add(f"there are {theirs:,} {what} where there were {ours:,}", share)


class _Sample:
    """The differences in one of the samples. Records that overlap are sampled together, and tell less: `worth`."""

    def __init__(
        self, name: str, parts: Sequence[Print], names: Sequence[Mapping[str, str]], tolerances: Tolerances
    ) -> None:
        tables = [SampleTable.from_part(part.get(name) or part["byRecord"]) for part in parts]
        if name == "byBase" and not all(name in part for part in parts):
            # A side without this sample has all its records in the other, whose ranks are not those that count here.
            tables = [SampleTable.from_part(part["byRecord"]) for part in parts]
            name = "byRecord"
        limit = min(table.limit for table in tables)
        self.whole, self.counts = limit == np.inf, Counts()
        ours, theirs = (_records(table).renamed(each) for table, each in zip(tables, names, strict=True))
        pairs = paired(ours, theirs, tolerances)
        within = [table.ranks < limit * _MARGIN for table in tables]
        kept = within[0][pairs.first]
        pairs = Pairs(
            pairs.first[kept],
            pairs.second[kept],
            pairs.lost[within[0][pairs.lost]],
            pairs.gained[within[1][pairs.gained]],
        )
        least = 1 if self.whole or name == "byRecord" else int(min(2**40, 1 / (limit * _MARGIN)))
        self.difference = Difference((ours, theirs), pairs, tolerances, self.counts, least)
        self.places = [table.places for table in tables]
        self.pairs, self.size = pairs, sum(self.counts.records[each] for each in (LOST, GAINED, PAIRED))
        ranks = tables[0].ranks[within[0]]
        self.worth = len(np.unique(ranks)) / len(ranks) if len(ranks) else 1.0


def _records(table: SampleTable) -> Intervals:
    _, places, columns = table.below(np.inf, lambda name: 1)
    every, starts = np.arange(len(places)), (places >> 10 & 2**32 - 1).astype(np.int64) - 1
    lengths = np.array(list(map(int, columns.pop(LENGTH).at(every).texts())) if len(places) else [], np.int64)
    types = columns.pop(TYPE).at(every) if len(places) else Spans.of([])
    return Intervals(np.asarray(places >> 42, np.uint64), types, starts, starts + lengths, columns)


class _Evidence:
    """All that two fingerprints with content say. The Bloom tables tell nothing unless the columns are `alike`."""

    def __init__(
        self, parts: tuple[Print, Print], names: Sequence[Mapping[str, str]], tolerances: Tolerances, alike: bool
    ) -> None:
        if any(len(part["fields"]) > MAX_FIELDS or len(part["types"]) > MAX_TYPES for part in parts):
            raise ValueError("too many fields or types")
        self.parts, self._names, self._tolerances = parts, names, tolerances
        self.fields = [
            {each.get(key, key): sums for key, sums in part["fields"].items()}
            for part, each in zip(parts, names, strict=True)
        ]
        self.types = [{as_text(name): sums for name, *sums in part["types"] if name} for part in parts]
        self.same_places = parts[0]["keys"] == parts[1]["keys"]
        self.sample = _Sample("byRecord", parts, names, tolerances)
        self.recovered: Recovered | None = recover(*parts) if alike else None
        self._sure, self._most = False, most_differing(*parts) if alike else np.inf
        if self.recovered:
            self.recovered, self._sure = _with_moves(self.recovered)
        every = sorted({*self.fields[0], *self.fields[1]})
        self.differing = [name for name in every if self._differs(name)]
        if self.same_places and alike and not self.differing:
            # Records with one place have exchanged values, which the digests of single fields do not show.
            self.differing = every
        self.differing = [name for name in self.differing if not tolerances.ignores(name)]
        self._deciding = any(
            decides(name, *(each.get(name, (0,))[0] for each in self.fields)) for name in self.differing
        )

    def _differs(self, name: str) -> bool:
        """Where intervals moved, the digest with their places tells nothing, and that of the values alone must do."""
        if self.recovered and not self.recovered.changed:
            return False
        ours, theirs = (each.get(name, (0, 0, 0)) for each in self.fields)
        return bool(
            ours[1] != theirs[1] and (self.same_places or ours[2] != theirs[2] or self.sample.counts.fields[name])
        )

    def ceiling(self, scope: str, in_pairs: bool) -> float:
        """The highest share of a scope that is lost or gained, or that has changed."""
        sums = [each.get(scope, (0, 0, 0)) for each in self.types] if scope not in (RECORDS, BASES) else None
        unmoved = self.same_places or (sums and sums[0][1] == sums[1][1])
        if unmoved and not (in_pairs and self._deciding and (not sums or sums[0][2] != sums[1][2])):
            return 0.0
        if not (found := self.recovered):
            total = max(each[0] for each in sums) if sums else max(part["records"] for part in self.parts)
            return 1.0 if scope == BASES else min(1.0, self._most / max(1, total))
        places = found.changed if in_pairs else found.lost + found.gained
        if sums:
            code = type_codes(Spans.of([as_bytes(scope)]).hashes())[0]
            return sum(place.kind == code for place in places) / max(sums[0][0], sums[1][0], CLASS_FLOOR)
        if scope == BASES:
            return int(sum(LENGTH_STEPS[place.length] for place in places)) / max(
                1, *(part["bases"] for part in self.parts)
            )
        return len(places) / max(1, *(part["records"] for part in self.parts))

    def field_ceiling(self, name: str) -> float:
        filled = self.parts[0]["records"] if name == ENDS else max(each.get(name, (0,))[0] for each in self.fields)
        if not self.recovered:
            return min(1.0, self._most / max(1, filled - self._most))
        return len(self.recovered.changed) / max(1, filled - len(self.recovered.lost))

    def weighed(self, found: RecordDiff, scales: Scales) -> RecordDiff:
        (a, b), sample, counts = self.parts, self.sample, self.sample.counts
        if self.same_places and not self.differing:
            return replace(found, exact=True, same=True, lost=0, gained=0, changed=0)
        counts.filled = Counter(
            {(name, side): sums[0] for side, each in enumerate(self.fields) for name, sums in each.items()}
        )
        weigher = Weigher(scales, counts) if sample.whole else _Estimator(scales, counts, self, sample)
        scale = a["records"] / max(1, counts.records[LOST] + counts.records[PAIRED])
        lost, gained = (round(counts.records[each] * scale) for each in (LOST, GAINED))
        if self.recovered:
            lost, gained = len(self.recovered.lost), len(self.recovered.gained)
            Weigher(scales, Counts(Counter({LOST: lost, GAINED: gained, PAIRED: a["records"] - lost}))).scope(RECORDS)
        else:
            _weigh_total(scales, RECORDS, a["records"], b["records"])
            weigher.scope(RECORDS)
        for name in sorted({*self.types[0], *self.types[1]}):
            ours, theirs = (each.get(name, (0,))[0] for each in self.types)
            if not sample.whole:
                _weigh_total(scales, f"features of type {name}", ours, theirs, CLASS_FLOOR)
            weigher.scope(name)
        by_base = sample if sample.whole else _Sample("byBase", self.parts, self._names, self._tolerances)
        (weigher if sample.whole else _Estimator(scales, by_base.counts, self, by_base)).scope(BASES)
        moved = bool(counts.weights[ENDS] or not (self.same_places or sample.whole))
        weigher.fields([ENDS] * moved + self.differing, max(lost + gained, abs(a["records"] - b["records"])))
        if not scales.measures:
            scales.add("a few intervals differ, or many by little", 1 / max(1, a["records"]), decides=False)
        fields = {name: round(count * scale) for name, count in counts.fields.most_common()}
        fields |= {name: 1 for name in self.differing if self.same_places and name not in fields}
        found = replace(found, lost=lost, gained=gained, changed=round(counts.changed * scale) or None)
        found = replace(found, fields=fields, examples=self._examples())
        if not self.recovered:
            return found
        ignoring = any(map(self._tolerances.ignores, [ENDS, *self.fields[0], *self.fields[1]]))
        most = len(self.recovered.changed)
        fields = {
            name: most if self.same_places and len(fields) == 1 else min(count, most) for name, count in fields.items()
        }
        return replace(self.recovered.into(found), fields=fields, exact=self._sure and not (ignoring and most))

    def _examples(self) -> tuple[Example, ...]:
        firsts, place, (ours, theirs), pairs = (
            Firsts(),
            place_reader(*self.parts),
            self.sample.places,
            self.sample.pairs,
        )
        lost, gained = (list(map(place, each.tolist())) for each in (ours[pairs.lost], theirs[pairs.gained]))
        found = self.recovered or Recovered(tuple(lost), tuple(gained), ())
        firsts.add((), (Example("lost", str(each)) for each in found.lost[:MAX_EXAMPLES]))
        firsts.add((), (Example("gained", str(each)) for each in found.gained[:MAX_EXAMPLES]))
        firsts.add(
            (), (replace(each, record=str(place(int(ours[row])))) for row, each in self.sample.difference.changes())
        )
        return firsts.examples


@dataclass
class _Estimator(Weigher):
    """Of the counts in a sample."""

    evidence: _Evidence
    sample: _Sample

    def of_scope(self, count: int, total: int, what: str, scope: str, *, in_pairs: bool) -> None:
        # A sample by bases is worth as many draws as it has records.
        worth = self.sample.worth * (self.sample.size / max(total, 1) if scope == BASES else 1)
        most = self.evidence.ceiling(scope, in_pairs)
        self.scales.sampled(count * worth, total * worth, what, most=most, main=scope == RECORDS)

    def of_field(self, weight: float, total: int, name: str) -> None:
        what = "length of the intervals has moved" if name == ENDS else f"values of {name} differ, each by its share"
        worth = self.sample.worth
        self.scales.sampled(weight * worth, total * worth, what, name, most=self.evidence.field_ceiling(name))


def _with_moves(found: Recovered) -> tuple[Recovered, bool]:
    """Lost and gained intervals that overlap are changed ones. Also whether that holds for any exact lengths."""

    def extents(places: Sequence[Place], longest: bool) -> Extents:
        starts, steps = (
            np.array([getattr(each, name) for each in places], np.int64) for name in ("position", "length")
        )
        lengths = LENGTH_STEPS[steps] if longest else np.where(steps > 0, LENGTH_STEPS[steps - 1], 0) + 1
        return Extents(name_hashes([f"{each.contig}\t{each.kind}" for each in places]), starts, starts + lengths)

    surely, maybe = (Pairs.none(len(found.lost), len(found.gained)) for _ in range(2))
    for pairs, longest in ((surely, False), (maybe, True)):
        pairs.add_overlapping(ours := extents(found.lost, longest), theirs := extents(found.gained, longest))
        pairs.add_shared(ours, theirs, 0)
    lost, moved = (tuple(found.lost[row] for row in rows) for rows in (surely.lost, sorted(set(surely.first))))
    gained = tuple(found.gained[row] for row in surely.gained)
    return Recovered(lost, gained, found.changed + moved), len(surely.first) == len(maybe.first)
