"""The regions of a policy, within which no variant may differ."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sapporo_ext.base.errors import InputError
from sapporo_ext.compare.shapes.contract import Measure
from sapporo_ext.features.content import open_text
from sapporo_ext.features.readers.coverage import merged_runs
from sapporo_ext.features.readers.spans import Numbers, Spans
from sapporo_ext.features.readers.tracks import Track, bounds, track_lines
from sapporo_ext.features.tally import MalformedError

_PLACES_SHOWN = 5


@dataclass(frozen=True)
class Regions:
    """By contig: start, end, start, end and so on, in order."""

    runs: dict[bytes, Numbers]

    @classmethod
    def read(cls, path: Path) -> "Regions":
        try:
            with open_text(path) as blocks:
                lines = track_lines(b"".join(Track(blocks).pieces), 3)
            starts, ends, _, oddities = bounds(lines, 1)
            if oddities.broken:
                raise oddities.firsts[True]
        except (MalformedError, OSError) as error:
            raise InputError(f"the regions in {path} cannot be read: {getattr(error, 'strerror', error)}") from None
        if not lines:
            raise InputError(f"{path} holds no regions")
        names, numbers = lines.column(0).distinct()
        plain = Spans.of([_plain(name) for name in names])[numbers]
        return cls(
            {name: np.array(runs) for name, runs in merged_runs(plain, starts, np.maximum(ends, starts + 1)).items()}
        )

    def touch(self, contig: bytes, first: int, last: int) -> bool:
        """Whether any position from `first` to `last`, counted from 1, is in a region."""
        if (runs := self.runs.get(_plain(contig))) is None:
            return False
        at = int(runs.searchsorted(first - 1, "right"))
        return bool(at % 2 or (at < len(runs) and runs[at] < last))


def _plain(contig: bytes) -> bytes:
    """A panel that says `chr1` must guard a file that says `1`."""
    name = contig.upper().removeprefix(b"CHR")
    return b"MT" if name == b"M" else name


def measure_of(count: int, places: list[str]) -> Measure:
    verb = "variant differs" if count == 1 else "variants differ"
    listed = ", ".join(places[:_PLACES_SHOWN]) + ", ..." * (count > _PLACES_SHOWN)
    return Measure(f"{count:,} {verb} within the regions: {listed}", 1.0, 0.0, "regions")
