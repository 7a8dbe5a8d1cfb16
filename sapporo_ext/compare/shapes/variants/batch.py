"""The comparison of one batch of two files of variants. It may run in a worker."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, MAX_PLACES, Example, Tolerances, UnreadableError
from sapporo_ext.compare.shapes.genome.bases import RUN
from sapporo_ext.compare.shapes.genome.batches import POSITIONS, Batch, Records
from sapporo_ext.compare.shapes.genome.examples import shown
from sapporo_ext.compare.shapes.genome.scales import number
from sapporo_ext.compare.shapes.variants.counts import Counts, Difference
from sapporo_ext.compare.shapes.variants.reference import Probe, bases_of
from sapporo_ext.compare.shapes.variants.regions import Regions
from sapporo_ext.compare.shapes.variants.written import as_lines
from sapporo_ext.features.readers import vcf_roles as roles
from sapporo_ext.features.readers.columns import as_text
from sapporo_ext.features.readers.lines import Lines
from sapporo_ext.features.readers.spans import Numbers
from sapporo_ext.features.readers.vcf_header import Header
from sapporo_ext.features.readers.vcf_lines import without_padding
from sapporo_ext.features.readers.vcf_records import Blocks, Variants, apart, score_bins
from sapporo_ext.features.readers.vcf_sites import Kind, Sites
from sapporo_ext.features.tally import MalformedError


@dataclass(frozen=True)
class Task:
    """What holds for every batch. `samples` are those that are compared."""

    names: tuple[str, ...]
    headers: tuple[Header, ...]
    samples: tuple[str, ...]
    tolerances: Tolerances
    regions: Regions | None
    reference: Path | None
    writes: bool


@dataclass
class Outcome:
    """`blocks` and `block_sums` go by side, and `lines` by `written.FILES`. `probes` are of lost or gained indels."""

    limit: int
    counts: Counts
    blocks: list[Numbers]
    block_sums: list[Counter[Any]]
    differing: Numbers = field(default_factory=lambda: np.arange(0))
    places: list[str] = field(default_factory=list)
    examples: list[Example] = field(default_factory=list)
    in_regions: list[str] = field(default_factory=list)
    probes: list[Probe] = field(default_factory=list)
    lines: list[bytes] = field(default_factory=list)


class _Side:
    def __init__(self, records: Records, header: Header, reference: Path | None) -> None:
        lines = Lines.of(records.data)
        sites = Sites.of(lines, header.oriented)
        with bases_of(reference) as fetch:
            sites = sites.left_aligned(fetch) if fetch else sites
        # A line whose alleles lie apart is filed under the position of each.
        if not (filed := sites.positions == records.places.take(sites.line) & POSITIONS).all():
            sites = sites[filed]
        self.sites, blocks = apart(sites)
        plain = without_padding(lines)
        self.records = Variants.of(plain, self.sites, header)
        self.places = records.places.take(self.sites.line)
        self.blocks, self.block_sums = np.zeros(len(blocks or ()), RUN), Counter[Any]()
        if blocks:
            found, contigs = Blocks.of(plain, blocks, header), records.places.take(blocks.line) & ~POSITIONS
            # A run starts at its own place, so that the one-based positions stay as they are.
            self.blocks["start"], self.blocks["end"] = (
                contigs + blocks.positions,
                contigs + (found.ends + 1).clip(max=POSITIONS),
            )
            self.blocks["value"], self.block_sums = found.values, found.sums

    def in_order(self, rows: Numbers) -> Numbers:
        return rows[self.places[rows].argsort(kind="stable")]

    def contig(self, row: int) -> bytes:
        return self.sites.contigs[int(self.sites.contig[row])]

    def place(self, row: int) -> str:
        return f"{as_text(self.contig(row))}:{self.sites.written[row]}"

    def alleles(self, row: int) -> str:
        return ">".join(map(shown, self.sites.alleles[self.sites.allele[row]][:2]))

    def within(self, rows: Numbers, regions: Regions) -> list[int]:
        """The rows that reach into a region, as they are written or as they are normalised."""
        sites, ends = self.sites[rows], self.records.column(roles.END).at(rows).texts()
        firsts, lasts = (
            np.minimum(sites.positions, sites.written),
            np.maximum(sites.positions, sites.written) + sites.lengths - 1,
        )
        lasts += sites.kinds == Kind.INDEL
        spans = zip(rows.tolist(), firsts.tolist(), lasts.tolist(), ends, strict=True)
        return [
            row
            for row, first, last, end in spans
            if regions.touch(self.contig(row), first, max(last, int(number(end) or 0)))
        ]


def compare_batch(batch: Batch, task: Task) -> Outcome:
    sides = []
    for name, records, header in zip(task.names, batch[:2], task.headers, strict=True):
        try:
            sides.append(_Side(records, header, task.reference))
        except MalformedError as error:
            raise UnreadableError(f"{name}: {error.reason}") from None
    expected, actual = sides
    found = Difference(expected.records, actual.records, task.samples, task.tolerances, (expected.sites, actual.sites))
    for side, each in enumerate(sides):
        columns = each.records.columns
        found.counts.bins |= {(name, side): score_bins(columns[name]) for name in columns if roles.is_score(name)}
    outcome = Outcome(batch.limit, found.counts, [each.blocks for each in sides], [each.block_sums for each in sides])
    pairs = found.pairs
    lost, gained = expected.in_order(pairs.lost), actual.in_order(pairs.gained)
    changed = expected.in_order(pairs.first[found.changed])
    groups = ((expected, lost), (actual, gained), (expected, changed))
    outcome.differing = np.concatenate([each.places[rows] for each, rows in groups])
    firsts = [(each.places[row], each.place(row)) for each, rows in groups for row in rows[:MAX_PLACES].tolist()]
    outcome.places = [place for _, place in sorted(firsts)[:MAX_PLACES]]
    outcome.examples = [
        *(Example("lost", expected.place(row), expected=expected.alleles(row)) for row in lost[:MAX_EXAMPLES]),
        *(Example("gained", actual.place(row), actual=actual.alleles(row)) for row in gained[:MAX_EXAMPLES]),
        *(replace(example, record=expected.place(row)) for row, example in found.changes()),
    ]
    for each, rows in groups[:2]:
        sites = each.sites[rows[each.sites.kinds[rows] == Kind.INDEL][:1]]
        for contig, position, allele in zip(sites.contig, sites.positions.tolist(), sites.allele, strict=True):
            outcome.probes.append((sites.contigs[contig], position - 1, sites.alleles[allele].ref))
    if task.regions:
        grave = [(expected, lost), (actual, gained), (expected, pairs.first[found.grave])]
        # A structural variant may reach a region only with its new end.
        reached = actual.within(pairs.second[found.grave], task.regions)
        inside = [(each, each.within(rows, task.regions)) for each, rows in grave]
        inside[2] = expected, sorted({*inside[2][1], *pairs.first[np.isin(pairs.second, reached)].tolist()})
        outcome.in_regions = [each.place(row) for each, rows in inside for row in rows]
    if task.writes:
        written = (*groups, (actual, actual.in_order(pairs.second[found.changed])))
        outcome.lines = [as_lines(each.sites, each.records, rows) for each, rows in written]
    return outcome
