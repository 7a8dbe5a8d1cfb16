"""The measures of two whole columns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sapporo_ext.compare.phrases import percent
from sapporo_ext.compare.shapes.sequencing.weighing import Scales
from sapporo_ext.compare.shapes.tabular.gauges import FEW_MEMBERS, By, Gauge, share_of
from sapporo_ext.features.masks import DATES, MAX_INCIDENTAL, UUIDS
from sapporo_ext.features.tabular import cells
from sapporo_ext.features.tabular.coded import Floats, Rows

# A column with more distinct dates than a run takes days is likely to be data.
_MAX_DAYS = 3


@dataclass(frozen=True)
class Grouping:
    """The group of each row, as `Matching.side_by_side` numbers the rows. `name` gives a group's."""

    groups: Rows
    count: int
    name: Callable[[int], str]


class Totals:
    """Adds up gauges over runs of rows: in all, and for each group by itself."""

    def __init__(self, groupings: Sequence[Grouping] = ()) -> None:
        self._groupings = groupings
        # By gauge and grouping: what moved and the whole, for each group.
        self._sums: dict[tuple[By, int, int, int], tuple[Gauge, Floats]] = {}

    def add(self, start: int, gauges: Iterable[Gauge]) -> None:
        for gauge in gauges:
            self._add(gauge, -1, np.array([[gauge.moved.sum()], [gauge.whole.sum()]], np.float64))
            for at, each in enumerate(self._groupings if gauge.by in (By.ROWS, By.MASS) else ()):
                groups = each.groups[start : start + len(gauge.moved)]
                self._add(
                    gauge, at, np.array([np.bincount(groups, some, each.count) for some in (gauge.moved, gauge.whole)])
                )

    def _add(self, gauge: Gauge, grouping: int, sums: Floats) -> None:
        key = gauge.by, gauge.label, gauge.side, grouping
        self._sums[key] = replace(gauge, moved=sums, whole=sums), sums + self._sums.get(key, (gauge, 0))[1]

    def into(self, scales: Scales, field: str | None) -> None:
        """The worst measure by each kind of denominator."""
        worst: dict[tuple[By, int], tuple[float, str]] = {}
        for (by, _, _, grouping), (gauge, (moved, whole)) in self._sums.items():
            least = FEW_MEMBERS if grouping >= 0 and gauge.counts_rows else gauge.least
            shares = [share_of(part, max(total, least)) for part, total in zip(moved, whole, strict=True)]
            at = int(np.argmax(shares))
            if shares[at] > worst.get((by, grouping), (0, ""))[0]:
                where = f", in {self._groupings[grouping].name(at)}" if grouping >= 0 else ""
                worst[by, grouping] = shares[at], _text(gauge, moved[at], whole[at]) + where
        for share, text in worst.values():
            scales.add(field, text, share)


def _text(gauge: Gauge, moved: float, whole: float) -> str:
    share = percent(share_of(moved, whole))
    return (
        f"{moved:,.0f} of {whole:,.0f} {gauge.what} ({share})" if gauge.counts_rows else f"{share} of the {gauge.what}"
    )


def masked_kind(field: str, code: int, distinct: float, scales: Scales) -> str:
    """What a column of bare dates or UUIDs that differ is masked as. Many distinct ones are a doubt."""
    kind = UUIDS if code >= cells.UUID else DATES
    if distinct > (MAX_INCIDENTAL if kind == UUIDS else _MAX_DAYS):
        scales.unweighed.append(f"the {kind} in {field} differ, and there are so many that they may be data")
    return kind
