"""What the fingerprints of two matrices tell."""

from collections.abc import Sequence

import numpy as np

from sapporo_ext.compare.shapes.contract import RecordDiff
from sapporo_ext.compare.shapes.sequencing.weighing import Range, Scales, with_counts
from sapporo_ext.compare.shapes.tabular.bounds import Part, moved_mass, paired_sample, sampled_share, unpaired
from sapporo_ext.compare.shapes.tabular.columns import exchanges
from sapporo_ext.compare.shapes.tabular.gauges import ABSENT, By, share_of
from sapporo_ext.compare.shapes.tabular.matrices import LEAST_MASS, entry_scale, sample_name
from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.fingerprints.projections import distance, from_singles
from sapporo_ext.features.tabular.matrix_fingerprint import MAX_SAMPLES, TAIL_BYTES
from sapporo_ext.features.tabular.parts import MAIN
from sapporo_ext.features.tabular.table_summary import name_of_tail


def estimate_matrices(part: str, ours: Part, theirs: Part, scales: Scales) -> RecordDiff:
    sizes, of = (int(ours["entries"]), int(theirs["entries"])), "" if part == MAIN else f" of {part}"
    axes = list(zip(ours["axes"], theirs["axes"], strict=True))
    if ours["digest"] == theirs["digest"] and all(a["digest"] == b["digest"] for a, b in axes):
        return RecordDiff("entries", True, True, *sizes, 0, 0, 0)
    diff = RecordDiff("entries", False, False, *sizes)
    if "projection" not in ours or "projection" not in theirs:
        for a, b in axes:
            scales.count(None, f"{a['noun']}{of}, or more, differ", abs(a["size"] - b["size"]), a["size"])
        scales.unweighed.append(f"the entries{of} differ, and the fingerprints hold no values")
        return diff
    if any((a["head"] is None) != (b["head"] is None) for a, b in axes):
        scales.unweighed.append(f"one fingerprint has the entries{of} by name, and the other by position")
        return diff
    for a, b in axes:
        counts = unpaired(a["presence"], b["presence"], (a["size"], b["size"]))
        for count, change, side in zip(counts, ("lost", "new"), (a, b), strict=True):
            scales.estimate(None, f"{a['noun']}{of} are {change}", count / side["size"])
    found = BloomTable.from_bytes(ours["bloom"]).differences(BloomTable.from_bytes(theirs["bloom"]))
    sample = paired_sample(ours["sample"], theirs["sample"], (1, 1))
    first, second = (np.where(each[0] == ABSENT, np.uint64(0), each[0]) for each in (sample.ours, sample.theirs))
    for gauge in entry_scale(part, first).gauges(first, second):
        if gauge.by is By.MASS:
            scales.estimate(None, gauge.what, moved_mass(ours["projection"], theirs["projection"]))
        else:
            share = sampled_share(gauge.moved.sum(), gauge.whole.sum(), sample.complete)
            most = len(found.lost + found.gained + found.changed) / max(*sizes, 1) if found else 1
            scales.estimate(None, gauge.what, share.at_most(most))
    few = max(axes[0][0]["size"], axes[0][1]["size"]) <= MAX_SAMPLES
    exchanged = _weigh_samples(ours, theirs, of, scales) if few else ()
    places = [
        _place(place, side["axes"])
        for side, some in (((ours, found.lost + found.changed), (theirs, found.gained)) if found else ())
        for place in some
    ]
    return with_counts(RecordDiff("entries", False, False, *sizes, exchanged=exchanged), found, places)


def _weigh_samples(ours: Part, theirs: Part, of: str, scales: Scales) -> tuple[tuple[str, str], ...]:
    axis = ours["axes"][0]
    first, second = (
        {sample_name(axis["noun"], name, axis["head"] is not None): sums for name, sums in side["samples"].items()}
        for side in (ours, theirs)
    )
    for name in sorted(first.keys() ^ second.keys()):
        scales.add(name, f"{name}{of} is {'lost' if name in first else 'new'}", 1.0)
    least = LEAST_MASS * float(np.median([from_singles(sums)[0] for sums in first.values()] or [0]))
    moved = [name for name in first if first[name] != second.get(name, first[name])]
    for name in moved:
        apart = distance(first[name], second[name])
        amounts = (apart.likely_low, apart.estimate, apart.high)
        scales.estimate(
            name, f"total of {name}{of} moved", Range(*(share_of(each, max(apart.mass, least)) for each in amounts))
        )
    if len(moved) < 2:
        return ()
    # The plain sums by bucket, which follow the total.
    a, b = (np.array([np.split(from_singles(side[name])[1:], 2)[0] for name in moved]) for side in (first, second))
    return exchanges(moved, np.abs(a[:, None] - b[None]).sum(axis=2), scales)


def _place(place: int, axes: Sequence[Part]) -> str:
    """The gene and the cell of an entry, as far as the Bloom table kept their names."""
    tails = zip((place % 2**32, place >> 32), axes[::-1], strict=True)
    return ":".join(
        str(tail) if axis["head"] is None else name_of_tail(tail, axis["head"], TAIL_BYTES) for tail, axis in tails
    )
