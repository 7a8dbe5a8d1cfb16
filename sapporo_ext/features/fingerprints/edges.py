"""Where the runs of a signal start and end, in Bloom tables. A joint of equal neighbours is both, and cancels."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sapporo_ext.features.fingerprints import genome
from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.readers.spans import Numbers, Spans, fold

_FEW_RUNS = 240
_LAST_PLACE = 2**32 - 1


@dataclass
class Edges:
    """Those of the pieces of a file merge into the file's, in any order. An entry's record is the bits of the value."""

    starts: BloomTable = field(default_factory=BloomTable)
    ends: BloomTable = field(default_factory=BloomTable)
    contigs: Counter[bytes] = field(default_factory=Counter)
    placed: bool = True

    @classmethod
    def of(cls, contigs: Spans, starts: Numbers, ends: Numbers, values: Numbers) -> "Edges":
        made = cls(contigs=genome.contig_counts(*contigs.distinct()), placed=bool(ends.max(initial=0) <= _LAST_PLACE))
        hashes, bits, none = fold(contigs.hashes()), values.view(np.uint32).astype(np.uint64), np.zeros_like(starts)
        for table, positions in ((made.starts, starts), (made.ends, ends)):
            table.add(bits, bits, genome.places_of(hashes, positions, none, none))
        return made

    def merge(self, other: "Edges") -> None:
        self.starts.merge(other.starts)
        self.ends.merge(other.ends)
        self.contigs.update(other.contigs)
        self.placed &= other.placed

    def to_parts(self) -> dict[str, Any]:
        """Of many runs, one table holds the starts less the ends."""
        few = self.contigs.total() <= _FEW_RUNS
        tables = (self.starts, self.ends) if few else (self.starts.less(self.ends), BloomTable())
        parts = {"edges": [table.to_bytes() for table in tables], "contigs": genome.main_contigs(self.contigs)}
        return parts if self.placed else {}
