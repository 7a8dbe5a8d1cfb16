"""What a piece of a file adds up to. Tallies of pieces merge into that of the file, wherever it was cut."""

from array import array
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sapporo_ext.features import sketch

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

DIGEST_VERSION = "v1"
_MANY_IDENTITIES = 20_000


class MalformedError(Exception):
    """The content is truncated or corrupt. `index` counts the records before the one at fault."""

    def __init__(self, reason: str, index: int | None = None) -> None:
        super().__init__(reason, index)
        self.reason = reason
        self.index = index

    def __str__(self) -> str:
        return self.reason if self.index is None else f"record {self.index + 1}: {self.reason}"


class WorkerLostError(Exception):
    """A worker crashed, was killed or stopped answering."""


def quoted(value: bytes) -> str:
    """The start of a value from a file, fit for a message."""
    return repr(value[:40].decode(errors="replace"))


@dataclass
class Tally:
    """`sums` add up, `lows` and `highs` keep the extremes, and `extra` is for the reader, piece by piece."""

    records: int = 0
    content: int = 0
    identities: "array[int]" = field(default_factory=lambda: array("Q"))
    sums: Counter[Any] = field(default_factory=Counter)
    lows: dict[Hashable, float] = field(default_factory=dict)
    highs: dict[Hashable, float] = field(default_factory=dict)
    extra: Any = None

    @classmethod
    def of(cls, identities: Sequence[int], contents: Iterable[int]) -> "Tally":
        """The tally of records with these identity hashes and content hashes."""
        return cls(len(identities), sum(contents), array("Q", identities))

    @classmethod
    def of_arrays(cls, identities: "NDArray[np.uint64]", contents: "NDArray[np.uint64]") -> "Tally":
        """The same, from NumPy arrays."""
        return cls(len(identities), int(contents.sum()), array("Q", identities.tobytes()))

    def observe(self, key: Hashable, values: Sequence[float]) -> None:
        """Widen the extremes under a key."""
        if values:
            self.lows[key] = min(min(values), self.lows.get(key, values[0]))
            self.highs[key] = max(max(values), self.highs.get(key, values[0]))

    def add(self, other: "Tally") -> None:
        """Take in the tally of further records."""
        self.records += other.records
        self.content += other.content
        self.sums.update(other.sums)
        for key, low in other.lows.items():
            self.observe(key, (low, other.highs[key]))
        self.identities += other.identities
        if len(self.identities) > _MANY_IDENTITIES:
            self.identities = _bin_minima(self.identities)

    def digest(self, kind: str) -> str:
        """The content digest, as text."""
        return f"{DIGEST_VERSION}:{kind}:{self.records}:{self.content % 2**64:016x}"

    def sketch(self, kind: str) -> str:
        """The sketch, as text."""
        lowest = {value >> sketch.BIN_SHIFT: value for value in sorted(self.identities, reverse=True)}
        return sketch.encode(lowest.values(), kind)


def _bin_minima(identities: "array[int]") -> "array[int]":
    """Only the identities that can still be in the sketch."""
    import numpy as np

    values = np.frombuffer(identities, np.uint64)
    bins = (values >> np.uint64(sketch.BIN_SHIFT)).view(np.int64)
    lowest = np.full(sketch.BINS, 2**64 - 1, np.uint64)
    np.minimum.at(lowest, bins, values)
    return array("Q", lowest[np.bincount(bins, minlength=sketch.BINS) > 0].tobytes())


def ratio(part: float, whole: float) -> float:
    """A rate or a mean; 0 of nothing."""
    return part / whole if whole else 0.0
