"""The fingerprint of variants. docs/fingerprints/variants.md defines its parts."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sapporo_ext.features.fingerprints import genome
from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.fingerprints.counts import CountSketch
from sapporo_ext.features.fingerprints.genome import MASK, SampleTable
from sapporo_ext.features.fingerprints.sample import RecordSample
from sapporo_ext.features.fingerprints.signal import SignalPrint
from sapporo_ext.features.readers import vcf_roles as roles
from sapporo_ext.features.readers.columns import name_hashes, require_few_fields
from sapporo_ext.features.readers.lines import Lines, joined
from sapporo_ext.features.readers.spans import Hashes, fold
from sapporo_ext.features.readers.vcf_header import Header
from sapporo_ext.features.readers.vcf_lines import without_padding
from sapporo_ext.features.readers.vcf_records import Blocks, Variants, apart, score_bins
from sapporo_ext.features.readers.vcf_sites import TYPES, Kind, Sites

_SAMPLE_BUDGET, _BUDGET_PER_SAMPLE = 7000, 100
# The rows of `VariantsPrint.samples`.
CARRIED, GENOTYPES, FINDINGS, SCORES = range(4)


@dataclass
class VariantsPrint:
    """Those of the pieces of a file merge into the file's, in any order.

    `fields` and `filled` have each field's digest and its number of values. `sample` holds whole lines.
    """

    samples: Hashes
    sample: RecordSample
    sums: Counter[str] = field(default_factory=Counter)
    fields: Counter[str] = field(default_factory=Counter)
    filled: Counter[str] = field(default_factory=Counter)
    contigs: Counter[bytes] = field(default_factory=Counter)
    bloom: BloomTable = field(default_factory=BloomTable)
    sketch: CountSketch = field(default_factory=CountSketch)
    blocks: SignalPrint = field(default_factory=SignalPrint)
    block_sums: Counter[str | tuple[str, int]] = field(default_factory=Counter)

    @classmethod
    def empty(cls, header: Header) -> "VariantsPrint":
        size = min(512, max(64, 50_000 // max(1, len(header.samples))))
        return cls(np.zeros((4, len(header.samples)), np.uint64), RecordSample(size))

    @classmethod
    def of(cls, lines: Lines, plain: Lines, header: Header) -> "VariantsPrint":
        """Of a piece. `plain` is its lines `without_padding`."""
        made = cls.empty(header)
        sites, blocks = apart(Sites.of(lines, header.oriented))
        if len(sites):
            made._add_variants(sites, Variants.of(plain, sites, header))
            chosen = made.sample.candidates(sites.keys)
            made.sample.add(zip(sites.keys[chosen].tolist(), lines.whole()[sites.line[chosen]].texts(), strict=True))
        if blocks:
            runs = Blocks.of(plain, blocks, header)
            made.blocks = SignalPrint.of(blocks.contig_hashes, runs.starts, runs.ends, runs.values)
            made.block_sums = runs.sums
        return made

    def _add_variants(self, sites: Sites, records: Variants) -> None:
        contents = np.zeros(len(records), np.uint64)
        for name, salt in zip(records.columns, name_hashes(list(records.columns)).tolist(), strict=True):
            cells = records.cell_hashes(name, salt, records.keys)
            hashes = records.by_record(name, cells)
            contents += hashes
            self.fields[name], self.filled[name] = int(hashes.sum()), len(records.columns[name])
            if roles.is_of_samples(name):
                row = GENOTYPES if name == roles.GENOTYPE else SCORES if roles.is_score(name) else FINDINGS
                self.samples[row] += np.einsum("ij->j", cells)
        self.samples[CARRIED] = np.einsum("ij->j", records.carrying.astype(np.uint64))
        self.bloom.add(records.keys, contents, _places(sites))
        self.sketch.add(records.keys)
        self.contigs = genome.contig_counts(sites.contigs, sites.contig)
        change = sites.by_allele(lambda allele: len(allele.alt) - len(allele.ref))
        unplaced, indels = records.keys.copy(), np.flatnonzero(sites.kinds == Kind.INDEL)
        unplaced[indels] = fold(sites.contig_hashes[indels], change[indels])
        self.sums.update(dict(zip(TYPES, np.bincount(sites.kinds, minlength=len(TYPES)).tolist(), strict=True)))
        self.sums.update(passing=int(records.passing.sum()), keys=int(records.keys.sum()), unplaced=int(unplaced.sum()))
        self.sums["contents"] = int(fold(contents).sum())

    def merge(self, other: "VariantsPrint | None") -> None:
        if other:
            self.samples += other.samples
            for name in ("sums", "fields", "filled", "contigs", "block_sums"):
                getattr(self, name).update(getattr(other, name))
            for name in ("sample", "bloom", "sketch", "blocks"):
                getattr(self, name).merge(getattr(other, name))
            require_few_fields(len(self.fields))

    def to_parts(self, header: Header, content: bool) -> dict[str, Any]:
        parts: dict[str, Any] = {name: self.sums[name] & MASK for name in ("passing", "keys", "unplaced", "contents")}
        parts |= {"types": [self.sums[name] for name in TYPES], "oriented": header.oriented}
        parts["names"] = int(name_hashes(header.samples).sum())
        if self.block_sums:
            sums = self.block_sums
            parts["blocks"] = self.blocks.to_part(*["even"] * content) | {
                **{name: sums[name] & MASK for name in ("bounds", "findings", "scores")},
                "bins": sorted([*key, count & MASK] for key, count in sums.items() if isinstance(key, tuple)),
            }
        if content:
            parts["samples"] = dict(zip(header.samples, self.samples.T.tolist(), strict=True))
            parts["fields"] = {name: [digest & MASK, self.filled[name]] for name, digest in self.fields.items()}
            parts |= {
                "contigs": genome.main_contigs(self.contigs),
                "bloom": self.bloom.to_bytes(),
                "sketch": self.sketch.to_part(),
                **self._sampled(header),
            }
        return parts

    def _sampled(self, header: Header) -> dict[str, Any]:
        """The findings of the sampled variants, and the distribution of their scores."""
        lines = Lines.of(joined(list(self.sample.records.values())))
        sites = Sites.of(lines, header.oriented)
        # A line is there once for each of its alleles that is sampled, and may have one allele twice.
        rows = np.flatnonzero(sites.keys == np.array(list(self.sample.records), np.uint64).take(sites.line))
        sites = sites[rows[np.unique(sites.line[rows], return_index=True)[1]]]
        columns, every = Variants.of(without_padding(lines), sites, header).columns, np.arange(len(sites))
        cells, by_name = {}, np.array(sorted(range(len(header.samples)), key=header.samples.__getitem__), np.int64)
        for name in sorted(name for name in columns if not roles.is_score(name)):
            texts = columns[name].table(every, by_name if roles.is_of_samples(name) else None)
            short = {text: genome.shortened(text) for text in set(texts)}
            cells[name] = list(map(short.__getitem__, texts))
        whole = len(sites) == sum(self.sums[name] for name in TYPES)
        limit = 2.0 if whole else float(genome.ranks_of([self.sample.limit])[0])
        table = SampleTable(limit, genome.ranks_of(sites.keys), _places(sites), cells)
        bins = {name: score_bins(column) for name, column in columns.items() if roles.is_score(name)}
        return {
            "sample": table.to_part(_SAMPLE_BUDGET + _BUDGET_PER_SAMPLE * len(header.samples)),
            "scores": {name: sorted(counts.items()) for name, counts in bins.items() if counts},
        }


def _places(sites: Sites) -> Hashes:
    lengths = np.where(sites.kinds == Kind.STRUCTURAL, genome.MAX_LENGTH, sites.lengths)
    return genome.places_of(sites.contig_hashes, sites.positions, sites.kinds, lengths)
