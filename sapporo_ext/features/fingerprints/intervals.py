"""The fingerprint of intervals. docs/fingerprints/intervals.md defines its parts."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sapporo_ext.features.fingerprints import genome
from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.fingerprints.counts import CountSketch
from sapporo_ext.features.fingerprints.genome import MASK, SampleTable
from sapporo_ext.features.fingerprints.sample import RecordSample
from sapporo_ext.features.fingerprints.signal import lowest_lots, run_digests
from sapporo_ext.features.masks import mask_field
from sapporo_ext.features.readers.columns import require_few_fields
from sapporo_ext.features.readers.interval_records import Intervals, is_serial, located_lines
from sapporo_ext.features.readers.lines import Lines, joined
from sapporo_ext.features.readers.spans import Hashes, Numbers, fold
from sapporo_ext.features.readers.tracks import Track

# Every record has the same chance to be in the first sample, and every base in the second. Sizes, and bytes.
SAMPLES = {"byRecord": (512, 9000), "byBase": (128, 3000)}
# Cells of the sample that are no fields.
LENGTH, TYPE = "\tlength", "\ttype"
# A place holds a length in steps of an eighth of an octave.
LENGTH_STEPS = np.array([int(2 ** (step / 8) * (1 + 1e-12)) for step in range(256)])
MAX_TYPES = 200
_MAX_LIST = 60
_DIGITS = re.compile(rb"\d+")
_LIST = re.compile(rb"[\d,]+")
_AS_LETTERS = bytes.maketrans(b"0123456789", b"ghijklmnop")


@dataclass
class IntervalsPrint:
    """Those of the pieces of a file merge into the file's, in any order.

    `fields` and `types` go by name and then by the number of one of three sums. The samples hold whole lines.
    """

    sums: Counter[str] = field(default_factory=Counter)
    fields: Counter[tuple[str, int]] = field(default_factory=Counter)
    types: Counter[tuple[bytes, int]] = field(default_factory=Counter)
    contigs: Counter[bytes] = field(default_factory=Counter)
    bloom: BloomTable = field(default_factory=BloomTable)
    sketch: CountSketch = field(default_factory=CountSketch)
    samples: dict[str, RecordSample] = field(
        default_factory=lambda: {name: RecordSample(size) for name, (size, _) in SAMPLES.items()}
    )

    @classmethod
    def of(cls, lines: Lines, records: Intervals) -> "IntervalsPrint":
        contents = records.contents(list(records.columns))
        made, wholes = cls(), fold(records.keys, contents)
        made.sums.update(records=len(records), bases=int(records.lengths.sum()), keys=int(records.keys.sum()))
        made.sums.update(contents=int(wholes.sum()), joined=joined_digest(records, contents))
        for name, column in records.columns.items():
            values = fold(column.hashes[column.cells, 0])
            sums = len(column), int(fold(records.keys[column.cells], values).sum()), int(values.sum())
            made.fields.update({(name, number): total for number, total in enumerate(sums)})
        names, numbers = records.types.distinct()
        for number, values in enumerate((np.ones(len(records), np.uint64), records.keys, wholes)):
            totals = np.zeros(len(names), np.uint64)
            np.add.at(totals, numbers, values)
            made.types.update({(name, number): total for name, total in zip(names, totals.tolist(), strict=True)})
        made.contigs = genome.contig_counts(*lines.column(0).distinct())
        made.bloom.add(records.keys, wholes, _places(records))
        made.sketch.add(wholes)
        for name, ranks in _ranks(records).items():
            keys = np.asarray(ranks.view(np.uint32).astype(np.uint64) << 32 | wholes >> 32, np.uint64)
            chosen = made.samples[name].candidates(keys)
            made.samples[name].add(zip(keys[chosen].tolist(), lines.whole()[chosen].texts(), strict=True))
        return made

    def merge(self, other: "IntervalsPrint") -> None:
        for name in ("sums", "fields", "types", "contigs"):
            getattr(self, name).update(getattr(other, name))
        self.bloom.merge(other.bloom)
        self.sketch.merge(other.sketch)
        for name, sample in other.samples.items():
            self.samples[name].merge(sample)
        require_few_fields(len(self.fields) // 3)

    def to_parts(self, track: Track, content: bool) -> dict[str, Any]:
        parts: dict[str, Any] = {
            name: self.sums[name] & MASK for name in ("records", "bases", "keys", "contents", "joined")
        }
        parts |= {"annotation": track.annotation, "sequences": track.sequences}
        parts["names"] = genome.short_hash("\t".join(track.titles).encode()) if track.titles else b""
        if not content:
            return parts
        types = sorted({name for name, _ in self.types}, key=lambda name: (-self.types[name, 0], name))[:MAX_TYPES]
        parts["types"] = [[name, *(self.types[name, number] & MASK for number in range(3))] for name in types]
        parts["fields"] = {name: [self.fields[name, number] & MASK for number in range(3)] for name, _ in self.fields}
        parts |= {"titles": track.titles, "contigs": genome.main_contigs(self.contigs), "bloom": self.bloom.to_bytes()}
        parts["sketch"] = self.sketch.to_part()
        for name, (_, budget) in SAMPLES.items():
            parts[name] = self._table(name, track.annotation).to_part(budget)
            if parts[name]["limit"] == np.inf:
                break
        return parts

    def _table(self, name: str, annotation: bool) -> SampleTable:
        sample = self.samples[name]
        records = Intervals.of(*located_lines(joined(list(sample.records.values())), annotation), annotation)
        ranks, every = _ranks(records)[name], np.arange(len(records))
        cells = {key: list(map(_shortened, column.table(every))) for key, column in records.columns.items()}
        if len(records):
            cells[LENGTH] = [b"%d" % length for length in (records.ends - records.starts).tolist()]
            cells[TYPE] = records.types.texts()
        # Lines that repeat are sampled once, so a sample that holds every different line may still not be whole.
        whole = len(records) == self.sums["records"]
        limit = np.inf if whole else float(ranks[-1]) if len(records) == sample.size else 2 * float(ranks[-1])
        return SampleTable(limit, ranks, _places(records), cells)


def joined_digest(records: Intervals, contents: Hashes, rows: slice = slice(None)) -> int:
    """A digest that stays when neighbours with the same contents are joined."""
    digests = run_digests(fold(records.groups, contents), records.starts, records.starts + records.lengths)
    return int(digests[rows].sum())


def type_codes(hashes: Hashes) -> Numbers:
    """The two bits that a place has for the hash of a type."""
    return (fold(hashes) >> 62).astype(np.int64)


def _ranks(records: Intervals) -> dict[str, Numbers]:
    """An interval keeps its lowest lot, and so its place in a sample, while its ends move a little."""
    lots = lowest_lots(records.groups, records.starts, records.starts + records.lengths)
    return {"byRecord": (lots * records.lengths).astype(np.float32), "byBase": lots.astype(np.float32)}


def _places(records: Intervals) -> Hashes:
    steps = LENGTH_STEPS.searchsorted(records.lengths)
    return genome.places_of(records.contigs, records.starts + 1, type_codes(records.types.hashes()), steps)


def _shortened(text: bytes) -> bytes:
    """As `genome.shortened`, but the numbers in a name stay, which tell whether it was only renumbered."""
    if is_serial(text):
        return b"peak0"
    if len(text) <= _MAX_LIST and _LIST.fullmatch(text):
        return text
    text = mask_field(text) if len(text) > genome.MAX_TEXT else text
    short, numbers = genome.shortened(text), _DIGITS.findall(text)
    if short == text or not short.startswith(b"#"):
        return short
    if not 0 < len(numbers) <= 3 or len(text) > _MAX_LIST:
        return short.translate(_AS_LETTERS)
    stem = genome.short_hash(_DIGITS.sub(b"0", text)).translate(_AS_LETTERS)
    return stem + b"_".join(number.lstrip(b"0") or b"0" for number in numbers)
