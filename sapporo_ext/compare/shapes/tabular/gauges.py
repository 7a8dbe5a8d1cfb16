"""The ways in which the difference of two columns is measured. They serve whole columns and sampled rows alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sapporo_ext.features.fingerprints.bloom import Numbers
from sapporo_ext.features.formats.declaration import NOISE
from sapporo_ext.features.tabular import column_names
from sapporo_ext.features.tabular.coded import Flags, Floats
from sapporo_ext.features.tabular.columns import LABELS, LOG_SIGNIFICANCE, P_VALUES, SIGNIFICANCE, Kind, levels

# The code of a cell whose row is on the other side only.
ABSENT = np.uint64(0x7FF9 << 48)
# A class or a group counts as at least this many rows, so that one or two rows of a rare one do not decide.
FEW_MEMBERS = 40
# A p-value that crosses a level must move by this share on the log scale. Otherwise it was on the edge.
CLEAR_MOVE = 0.1
# As a share of the median. Numbers that lie closer together than this are taken for one number, with noise.
_LEAST_SPREAD = 0.005
_SINGLE_PRECISION = 2.0**-23


class By(Enum):
    """The denominator of a gauge."""

    ROWS = auto()
    MASS = auto()
    CLASS = auto()
    HITS = auto()
    HIT_MASS = auto()


@dataclass(frozen=True)
class Gauge:
    """How much each row adds to what moved and to the whole. `what` completes "3% of the".

    `label` is the code of a class or the number of a level, and `side` is 1 if the whole is the actual side's.
    """

    by: By
    what: str
    moved: NDArray[Any]
    whole: NDArray[Any]
    label: int = 0
    side: int = 0
    least: int = 0

    @property
    def counts_rows(self) -> bool:
        return self.by not in (By.MASS, By.HIT_MASS)


def share_of(moved: float, whole: float) -> float:
    return moved / whole if whole else 1.0 if moved > NOISE else moved


def differ(ours: Numbers, theirs: Numbers) -> Flags:
    """Which cells differ by more than storing a fraction in single precision explains."""
    flags: Flags = ours != theirs
    x, y = ours[flags].view(np.float64), theirs[flags].view(np.float64)
    with np.errstate(invalid="ignore"):
        flags[flags] = ~(np.abs(x - y) <= _SINGLE_PRECISION * np.abs(x)) | ((x == np.rint(x)) & (y == np.rint(y)))
    return flags


def on_scale(codes: Numbers, kind: Kind) -> Floats:
    """The numbers of a column, with p-values as -log10, and 0 for what is no number."""
    values = codes.view(np.float64)
    if kind is Kind.P_VALUE:
        values = -np.log10(np.maximum(values, 1e-300))
    return np.where(np.isfinite(values), values, 0.0)


@dataclass(frozen=True)
class Scale:
    """How one column is weighed. `typical` is the median size of its numbers that are not 0.

    `spread` is the range of the middle half of numbers that lie close together, far from 0. It is 0 for any others.
    """

    name: str
    kind: Kind
    typical: float = 0.0
    abundance: bool = False
    signed: bool = False
    spread: float = 0.0
    classes: Sequence[int] = ()
    spell: Callable[[int], str | None] = lambda code: None

    @classmethod
    def of(cls, name: str, kind: Kind, codes: Numbers, **more: Any) -> "Scale":
        """The scale of a column, from some of its expected cells."""
        values = on_scale(codes[:: len(codes) // 20_000 + 1], kind)
        if kind is not Kind.NUMBER or not len(values := values[values != 0]):
            return cls(name, kind, **more)
        middle, upper, top = np.quantile(np.abs(values), (0.5, 0.75, 0.9))
        negative, estimate = float(np.mean(values < 0)), column_names.is_estimate(name)
        abundance = not negative and (estimate or column_names.is_abundance(name) or top >= 3 * middle)
        spread = float(np.ptp(np.quantile(values, (0.25, 0.75))))
        spread = max(spread, middle * _LEAST_SPREAD) if 0 < spread < middle / 10 and not abundance else 0.0
        return cls(name, kind, upper if estimate else middle, bool(abundance), 0.2 < negative < 0.8, spread, **more)

    def gauges(self, ours: Numbers, theirs: Numbers) -> Iterator[Gauge]:
        """The gauges of some rows. Rows of one side only count in the masses and the classes."""
        both = (ours != ABSENT) & (theirs != ABSENT)
        changed = differ(ours, theirs) & both
        if self.kind in LABELS:
            yield Gauge(By.ROWS, f"values of {self.name} differ", changed, both)
        else:
            x, y = on_scale(ours, self.kind), on_scale(theirs, self.kind)
            moves = np.abs(x - y) * (changed | ~both)
            log = " on a log scale" * (self.kind in P_VALUES)
            yield Gauge(By.MASS, f"total of {self.name} moved{log}", moves, np.abs(x))
            far = _not_numbers(ours, theirs) | (moves > self._far(x, y))
            yield Gauge(By.ROWS, f"values of {self.name} moved far", changed & far, both)
            if self.spread and both.any():
                # Logarithms, odds ratios and identities can trade places while each stays within a few percent.
                astray = np.minimum(moves, np.abs(y - x - np.median((y - x)[both]))) > self.spread
                what = f"values of {self.name} moved by more than the middle half of them spans"
                yield Gauge(By.ROWS, what, changed & astray, both, label=1)
            if self.kind in P_VALUES:
                yield from self._hits((ours, theirs), (x, y), moves)
        if self.kind not in P_VALUES:
            yield from self._classes((ours, theirs))

    def _far(self, x: Floats, y: Floats) -> Floats:
        limits: Floats = np.abs(x)
        if self.abundance or self.kind in P_VALUES:
            # Small abundances are noisy, and p-values near 1 are all alike.
            limits = np.maximum(limits, np.abs(y)) / 2
            return limits.clip(self.typical if self.abundance else 0.3)
        return (limits / 10).clip(self.typical / 10 or NOISE)

    def _hits(self, codes: Sequence[Numbers], logs: Sequence[Floats], moves: Floats) -> Iterator[Gauge]:
        reached = [levels(each.view(np.float64), self.kind) for each in codes]
        clear = moves > CLEAR_MOVE * np.maximum(*logs)
        for level, limit in enumerate(SIGNIFICANCE, 1):
            hits = [each >= level for each in reached]
            rows = f"rows with {self.name} {'below' if self.kind is Kind.P_VALUE else 'for p below'} {limit:g}"
            for side, change in enumerate(("are no longer so", "are new")):
                yield Gauge(By.HITS, f"{rows} {change}", hits[side] & ~hits[1 - side] & clear, hits[side], level, side)
            kept = hits[0] & hits[1]
            yield Gauge(By.HIT_MASS, f"total of the {rows} moved on a log scale", moves * kept, logs[0] * kept, level)

    def _classes(self, codes: Sequence[Numbers]) -> Iterator[Gauge]:
        least = FEW_MEMBERS if len(self.classes) > 2 else 0
        for label in self.classes:
            members = [each == np.uint64(label) for each in codes]
            text = self.spell(label)
            rows = f"rows with {self.name} = {text}" if text else f"rows with one label of {self.name}"
            for side, change in enumerate(("are no longer so", "are new")):
                yield Gauge(
                    By.CLASS, f"{rows} {change}", members[side] & ~members[1 - side], members[side], label, side, least
                )

    def moves(self, ours: Numbers, theirs: Numbers) -> Floats:
        """How far each cell moved by itself, as a share of what it was, for a table in which each counts."""
        changed = differ(ours, theirs) & (ours != ABSENT) & (theirs != ABSENT)
        if self.kind in LABELS:
            return np.array(changed, np.float64)
        x, y = on_scale(ours, self.kind), on_scale(theirs, self.kind)
        floor = LOG_SIGNIFICANCE[0] if self.kind in P_VALUES else self.typical * self.signed
        base, gaps = np.maximum(np.abs(x), floor), np.abs(x - y)
        shares = np.where(base * np.maximum(np.abs(y), floor) > 0, gaps / np.maximum(base, 1e-150), gaps > NOISE)
        if self.kind is Kind.NUMBER and (_is_rounding(x, y) or _is_rounding(y, x)):
            shares = np.zeros(len(x))
        return np.where(changed, np.where(_not_numbers(ours, theirs), 1.0, shares), 0.0)


def _not_numbers(ours: Numbers, theirs: Numbers) -> Flags:
    return ~(np.isfinite(ours.view(np.float64)) & np.isfinite(theirs.view(np.float64)))


def _is_rounding(exact: Floats, rough: Floats) -> bool:
    """Whether one column is the other rounded to two or more decimals."""
    for digits in range(2, 10):
        if np.allclose(np.round(rough, digits), rough, rtol=1e-12, atol=0):
            finer = not np.allclose(np.round(exact, digits), exact, rtol=1e-12, atol=0)
            return finer and bool(rough.any() and (np.abs(exact - rough) <= 0.5001 * 10.0**-digits).all())
    return False


def aligned(name: str, kind: Kind, ours: Numbers, theirs: Numbers) -> Callable[[Numbers], Numbers] | None:
    """What undoes an arbitrary choice of the actual run: the numbers of clusters, or the sign of a component.

    It is learnt from rows of both sides, and is None if there is nothing to undo.
    """
    if kind is Kind.NUMBER and column_names.is_component(name.rpartition("/")[2]):
        if on_scale(ours, kind) @ on_scale(theirs, kind) < 0:
            return lambda codes: np.where(
                np.isnan(values := codes.view(np.float64)), codes, (0.0 - values).view(np.uint64)
            )
    elif kind is Kind.CLUSTER:
        numbered = ~_not_numbers(ours, theirs)
        pairs, counts = np.unique(np.stack([theirs[numbered], ours[numbered]], axis=1), axis=0, return_counts=True)
        names: dict[int, int] = {}
        for actual, expected in pairs[np.argsort(-counts, kind="stable")].tolist():
            if actual not in names and expected not in names.values():
                names[actual] = expected
        # A cluster of one row, or a table of one cluster, could be matched with anything.
        if 1 < len(names) <= numbered.sum() / 3 and any(key != value for key, value in names.items()):
            return lambda codes: _renamed(codes, names)
    return None


def _renamed(codes: Numbers, names: dict[int, int]) -> Numbers:
    labels, rows = np.unique(codes, return_inverse=True)
    # A cluster with no counterpart must not fall together with one that took its number.
    new = [names.get(label, label ^ 2**63 | 1 if label in names.values() else label) for label in labels.tolist()]
    return np.array(new, np.uint64)[rows]
