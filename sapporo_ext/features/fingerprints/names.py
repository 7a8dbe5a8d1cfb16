"""The names of reads and sequences: as places in a Bloom table, and in the order that they have in a file."""

from dataclasses import dataclass

import numpy as np

from sapporo_ext.features.readers.spans import Hashes, Spans, values_at

_KEPT = 7
_BASE = 0x9E3779B97F4A7C15


def name_places(names: Spans) -> Hashes:
    """The last seven bytes of each name, in which names differ most, under a byte that is 1 if there were more."""
    sizes = np.minimum(names.sizes, _KEPT)
    ends: Hashes = values_at(names.data, names.ends - sizes, 8, "<u8") & (1 << 8 * sizes).view(np.uint64) - 1
    return np.asarray(ends | (names.sizes > _KEPT).astype(np.uint64) << 56)


def name_at(place: int) -> str:
    """What `name_places` kept of a name."""
    return "…" * (place >> 56 > 0) + place.to_bytes(8, "little")[:_KEPT].rstrip(b"\0").decode(errors="replace")


@dataclass
class OrderDigest:
    """A digest of hashes that depends on their order, and not on how they were cut into pieces."""

    count: int = 0
    value: int = 0

    @classmethod
    def of(cls, hashes: Hashes) -> "OrderDigest":
        return cls(len(hashes), int((hashes * np.full(len(hashes), _BASE, np.uint64).cumprod()).sum()))

    def extend(self, following: "OrderDigest") -> None:
        self.value = (self.value + following.value * pow(_BASE, self.count, 2**64)) % 2**64
        self.count += following.count
