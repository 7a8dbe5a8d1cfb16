"""The fingerprint of a table that is too large to store: digests, projections, samples of rows and a Bloom table."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.fingerprints.bloom import BloomTable, Numbers, mix
from sapporo_ext.features.fingerprints.projections import Directions, Projection
from sapporo_ext.features.fingerprints.sample import RecordSample
from sapporo_ext.features.tabular import cells
from sapporo_ext.features.tabular.coded import MISSING, CodedTable, Floats, fold, is_incidental, rounded, texts
from sapporo_ext.features.tabular.columns import (
    MAX_CLASSES,
    SIGNIFICANCE,
    Kind,
    data_columns,
    find_key,
    grouping_columns,
    kinds_of,
    levels,
)
from sapporo_ext.features.tabular.parts import Table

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
    """The sums of one column."""

    def __init__(self, kind: Kind, buckets: int) -> None:
        self._kind, self._digest, self._filled, self._others = kind, 0, 0, 0
        self._projection = Projection(buckets) if buckets and kind not in (Kind.LABEL, Kind.CLUSTER) else None
        self._classes: dict[int, list[int]] | None = {} if buckets and not self._projection else None

    def add(self, keys: Numbers, directions: Directions, codes: Numbers) -> None:
        hashes, values = mix(keys + mix(codes)), codes.view(np.float64)
        self._digest += int(hashes.sum())
        self._filled += int(np.count_nonzero(codes != MISSING))
        if self._projection:
            self._projection.add(directions, on_projected_scale(values, self._kind))
            self._others += int(hashes[np.isnan(values)].sum())
        if self._classes is not None:
            labels = np.unique(codes).tolist()
            if len(self._classes.keys() | labels[: MAX_CLASSES + 1]) > MAX_CLASSES:
                self._classes = None
                return
            for label in labels:
                members, sums = keys[codes == np.uint64(label)], self._classes.setdefault(label, [0, 0])
                sums[:] = sums[0] + len(members), (sums[1] + int(members.sum())) % 2**32

    def to_part(self) -> dict[str, Any]:
        part: dict[str, Any] = {"kind": self._kind.value, "digest": self._digest % 2**64, "filled": self._filled}
        if self._projection:
            part |= {"projection": self._projection.to_bytes(), "others": self._others % 2**32}
        if self._classes:
            part["classes"] = sorted([label, *sums] for label, sums in self._classes.items())
        return part


def summarise(table: CodedTable) -> dict[str, Any]:
    """The parts of the fingerprint of a coded table."""
    columns, all_kinds = data_columns(table), kinds_of(table)
    key, width = find_key(table, columns), len(columns)
    kinds = [all_kinds[each] for each in columns]
    weighed = width <= MAX_WEIGHED_COLUMNS
    buckets = 64 if width <= 24 else 32 if width <= 200 else 16 if weighed else 0
    sums = [_Column(kind, buckets) for kind in kinds]
    p_values = [index for index, kind in enumerate(kinds) if kind in (Kind.P_VALUE, Kind.LOG_P_VALUE)]
    sizes = [min(max(1600 // width, 100 if width <= 200 else 64), 320)]
    sizes += [_SIGNIFICANT_ROWS] * len(SIGNIFICANCE) * bool(p_values)
    samples, counts = [RecordSample(size) for size in sizes if weighed], [0] * len(sizes)
    bloom, presence = BloomTable(), Projection(64)
    for block, places in zip(table.blocks(columns), _places(table, key or ()), strict=False):
        keys = _keys(block, [columns.index(each) for each in key] if key is not None else None)
        directions = Directions(keys, buckets or 1)
        for column, codes in zip(sums, block, strict=True):
            column.add(keys, directions, codes)
        bloom.add(keys, fold(block, len(keys)), places)
        presence.add(directions if buckets == 64 else Directions(keys, 64), np.ones(len(keys)))
        reached = np.zeros(len(keys), np.int8)
        for index in p_values:
            reached = np.maximum(reached, levels(block[index].view(np.float64), kinds[index]))
        for level, sample in enumerate(samples):
            rows = np.flatnonzero(reached >= level)
            counts[level] += len(rows)
            sample.add((int(keys[row]), _packed(block[:, row])) for row in rows[sample.candidates(keys[rows])])
    return {
        "rows": table.size,
        "digest": _digest(table, columns),
        "names": [table.names[each] for each in columns],
        "named": table.table.named,
        "strict": table.table.strict,
        "key": None if key is None else [table.names[each] for each in key],
        "groups": [table.names[each] for each in grouping_columns(table, key or ())],
        "columns": [column.to_part() for column in sums],
        "samples": [{"rows": count, **sample.to_part()} for count, sample in zip(counts, samples, strict=False)],
        "presence": presence.to_bytes(),
        "bloom": bloom.to_bytes(),
        "hidden": table.hidden,
    }


def _keys(block: Numbers, key: list[int] | None) -> Numbers:
    """The hash of each row's key. In a table with no key, that is all of the row but its rounding noise."""
    columns = np.where(is_incidental(block), MISSING, rounded(block)) if key is None else block[key]
    return fold(columns, block.shape[1])


def _packed(codes: Numbers) -> bytes:
    return codes.astype(">u8").view(np.uint8).reshape(-1, 8)[:, :CELL_BYTES].tobytes()


def unpacked(records: Sequence[bytes], width: int) -> Numbers:
    """Sampled rows as columns of codes. Raises ValueError for rows of another width."""
    tops = np.frombuffer(b"".join(records), np.uint8).reshape(len(records), width, CELL_BYTES)
    padded = np.pad(tops, ((0, 0), (0, 0), (0, 8 - CELL_BYTES)))
    return np.ascontiguousarray(padded.view(">u8")[:, :, 0].astype(np.uint64).T)


def _places(table: CodedTable, key: Sequence[int]) -> Iterator[Numbers]:
    """For each block, the last bytes of each row's key as text."""
    # What was masked in a key would differ between two runs.
    shown = [each for each in key if not table.coders[each].hidden]
    batches = table.table.batches()
    for block in table.blocks(shown):
        batch = next(batches) if shown else []
        columns = [_key_texts(batch[index], codes) for index, codes in zip(shown, block, strict=True)]
        names = columns[0] if len(columns) == 1 else map(":".join, zip(*columns, strict=True))
        tails = [name.encode(errors="replace")[-PLACE_BYTES:] for name in names] or [b""] * block.shape[1]
        yield np.array(tails, f"S{PLACE_BYTES}").view(">u8").astype(np.uint64)


def _key_texts(column: Any, codes: Numbers) -> list[str]:
    values = codes.view(np.float64)
    words = np.flatnonzero(np.isnan(values) & (codes != MISSING))
    if len(words) == len(codes):
        return list(map(cells.plain_barcode, texts(column, words)))
    shown = list(map(cells.number_text, values.tolist()))
    for row, text in zip(words.tolist(), texts(column, words), strict=True):
        shown[row] = text
    return shown
