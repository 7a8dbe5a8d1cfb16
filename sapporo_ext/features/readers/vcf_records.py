"""Normalised VCF records, with the hashes and masks that both fingerprints and exact comparison work on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sapporo_ext.features.readers import vcf_roles as roles
from sapporo_ext.features.readers.columns import Column, empty_column, name_hashes
from sapporo_ext.features.readers.lines import Lines
from sapporo_ext.features.readers.spans import Hashes, Numbers, fold, mix
from sapporo_ext.features.readers.vcf_columns import columns_of
from sapporo_ext.features.readers.vcf_header import Header
from sapporo_ext.features.readers.vcf_sites import Kind, Sites

_SCORES_LOOKED_AT = 400
_BLOCK_SCORES = {"GQ": ("FORMAT/GQ",), "DP": ("FORMAT/MIN_DP", "FORMAT/DP")}


@dataclass(frozen=True)
class Variants:
    """Records by their keys, kinds and positions. `samples` names the columns of the FORMAT fields."""

    keys: Hashes
    kinds: Numbers
    positions: Numbers
    samples: tuple[str, ...]
    columns: Mapping[str, Column]

    @classmethod
    def of(cls, lines: Lines, sites: Sites, header: Header) -> "Variants":
        """`lines` must be `without_padding`."""
        return cls(sites.keys, sites.kinds, sites.positions, header.samples, columns_of(lines, sites, header))

    def __len__(self) -> int:
        return len(self.keys)

    def column(self, field: str) -> Column:
        """A field, which is empty if no record has it."""
        return self.columns.get(field) or empty_column(
            len(self), len(self.samples) if roles.is_of_samples(field) else 1
        )

    @cached_property
    def passing(self) -> Numbers:
        return self.column(roles.FILTER).at(np.arange(len(self))).equal(b"PASS", b"")

    @cached_property
    def carrying(self) -> Numbers:
        """By record and sample, whether the genotype has the alternative allele."""
        column, found = self.column(roles.GENOTYPE), np.zeros(len(self) * len(self.samples), np.bool_)
        # The alleles of a genotype are in order, so that the last one tells.
        found[column.cells] = np.frombuffer(column.values.data, np.uint8).take(column.values.ends - 1) > ord("0")
        return found.reshape(len(self), len(self.samples))

    @cached_property
    def weights(self) -> Hashes:
        return name_hashes(self.samples)

    def cell_hashes(self, field: str, salt: int, keys: Hashes) -> Hashes:
        """By record and sample, the hash of a value together with its field's salt and its record's key."""
        hashes = self.column(field).hashes
        mixed = mix(hashes + (keys + np.uint64(salt))[:, None])
        return mixed if len(self.column(field)) == hashes.size else np.where(hashes != 0, mixed, 0)

    def by_record(self, field: str, cells: Hashes) -> Hashes:
        """One hash for each record from those of its cells, whatever the order of the samples."""
        return np.einsum("ij,j->i", cells, self.weights) if roles.is_of_samples(field) else cells[:, 0]

    def contents(self, fields: Sequence[str]) -> Hashes:
        """The hash of some fields of each record."""
        total, keys = np.zeros((2, len(self)), np.uint64)
        for field, salt in zip(fields, name_hashes(list(fields)).tolist(), strict=True):
            total += self.by_record(field, self.cell_hashes(field, salt, keys))
        return total


@dataclass(frozen=True)
class Blocks:
    """Reference blocks as a signal: a start counted from 0, an end, and a number that stands for the calls.

    `sums` add up over a file: digests of the blocks' `bounds`, `findings` and `scores`, and by `(score, bin)` the
    bases whose GQ or DP is in that bin.
    """

    starts: Numbers
    ends: Numbers
    values: Numbers
    sums: Counter[str | tuple[str, int]]

    @classmethod
    def of(cls, lines: Lines, sites: Sites, header: Header) -> "Blocks":
        records = Variants.of(lines, sites, header)
        starts, last = sites.positions - 1, records.column(roles.END)
        ends = starts + sites.lengths
        ends[last.cells] = np.maximum(last.values.integers("END"), starts[last.cells] + 1)
        calls = fold(
            records.contents([roles.GENOTYPE]) + np.where(records.passing, 0, records.contents([roles.FILTER]))
        )
        bounds = fold(sites.contig_hashes, starts, ends)
        sums: Counter[str | tuple[str, int]] = Counter({"bounds": int(bounds.sum())})
        for name, wanted in (("findings", False), ("scores", True)):
            scored = {field: roles.is_score(field) or field == roles.DEPTHS for field in records.columns}
            fields = [field for field in scored if scored[field] == wanted and field != roles.END]
            sums[name] = int(fold(bounds, records.contents(fields)).sum())
        for name, choices in _BLOCK_SCORES.items():
            left = np.ones(len(records) * len(header.samples), np.bool_)
            for column in map(records.column, choices):
                chosen = np.flatnonzero(left[column.cells])
                texts, numbers = column.values[chosen].distinct()
                bases = np.bincount(numbers, (ends - starts).take(column.cells[chosen] // max(1, column.width)))
                for text, count in zip(texts, bases.tolist(), strict=True):
                    sums[name, score_bin(text) or 0] += int(count)
                left[column.cells] = False
        return cls(starts.clip(0), ends, ((calls >> 41) + 1).astype(np.float32), sums)


def apart(sites: Sites) -> tuple[Sites, Sites | None]:
    """The variants, and the reference blocks if there are any."""
    is_block = sites.kinds == Kind.BLOCK
    return (sites[~is_block], sites[is_block]) if is_block.any() else (sites, None)


def score_bin(text: bytes) -> int | None:
    """The size of a score, or of the largest in a list, in half octaves of 1 + size, with its sign."""
    try:
        value = max((float(part) for part in text.split(b",") if part != b"."), key=abs)
        return (int((1 + abs(value)) * (1 + abs(value))).bit_length() - 1) * (1 if value > 0 else -1)
    except (ValueError, OverflowError):
        return None


def score_bins(column: Column) -> Counter[int]:
    """About how many values of a field are in each bin. Only some hundred are looked at."""
    # Steps of the golden ratio fall in with no pattern of samples or records.
    count = min(len(column), _SCORES_LOOKED_AT)
    chosen = np.arange(count) if count == len(column) else np.arange(count) * 2654435761 % 2**32 * len(column) >> 32
    bins: Counter[int] = Counter()
    for text, times in Counter(column.values[chosen].texts()).items():
        if (found := score_bin(text)) is not None:
            bins[found] += times * len(column) // count
    return bins
