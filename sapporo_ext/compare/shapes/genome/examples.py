"""Where records differ: the first places and examples, and their density along the genome."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, MAX_PLACES, Example
from sapporo_ext.compare.shapes.genome.batches import POSITIONS
from sapporo_ext.features.fingerprints.signal import POSITION_BITS
from sapporo_ext.features.readers.columns import as_text
from sapporo_ext.features.readers.spans import Numbers

_MAX_SHOWN = 200
_MAX_BINS = 400


@dataclass
class Firsts:
    """Batches are added in the order of the genome."""

    places: list[str] = field(default_factory=list)
    found: list[Example] = field(default_factory=list)

    def add(self, places: Iterable[str], examples: Iterable[Example]) -> None:
        self.places = [*self.places, *places][:MAX_PLACES]
        self.found = [*self.found, *examples]
        if len(self.found) > MAX_PLACES:
            self.found = list(self._in_turn())[:MAX_PLACES]

    @property
    def examples(self) -> tuple[Example, ...]:
        return tuple(self._in_turn())[:MAX_EXAMPLES]

    def _in_turn(self) -> Iterable[Example]:
        """One of each kind of change and each field comes before the second of any."""
        seen: Counter[tuple[str, str | None]] = Counter()

        def turn(example: Example) -> int:
            seen[example.change, example.field] += 1
            return seen[example.change, example.field]

        return sorted(self.found, key=turn)


def shown(value: bytes) -> str:
    """A value for an example."""
    return as_text(value[:_MAX_SHOWN]) + "..." * (len(value) > _MAX_SHOWN) or "."


@dataclass
class Density:
    """The differing records along the genome, in bins that widen as they become many."""

    shift: int = 0
    counts: Counter[int] = field(default_factory=Counter)

    def add(self, places: Numbers) -> None:
        bins, counts = np.unique(places >> self.shift, return_counts=True)
        bins, counts = (
            np.append(bins, list(self.counts)).astype(np.int64),
            np.append(counts, list(self.counts.values())),
        )
        while len(np.unique(bins)) > _MAX_BINS and self.shift < POSITION_BITS:
            bins, self.shift = bins >> 2, self.shift + 2
        bins, numbers = np.unique(bins, return_inverse=True)
        totals = np.bincount(numbers, counts).astype(np.int64)
        self.counts = Counter(dict(zip(bins[:_MAX_BINS].tolist(), totals[:_MAX_BINS].tolist(), strict=True)))

    def by_contig(self, contigs: Sequence[bytes]) -> dict[str, list[list[int]]]:
        """The start and the count of each bin."""
        found: defaultdict[str, Counter[int]] = defaultdict(Counter)
        for place, count in ((each << self.shift, count) for each, count in self.counts.items()):
            found[as_text(contigs[place >> POSITION_BITS].partition(b"\t")[0])][place & POSITIONS] += count
        return {name: [list(each) for each in sorted(bins.items())] for name, bins in found.items()}
