"""The fingerprint of a matrix. An entry's key is from the names of its row and column, or else their positions."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.fingerprints.bloom import BloomTable, Numbers, mix
from sapporo_ext.features.fingerprints.projections import Directions, Projection
from sapporo_ext.features.fingerprints.sample import RecordSample
from sapporo_ext.features.tabular.cells import Coder, plain_barcode
from sapporo_ext.features.tabular.coded import Floats, code_column, fold
from sapporo_ext.features.tabular.parts import Axis, Entries, Matrix, distinct_names
from sapporo_ext.features.tabular.table_summary import Tails, packed
from sapporo_ext.features.tally import MalformedError

# Up to this many rows are samples, each of which is weighed by itself.
MAX_SAMPLES = 100
MAX_AXIS = 2**25
TAIL_BYTES = 4
_SAMPLED_ENTRIES = 256
_STEP = 2**18


def names_of(axis: Axis) -> Iterator[list[str]]:
    if axis.names:
        return (list(map(plain_barcode, names)) for names in axis.names())
    return (list(map(str, range(at + 1, min(at + _STEP, axis.size) + 1))) for at in range(0, axis.size, _STEP))


def axis_keys(axis: Axis) -> Numbers:
    """The hash of each name. A name that comes again is told apart by how often it has come."""
    if axis.size > MAX_AXIS:
        raise MalformedError(f"a matrix has more than the limit of {MAX_AXIS:,} {axis.noun}")
    if not axis.names:
        return mix(np.arange(1, axis.size + 1, dtype=np.uint64))
    hashes = (
        np.fromiter((xxh3(name.encode(errors="replace")) for name in names), np.uint64) for names in names_of(axis)
    )
    keys = np.concatenate([np.zeros(0, np.uint64), *hashes])
    if ((ordered := np.sort(keys))[1:] == ordered[:-1]).any():
        keys[np.argsort(keys, kind="stable")] += (np.arange(len(keys)) - np.searchsorted(ordered, ordered)).astype(
            np.uint64
        )
    return keys


def entries_of(matrix: Matrix) -> Iterator[Entries]:
    """The entries that are not 0, in runs of a bounded length."""
    for rows, columns, values in matrix.blocks():
        for start in range(0, len(values), _STEP):
            kept = np.flatnonzero(values[start : start + _STEP]) + start
            yield rows[kept], columns[kept], values[kept]


def codes_of(values: Floats) -> Numbers:
    return code_column(values, Coder(""))


@dataclass
class _AxisSums:
    axis: Axis
    content: bool

    def __post_init__(self) -> None:
        self.keys, self._tails = axis_keys(self.axis), Tails(TAIL_BYTES)
        self.places = np.arange(1, self.axis.size + 1, dtype=np.uint32)
        if self.axis.names and self.content and self.axis.size:
            self.places = np.concatenate([self._tails.of(names).astype(np.uint32) for names in names_of(self.axis)])

    def to_part(self) -> dict[str, Any]:
        part = {"noun": self.axis.noun, "size": self.axis.size, "digest": int(mix(self.keys).sum())}
        if not self.content:
            return part
        presence = Projection(64)
        for start in range(0, len(self.keys), _STEP):
            keys = self.keys[start : start + _STEP]
            presence.add(Directions(keys, 64), np.ones(len(keys)))
        return part | {"presence": presence.to_bytes(), "head": self._tails.head if self.axis.names else None}


def matrix_fingerprint(matrix: Matrix, content: bool) -> tuple[dict[str, Any], float]:
    """The fingerprint, and the sum of the sizes of the entries. Without `content` it has only counts and digests."""
    across, down = _AxisSums(matrix.rows, content), _AxisSums(matrix.columns, content)
    count, digest, mass = 0, 0, 0.0
    projection, bloom, sample = Projection(64), BloomTable(), RecordSample(_SAMPLED_ENTRIES)
    samples = [Projection(16) for _ in range(matrix.rows.size if matrix.rows.size <= MAX_SAMPLES else 0)]
    for rows, columns, values in entries_of(matrix):
        keys, codes = fold([across.keys[rows], down.keys[columns]], len(rows)), codes_of(values)
        hashes, finite = mix(keys + mix(codes)), np.nan_to_num(codes.view(np.float64))
        count, digest, mass = count + len(keys), digest + int(hashes.sum()), mass + float(np.abs(finite).sum())
        if not content:
            continue
        projection.add(Directions(keys, 64), finite)
        bloom.add(keys, hashes, across.places[rows].astype(np.uint64) << np.uint64(32) | down.places[columns])
        sample.add((int(keys[at]), packed(codes[at : at + 1])) for at in sample.candidates(keys))
        for row in np.unique(rows).tolist() if samples else ():
            # By the column's key alone, so that two samples can be set against each other.
            samples[row].add(Directions(down.keys[columns[rows == row]], 16), finite[rows == row])
    part: dict[str, Any] = {"entries": count, "digest": digest % 2**64, "axes": [across.to_part(), down.to_part()]}
    if content:
        names = distinct_names(name for some in names_of(matrix.rows) for name in some) if samples else ()
        part |= {
            "projection": projection.to_bytes(),
            "bloom": bloom.to_bytes(),
            "sample": {"rows": count, **sample.to_part()},
            "samples": {name: each.to_bytes() for name, each in zip(names, samples, strict=True)},
        }
    return part, mass
