"""The fingerprint of alignments. docs/fingerprints/alignments.md defines its parts."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.fingerprints.counts import CountSketch
from sapporo_ext.features.fingerprints.scores import histogram, sparse
from sapporo_ext.features.readers import alignment_batch as flags
from sapporo_ext.features.readers.alignment_columns import AMBIGUOUS, Columns, Samples, is_known_finding, is_score
from sapporo_ext.features.readers.cigars import numbered
from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans, fold, mix

# A file of up to so many records is taken apart whole. From half as many on, one read in `RATE` is.
WHOLE, RATE = 2**17, 32
OWN_FLAGS = 0xFFFF & ~(flags.UNMAPPED | flags.REVERSE | flags.DUPLICATE | flags.MATE_UNMAPPED | flags.MATE_REVERSE)
MATE_FLAGS = flags.MATE_UNMAPPED | flags.MATE_REVERSE
CELL = 1024
_PROBE_STEP = 64
_MAX_PROBES = 2**21
_MAX_TAGS = 12
_MAX_REFERENCES = 100
_POSITION_BITS = 40


class Survey:
    """A count sketch for each finding, and a histogram for each score, of all the reads or of a part of them."""

    def __init__(self) -> None:
        self.sketches: defaultdict[str, CountSketch] = defaultdict(CountSketch)
        self.histograms: defaultdict[str, Numbers] = defaultdict(histogram)
        self.counts: Counter[str] = Counter()
        # The sum of the hashes of each score, by which a change in it is seen.
        self.scores: Counter[str] = Counter()

    def add(self, columns: Columns, samples: Hashes) -> None:
        batch, keys, cigars = columns.batch, columns.keys, columns.cigars
        mapped = batch.flag & flags.UNMAPPED == 0
        place = fold(batch.reference, batch.flag & flags.REVERSE, _cells(keys, batch.position)) * mapped
        # Only a read's primary record is known by the read alone; PAF does not say which that is.
        ids = fold(keys, place * ((batch.flag & flags.NOT_PRIMARY != 0) | (batch.length == 0)))
        mate = _cells(keys, batch.mate_position), _cells(keys, np.abs(batch.template_length))
        findings = {
            "sample": samples,
            "POS": place,
            "CIGAR": cigars.hashes(),
            "SEQ": batch.bases.hashes(),
            "FLAG": batch.flag & OWN_FLAGS,
            "duplicate": batch.flag & flags.DUPLICATE,
            "mate": fold(batch.mate_reference, batch.flag & MATE_FLAGS, *mate),
        }
        self.sketches["records"].add(ids)
        for name, values in findings.items():
            self.sketches[name].add(mix(ids + values.astype(np.uint64)))
        self._add_aligned_bases(columns)
        self._add_score("MAPQ", ids, batch.quality)
        self._add_score("QUAL", ids, batch.qualities.hashes())
        for label, found in columns.labelled():
            if is_score(label):
                self._add_score(label, ids[found.records], found.values)
            else:
                self.sketches[label].add(mix(ids[found.records] + columns.essence(label, found)))
        self.counts["ambiguous"] += int(np.count_nonzero(mapped & (batch.quality <= AMBIGUOUS)))
        self.counts["matches"] += int(np.count_nonzero(cigars.kinds == 0))
        for name, _, bins in columns.scores():
            self.histograms[name] += histogram(bins)

    def _add_aligned_bases(self, columns: Columns) -> None:
        """Every 64th base of the reference under each read stands for the others, so long reads weigh more."""
        batch, blocks = columns.batch, columns.cigars.blocks()
        lines = fold(columns.keys, batch.reference, batch.flag & flags.REVERSE).take(blocks.records)
        lines = mix(lines + blocks.diagonal.astype(np.uint64))
        start = blocks.start + (columns.keys.take(blocks.records) % _PROBE_STEP).view(np.int64) + _PROBE_STEP - 1
        first = start // _PROBE_STEP
        counts = (start + blocks.size) // _PROBE_STEP - first
        sketch = self.sketches["aligned"]
        # A line of PAF can span a chromosome, so the probes of a piece are made a few blocks at a time.
        for part in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(counts.cumsum() // _MAX_PROBES)) + 1):
            owners, numbers = numbered(counts[part])
            sketch.add(mix(lines[part].take(owners) + (first[part].take(owners) + numbers).view(np.uint64)))

    def _add_score(self, name: str, ids: Hashes, values: Numbers) -> None:
        self.scores[name] += int(mix(ids + values.astype(np.uint64)).sum())

    def merge(self, other: "Survey") -> None:
        for name, sketch in other.sketches.items():
            self.sketches[name].merge(sketch)
        for name, counts in other.histograms.items():
            self.histograms[name] += counts
        self.counts.update(other.counts)
        self.scores.update(other.scores)

    def to_part(self) -> dict[str, Any]:
        labels = sorted((name for name in self.sketches if ":" in name), key=lambda x: (not is_known_finding(x), x))
        unsketched = labels[_MAX_TAGS:]
        return {
            "sketches": {name: each.to_part() for name, each in self.sketches.items() if name not in unsketched},
            "digests": {name: total % 2**64 for name, total in self.scores.items()}
            | {name: self.sketches[name].digest for name in unsketched},
            "histograms": {name: sparse(counts) for name, counts in self.histograms.items()},
            **self.counts,
        }


def _cells(keys: Hashes, positions: Numbers) -> Numbers:
    """Cells of the reference, with other edges for each read: a move changes the cell as often as it is large."""
    return np.asarray((positions + (keys >> 8 & CELL - 1).view(np.int64)) // CELL)


class Fingerprint:
    """Those of the pieces of a file merge into the file's, in any order."""

    def __init__(self, samples: Samples, content: bool) -> None:
        self._samples, self._content = samples, content
        # For each sample: its records, the sum of their contents, and the sum of their keys.
        self._sums = np.zeros((3, len(samples.names)), np.uint64)
        self._bloom = BloomTable()
        self._whole, self._part = Survey(), Survey()
        self._references: set[bytes] = set()

    @property
    def records(self) -> int:
        return int(self._sums[0].sum())

    def add(self, columns: Columns, whole: bool) -> None:
        """`whole` may be False once the file is known to have more than `WHOLE` records."""
        batch, keys, contents = columns.batch, columns.keys, columns.contents()
        numbers = self._samples.find(columns.groups)
        for sums, values in zip(self._sums, (np.ones_like(keys), contents, keys), strict=True):
            np.add.at(sums, numbers, values)
        if not self._content:
            return
        samples = Spans.of(self._samples.names).hashes().take(numbers)
        places: Hashes = np.asarray(batch.reference >> _POSITION_BITS << _POSITION_BITS)
        places |= (batch.position + 1).astype(np.uint64) & 2**_POSITION_BITS - 1
        self._bloom.add(keys, mix(contents + samples), places)
        self.name_references(batch.unlisted.values())
        chosen = np.flatnonzero(keys < 2**64 // RATE)
        self._part.add(Columns(batch[chosen]), samples[chosen])
        if whole:
            self._whole.add(columns, samples)

    def name_references(self, names: Iterable[bytes]) -> None:
        """Only the shortest names are kept, which are those of the chromosomes."""
        self._references = set(sorted({*self._references, *names}, key=lambda x: (len(x), x))[:_MAX_REFERENCES])

    def merge(self, other: "Fingerprint") -> None:
        self._sums += other._sums
        self._bloom.merge(other._bloom)
        self._whole.merge(other._whole)
        self._part.merge(other._part)
        self.name_references(other._references)

    def to_parts(self, has_bases: bool) -> dict[str, Any]:
        names, (counts, contents, keys) = self._samples.names, self._sums
        records = self.records
        digest = int((mix(contents + Spans.of(names).hashes()) * (counts > 0)).sum())
        parts: dict[str, Any] = {"records": records, "digest": digest, "bases": has_bases}
        if self._content:
            rows = zip(names, counts.tolist(), contents.tolist(), keys.tolist(), strict=True)
            parts["samples"] = [list(row) for row in rows if row[1]]
            parts |= {"bloom": self._bloom.to_bytes(), "references": sorted(self._references)}
            parts |= {"whole": self._whole.to_part()} if records <= WHOLE else {}
            parts |= {"part": self._part.to_part()} if records > WHOLE // 2 else {}
        return parts


def describe_places(places: Sequence[int], references: Sequence[bytes]) -> list[str]:
    """The places of the Bloom table as `chr1:1234`."""
    listed = [b"*", *references]
    names = dict(zip((Spans.of(listed).hashes() >> _POSITION_BITS).tolist(), listed, strict=True))
    found = ((names.get(place >> _POSITION_BITS, b"?"), place % 2**_POSITION_BITS) for place in places)
    return ["unplaced" if name == b"*" else f"{name.decode(errors='replace')}:{at}" for name, at in found]
