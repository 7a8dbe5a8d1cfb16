"""What the fingerprints of two signals tell."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sapporo_ext.compare.shapes.contract import RecordDiff, Side, Tolerances
from sapporo_ext.compare.shapes.genome.bases import sampled_bases
from sapporo_ext.compare.shapes.genome.scales import Scales, percent
from sapporo_ext.compare.shapes.signal.distances import VALUE, masses, shares
from sapporo_ext.compare.shapes.signal.stretches import with_stretches


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    a, b = expected.fingerprint, actual.fingerprint
    if not a or not b:
        return None
    scales = Scales(tolerances)
    ours, theirs = (part["zeroBases"] + part["otherBases"] for part in (a, b))
    if a["otherDigest"] != b["otherDigest"]:
        _weigh_values(scales, a, b)
        counts = a["otherBases"], b["otherBases"]
        if (share := 1 - min(counts) / max(*counts, 1)) > (tolerances.of(VALUE) or 0):
            scales.add(f"{counts[1]:,} bases have a signal where {counts[0]:,} had one", share, VALUE)
    same = all(a[name] == b[name] for name in ("otherDigest", "zeroDigest"))
    # A file that has no zeros leaves them out, and there a base with no value has the value 0.
    decides = bool(a["zeroBases"] and b["zeroBases"]) or not (a["otherBases"] or b["otherBases"])
    if ours != theirs:
        share = abs(ours - theirs) / max(ours, theirs)
        scales.add(f"{theirs:,} bases have a value where {ours:,} had one", share, decides=decides)
    elif decides and not same and a["otherDigest"] == b["otherDigest"]:
        scales.unweighed.append("other bases have the value 0")
    if a["rest"] != b["rest"] or (a["rest"] and a["names"] != b["names"]):
        scales.unweighed.append("lines with further columns or with no valid place differ")
    if not (same or scales.measures):
        scales.add("the values of a few bases differ, or of many by little", 1 / max(ours, 1), decides=False)
    found = RecordDiff("bases", exact=same, same=same, expected=ours, actual=theirs)
    return scales.into(replace(found, lost=0, gained=0, changed=0) if same else with_stretches(found, a, b))


def _weigh_values(scales: Scales, a: Mapping[str, Any], b: Mapping[str, Any]) -> None:
    ours, theirs, limit = sampled_bases("weighted", a, b)
    if not limit or a["beyond"] or b["beyond"] or scales.threshold(VALUE) == 0:
        why = "a fingerprint was made without content" if not limit else "no sample can tell by how much"
        scales.unweighed += [f"the values differ, and {why}"] * (not scales.tolerances.ignores(VALUE))
    if not limit:
        return
    if limit < np.inf:
        # A sampled base stands for as much signal as it takes to be sampled for sure, or for its own if that is more.
        ours, theirs = (np.sign(each) * np.maximum(abs(each) * limit, 1) for each in (ours, theirs))
    moved, mass = (float(each.sum()) for each in masses(ours, theirs))
    _add(scales, min(1.0, moved / mass) if mass else 0.0, len(ours), limit, "total signal differs")
    ours, theirs, limit = sampled_bases("even", a, b)
    share = float(shares(ours, theirs, scales.threshold(VALUE) or 0).mean()) if len(ours) else 0.0
    _add(scales, share, len(ours), limit, "value of an average base differs")


def _add(scales: Scales, share: float, bases: int, limit: float, what: str) -> None:
    if limit < np.inf:
        scales.sampled(share * bases, bases, what, VALUE, main=True)
    elif share:
        scales.add(f"{percent(share)} of the {what}", share, VALUE)
