"""The exact differences of two files of variants."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from sapporo_ext.compare.shapes.contract import DiffOptions, RecordDiff, Side
from sapporo_ext.compare.shapes.genome.bases import Overlay
from sapporo_ext.compare.shapes.genome.batches import POSITIONS, Batches, Placed, batches, with_newlines
from sapporo_ext.compare.shapes.genome.examples import Density, Firsts
from sapporo_ext.compare.shapes.genome.files import blaming
from sapporo_ext.compare.shapes.genome.scales import Scales
from sapporo_ext.compare.shapes.variants import plink
from sapporo_ext.compare.shapes.variants.batch import Outcome, Task, compare_batch
from sapporo_ext.compare.shapes.variants.counts import ALL, Counts, shared_samples
from sapporo_ext.compare.shapes.variants.reference import Probe, bases_of, find_reference
from sapporo_ext.compare.shapes.variants.regions import Regions, measure_of
from sapporo_ext.compare.shapes.variants.weigh import (
    SCOPES,
    Weigher,
    by_type,
    weigh_block_scores,
    weigh_names,
    with_short_names,
)
from sapporo_ext.compare.shapes.variants.written import start_files
from sapporo_ext.features.readers.vcf_header import Header, read_header, record_lines
from sapporo_ext.features.readers.vcf_sites import Sites
from sapporo_ext.features.workers import Pool

# Below this many bytes of records, starting workers costs more than it saves.
_WORTH_WORKERS = 24 * 2**20
_MAX_WORKERS = 4
_MAX_PROBES = 6


@dataclass
class _Total:
    """What the batches add up to. `bases` counts those of reference blocks: the differing, and all."""

    task: Task
    header_lines: list[list[bytes]]
    contigs: list[bytes]
    written: tuple[Path, ...]
    density: Density = field(default_factory=Density)
    counts: Counts = field(default_factory=Counts)
    firsts: Firsts = field(default_factory=Firsts)
    overlay: Overlay = field(default_factory=Overlay)
    bases: Counter[str] = field(default_factory=Counter)
    block_sums: tuple[Counter[Any], ...] = field(default_factory=lambda: (Counter(), Counter()))
    in_regions: Firsts = field(default_factory=Firsts)
    count_in_regions: int = 0
    probes: list[Probe] = field(default_factory=list)

    def add(self, outcome: Outcome) -> None:
        self.counts.add(outcome.counts)
        self.firsts.add(outcome.places, outcome.examples)
        self.density.add(outcome.differing)
        self.in_regions.add(outcome.in_regions, ())
        self.count_in_regions += len(outcome.in_regions)
        self.probes = [*self.probes, *outcome.probes][:_MAX_PROBES]
        found = self.overlay.add(outcome.blocks[0], outcome.blocks[1], outcome.limit)
        lengths = found.ends - found.starts
        self.bases.update(all=int(lengths.sum()), differing=int(lengths[found.expected != found.actual].sum()))
        for total, sums in zip(self.block_sums, outcome.block_sums, strict=True):
            total.update(sums)
        for path, lines in zip(self.written, outcome.lines, strict=True):
            with path.open("ab") as file:
                file.write(lines)


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    sides, scales = (expected, actual), Scales(options.tolerances)
    total = _compared(sides, options, None)
    lost, gained, _ = total.counts.sites["indel"]
    # Left-aligning can only make pairs of lost and gained variants, so without those no reference is opened.
    if lost and gained and total.task.headers[0].oriented:
        if found := find_reference(list(zip(sides, total.header_lines, strict=True)), total.probes, options):
            total = _compared(sides, replace(options, advance=lambda count: None), found[0])
            scales.notes.append(f"indels were left-aligned by {found[1]}")
        else:
            scales.notes.append("indels were not left-aligned, since their reference is not at hand")
    return _weighed(total, scales)


def _compared(sides: tuple[Side, Side], options: DiffOptions, reference: Path | None) -> _Total:
    opened = []
    for side in sides:
        with blaming(side):
            opened.append(read_header(plink.vcf_pieces(side, options)))
    oriented = not any(map(plink.is_plink, sides))
    headers = tuple(replace(header, oriented=oriented) for header, _, _ in opened)
    tolerances = plink.tolerances_for(sides, options.tolerances)
    task = Task(
        tuple(side.name for side in sides),
        headers,
        shared_samples(headers[0].samples, headers[1].samples, options.tolerances),
        tolerances,
        Regions.read(tolerances.regions) if tolerances.regions else None,
        reference,
        writes=options.output is not None,
    )
    first, second = (_placed(sides[side], opened[side][2], headers[side], reference) for side in (0, 1))
    with batches(first, second, options.scratch) as parts:
        lines = [lines for _, lines, _ in opened]
        total = _Total(
            task, lines, parts.contigs, start_files(options.output, lines, parts.contigs) if options.output else ()
        )
        for outcome in _outcomes(parts, task):
            total.add(outcome)
    return total


def _placed(side: Side, pieces: Iterator[bytes], header: Header, reference: Path | None) -> Iterator[Placed]:
    with blaming(side), bases_of(reference) as fetch:
        for piece in pieces:
            lines = record_lines(piece, header.width)
            sites = Sites.of(lines, header.oriented)
            sites = sites.left_aligned(fetch) if fetch else sites
            positions, line = sites.positions, sites.line
            rows = np.flatnonzero(np.diff(line, prepend=-1))
            if (apart := np.flatnonzero(positions != positions.take(rows).take(line))).size:
                _, once = np.unique(line[apart] * (POSITIONS + 1) + positions[apart], return_index=True)
                rows = np.sort(np.append(rows, apart[once]))
            yield Placed(with_newlines(lines.whole()[line[rows]]), sites.contigs, sites.contig[rows], positions[rows])


def _outcomes(parts: Batches, task: Task) -> Iterator[Outcome]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores == 1 or parts.size < _WORTH_WORKERS:
        yield from (compare_batch(batch, task) for batch in parts)
    else:
        with closing(Pool(min(cores, _MAX_WORKERS))) as pool:
            yield from pool.map(compare_batch, parts, task)


def _weighed(total: _Total, scales: Scales) -> RecordDiff:
    counts, task = total.counts, total.task
    weigher = Weigher(scales, counts, task.samples)
    for scope in SCOPES:
        weigher.sites(scope)
    weigh_names(scales, *(header.samples for header in task.headers))
    weigher.fields([name for name in counts.fields if name != "POS"])
    scales.count(
        counts.fields["POS"], int(counts.sites[ALL][2]), "variants start a little elsewhere", "POS", decides=False
    )
    what = "bases of reference blocks are lost, gained or called otherwise"
    scales.count(total.bases["differing"], total.bases["all"], what, "blocks")
    weigh_block_scores(scales, *total.block_sums)
    if total.count_in_regions:
        scales.measures.append(measure_of(total.count_in_regions, total.in_regions.places))
    lost, gained, paired = map(int, counts.sites[ALL])
    found = RecordDiff(
        "variants",
        exact=True,
        same=not (lost or gained or counts.changed),
        expected=paired + lost,
        actual=paired + gained,
        lost=lost,
        gained=gained,
        changed=counts.changed,
        fields=dict(counts.fields.most_common()),
        samples=dict(counts.samples.most_common()),
        exchanged=weigher.exchanged(),
        examples=total.firsts.examples,
        places=tuple(total.firsts.places),
        details={"types": by_type(counts.sites), "genome": total.density.by_contig(total.contigs)},
        written=total.written,
    )
    return with_short_names(scales.into(found))
