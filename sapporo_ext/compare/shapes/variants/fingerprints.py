"""What the fingerprints of two files of variants tell."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, Example, RecordDiff, Side, Tolerances
from sapporo_ext.compare.shapes.genome.bases import sampled_bases
from sapporo_ext.compare.shapes.genome.examples import Firsts
from sapporo_ext.compare.shapes.genome.recovered import Recovered, most_differing, recover
from sapporo_ext.compare.shapes.genome.scales import CLASS_FLOOR, Scales
from sapporo_ext.compare.shapes.variants.counts import ALL, CARRIED, PASSING, Difference, shared_samples
from sapporo_ext.compare.shapes.variants.regions import Regions, measure_of
from sapporo_ext.compare.shapes.variants.weigh import (
    SCOPES,
    Weigher,
    by_type,
    weigh_block_scores,
    weigh_names,
    with_short_names,
)
from sapporo_ext.features.fingerprints import variants as parts
from sapporo_ext.features.fingerprints.genome import MAX_LENGTH, Place, SampleTable, place_reader
from sapporo_ext.features.readers import vcf_roles as roles
from sapporo_ext.features.readers.columns import MAX_FIELDS, as_bytes
from sapporo_ext.features.readers.spans import fold
from sapporo_ext.features.readers.vcf_records import Variants
from sapporo_ext.features.readers.vcf_sites import TYPES, Kind

Print = Mapping[str, Any]
_MAX_BINS = 500
_NEAR_BASES, _FEW_PARTNERS = 1000, 10


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    a, b = expected.fingerprint, actual.fingerprint
    if not a or not b or a["oriented"] != b["oriented"]:
        return None
    scales = Scales(tolerances)
    _weigh_blocks(scales, a.get("blocks"), b.get("blocks"))
    found = RecordDiff("variants", exact=False, same=False, expected=sum(a["types"]), actual=sum(b["types"]))
    if all(a[name] == b[name] for name in ("keys", "contents", "names")):
        found = replace(found, exact=True, same=True, lost=0, gained=0, changed=0)
    elif "sample" in a and "sample" in b:
        found = _Comparison(a, b, scales).result(found)
    else:
        _weigh_totals(scales, a, b)
        scales.unweighed.append("the variants differ, and a fingerprint was made without content")
    return with_short_names(scales.into(found))


def _totals(part: Print) -> dict[str, int]:
    return {ALL: sum(part["types"]), PASSING: part["passing"], **dict(zip(TYPES, part["types"], strict=True))}


def _weigh_totals(scales: Scales, a: Print, b: Print) -> None:
    """Counts that are far apart need no sample."""
    for (scope, ours), theirs in zip(_totals(a).items(), _totals(b).values(), strict=True):
        share = abs(ours - theirs) / max(ours, theirs, CLASS_FLOOR if scope in TYPES else 1)
        if share > scales.tolerances.threshold and not (scope == PASSING and scales.tolerances.ignores(roles.FILTER)):
            scales.add(f"there are {theirs:,} {SCOPES[scope]} where there were {ours:,}", share)


def _weigh_blocks(scales: Scales, a: Print | None, b: Print | None) -> None:
    if not (a and b):
        if a or b:
            scales.add(f"only the {'expected' if a else 'actual'} file has reference blocks", 1.0, "blocks")
        return
    if a["otherDigest"] != b["otherDigest"] and not scales.tolerances.ignores("blocks"):
        what = "bases of reference blocks are lost, gained or called otherwise"
        ours, theirs, limit = sampled_bases("even", a, b)
        weigh = scales.count if limit == np.inf else scales.sampled
        weigh(int((ours != theirs).sum()), len(ours), what, "blocks")
        if not scales.measures:
            scales.add(f"some {what}", 1 / max(a["otherBases"], 1), "blocks", decides=False)
    sums = [{**part, **{(score, size): count for score, size, count in part["bins"][:_MAX_BINS]}} for part in (a, b)]
    weigh_block_scores(scales, *sums)


class _Comparison:
    """Of two fingerprints with content, which are not of the very same variants."""

    def __init__(self, a: Print, b: Print, scales: Scales) -> None:
        self._a, self._b, self._scales, self._tolerances = a, b, scales, scales.tolerances
        if max(len(a["fields"]), len(b["fields"])) > MAX_FIELDS:
            raise ValueError("too many fields")
        self._samples = shared_samples(tuple(a["samples"]), tuple(b["samples"]), self._tolerances)
        self._same_sites = a["keys"] == b["keys"]
        # The table's entries hold every sample, so it tells nothing once the samples are others.
        self._recovered = recover(a, b) if a["names"] == b["names"] else None
        self._most_unpaired = most_differing(a, b)
        tables = [SampleTable.from_part(part["sample"]) for part in (a, b)]
        limit = min(table.limit for table in tables)
        self._whole, self._sampled_share = limit > 1, min(limit, 1)
        (ours, self._places), (theirs, self._their_places) = (
            _sampled(*each, limit) for each in zip((a, b), tables, strict=True)
        )
        self._found = Difference(ours, theirs, self._samples, self._tolerances)

    def _may_differ(self, field: str, sample: str | None = None) -> bool:
        if self._tolerances.ignores(field) or (self._recovered and not self._recovered.changed):
            return False
        if self._a["fields"].get(field) == self._b["fields"].get(field):
            return False
        row = parts.GENOTYPES if field == roles.GENOTYPE else parts.SCORES if roles.is_score(field) else parts.FINDINGS
        samples = [sample] if sample else self._samples
        return not roles.is_of_samples(field) or any(
            self._a["samples"][each][row] != self._b["samples"][each][row] for each in samples
        )

    @cached_property
    def _fields(self) -> list[str]:
        """Those that may differ in a variant that both files have. When no site differs, they do."""
        return [name for name in sorted({*self._a["fields"], *self._b["fields"]}) if self._may_differ(name)]

    def _ceiling(self, field: str | None, scope: str, sample: str | None) -> float:
        found, (a, b) = self._recovered, (self._a, self._b)
        of_sites = field is None or scope == CARRIED
        filtered = field is None and scope == PASSING and self._may_differ(roles.FILTER)
        in_pairs = self._may_differ(field, sample) if field else filtered
        if not in_pairs and (self._same_sites or not of_sites):
            return 0.0
        if (field is None and not (_totals(a)[scope] or _totals(b)[scope])) or (
            scope == PASSING and not (a["passing"] or b["passing"])
        ):
            return 0.0
        if not found and in_pairs:
            return 1.0
        unpaired = len(found.lost) + len(found.gained) if found else self._most_unpaired
        if scope == CARRIED and sample:
            total = max(part["samples"][sample][parts.CARRIED] for part in (a, b))
        elif field and field != roles.FILTER:
            # Of its values, a sample or the passing variants have at least what the others cannot have.
            width = len(a["samples"]) if sample else 1
            total = a["fields"].get(field, (0, 0))[1] - (width - 1) * sum(a["types"]) - unpaired

            total = max(total, a["samples"][sample][parts.CARRIED] if sample and field == roles.GENOTYPE else 0)
            total -= (sum(a["types"]) - a["passing"]) * (scope == PASSING)
        else:
            total = max(_totals(a)[scope], _totals(b)[scope])
        count = len(found.changed if found else ()) * in_pairs + unpaired * of_sites
        return min(1.0, count / max(total, 1)) if total > 0 or scope != CARRIED else 0.0

    def result(self, found: RecordDiff) -> RecordDiff:
        a, b, scales, counts = self._a, self._b, self._scales, self._found.counts
        for side, part in enumerate((a, b)):
            for name, (_, filled) in part["fields"].items():
                counts.filled[name, side] = filled
                counts.bins[name, side] = Counter(dict(part["scores"].get(name, ())[:_MAX_BINS]))
        weigher = Weigher(scales, counts, self._samples, None if self._whole else self._ceiling)
        sites = self._weigh_sites(weigher)
        weigh_names(scales, list(a["samples"]), list(b["samples"]))
        weigher.fields(self._fields if not self._whole else sorted({*self._fields, *counts.fields}))
        if self._same_sites:
            self._show_fields()
        if self._tolerances.regions:
            self._weigh_regions(Regions.read(self._tolerances.regions))
        self._doubt_spellings()
        same = self._same_sites and not self._fields
        found = replace(found, same=same, exchanged=weigher.exchanged(), examples=self._examples())
        return self._with_counts(replace(found, details={"types": by_type(sites)} if sites else {}))

    def _weigh_sites(self, weigher: Weigher) -> Mapping[str, Any]:
        """Gives the exact counts by scope, where they are known."""
        sites: dict[str, Any] = {}
        if self._recovered or self._same_sites:
            lost, gained = (self._recovered.lost, self._recovered.gained) if self._recovered else ((), ())
            for kind, scope in [(None, ALL), *enumerate(TYPES)]:
                gone, new = (sum(kind in (None, place.kind) for place in places) for places in (lost, gained))
                sites[scope] = gone, new, _totals(self._a)[scope] - gone
        else:
            _weigh_totals(self._scales, self._a, self._b)
        for scope in SCOPES:
            if scope != PASSING or not self._tolerances.ignores(roles.FILTER):
                weigher.sites(scope, sites.get(scope))
        return self._found.counts.sites if self._whole else sites

    def _show_fields(self) -> None:
        """With the same sites, digests prove that a field differs, though the sample may not show it."""
        measured = {measure.field for measure in self._scales.measures if measure.share}
        for name in self._fields:
            if name not in measured and not (roles.is_of_samples(name) and self._tolerances.ignores(name)):
                what = f"the score {name} differs" if roles.is_score(name) else f"{name} differs, rarely or by little"
                self._scales.add(what, 1 / sum(self._a["types"]), name, decides=False)

    def _weigh_regions(self, regions: Regions) -> None:
        findings = [name for name in self._fields if not roles.is_score(name)]
        if self._same_sites and not findings:
            return
        if not (found := self._recovered):
            self._scales.unweighed.append("too many variants differ to tell whether one is within the regions")
            return

        def touches(place: Place, reach: int) -> bool:
            last = place.position + reach - (place.kind != Kind.INDEL)
            return place.contig is not None and regions.touch(as_bytes(place.contig), place.position, last)

        changed = found.changed if findings else ()
        inside = [place for place in changed if touches(place, place.length % MAX_LENGTH or 1)]
        # A changed record may differ in a score alone, unless digests show that a call differs in one of these.
        calls = self._same_sites and {roles.GENOTYPE, roles.PHASE, roles.FILTER} & {*findings}
        surely = inside if calls and (len(inside) == len(changed) or len(self._fields) == 1) else []
        surely += [place for place in (*found.lost, *found.gained) if touches(place, place.length % MAX_LENGTH or 1)]
        if surely:
            self._scales.measures.append(measure_of(len(surely), list(map(str, surely))))
        for place in (*found.lost, *found.gained, *changed) if not surely else ():
            if not place.contig or touches(place, 2**32 if place.length == MAX_LENGTH else place.length):
                self._scales.unweighed.append(f"the variant at {place} differs, and may count within the regions")
                break

    def _doubt_spellings(self) -> None:
        """Sites that may only be written in another way are not held against a file."""
        a, b, scales = self._a, self._b, self._scales
        snvs, mnvs = (a["types"][kind] - b["types"][kind] for kind in (Kind.SNV, Kind.OTHER))
        unpaired = len(self._recovered.lost + self._recovered.gained) if self._recovered else self._most_unpaired
        if a["unplaced"] == b["unplaced"] and not self._same_sites:
            doubt = "the same lengths of indel lie in other places: one file may not be left-aligned"
        elif snvs * mnvs < 0 and unpaired - 2 * abs(snvs - mnvs) <= self._tolerances.threshold * sum(a["types"]):
            doubt = "one file may have MNVs where the other has SNVs"
        elif self._breakpoints_may_have_moved():
            doubt = "structural variants start in other places, and may yet be the same"
        else:
            return
        if doubtful := [each for each in scales.measures if each.beyond and each.field in (None, roles.GENOTYPE)]:
            scales.measures = [each for each in scales.measures if each not in doubtful]
            scales.unweighed.append(doubt)

    def _breakpoints_may_have_moved(self) -> bool:
        """Whether the variants with no partner are structural ones, as many on each side and not known to be apart."""
        pairs, limit = self._found.pairs, self._tolerances.threshold
        lost, gained = self._places[pairs.lost], self._their_places[pairs.gained]
        ours, theirs = (part["types"][Kind.STRUCTURAL] for part in (self._a, self._b))
        structural = np.count_nonzero(np.concatenate([lost, gained]) >> 8 & 3 == Kind.STRUCTURAL)
        if not (len(lost) and len(gained)) or abs(ours - theirs) > limit * ours or structural < len(lost) + len(gained):
            return False
        gaps = abs((lost >> 10).astype(np.int64)[:, None] - (gained >> 10).astype(np.int64)).min(axis=1)
        # A variant that only moved has its partner in the other sample as often as any variant is sampled.
        expected = len(lost) * self._sampled_share
        return (expected < _FEW_PARTNERS and not self._whole) or (
            (gaps > 0) & (gaps < _NEAR_BASES)
        ).sum() > expected / 2

    def _examples(self) -> tuple[Example, ...]:
        firsts, place, pairs = Firsts(), place_reader(self._a, self._b), self._found.pairs
        found = self._recovered or Recovered(
            tuple(map(place, self._places[pairs.lost].tolist())),
            tuple(map(place, self._their_places[pairs.gained].tolist())),
            (),
        )
        firsts.add((), (Example("lost", str(each)) for each in found.lost[:MAX_EXAMPLES]))
        firsts.add((), (Example("gained", str(each)) for each in found.gained[:MAX_EXAMPLES]))
        firsts.add(
            (), (replace(each, record=str(place(int(self._places[row])))) for row, each in self._found.changes())
        )
        return firsts.examples

    def _with_counts(self, found: RecordDiff) -> RecordDiff:
        counts, exact = self._found.counts, self._recovered
        lost, gained, paired = map(int, counts.sites[ALL])
        scale = sum(self._a["types"]) / (lost + paired) if lost + paired else sum(self._b["types"]) / max(gained, 1)
        most = len(exact.changed) if exact else sum(self._a["types"])
        fields = {name: min(most, round(count * scale)) for name, count in counts.fields.items()}
        samples = {name: min(most, round(count * scale)) for name, count in counts.samples.items()}
        if self._same_sites:
            # Digests tell which differ, and where only one does, the table tells how often.
            fields = {
                name: most if exact and len(self._fields) == 1 else fields.get(name) or 1 for name in self._fields
            }
            names = [
                name
                for name in self._samples
                if any(self._may_differ(each, name) for each in self._fields if roles.is_of_samples(each))
            ]
            alone = exact and len(names) == 1 and all(map(roles.is_of_samples, self._fields))
            samples = {name: most if alone else samples.get(name) or 1 for name in names}
        found = replace(found, fields=fields, samples=samples)
        if found.same:
            return replace(found, exact=True, lost=0, gained=0, changed=0)
        if not exact:
            changed = round(counts.changed * scale) or None
            return replace(found, lost=round(lost * scale), gained=round(gained * scale), changed=changed)
        ignoring = any(map(self._tolerances.ignores, [*self._a["fields"], *self._b["fields"], *self._a["samples"]]))
        return replace(exact.into(found), exact=not (ignoring and exact.changed))


def _sampled(part: Print, table: SampleTable, limit: float) -> tuple[Variants, Any]:
    """The sampled variants below a rank, and their places."""
    samples = tuple(sorted(part["samples"]))
    ranks, places, columns = table.below(limit, lambda name: len(samples) if roles.is_of_samples(name) else 1)
    kinds, positions = (places >> 8 & 3).astype(np.int64), (places >> 10 & 2**32 - 1).astype(np.int64)
    return Variants(fold(places, ranks), kinds, positions, samples, columns), places
