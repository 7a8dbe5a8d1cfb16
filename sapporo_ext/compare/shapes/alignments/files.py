"""A file of alignments as batches, as rows to join, and in words."""

import struct
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

import numpy as np

from sapporo_ext.compare.shapes.alignments.fields import name_of
from sapporo_ext.compare.shapes.contract import DiffOptions, Side
from sapporo_ext.compare.shapes.sequencing.join import Rows, Spill
from sapporo_ext.compare.shapes.sequencing.ledger import Record, Rereading, reading
from sapporo_ext.features import native
from sapporo_ext.features.content import open_blocks, open_text
from sapporo_ext.features.fingerprints.scores import BINS
from sapporo_ext.features.formats.alignments import BAM, CRAM, PAF, SAM
from sapporo_ext.features.readers import alignment_batch as flags
from sapporo_ext.features.readers import bam, cram, paf, sam
from sapporo_ext.features.readers.alignment_batch import BASES, AlignmentFile, Batch
from sapporo_ext.features.readers.alignment_columns import AMBIGUOUS, IDENTITY, Columns, Samples
from sapporo_ext.features.readers.spans import Numbers, Spans, fold, mix
from sapporo_ext.features.readers.tags import ARRAY_TYPES, Tags
from sapporo_ext.features.tally import MalformedError, quoted
from sapporo_ext.features.workers import Pool

MAX_TAG_NAMES = 256
# Before a tag's label, this names the column of its values without their noise.
ESSENCE = "~"
_LETTERS = bytes.maketrans(b"0123456789abcdef", BASES)
_PHRED = bytes(min(byte + 33, 126) for byte in range(256))


class Alignments:
    """One side. `samples` numbers the samples of both sides, and all counts are kept by those numbers."""

    def __init__(self, side: Side, options: DiffOptions, samples: dict[bytes, int]) -> None:
        self.side, self._options, self._samples = side, options, samples
        self.has_bases = True
        with reading(side) as path:
            if side.format is CRAM:
                with open_blocks(path, options.advance) as blocks:
                    cram.verify(blocks)
            try:
                self._read()
            except native.NoReferenceError:
                self.has_bases = False
                self._read()

    @contextmanager
    def _open(self, advance: Callable[[int], None] = lambda count: None) -> Iterator[AlignmentFile]:
        path, known = self.side.path(), self.side.format
        assert path
        with ExitStack() as stack:
            if known is CRAM:
                pool = stack.enter_context(closing(Pool(1)))
                fastas = [fasta.absolute() for fasta in self._options.references()]
                yield bam.open_file(pool.stream(native.cram_as_bam, path.absolute(), self.has_bases, fastas))
            elif known is BAM:
                yield bam.open_file(stack.enter_context(open_blocks(path, advance)))
            else:
                yield (paf if known is PAF else sam).open_file(stack.enter_context(open_text(path, advance)))

    def _read(self) -> None:
        self.records, self.blocks = Spill(self._options.scratch), Spill(self._options.scratch)
        # By what is counted, which is "records", "aligned" bases or a tag's label, and then by sample.
        self.counts: defaultdict[str, Counter[int]] = defaultdict(Counter)
        self.histograms: defaultdict[str, Counter[int]] = defaultdict(Counter)
        self.has_cigars, self.warnings = False, set[str]()
        with self._open(self._options.advance) as file:
            self._header, own = file.header, Samples.of(file.samples())
            numbers = np.array([self._samples.setdefault(name, len(self._samples)) for name in own.names], np.int32)
            try:
                for piece in file.pieces:
                    columns = Columns(file.parse(piece, file.context))
                    self._add(columns, numbers.take(own.find(columns.groups)))
            except MalformedError as error:
                if error.index is not None:
                    error.index += self.records.count
                raise

    def _add(self, columns: Columns, samples: Numbers) -> None:
        batch, cigars = columns.batch, columns.cigars
        rows: Rows = {
            "key": columns.keys,
            "content": mix(columns.contents() + samples.astype(np.uint64)),
            "number": np.arange(len(batch)) + self.records.count,
            "sample": samples,
            "flag": batch.flag.astype(np.uint16),
            "reference": batch.reference,
            "position": batch.position,
            "end": cigars.ends,
            "mate_reference": batch.mate_reference,
            "mate_position": batch.mate_position,
            "template_length": batch.template_length,
            "MAPQ": batch.quality.astype(np.uint8),
            "CIGAR": cigars.hashes(),
            "SEQ": batch.bases.hashes() + batch.length.view(np.uint64),
            "QUAL": batch.qualities.hashes(),
        }
        for label, found in columns.labelled():
            tally(self.counts[label], samples[found.records])
            if len(self.counts) > MAX_TAG_NAMES + 2:
                raise MalformedError(f"it has more than the limit of {MAX_TAG_NAMES} kinds of tag")
            essence = columns.essence(label, found)
            for name, values in {label: found.values, ESSENCE * (essence is not found.values) + label: essence}.items():
                # No hash here is 0, which stands for a tag that is absent.
                rows.setdefault(name, np.zeros(len(batch), np.uint64))[found.records] += fold(values) * 2 + 1
        self.records.add(rows)
        tally(self.counts["records"], samples)
        for name, records, bins in columns.scores():
            tally(self.histograms[name], samples.take(records).astype(np.int64) * BINS + bins)
        self._add_blocks(columns, samples)
        if batch.odd_tags and not self.warnings:
            self.warnings.add(f"{self.side.name}: {quoted(batch.odd_tags[0])} is not a valid tag, and is taken as text")

    def _add_blocks(self, columns: Columns, samples: Numbers) -> None:
        batch, blocks = columns.batch, columns.cigars.blocks()
        lines = fold(columns.keys, batch.reference, batch.flag & flags.REVERSE).take(blocks.records)
        rows = {"key": mix(lines + blocks.diagonal.view(np.uint64)), "start": blocks.start, "size": blocks.size}
        rows |= {"sample": samples.take(blocks.records), "sure": batch.quality.take(blocks.records) > AMBIGUOUS}
        self.blocks.add(rows)
        tally(self.counts["aligned"], rows["sample"], blocks.size)
        self.has_cigars |= not columns.cigars.kinds.all()

    def reread(self) -> Rereading:
        suffix = {SAM: "sam", PAF: "paf"}.get(self.side.format or BAM, "bam")
        return Rereading(self._batches(), suffix, self._header)

    def _batches(self) -> Iterator[tuple[Spans, Callable[[int], Record]]]:
        with reading(self.side), self._open() as file:
            names = (b"*", *file.references)
            references = dict(zip(Spans.of(names).hashes().tolist(), names, strict=True))
            samples = Samples.of(file.samples())
            for piece in file.pieces:
                batch = file.parse(piece, file.context)
                yield batch.raw, partial(_describe, batch, references, samples)


def tally(counts: Counter[int], numbers: Numbers, weights: Numbers | None = None) -> None:
    """Add up how often each of some small numbers occurs, or their weights."""
    sums = np.bincount(numbers, weights)
    present = np.flatnonzero(sums)
    counts.update(dict(zip(present.tolist(), sums[present].tolist(), strict=True)))


def _describe(whole: Batch, references: dict[int, bytes], samples: Samples, number: int) -> Record:
    columns = Columns(batch := whole[number : number + 1])
    flag, length = int(batch.flag[0]), int(batch.length[0])

    def place(reference: Numbers, position: Numbers) -> str:
        name = references.get(int(reference[0])) or batch.unlisted.get(int(reference[0]), b"?")
        return "unplaced" if name == b"*" else f"{_text(name)}:{position[0] + 1}"

    here, qualities = place(batch.reference, batch.position), batch.qualities.texts()[0]
    values = {name_of(label): _tag_text(label, found) for label, found in columns.labelled()} | {
        "sample": _text(samples.names[samples.find(columns.groups)[0]]) or "none",
        "POS": "unmapped" if flag & flags.UNMAPPED else f"{here} {'-' if flag & flags.REVERSE else '+'}",
        "FLAG": str(flag),
        "duplicate": "duplicate" if flag & flags.DUPLICATE else "not duplicate",
        "mate": f"{place(batch.mate_reference, batch.mate_position)}, TLEN {batch.template_length[0]}, flag {flag}",
        "MAPQ": str(batch.quality[0]),
        "CIGAR": columns.cigars.text(0),
        "SEQ": batch.bases.texts()[0].hex().encode().translate(_LETTERS).decode()[:length] or "*",
        "QUAL": "*" if qualities[:1] in b"\xff" else qualities.translate(_PHRED).decode(),
    }
    mate = {flags.FIRST: "/1", flags.SECOND: "/2"}.get(flag & flags.FIRST + flags.SECOND, "")
    return Record(f"{_text(batch.name.texts()[0])}{mate} at {here}", here, values)


def _tag_text(label: str, found: Tags) -> str:
    stored, number = found.stored.texts()[0], int(found.values.view(np.int64)[0])
    if label[-1] == "i":
        return f"{number / 10**4:g}%" if label == IDENTITY else str(number)
    if label[-1] in "fd":
        return f"{struct.unpack(f'<{label[-1]}', stored)[0]:.9g}"
    if label[-1] == "B" and stored[0] in ARRAY_TYPES:
        return ",".join(map(str, np.frombuffer(stored[5:], f"<{ARRAY_TYPES[stored[0]]}")))
    return _text(stored)


def _text(data: bytes) -> str:
    return data.decode(errors="replace")
