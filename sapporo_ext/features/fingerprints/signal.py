"""The fingerprint of a value for each base. It is the same wherever the runs of equal values are cut."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sapporo_ext.features.fingerprints.genome import MASK
from sapporo_ext.features.readers.columns import expanded
from sapporo_ext.features.readers.spans import Hashes, Numbers, fold, mix

POSITION_BITS = 40
# The bases that are sampled in proportion to their values, and those that are sampled evenly.
SIZES = {"weighted": 1400, "even": 500}
POINT = np.dtype([("lot", "<f4"), ("value", "<f4")])
_RUN = np.dtype([("contig", "<u8"), ("start", "<i8"), ("end", "<i8"), ("value", "<f4")])
_MAX_RUNS = 500
_SPAN = 2**POSITION_BITS
_FACTOR = 0x9E3779B97F
_INVERSE = pow(_FACTOR, -1, _SPAN)
_REVERSED = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)


@dataclass
class SignalPrint:
    """Those of the pieces of a file merge into the file's, in any order. `runs` are kept while they are few."""

    sums: Counter[str] = field(default_factory=Counter)
    points: dict[str, Numbers] = field(default_factory=lambda: {name: np.zeros(0, POINT) for name in SIZES})
    runs: Numbers = field(default_factory=lambda: np.zeros(0, _RUN))

    @classmethod
    def of(cls, contigs: Hashes, starts: Numbers, ends: Numbers, values: Numbers) -> "SignalPrint":
        """Of runs, by the hashes of their contigs. Values have single precision, and no NaN."""
        digests = run_digests(fold(contigs + values.view(np.uint32)), starts, ends)
        sums: Counter[str] = Counter()
        for name, chosen in (("zero", values == 0), ("other", values != 0)):
            sums[f"{name}Digest"], sums[f"{name}Bases"] = int(digests[chosen].sum()), int((ends - starts)[chosen].sum())
        kept = np.flatnonzero((values != 0) & (starts < ends) & (ends <= _SPAN))
        sums["beyond"] = int(np.count_nonzero(ends > _SPAN))
        runs = contigs[kept], starts[kept], ends[kept], values[kept]
        few = np.rec.fromarrays([each[: _MAX_RUNS + 1] for each in runs], _RUN)
        return cls(sums, {name: _lowest(name, *runs) for name in SIZES}, np.asarray(few).astype(_RUN))

    def merge(self, other: "SignalPrint") -> None:
        self.sums.update(other.sums)
        self.runs = np.concatenate([self.runs, other.runs])[: _MAX_RUNS + 1]
        for name, points in other.points.items():
            self.points[name] = _first(name, np.concatenate([self.points[name], points]))

    def to_part(self, *samples: str) -> dict[str, Any]:
        """With the samples of these names, or with the runs that they follow from if those take less room."""
        sums = {
            name: self.sums[name] & MASK for name in ("zeroDigest", "zeroBases", "otherDigest", "otherBases", "beyond")
        }
        if len(self.runs) <= _MAX_RUNS and self.runs.nbytes < sum(self.points[name].nbytes for name in samples):
            return sums | {"runs": np.sort(self.runs).tobytes()}
        return sums | {name: self.points[name].tobytes() for name in samples}


def points_of(part: Mapping[str, Any], name: str) -> Numbers | None:
    """A sample of a stored fingerprint; None if that was made without content."""
    if "runs" not in part:
        return np.frombuffer(part[name], POINT) if name in part else None
    runs = np.frombuffer(part["runs"], _RUN)
    if len(runs) > _MAX_RUNS or (runs["start"] < 0).any() or np.isnan(runs["value"]).any():
        raise ValueError("not the runs of a signal")
    return SignalPrint.of(*(runs[each].copy() for each in ("contig", "start", "end", "value"))).points[name]


def run_digests(salts: Hashes, starts: Numbers, ends: Numbers) -> Hashes:
    """A run adds the hash of its end and takes away that of its start, so that the joints of neighbours cancel."""
    return mix(salts + ends.astype(np.uint64)) - mix(salts + starts.astype(np.uint64))


def lowest_lots(contigs: Hashes, starts: Numbers, ends: Numbers) -> Numbers:
    """The lowest lot among the bases of each interval."""
    starts = starts.clip(0, _SPAN - 1)
    ends = np.maximum(ends.clip(max=_SPAN), starts + 1)
    # An interval holds a whole aligned window of half its length, and so a base with a lot below this chance.
    levels = (np.frexp(ends - starts)[1] - 2).clip(0)
    runs, lots = _drawn(contigs, starts, ends, np.ldexp(1 - 2.0**-45, -levels))
    return np.asarray(np.minimum.reduceat(lots, np.flatnonzero(np.diff(runs, prepend=-1)))) if len(runs) else lots


def weights(name: str, values: Numbers) -> Numbers:
    """How much each base counts in a sample. An infinite value counts as 1."""
    if name == "even":
        return np.ones(len(values))
    return np.where(np.isfinite(values), np.abs(values), 1).astype(np.float64)


def priorities(name: str, points: Numbers) -> Numbers:
    return np.asarray(points["lot"] / weights(name, points["value"]))


def _first(name: str, points: Numbers) -> Numbers:
    order = priorities(name, points)
    if len(points) > SIZES[name]:
        kept = order <= np.partition(order, SIZES[name])[SIZES[name]]
        points, order = points[kept], order[kept]
    return points[np.lexsort((points.view("<u8"), order))[: SIZES[name]]]


def _lowest(name: str, contigs: Hashes, starts: Numbers, ends: Numbers, values: Numbers) -> Numbers:
    """The bases whose lots over their weights are lowest."""
    if not len(values):
        return np.zeros(0, POINT)
    heights, lengths = weights(name, values), ends - starts
    wanted, rate = min(SIZES[name], int(lengths.sum())), 0.0
    while True:
        # Runs that are taken whole can give no more, so the rate that is still needed comes from the others.
        whole = heights * rate >= 1
        rest = float((heights * lengths)[~whole].sum()) or 1.0
        rate = max(2 * rate, 1.2 * (wanted - int(lengths[whole].sum())) / rest)
        runs, lots = _drawn(contigs, starts, ends, heights * rate * 1.001)
        points = np.empty(len(runs), POINT)
        points["lot"], points["value"] = lots, values[runs]
        if np.count_nonzero(priorities(name, points) <= rate) >= wanted:
            return _first(name, points)


def _drawn(contigs: Hashes, starts: Numbers, ends: Numbers, chances: Numbers) -> tuple[Numbers, Numbers]:
    """The run and the lot of each base whose lot is below its run's chance.

    A base's lot is its position with the bits reversed, times an odd number, plus its contig's hash. So one base in
    each aligned window of 2**n has a lot below 2**-n, and it can be worked out without looking at the others.
    """
    levels = (-np.frexp(chances)[1]).clip(0, POSITION_BITS).astype(np.int64)
    runs, numbers = expanded((ends - 1 >> levels) - (starts >> levels) + 1)
    levels, offsets = levels.take(runs), contigs.take(runs)
    windows = ((starts.take(runs) >> levels) + numbers << levels).astype(np.uint64)
    shifts, backwards = (POSITION_BITS - levels).astype(np.uint64), _reversed(windows)
    backwards += (-((backwards * _FACTOR + offsets) >> shifts) * _INVERSE) << shifts & _SPAN - 1
    lots = ((backwards * _FACTOR + offsets & _SPAN - 1) + 0.5) / _SPAN
    positions = _reversed(backwards).astype(np.int64)
    kept = (positions >= starts.take(runs)) & (positions < ends.take(runs)) & (lots < chances.take(runs))
    return runs[kept], lots[kept]


def _reversed(positions: Hashes) -> Hashes:
    return np.asarray(_REVERSED.take(positions.byteswap().view(np.uint8)).view(np.uint64) >> 64 - POSITION_BITS)
