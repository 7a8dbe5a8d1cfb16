"""The fingerprint of a table that is too large to store: digests, projections, samples of rows and a Bloom table."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.fingerprints.bloom import BloomTable, Numbers, mix
from sapporo_ext.features.fingerprints.projections import Directions, ExactSums, Projection
from sapporo_ext.features.fingerprints.sample import RecordSample
from sapporo_ext.features.tabular import cells
from sapporo_ext.features.tabular.coded import MISSING, CodedTable, Floats, fold, is_incidental, rounded, texts
from sapporo_ext.features.tabular.columns import (
    LABELS,
    P_VALUES,
    SIGNIFICANCE,
    Kind,
    class_labels,
    data_columns,
    find_key,
    grouping_columns,
    kinds_of,
    levels,
)
from sapporo_ext.features.tabular.parts import SHORT_ROWS, Table

# A sampled cell keeps the top of its code, which is 28 bits of a number's fraction.
CELL_BYTES = 5
PLACE_BYTES = 8
# Beyond this width a table keeps only a digest of each column.
MAX_WEIGHED_COLUMNS = 2000
_SIGNIFICANT_ROWS = 64


def summarise_table(table: Table, detailed: bool) -> dict[str, Any]:
    with closing(CodedTable(table)) as coded:
        return summarise(coded) if detailed else {"rows": coded.size, "digest": _digest(coded, data_columns(coded))}


def _digest(table: CodedTable, columns: Sequence[int]) -> int:
    total = sum(int(fold(block, block.shape[1]).sum()) for block in table.blocks(columns))
    return xxh3("\t".join(table.names[each] for each in columns).encode(), total % 2**64)


def on_projected_scale(values: Floats, kind: Kind) -> Floats:
    """Numbers as they are projected: 0 for what is none, and a p-value as about -log2, which its bits give."""
    if kind is Kind.P_VALUE:
        values = np.where(np.isnan(values), 0.0, 1023 - np.maximum(values, 1e-300).view(np.int64) / 2**52)
    return np.where(np.isnan(values), 0.0, values)


class _Column:
    """The sums of one column. A class is one of its few labels, or the rows that reach a level of significance."""

    def __init__(self, kind: Kind, buckets: int, labels: Numbers | None, groups: int) -> None:
        self._kind, self._digest, self._filled, self._others = kind, 0, 0, 0
        self._projection = Projection(buckets) if buckets and kind not in LABELS else None
        self._classes = {label: [0, 0] for label in ([] if labels is None else labels.tolist())}
        self._group_mass = ExactSums(groups) if groups and self._projection else None

    def add(self, keys: Numbers, directions: Directions, codes: Numbers, groups: list[NDArray[np.intp]]) -> None:
        hashes, values = mix(keys + mix(codes)), codes.view(np.float64)
        self._digest += int(hashes.sum())
        self._filled += int(np.count_nonzero(codes != MISSING))
        if self._projection:
            self._projection.add(directions, scaled := on_projected_scale(values, self._kind))
            self._others += int(hashes[np.isnan(values)].sum())
            if self._group_mass:
                for group in groups:
                    self._group_mass.add(group, np.abs(scaled))
        reached = levels(values, self._kind) if self._kind in P_VALUES else None
        for label, sums in self._classes.items():
            members = keys[codes == np.uint64(label) if reached is None else reached >= label]
            sums[:] = sums[0] + len(members), (sums[1] + int(members.sum())) % 2**32

    def to_part(self) -> dict[str, Any]:
        part: dict[str, Any] = {"kind": self._kind.value, "digest": self._digest % 2**64, "filled": self._filled}
        if self._projection:
            part |= {"projection": self._projection.to_bytes(), "others": self._others % 2**32}
        if self._group_mass:
            part["least"] = float(self._group_mass.values().min())
        if self._classes:
            part["classes"] = [[label, *sums] for label, sums in self._classes.items()]
        return part


def _classes(table: CodedTable, index: int, kind: Kind) -> Numbers | None:
    if kind in P_VALUES:
        return np.arange(1, len(SIGNIFICANCE) + 1, dtype=np.uint64)
    return class_labels(table, index, kind)


def summarise(table: CodedTable) -> dict[str, Any]:
    """The parts of the fingerprint of a coded table."""
    columns, all_kinds = data_columns(table), kinds_of(table)
    key, width = find_key(table, columns), len(columns)
    kinds = [all_kinds[each] for each in columns]
    weighed = width <= MAX_WEIGHED_COLUMNS
    buckets = 64 if width <= 24 else 32 if width <= 200 else 16 if weighed else 0
    groups = {
        columns.index(each): np.unique(table.column(each)) for each in grouping_columns(table, columns, key or ())
    }
    offsets = np.cumsum([0, *map(len, groups.values())])
    group_rows = np.zeros(offsets[-1], np.int64)
    sums = [
        _Column(kind, buckets, _classes(table, each, kind) if weighed else None, len(group_rows))
        for each, kind in zip(columns, kinds, strict=True)
    ]
    p_values = [index for index, kind in enumerate(kinds) if kind in P_VALUES]
    sizes = [min(max(1600 // width, SHORT_ROWS + 1 if width <= 200 else 64), 320)]
    sizes += [_SIGNIFICANT_ROWS] * len(SIGNIFICANCE) * bool(p_values)
    samples, counts = [RecordSample(size) for size in sizes if weighed], [0] * len(sizes)
    bloom, presence, tails = BloomTable(), Projection(64), Tails(PLACE_BYTES)
    for block, names in zip(table.blocks(columns), _key_names(table, key or ()), strict=False):
        keys = _keys(block, [columns.index(each) for each in key] if key is not None else None)
        directions = Directions(keys, buckets or 1)
        in_groups = [np.searchsorted(groups[at], block[at]) + start for at, start in zip(groups, offsets, strict=False)]
        for group in in_groups:
            group_rows += np.bincount(group, minlength=len(group_rows))
        for column, codes in zip(sums, block, strict=True):
            column.add(keys, directions, codes, in_groups)
        bloom.add(keys, fold(block, len(keys)), tails.of(names))
        presence.add(directions if buckets == 64 else Directions(keys, 64), np.ones(len(keys)))
        reached = np.zeros(len(keys), np.int8)
        for index in p_values:
            reached = np.maximum(reached, levels(block[index].view(np.float64), kinds[index]))
        for level, sample in enumerate(samples):
            rows = np.flatnonzero(reached >= level)
            counts[level] += len(rows)
            sample.add((int(keys[row]), packed(block[:, row])) for row in rows[sample.candidates(keys[rows])])
    return {
        "rows": table.size,
        "digest": _digest(table, columns),
        "names": [table.names[each] for each in columns],
        "named": table.table.named,
        "key": None if key is None else [table.names[each] for each in key],
        "groups": ["column " * (not table.table.named) + table.names[columns[at]] for at in groups],
        "least": int(group_rows.min(initial=table.size)),
        "columns": [column.to_part() for column in sums],
        "samples": [{"rows": count, **sample.to_part()} for count, sample in zip(counts, samples, strict=False)],
        "presence": presence.to_bytes(),
        "bloom": bloom.to_bytes(),
        "head": tails.head,
        "hidden": table.hidden,
    }


def _keys(block: Numbers, key: list[int] | None) -> Numbers:
    """The hash of each row's key. In a table with no key, that is all of the row but its rounding noise."""
    columns = np.where(is_incidental(block), MISSING, rounded(block)) if key is None else block[key]
    return fold(columns, block.shape[1])


def packed(codes: Numbers) -> bytes:
    return codes.astype(">u8").view(np.uint8).reshape(-1, 8)[:, :CELL_BYTES].tobytes()


def unpacked(records: Sequence[bytes], width: int) -> Numbers:
    """Sampled rows as columns of codes. Raises ValueError for rows of another width."""
    tops = np.frombuffer(b"".join(records), np.uint8).reshape(len(records), width, CELL_BYTES)
    padded = np.pad(tops, ((0, 0), (0, 0), (0, 8 - CELL_BYTES)))
    return np.ascontiguousarray(padded.view(">u8")[:, :, 0].astype(np.uint64).T)


class Tails:
    """The last bytes of names, as places in a Bloom table. `head` goes before a tail that fills its bytes."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._heads: set[bytes] = set()

    def of(self, names: Iterable[str]) -> Numbers:
        encoded, size = [name.encode(errors="replace") for name in names], self._size
        if len(self._heads) < 2:
            self._heads |= {name[:-size] for name in encoded if len(name) >= size}
        return np.array([name[-size:] for name in encoded], f"S{size}").view(f">u{size}").astype(np.uint64)

    @property
    def head(self) -> str:
        return "…" if len(self._heads) > 1 else min(self._heads, default=b"").decode(errors="replace")[-100:]


def name_of_tail(place: int, head: str, size: int) -> str:
    """What `Tails` kept of a name."""
    tail = place.to_bytes(size).rstrip(b"\0")
    return head * (len(tail) == size) + tail.decode(errors="replace")


def _key_names(table: CodedTable, key: Sequence[int]) -> Iterator[Iterable[str]]:
    """For each block, each row's key as text."""
    # What was masked in a key would differ between two runs.
    shown = [each for each in key if not table.coders[each].hidden]
    batches = table.table.batches()
    for block in table.blocks(shown):
        batch = next(batches) if shown else []
        columns = [_key_texts(batch[index], codes) for index, codes in zip(shown, block, strict=True)]
        yield map(":".join, zip(*columns, strict=True)) if shown else [""] * block.shape[1]


def _key_texts(column: Any, codes: Numbers) -> list[str]:
    values = codes.view(np.float64)
    words = np.flatnonzero(np.isnan(values) & (codes != MISSING))
    if len(words) == len(codes):
        return list(map(cells.plain_barcode, texts(column, words)))
    shown = list(map(cells.number_text, values.tolist()))
    for row, text in zip(words.tolist(), texts(column, words), strict=True):
        shown[row] = text
    return shown
