"""From counts and estimates to measures. An estimate decides only if the threshold is outside its range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sapporo_ext.compare.phrases import percent
from sapporo_ext.compare.shapes.contract import MAX_PLACES, Measure, RecordDiff, Tolerances
from sapporo_ext.features.fingerprints.bloom import Differences
from sapporo_ext.features.fingerprints.counts import CountSketch
from sapporo_ext.features.readers.spans import Numbers

# For each score: the bin above which all values are as good, and by how many bins a move is far.
_FAR = {"QUAL": (60, 15), "MAPQ": (40, 20), "AS": (255, 8), "identity": (100, 10)}
_SCORES = {"QUAL": "base qualities", "MAPQ": "mapping qualities", "AS": "alignment scores", "identity": "identities"}
# Standard errors on either side of an estimate from a sample.
_Z = 3.0


@dataclass(frozen=True)
class Range:
    """An estimate, with the least and the most that the truth can be."""

    low: float
    best: float
    high: float

    @classmethod
    def exactly(cls, value: float) -> "Range":
        return cls(value, value, value)

    def __truediv__(self, whole: float) -> "Range":
        return Range(*(each / max(whole, 1) for each in (self.low, self.best, self.high)))

    def __sub__(self, other: "Range") -> "Range":
        return Range(max(self.low - other.high, 0), max(self.best - other.best, 0), max(self.high - other.low, 0))

    def at_most(self, most: float) -> "Range":
        return Range(min(self.low, most), min(self.best, most), min(self.high, most))

    def sampled(self, size: float, z: float = _Z) -> "Range":
        """A share in a sample of this size, as that of the whole, by Wilson's interval."""

        def bound(share: float, sign: int) -> float:
            spread = z * math.sqrt(size * share * (1 - share) + z * z / 4)
            return max((size * share + z * z / 2 + sign * spread) / (size + z * z), 0)

        return Range(bound(min(self.low, 1), -1), self.best, bound(min(self.high, 1), 1))


def unpaired(ours: CountSketch, theirs: CountSketch) -> Range:
    """The items that are lost or those that are gained, whichever are more."""
    surplus = abs(ours.count - theirs.count)
    return Range(*((each + surplus) / 2 for each in ours.distance(theirs)))


def changed(ours: CountSketch, theirs: CountSketch, keys: Range) -> Range:
    """The records with another value, given sketches of key and value, and the keys that one side lacks."""
    return (Range(*ours.distance(theirs)) - keys) / 2


def far_share(name: str, ours: Numbers, theirs: Numbers) -> float:
    """The least share of values that must have moved far, to turn one histogram into the other."""
    if not (ours.sum() and theirs.sum()):
        return 0.0
    top, far = _FAR[name]
    first, second = (np.where(np.arange(len(each)) < top, each.cumsum() / each.sum(), 1) for each in (ours, theirs))
    return float(max((first[:-far] - second[far:]).max(), (second[:-far] - first[far:]).max(), 0))


@dataclass
class Scales:
    """Gathers the measures of one comparison."""

    tolerances: Tolerances
    measures: list[Measure] = field(default_factory=list)
    unweighed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Estimates that reach across their thresholds. They are worth telling only when nothing else decides.
    _open: list[str] = field(default_factory=list)

    def threshold(self, name: str | None) -> float | None:
        """The threshold of a field, or without a name that of the records as a whole. None ignores the field."""
        return self.tolerances.threshold if name is None else self.tolerances.of(name)

    def add(self, name: str | None, text: str, share: float, *, decides: bool = True) -> None:
        """A measure under the policy's threshold for the field `name`, unless nothing differs."""
        if share and (threshold := self.threshold(name)) is not None:
            self.measures.append(Measure(text, float(share), threshold if decides else None, name))

    def count(self, name: str | None, what: str, count: float, whole: float, *, decides: bool = True) -> None:
        """`what` completes "3 of 2,000", as in "reads are lost"."""
        share = count / max(whole, count, 1)
        text = f"{math.ceil(count):,} of {round(max(whole, count)):,} {what} ({percent(share)})"
        self.add(name, text, share, decides=decides)

    def estimate(self, name: str | None, what: str, share: Range, *, decides: bool = True) -> None:
        """`what` completes "about 3% of the"."""
        share, threshold = share.at_most(1), self.threshold(name)
        if threshold is None or not share.high:
            return
        best = min(max(share.best, share.low), share.high)
        if decides and share.low <= threshold < share.high:
            self._open.append(f"{percent(share.low)} to {percent(share.high)} of the {what}; the files would tell")
        elif best:
            about = "about " if share.low < share.high else ""
            self.add(name, f"{about}{percent(best)} of the {what}", best, decides=decides)
        else:
            self.add(name, f"at most {percent(share.high)} of the {what}", share.high, decides=decides)

    def distribution(self, name: str, share: Range, whose: str = "", *, decides: bool = True) -> None:
        self.estimate(name, f"{_SCORES[name]}{whose} moved far", share, decides=decides)

    def into(self, diff: RecordDiff) -> RecordDiff:
        """The differences with these measures. What could not be weighed is no proof of sameness."""
        measures = tuple(sorted(self.measures, key=lambda each: (-each.share, each.text)))
        unweighed = (*self.unweighed, *(() if any(each.beyond for each in measures) else self._open))
        same = diff.same and not (unweighed or measures)
        return replace(diff, same=same, measures=measures, unweighed=unweighed, notes=tuple(self.notes))


def with_counts(diff: RecordDiff, found: Differences | None, places: Sequence[str]) -> RecordDiff:
    """The differences with the exact counts of a Bloom table, if it gave any."""
    if not found or not places:
        return diff
    lost, gained, changed = map(len, (found.lost, found.gained, found.changed))
    return replace(diff, exact=True, lost=lost, gained=gained, changed=changed, places=tuple(places[:MAX_PLACES]))
