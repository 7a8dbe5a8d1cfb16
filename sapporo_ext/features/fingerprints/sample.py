"""A sample of a file's records: those whose keys have the lowest hashes, so that two files sample the same keys."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sapporo_ext.features.fingerprints.bloom import Numbers

_KEY_BYTES = 8


@dataclass
class RecordSample:
    """Samples of the pieces of a file merge into the file's, in any order.

    A record is whatever bytes the reader makes of it. Of several with one key, the lowest bytes are kept.
    """

    size: int
    records: dict[int, bytes] = field(default_factory=dict)

    def candidates(self, keys: Numbers) -> NDArray[np.intp]:
        """The indices of the records of a piece that can be in the sample. Only these need taking apart."""
        lowest = np.partition(keys, 4 * self.size)[: 4 * self.size] if len(keys) > 4 * self.size else keys
        distinct = np.unique(lowest)
        if len(distinct) < self.size and len(lowest) < len(keys):
            distinct = np.unique(keys)
        return np.flatnonzero(keys <= distinct[: self.size][-1]) if len(keys) else np.arange(0)

    def add(self, records: Iterable[tuple[int, bytes]]) -> None:
        """Take in records, each with the hash of its key."""
        kept = self.records
        for key, record in records:
            kept[key] = min(kept.get(key, record), record)
        self.records = {key: kept[key] for key in sorted(kept)[: self.size]}

    def merge(self, other: "RecordSample") -> None:
        self.add(other.records.items())

    def to_part(self) -> dict[str, object]:
        """The sample as a part of a fingerprint."""
        return {"size": self.size, "records": [key.to_bytes(_KEY_BYTES) + each for key, each in self.records.items()]}

    @classmethod
    def from_part(cls, part: Mapping[str, object]) -> "RecordSample":
        """Raises ValueError for what `to_part` did not write."""
        size, records = part.get("size"), part.get("records")
        if not (isinstance(size, int) and isinstance(records, list) and all(type(each) is bytes for each in records)):
            raise ValueError("not a sample of records")
        return cls(size, {int.from_bytes(each[:_KEY_BYTES]): each[_KEY_BYTES:] for each in records})

    @property
    def limit(self) -> int:
        """Every key of the file up to this hash is in the sample."""
        return max(self.records, default=0) if len(self.records) >= self.size else 2**64 - 1

    def pairs(self, actual: "RecordSample") -> list[tuple[bytes | None, bytes | None]]:
        """The records of both files by key, as far as both samples reach: None means that a file lacks the key."""
        limit = min(self.limit, actual.limit)
        keys = sorted(key for key in self.records.keys() | actual.records.keys() if key <= limit)
        return [(self.records.get(key), actual.records.get(key)) for key in keys]
