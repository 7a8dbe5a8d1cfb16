"""What the fingerprints of two files of alignments tell."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sapporo_ext.compare.policy import RECORDS
from sapporo_ext.compare.shapes.alignments import fields
from sapporo_ext.compare.shapes.alignments.fields import is_tag, name_of
from sapporo_ext.compare.shapes.contract import RecordDiff, Side, Tolerances
from sapporo_ext.compare.shapes.sequencing import weighing
from sapporo_ext.compare.shapes.sequencing.weighing import Range, Scales
from sapporo_ext.features.fingerprints.alignments import RATE, describe_places
from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.fingerprints.counts import CountSketch
from sapporo_ext.features.fingerprints.scores import dense
from sapporo_ext.features.formats.alignments import PAF
from sapporo_ext.features.readers.alignment_columns import is_score

_Parts = Mapping[str, Any]


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    """Exact counts of a few differences, and else the share of the alignments that differs in each field."""
    ours, theirs = expected.fingerprint, actual.fingerprint
    if ours is None or theirs is None:
        return None
    scales, sizes = Scales(tolerances), (int(ours["records"]), int(theirs["records"]))
    diff = RecordDiff("alignments", False, False, *sizes)
    if not ((ours["bases"] and theirs["bases"]) or tolerances.ignores("SEQ")):
        scales.unweighed.append(fields.NO_BASES)
    if (sizes[0], ours["digest"]) == (sizes[1], theirs["digest"]):
        return scales.into(replace(diff, exact=True, same=True, lost=0, gained=0, changed=0))
    level = next((name for name in ("whole", "part") if name in ours and name in theirs), None)
    if (expected.format is PAF) != (actual.format is PAF):
        scales.unweighed.append(fields.NOT_IN_PAF)
    elif level is None or ours["bases"] != theirs["bases"]:
        scales.count(RECORDS, "alignments are lost or gained", abs(sizes[0] - sizes[1]), sizes[0])
        scales.unweighed.append("the alignments differ, and the fingerprints do not tell in what")
    else:
        found = BloomTable.from_bytes(ours["bloom"]).differences(BloomTable.from_bytes(theirs["bloom"]), moving=True)
        places = (*found.lost, *found.gained, *found.changed) if found else ()
        diff = weighing.with_counts(diff, found, describe_places(places, [*ours["references"], *theirs["references"]]))
        diff = _Estimates(ours, theirs, level, diff, scales).weigh()
    return scales.into(diff)


class _Estimates:
    """The sketches are of a whole file. The differences may all lie in the smallest sample that has any."""

    def __init__(self, ours: _Parts, theirs: _Parts, level: str, diff: RecordDiff, scales: Scales) -> None:
        self._surveys, self._diff, self._scales = (ours[level], theirs[level]), diff, scales
        self._sampled = level == "part"
        # For each sample: its records, the sum of their contents, and the sum of their keys.
        self._samples = [
            {name.decode(errors="replace"): rest for name, *rest in each["samples"]} for each in (ours, theirs)
        ]
        before, after = self._samples
        self._differing = sorted(name for name in before | after if before.get(name) != after.get(name))
        self._total = max(diff.expected or 0, 1)
        sizes = [(before if name in before else after)[name][0] for name in self._differing] or [self._total]
        self._smallest, self._all = min(sizes) / self._total, min(sum(sizes) / self._total, 1)
        self._ids = self._sketches("records")
        self._size = self._ids[0].count or self._ids[1].count
        self._unpaired = Range(*self._ids[0].distance(self._ids[1]))

    def _sketches(self, name: str) -> tuple[CountSketch, CountSketch]:
        ours, theirs = (CountSketch.from_part(survey["sketches"].get(name)) for survey in self._surveys)
        return ours, theirs

    def _share(self, share: Range, size: float, most: float = 1) -> Range:
        """A share of the surveyed records, as one of the sample in which it is largest."""
        share = (share.sampled(size) if self._sampled else share).at_most(most)
        return Range(share.low / self._all, share.best / self._all, share.high / self._smallest)

    def _changed_share(self, count: Range, size: float) -> Range:
        known = self._diff.changed if self._diff.exact else None
        most = 1 if known is None else known / max(size * self._total / max(self._size, 1), 1)
        return self._share(count / size, size, most)

    def _discounted(self, share: Range) -> Range:
        """The least that a share weighs, if the reads that moved are those that fit elsewhere as well."""
        ambiguous = min(survey.get("ambiguous", 0) for survey in self._surveys) / max(self._size, 1) / self._all
        return replace(share, low=share.low - min(share.low, ambiguous) * (1 - fields.AMBIGUOUS_WEIGHT))

    def weigh(self) -> RecordDiff:
        diff, scales = self._diff, self._scales
        self._weigh_records()
        counts = {}
        for name, what in (fields.FINDINGS | {"CIGAR": "have another CIGAR"}).items():
            changed = weighing.changed(*self._sketches(name), self._unpaired)
            if changed.low and not scales.tolerances.ignores(name):
                counts[name] = changed.best
            share = self._changed_share(changed, self._size)
            decides = name != "CIGAR" or scales.tolerances.ignores("POS")
            scales.estimate(
                name,
                f"alignments {what}",
                self._discounted(share) if name in fields.BY_PLACE else share,
                decides=decides,
            )
        self._weigh_aligned_bases()
        counts |= self._weigh_tags()
        self._weigh_scores()
        rate, most = RATE if self._sampled else 1, diff.changed if diff.changed is not None else self._total
        named = {name: min(round(count * rate), most) for name, count in counts.items() if most}
        if not diff.exact:
            surplus = (diff.expected or 0) - (diff.actual or 0)
            both = max(round((self._unpaired.best * rate - abs(surplus)) / 2), 0)
            diff = replace(diff, lost=both + max(surplus, 0), gained=both + max(-surplus, 0))
            diff = replace(diff, changed=max(named.values(), default=None))
        return replace(diff, fields=named, exchanged=self._exchanged())

    def _weigh_records(self) -> None:
        diff, (before, after) = self._diff, self._samples
        most = max(diff.lost or 0, diff.gained or 0) / self._total if diff.exact else 1
        share = Range.exactly(most) if diff.exact else weighing.unpaired(*self._ids) / self._size
        share = self._share(share, self._size, most)
        self._scales.estimate(
            RECORDS, "alignments are lost or gained", replace(share, low=most) if diff.exact else share
        )
        # The numbers of each sample are known exactly, however small it is.
        for name in self._differing if len(before | after) > 1 else ():
            ours, theirs = (each[name][0] if name in each else 0 for each in (before, after))
            what = f"alignments{fields.of_sample(name)} are {'lost' if theirs < ours else 'gained'}"
            self._scales.count(RECORDS if diff.expected != diff.actual else "sample", what, abs(ours - theirs), ours)

    def _weigh_aligned_bases(self) -> None:
        if self._scales.tolerances.ignores("POS"):
            return
        ours, theirs = self._sketches("aligned")
        if len({bool(survey.get("matches")) for survey in self._surveys}) > 1 and ours.count and theirs.count:
            self._scales.unweighed.append("only one of the files has CIGARs")
            return
        size = max(ours.count, theirs.count)
        share = weighing.unpaired(ours, theirs) / size
        # The probes are a sample of the bases even in a small file, where a change can fall between them.
        if not self._sampled and self._sketches("CIGAR")[0].distance(self._sketches("CIGAR")[1])[0]:
            share = share.sampled(size, z=2)
        share = self._discounted(self._share(share, min(size, self._size))) if size else Range.exactly(0)
        self._scales.estimate("CIGAR", "aligned bases are clipped or placed otherwise", share)

    def _labels(self) -> list[set[str]]:
        return [set(filter(is_tag, survey["sketches"] | survey["digests"])) for survey in self._surveys]

    def _weigh_tags(self) -> dict[str, float]:
        counts, (before, after) = {}, self._labels()
        for label in sorted(before | after):
            name, on_both = name_of(label), label in before and label in after
            if is_score(label) or self._scales.tolerances.ignores(name):
                continue
            decides, digests = (
                fields.tag_decides(label, on_both),
                [each["digests"].get(label) for each in self._surveys],
            )
            if digests != [None, None]:
                if decides and digests[0] != digests[1]:
                    self._scales.unweighed.append(f"the tag {name} differs, and the fingerprints do not tell how much")
                continue
            ours, theirs = self._sketches(label)
            size = max(ours.count, theirs.count, self._size * fields.RARE_TAG)
            # Records that are lost or gained take their tags with them: all or none, if some records lack the tag.
            carried = (
                self._unpaired
                if min(ours.count, theirs.count) >= min(each.count for each in self._ids)
                else replace(self._unpaired, low=0)
            )
            changed = weighing.unpaired(ours, theirs) - Range(carried.low / 2, carried.best, carried.high)
            if changed.low:
                counts[name] = changed.best
            what = f"alignments have another {name}" if on_both else f"alignments have {name} on one side only"
            self._scales.estimate(name, what, self._changed_share(changed, size), decides=decides)
        return counts

    def _weigh_scores(self) -> None:
        ours, theirs = self._surveys
        labels = ours["digests"].keys() | theirs["digests"].keys()
        differing = {each for each in labels if ours["digests"].get(each) != theirs["digests"].get(each)}
        if differing and not self._unpaired.high:
            self._scales.notes.append(f"These differ too: {', '.join(sorted(set(map(name_of, differing))))}.")
        for label in sorted(differing & ours["histograms"].keys() & theirs["histograms"].keys()):
            before, after = (dense(each["histograms"][label]) for each in self._surveys)
            share = Range.exactly(weighing.far_share(name_of(label), before, after))
            decides = fields.on_one_scale(label, *self._labels())
            self._scales.distribution(name_of(label), self._share(share, self._size), decides=decides)

    def _exchanged(self) -> tuple[tuple[str, str], ...]:
        """Samples that have each other's reads, or else each other's records."""
        before, after = self._samples
        for column in (2, 1):
            owners = {rest[column]: name for name, rest in after.items()}
            moves = {name: owners.get(rest[column], "") for name, rest in before.items()}
            if found := sorted(
                move for move in moves.items() if "" < move[0] < move[1] and moves.get(move[1]) == move[0]
            ):
                self._scales.add("sample", f"the samples {' and '.join(found[0])} are exchanged", 1)
                return tuple(found)
        return ()
