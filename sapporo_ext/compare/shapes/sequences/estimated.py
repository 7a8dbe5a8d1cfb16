"""What the fingerprints of two files of sequences tell."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sapporo_ext.compare.shapes.contract import RecordDiff, Side, Tolerances
from sapporo_ext.compare.shapes.sequences import bases
from sapporo_ext.compare.shapes.sequences.bases import ARRANGEMENT, BASES, DESCRIPTION, NAME
from sapporo_ext.compare.shapes.sequencing import weighing
from sapporo_ext.compare.shapes.sequencing.weighing import Range, Scales
from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.fingerprints.counts import CountSketch
from sapporo_ext.features.fingerprints.landmarks import LANDMARK
from sapporo_ext.features.fingerprints.names import name_at
from sapporo_ext.features.fingerprints.sample import RecordSample
from sapporo_ext.features.fingerprints.sequences import LANDMARKS, PLACED, SAMPLED_FORM, SERIAL
from sapporo_ext.features.readers.spans import Numbers

_Parts = Mapping[str, Any]
# Standard errors for the small samples of whole sequences, at which none in 128 is still fewer than 5%.
_Z = 2.5


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    """Exact counts of a few changed sequences, and the share of the bases that differs."""
    ours, theirs = expected.fingerprint, actual.fingerprint
    if ours is None or theirs is None:
        return None
    scales = Scales(tolerances)
    diff = RecordDiff("sequences", False, False, int(ours["records"]), int(theirs["records"]))
    if equal := all(ours[name] == theirs[name] for name in ("records", "digest")):
        diff = replace(diff, exact=True, same=ours["annotated"] == theirs["annotated"], lost=0, gained=0, changed=0)
    if diff.same:
        return diff
    bases.weigh_make_up(ours["bases"], theirs["bases"], scales)
    if "bloom" not in ours or "bloom" not in theirs:
        scales.unweighed.append("the sequences differ, and the fingerprints do not tell in what")
        return scales.into(diff)
    names = RecordSample.from_part(ours["by name"]), RecordSample.from_part(theirs["by name"])
    moved = not equal and _weigh_names(ours, theirs, names, scales)
    if ours["letters"] != theirs["letters"]:
        _weigh_landmarks(ours, theirs, names, scales)
    found = BloomTable.from_bytes(ours["bloom"]).differences(BloomTable.from_bytes(theirs["bloom"]))
    # The table knows a sequence by its name alone, and would count a renamed one as lost and gained.
    if found and not moved:
        diff = weighing.with_counts(diff, found, [*map(name_at, (*found.lost, *found.gained, *found.changed))])
    resized = ours["bases"][0] != theirs["bases"][0] and not bases.is_graph(expected)
    for kind in sorted(ours["annotations"].keys() | theirs["annotations"].keys()):
        sketches = ([*map(CountSketch.from_part, each["annotations"].get(kind, [None] * 2))] for each in (ours, theirs))
        strict, loose = zip(*sketches, strict=True)
        share = weighing.unpaired(*strict)
        # The fingerprints cannot tell whether a changed sequence is on the other strand, where all places are others.
        least = weighing.unpaired(*loose)
        share = least if moved or resized else share if equal else replace(share, low=min(share.low, least.low))
        decides = bases.annotations_decide(kind, expected, actual)
        scales.estimate(kind, f"{kind} differ", share / strict[0].count, decides=decides)
    return scales.into(diff)


def _landmarks(parts: _Parts) -> Numbers:
    ranks, places = np.frombuffer(parts["ranks"], "<u4"), np.frombuffer(parts["places"], "<u4").reshape(-1, 2)
    found = np.zeros(len(ranks), LANDMARK)
    found["rank"], found["count"] = ranks, parts["counts"]
    found["sequence"][:PLACED], found["place"][:PLACED] = places.T
    return found


def _weigh_landmarks(ours: _Parts, theirs: _Parts, names: tuple[RecordSample, RecordSample], scales: Scales) -> None:
    before, after = _landmarks(ours), _landmarks(theirs)
    share, size = bases.unshared(before, after, LANDMARKS)
    if not (len(before) or len(after)):
        scales.unweighed.append("the sequences differ, and are too short for their fingerprints to tell how much")
    estimate = Range.exactly(share or (0 if size else 1 / max(ours["bases"][0], 1)))
    scales.estimate(BASES, bases.CHANGED, estimate if size is None else estimate.sampled(size))
    held = (
        {*each["sequence"].tolist(), *(key % 2**32 for key in sample.records)}
        for each, sample in zip((before, after), names, strict=True)
    )
    astray = bases.misplaced(before[:PLACED], after[:PLACED], set.intersection(*held))
    # Landmarks that are all in line prove little; but neither do they show any difference.
    if astray.best:
        scales.estimate(ARRANGEMENT, bases.MISPLACED, astray.sampled(PLACED) if len(before) > PLACED else astray)


def _weigh_names(ours: _Parts, theirs: _Parts, names: tuple[RecordSample, RecordSample], scales: Scales) -> bool:
    """Weigh the names and descriptions of sequences with equal letters. Gives back whether any was renamed."""
    samples = RecordSample.from_part(ours["by content"]), RecordSample.from_part(theirs["by content"])
    pairs = [[each and SAMPLED_FORM.unpack(each) for each in pair] for pair in samples[0].pairs(samples[1])]
    total = sum(before[2] for before, _ in pairs if before)
    equal = [(*before, *after) for before, after in pairs if before and after]
    renamed = [(length, name, other) for name, _, length, other, _, _ in equal if (name ^ other) > SERIAL]
    described = sum(
        length
        for name, was, length, other, now, _ in equal
        if name == other and not name & SERIAL and 0 != was != now != 0
    )
    misnamed = Range.exactly(sum(length for length, name, other in renamed if not (name | other) & SERIAL)) / total
    if max(ours["records"], theirs["records"]) < names[0].size:
        before, after = ({key % 2**32 for key in each.records} for each in names)
        taken = (
            length
            for length, name, other in renamed
            if not (name | other) & SERIAL and (name in after or other in before)
        )
        misnamed, otherwise = Range.exactly(sum(taken)) / total, Range.exactly(described) / total
    else:
        size = max(sum(before is not None for before, _ in pairs), 1)
        otherwise = (Range.exactly(described) / total).sampled(size, _Z) if described else Range.exactly(0)
        both = [None not in pair for pair in names[0].pairs(names[1]) if pair[0] is not None]
        kept = (Range.exactly(sum(both)) / len(both)).sampled(max(len(both), 1), _Z) if any(both) else Range.exactly(0)
        # A sequence that has a new name took another's, unless its old name is gone.
        misnamed = misnamed.sampled(size, _Z) if misnamed.best else misnamed
        misnamed = replace(misnamed, low=max(misnamed.low + kept.low - 1, 0)).at_most(kept.high)
    scales.estimate(NAME, bases.MISNAMED, misnamed)
    scales.estimate(DESCRIPTION, bases.DESCRIBED, otherwise)
    share = Range.exactly(sum(each[0] for each in renamed)) / total
    scales.estimate(NAME, "sampled bases are in a sequence with another name", share, decides=False)
    return bool(renamed)
