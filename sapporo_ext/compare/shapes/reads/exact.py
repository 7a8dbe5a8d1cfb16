"""The exact differences of two files of reads."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sapporo_ext.compare.policy import RECORDS
from sapporo_ext.compare.shapes.contract import DiffOptions, RecordDiff, Side
from sapporo_ext.compare.shapes.reads.mates import MATES, mate_files, out_of_step
from sapporo_ext.compare.shapes.sequencing.join import Rows, Spill, drop_equal, pair, select, without
from sapporo_ext.compare.shapes.sequencing.ledger import Ledger, Record, Rereading, reading
from sapporo_ext.compare.shapes.sequencing.weighing import Range, Scales, far_share
from sapporo_ext.features.bytewise import keep_freed_memory
from sapporo_ext.features.content import open_text
from sapporo_ext.features.fingerprints.names import OrderDigest
from sapporo_ext.features.fingerprints.reads import Reads
from sapporo_ext.features.fingerprints.scores import histogram
from sapporo_ext.features.readers import fastq
from sapporo_ext.features.readers.spans import Hashes, Spans, fold
from sapporo_ext.features.tally import MalformedError

_FIELDS = ("name", "SEQ", "QUAL", "comment")


def _batches(side: Side, advance: Callable[[int], None] = lambda count: None) -> Iterator[Reads]:
    done = 0
    with reading(side) as path, open_text(path, advance) as blocks:
        try:
            for reads in map(fastq.parse, fastq.cut(blocks)):
                yield reads
                done += len(reads.titles.starts)
        except MalformedError as error:
            raise MalformedError(error.reason, None if error.index is None else error.index + done) from None


class _File:
    def __init__(self, side: Side, options: DiffOptions) -> None:
        self.side, self.rows, self.order = side, Spill(options.scratch), OrderDigest()
        self.qualities = histogram()
        for reads in _batches(side, options.advance):
            values = reads.keys, reads.base_hashes, reads.quality_hashes, reads.comment_hashes
            rows = {
                "key": reads.keys,
                "content": reads.contents,
                "barcode": reads.barcodes,
                "number": np.arange(len(reads.keys)) + self.rows.count,
            }
            self.rows.add(rows | dict(zip(_FIELDS, values, strict=True)))
            self.order.extend(OrderDigest.of(fold(reads.pair_keys, reads.base_hashes)))
            self.qualities += reads.quality_histogram()

    def reread(self, whole: bool) -> Rereading:
        return Rereading(((_texts(each, whole), partial(_describe, each)) for each in _batches(self.side)), "fastq")


def _texts(reads: Reads, whole: bool) -> Spans:
    """The records in four lines each. Unless they are to be written, only their number matters."""
    columns = (each.texts() for each in (reads.titles, reads.written, reads.qualities))
    return Spans.of([b"@%b\n%b\n+\n%b\n" % each for each in zip(*columns, strict=True)]) if whole else reads.titles


def _describe(reads: Reads, number: int) -> Record:
    columns = reads.names, reads.bases, reads.qualities, reads.comments
    values = [each[number : number + 1].texts()[0].decode(errors="replace") for each in columns]
    return Record(values[0], values[0], dict(zip(_FIELDS, values, strict=True)))


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    """The reads that are lost, gained and changed, and whether their mates are still in step."""
    keep_freed_memory()
    ours, theirs = _File(expected, options), _File(actual, options)
    scales, total = Scales(options.tolerances), ours.rows.count
    join = _Join(ours, theirs, options)
    rereadings = ours.reread(bool(options.output)), theirs.reread(bool(options.output))
    diff = join.ledger.report("reads", rereadings, lambda field: field in ("QUAL", "name"))
    scales.count(RECORDS, "reads are lost", diff.lost or 0, total)
    scales.count(RECORDS, "reads are gained", diff.gained or 0, total)
    scales.count("SEQ", "reads have other bases", diff.fields.get("SEQ", 0), total)
    scales.count("comment", "reads have another comment", join.comments["both"], total)
    scales.count("comment", "reads have a comment that is new or gone", join.comments["one"], total, decides=False)
    scales.count("barcode", "reads have another barcode or UMI, or none", join.other_barcodes, total)
    scales.count("name", "reads have another name", diff.fields.get("name", 0), total, decides=False)
    scales.count("QUAL", "reads have other qualities", diff.fields.get("QUAL", 0), total, decides=False)
    if "QUAL" in diff.fields:
        scales.distribution("QUAL", Range.exactly(far_share("QUAL", ours.qualities, theirs.qualities)))
    if ours.order != theirs.order and not options.tolerances.ignores(MATES):
        _weigh_mates(expected, actual, join.renamed, options, scales)
    return scales.into(replace(diff, details={"renamed": join.renamed}))


class _Join:
    def __init__(self, ours: _File, theirs: _File, options: DiffOptions) -> None:
        self.ledger = Ledger(ours.rows.count, theirs.rows.count, options.output)
        self._fields = [name for name in _FIELDS if not options.tolerances.ignores(name)]
        self.comments: Counter[str] = Counter()
        self.renamed = self.other_barcodes = 0
        unnamed = Spill(options.scratch), Spill(options.scratch)
        for first, second in ours.rows.beside(theirs.rows):
            first, second = drop_equal(first, second)
            # Mates in one file, and duplicates, share a name. Each goes with the one that has its bases.
            first, second = self._match(first, second, lambda rows: fold(rows["name"], rows["SEQ"]))
            for spill, rows in zip(unnamed, self._match(first, second, lambda rows: rows["name"]), strict=True):
                spill.add(rows | {"key": fold(rows["SEQ"])})
        for first, second in unnamed[0].beside(unnamed[1]):
            self.renamed += len(first["key"])
            first, second = self._match(first, second, lambda rows: fold(rows["SEQ"], rows["QUAL"], rows["barcode"]))
            first, second = self._match(first, second, lambda rows: fold(rows["SEQ"], rows["barcode"]))
            first, second = self._match(first, second, lambda rows: rows["SEQ"])
            self.ledger.add_unpaired(first["number"], second["number"])
        self.renamed -= self.ledger.lost

    def _match(self, ours: Rows, theirs: Rows, keys_of: Callable[[Rows], Hashes]) -> tuple[Rows, Rows]:
        """Compare the reads that have equal keys, and give back the others."""
        ours, theirs = (select(rows, rows["number"].argsort()) for rows in (ours, theirs))
        first, second = pair(keys_of(ours), keys_of(theirs))
        before, after = select(ours, first), select(theirs, second)
        differing = {name: before[name] != after[name] for name in self._fields}
        self.ledger.add_paired(before["number"], after["number"], differing)
        self.other_barcodes += int(np.count_nonzero(before["barcode"] != after["barcode"]))
        if "comment" in differing:
            # A tool that renames reads rewrites the whole title.
            both = (before["comment"] != 0) & (after["comment"] != 0) & (before["name"] == after["name"])
            self.comments["both"] += int(np.count_nonzero(differing["comment"] & both))
            self.comments["one"] += int(np.count_nonzero(differing["comment"] & ~both))
        return without(ours, first), without(theirs, second)


def _weigh_mates(expected: Side, actual: Side, renamed: int, options: DiffOptions, scales: Scales) -> None:
    for mates in mate_files(expected, actual):
        before, after = (_Pairs(*each, options, bool(renamed)) for each in zip((expected, actual), mates, strict=True))
        if before.in_step != after.in_step:
            wrong = (
                out_of_step("actual", actual, mates[1])
                if before.in_step
                else out_of_step("expected", expected, mates[0])
            )
            # An aligner refuses such files, or pairs the wrong reads, however few are out of step.
            scales.add(MATES, f"{wrong}, at {max(before.astray, after.astray):,} places", 1)
        elif before.in_step and renamed:
            shared = sum(len(pair(x["key"], y["key"], stable=False)[0]) for x, y in before.bases.beside(after.bases))
            scales.count(MATES, "pairs of reads are no longer together", before.count - shared, before.count)
        elif not before.in_step and 2 * before.astray < before.count:
            scales.count(
                MATES, "more reads are out of step with their mates", abs(after.astray - before.astray), before.count
            )
        elif not before.in_step:
            continue
        return


class _Pairs:
    """Two files, read side by side. `astray` counts the places at which they do not hold mates."""

    def __init__(self, side: Side, mate: Side, options: DiffOptions, with_bases: bool) -> None:
        self.bases, self.count, self.astray = Spill(options.scratch), 0, 0
        files = [
            (np.stack([x.pair_keys, x.base_hashes]) for x in _batches(each) if len(x.keys)) for each in (side, mate)
        ]
        none = np.zeros((2, 0), np.uint64)
        held = [none, none]
        while True:
            held = [each if each.size else next(file, none) for each, file in zip(held, files, strict=True)]
            sizes = [each.shape[1] for each in held]
            if not (size := min(sizes) or max(sizes)):
                break
            first, second = (each[:, :size] for each in held)
            self.count += size
            self.astray += int(np.count_nonzero(first[0] != second[0])) if min(sizes) else size
            if with_bases and min(sizes):
                self.bases.add({"key": fold(first[1], second[1])})
            held = [each[:, size:] for each in held]
        self.in_step = not self.astray
