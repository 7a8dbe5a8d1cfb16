"""What the fingerprints of two files of reads tell."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sapporo_ext.compare.policy import RECORDS
from sapporo_ext.compare.shapes.contract import RecordDiff, Side, Tolerances
from sapporo_ext.compare.shapes.reads.mates import MATES, mate_files, out_of_step
from sapporo_ext.compare.shapes.sequencing import weighing
from sapporo_ext.compare.shapes.sequencing.weighing import Range, Scales
from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.fingerprints.counts import CountSketch
from sapporo_ext.features.fingerprints.names import name_at
from sapporo_ext.features.fingerprints.scores import dense

_Parts = Mapping[str, Any]


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    """Exact counts of a few differences, and else the share of the reads that differs."""
    ours, theirs = expected.fingerprint, actual.fingerprint
    if ours is None or theirs is None:
        return None
    scales, sizes = Scales(tolerances), (int(ours["records"]), int(theirs["records"]))
    diff, renamed = RecordDiff("reads", False, False, *sizes), False
    if (sizes[0], ours["digest"]) == (sizes[1], theirs["digest"]):
        diff = replace(diff, exact=True, same=True, lost=0, gained=0, changed=0)
    elif "bloom" in ours and "bloom" in theirs:
        diff, renamed = _weigh(ours, theirs, diff, scales)
    else:
        scales.count(RECORDS, "reads are lost or gained", abs(sizes[0] - sizes[1]), sizes[0])
        scales.unweighed.append("the reads differ, and the fingerprints do not tell in what")
    if not tolerances.ignores(MATES) and any(ours[name] != theirs[name] for name in ("order", "order of bases")):
        _weigh_mates(expected, actual, renamed, scales)
    return scales.into(diff)


def _weigh(ours: _Parts, theirs: _Parts, diff: RecordDiff, scales: Scales) -> tuple[RecordDiff, bool]:
    """The differences, and whether reads were renamed."""
    names, named, bases, comments, barcodes = (
        (CountSketch.from_part(ours["sketches"].get(name)), CountSketch.from_part(theirs["sketches"].get(name)))
        for name in ("names", "named bases", "bases", "comments", "barcodes")
    )
    total, unnamed = diff.expected or 0, Range(*names[0].distance(names[1]))
    by_name, by_bases = weighing.unpaired(*names), weighing.unpaired(*bases)
    # A read is lost if neither its name nor its bases are on the other side.
    renamed = by_bases.high < by_name.low
    lost = by_bases if renamed else replace(by_name, low=min(by_name.low, by_bases.low))
    changed = weighing.changed(*named, unnamed)
    found = BloomTable.from_bytes(ours["bloom"]).differences(BloomTable.from_bytes(theirs["bloom"]))
    if found and not renamed:
        diff = weighing.with_counts(diff, found, [*map(name_at, (*found.lost, *found.gained, *found.changed))])
        lost, changed = lost.at_most(max(len(found.lost), len(found.gained))), changed.at_most(len(found.changed))
    if renamed:
        scales.estimate("name", "reads have another name", (by_name - by_bases) / total, decides=False)
        # With few names in common, little can hide among them; and if the bases keep their order, nothing does.
        changed = changed.at_most(0 if ours["order of bases"] == theirs["order of bases"] else _shared(*names))
    scales.estimate(RECORDS, "reads are lost or gained", lost / total)
    scales.estimate("SEQ", "reads have other bases", changed / total)
    other = weighing.unpaired(*comments) - replace(by_name, low=by_name.low * (comments[0].count == total))
    other = other.at_most(len(found.changed)) if found else other
    decides = bool(comments[0].count and comments[1].count) and not renamed
    scales.estimate("comment", "reads have another comment", other / total, decides=decides)
    # Reads with equal names have equal UMIs, and comments on both sides are weighed above.
    if (barcodes[0].count or barcodes[1].count) and (renamed or not (comments[0].count and comments[1].count)):
        other_barcodes = weighing.unpaired(*barcodes) - by_bases
        scales.estimate("barcode", "reads have another barcode or UMI, or none", other_barcodes / total)
    moved = Range.exactly(weighing.far_share("QUAL", dense(ours["qualities"]), dense(theirs["qualities"])))
    # Other names choose other bases to look at.
    scales.distribution("QUAL", moved.sampled(total) if renamed and moved.best else moved)
    fields = {name: round(min(each.best, total)) for name, each in (("SEQ", changed), ("comment", other)) if each.low}
    if not diff.exact:
        surplus = total - (diff.actual or 0)
        both = max(round(lost.best) - abs(surplus), 0)
        diff = replace(diff, lost=both + max(surplus, 0), gained=both + max(-surplus, 0))
        diff = replace(diff, changed=max(fields.values(), default=None))
    return replace(diff, fields={name: n for name, n in fields.items() if not scales.tolerances.ignores(name)}), renamed


def _shared(ours: CountSketch, theirs: CountSketch) -> float:
    """The most items that two sketches can have in common."""
    return (ours.count + theirs.count - ours.distance(theirs)[0]) / 2


def _weigh_mates(expected: Side, actual: Side, renamed: bool, scales: Scales) -> None:
    for mates in mate_files(expected, actual):
        parts = [side.fingerprint or {} for side in (expected, mates[0], actual, mates[1])]
        if not all("order" in each for each in parts):
            scales.unweighed.append("the order of the reads differs, and the file of their mates has no fingerprint")
            return
        orders = [(each["records"], each["order"]) for each in parts]
        before, after = orders[0] == orders[1], orders[2] == orders[3]
        if before != after:
            wrong = out_of_step("actual", actual, mates[1]) if before else out_of_step("expected", expected, mates[0])
            scales.add(MATES, wrong, 1)
        elif before and renamed and parts[0]["order of bases"] != parts[2]["order of bases"]:
            scales.unweighed.append("the reads have other names and another order, so their mates are not known")
        if before or after:
            return
