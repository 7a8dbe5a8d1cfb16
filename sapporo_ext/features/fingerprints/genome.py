"""Parts that the fingerprints of variants and of intervals share: places, and the table of the sampled records."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.masks import mask_field
from sapporo_ext.features.readers.columns import Column, as_text
from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans, fold

MASK = 2**64 - 1
MAX_LENGTH = 255
_NAMES_BUDGET = 1500
MAX_TEXT = 12
_MAX_CELLS = 5_000_000
_MIN_ROWS = 16


class Place(NamedTuple):
    """`contig` is None when neither fingerprint has its name. A `length` of MAX_LENGTH may be any length."""

    contig: str | None
    position: int
    kind: int
    length: int

    def __str__(self) -> str:
        return f"{self.contig or '?'}:{self.position}"


def places_of(contigs: Hashes, positions: Numbers, kinds: Numbers, lengths: Numbers) -> Hashes:
    """22 bits of the contig's hash, 32 of the position, 2 of a kind, and 8 of a length."""
    rest = positions.clip(0, 2**32 - 1) << 10 | kinds << 8 | np.minimum(lengths, MAX_LENGTH)
    return np.asarray(contigs >> 42 << 42 | rest.astype(np.uint64))


def place_reader(*parts: Mapping[str, Any]) -> Callable[[int], Place]:
    """What turns a number of `places_of` back into a place, by the contigs that the fingerprints name."""
    names = sorted({name for part in parts for name in part.get("contigs", ())})
    codes = (fold(Spans.of(names).hashes()) >> 42).tolist()
    counts = Counter(codes)
    by_code = {code: as_text(name) for code, name in zip(codes, names, strict=True) if counts[code] == 1}
    return lambda place: Place(by_code.get(place >> 42), place >> 10 & 2**32 - 1, place >> 8 & 3, place & MAX_LENGTH)


def contig_counts(names: list[bytes], numbers: Numbers) -> Counter[bytes]:
    counts: Counter[bytes] = Counter()
    for name, count in zip(names, np.bincount(numbers, minlength=len(names)).tolist(), strict=True):
        counts[name] += count
    return +counts


def main_contigs(counts: Counter[bytes]) -> list[bytes]:
    """The contigs with the most records, as far as there is room for their names."""
    names = sorted(counts, key=lambda name: (-counts[name], name))
    return names[: int(np.cumsum([len(name) + 2 for name in names]).searchsorted(_NAMES_BUDGET, "right"))]


def shortened(text: bytes) -> bytes:
    """A value as the sample keeps it: fractions to four digits, and a long text as a mark and a short hash."""
    if len(text) > 5 and b"." in text:
        try:
            return b",".join([b"%.4g" % float(part) for part in text.split(b",", 5)])
        except ValueError:
            pass
    if b"|" in text:
        # Annotators list the transcripts of a variant in no fixed order.
        text = b",".join(sorted(text.split(b",")))
    return text if len(text) <= MAX_TEXT else short_hash(mask_field(text))


def short_hash(text: bytes) -> bytes:
    return b"#%06x" % (xxh3(text) >> 40)


@dataclass(frozen=True)
class SampleTable:
    """Records in the order of their `ranks`, which are the hashes of their keys in single precision.

    Every record of the file with a rank below `limit` is here. `cells` holds the text of each field, row after row.
    """

    limit: float
    ranks: Numbers
    places: Hashes
    cells: Mapping[str, Sequence[bytes]]

    def to_part(self, budget: int) -> dict[str, Any]:
        """As many of the first records as fit in about `budget` bytes."""
        rows = len(self.ranks)
        while True:
            fields = {
                name: _encoded(texts[: len(texts) // len(self.ranks) * rows]) for name, texts in self.cells.items()
            }
            size = 12 * rows + sum(len(texts) + len(codes) for texts, codes in fields.values())
            if size <= budget or rows <= _MIN_ROWS:
                break
            rows = max(_MIN_ROWS, min(rows - 1, rows * budget // size))
        return {
            "limit": float(self.ranks[rows]) if rows < len(self.ranks) else self.limit,
            "ranks": self.ranks[:rows].astype("<f4").tobytes(),
            "places": self.places[:rows].astype("<u8").tobytes(),
            "fields": fields,
        }

    @classmethod
    def from_part(cls, part: Mapping[str, Any]) -> "SampleTable":
        ranks, places = np.frombuffer(part["ranks"], "<f4"), np.frombuffer(part["places"], "<u8")
        if len(ranks) != len(places) or len(ranks) * len(part["fields"]) > _MAX_CELLS:
            raise ValueError("not a table of sampled records")
        return cls(
            float(part["limit"]), ranks, places, {name: _decoded(*each) for name, each in part["fields"].items()}
        )

    def below(self, limit: float, width_of: Callable[[str], int]) -> tuple[Hashes, Hashes, dict[str, Column]]:
        """The ranks, as numbers to hash, the places and the fields of the records that rank below a limit."""
        rows, columns = int(np.count_nonzero(self.ranks < limit)), {}
        for name, texts in self.cells.items():
            if len(texts) != len(self.ranks) * (width := width_of(name)) or sum(map(len, texts)) > 20 * _MAX_CELLS:
                raise ValueError("a field does not fit its table")
            columns[name] = Column.of(rows, Spans.of(texts[: rows * width]), width=width)
        return self.ranks[:rows].view("<u4").astype(np.uint64), self.places[:rows], columns


def ranks_of(keys: Hashes | Iterable[int]) -> Numbers:
    """The top 53 bits of each key, as a share of their range."""
    return ((np.asarray(keys, np.uint64) >> 11).astype(np.float64) / 2**53).astype(np.float32)


def _encoded(texts: Sequence[bytes]) -> tuple[bytes, bytes]:
    """The different texts and a byte for each cell; or, when that is no shorter, the text of each cell."""
    codes = {text: code for code, text in enumerate(sorted(set(texts)))}
    if len(codes) > 256 or len(codes) * 2 > len(texts):
        return b"\t".join(texts), b""
    return b"\t".join(codes), bytes(map(codes.__getitem__, texts))


def _decoded(joined: bytes, codes: bytes) -> list[bytes]:
    texts = joined.split(b"\t")
    return [texts[code] for code in codes] if codes else texts
