"""The exact differences of two files of alignments."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from sapporo_ext.compare.policy import RECORDS
from sapporo_ext.compare.shapes.alignments import fields
from sapporo_ext.compare.shapes.alignments.fields import is_tag, name_of, of_sample
from sapporo_ext.compare.shapes.alignments.files import ESSENCE, Alignments, tally
from sapporo_ext.compare.shapes.contract import DiffOptions, RecordDiff, Side
from sapporo_ext.compare.shapes.sequencing.join import Rows, drop_equal, pair, select, without
from sapporo_ext.compare.shapes.sequencing.ledger import Ledger
from sapporo_ext.compare.shapes.sequencing.weighing import Range, Scales, far_share
from sapporo_ext.features.bytewise import keep_freed_memory
from sapporo_ext.features.fingerprints.alignments import CELL, MATE_FLAGS, OWN_FLAGS
from sapporo_ext.features.fingerprints.scores import BINS
from sapporo_ext.features.formats.alignments import PAF
from sapporo_ext.features.readers.alignment_batch import DUPLICATE, NOT_PRIMARY, REVERSE, UNMAPPED
from sapporo_ext.features.readers.alignment_columns import AMBIGUOUS, is_score
from sapporo_ext.features.readers.spans import Numbers, fold

_COORDINATE_BITS = 33


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    """The alignments that are lost, gained and changed, and how much that weighs in each sample."""
    keep_freed_memory()
    samples: dict[bytes, int] = {}
    ours, theirs = (Alignments(side, options, samples) for side in (expected, actual))
    return _Comparison(ours, theirs, [name.decode(errors="replace") for name in samples], options).run()


class _Comparison:
    def __init__(self, ours: Alignments, theirs: Alignments, samples: list[str], options: DiffOptions) -> None:
        self._ours, self._theirs, self._samples = ours, theirs, samples
        self._scales = Scales(options.tolerances, notes=[*ours.warnings, *theirs.warnings])
        self._ledger = Ledger(ours.records.count, theirs.records.count, options.output)
        # By field, "lost", "gained" or "any", and then by sample.
        self._weights: defaultdict[str, Counter[int]] = defaultdict(Counter)
        self._moves: Counter[tuple[int, int]] = Counter()
        self._unknown: set[str] = set()
        if (ours.side.format is PAF) != (theirs.side.format is PAF):
            self._cannot_weigh(fields.NOT_IN_PAF, "SEQ", "QUAL", "FLAG", "duplicate", "mate", "sample")
        elif not (ours.has_bases and theirs.has_bases):
            self._cannot_weigh(fields.NO_BASES, "SEQ", "QUAL", "mate")

    def _cannot_weigh(self, reason: str, *names: str) -> None:
        self._unknown.update(names)
        if not all(map(self._scales.tolerances.ignores, names)):
            self._scales.unweighed.append(reason)

    def _skips(self, label: str) -> bool:
        return label in self._unknown or self._scales.tolerances.ignores(name_of(label))

    def run(self) -> RecordDiff:
        for ours, theirs in self._ours.records.beside(self._theirs.records):
            self._match(*drop_equal(ours, theirs))
        scores = {name_of(label) for label in self._weights if is_tag(label) and is_score(label)} | {*fields.SCORES}
        diff = self._ledger.report("alignments", (self._ours.reread(), self._theirs.reread()), scores.__contains__)
        if not diff.same:
            self._weigh_fields()
            self._weigh_aligned_bases()
            self._weigh_scores()
        samples = {self._samples[each]: int(count) for each, count in self._weights["any"].most_common()}
        samples.pop("", None)
        return self._scales.into(replace(diff, samples=samples, exchanged=self._exchanged()))

    def _match(self, *sides: Rows) -> None:
        """A read's records pair with those at the same place, then with those of their class, then with any."""
        ours, theirs = (select(rows, fold(rows["content"]).argsort()) for rows in sides)
        ours, theirs = (select(rows, rows["position"].argsort(stable=True)) for rows in (ours, theirs))
        for keys_of in (
            lambda rows: fold(rows["key"], rows["reference"], rows["position"], rows["sample"]),
            lambda rows: fold(rows["key"], rows["reference"], rows["end"], rows["sample"]),
            lambda rows: fold(rows["key"], rows["reference"], rows["position"]),
            lambda rows: fold(rows["key"], rows["flag"] & NOT_PRIMARY),
            lambda rows: rows["key"],
        ):
            first, second = pair(keys_of(ours), keys_of(theirs))
            self._compare(select(ours, first), select(theirs, second))
            ours, theirs = without(ours, first), without(theirs, second)
        self._ledger.add_unpaired(ours["number"], theirs["number"])
        tally(self._weights["lost"], ours["sample"])
        tally(self._weights["gained"], theirs["sample"])

    def _compare(self, ours: Rows, theirs: Rows) -> None:
        differing: dict[str, Numbers] = {}
        ambiguous = np.maximum(ours["MAPQ"], theirs["MAPQ"]) <= AMBIGUOUS
        discount = np.where(ambiguous & ((ours["flag"] | theirs["flag"]) & UNMAPPED == 0), fields.AMBIGUOUS_WEIGHT, 1)
        for label, (differs, weights) in _differences(ours, theirs).items():
            if differs.any() and not self._skips(label):
                differing[name_of(label)] = differs | differing.get(name_of(label), False)
                tally(self._weights[label], ours["sample"], weights * discount if label in fields.BY_PLACE else weights)
        changed = self._ledger.add_paired(ours["number"], theirs["number"], differing)
        tally(self._weights["any"], ours["sample"][changed])
        if (moved := differing.get("sample")) is not None:
            codes, counts = np.unique(
                ours["sample"][moved].astype(np.int64) << 32 | theirs["sample"][moved], return_counts=True
            )
            self._moves.update(
                {divmod(code, 2**32): n for code, n in zip(codes.tolist(), counts.tolist(), strict=True)}
            )

    def _whole(self, what: str, sample: int) -> float:
        return max(side.counts.get(what, Counter())[sample] for side in (self._ours, self._theirs))

    def _weigh_fields(self) -> None:
        for label, weights in self._weights.items():
            for sample, weight in weights.items():
                whole = self._ours.counts["records"][sample] or self._whole("records", sample)
                whose = f"alignments{of_sample(self._samples[sample])}"
                if label in ("lost", "gained"):
                    self._scales.count(RECORDS, f"{whose} are {label}", weight, whole)
                elif label in fields.FINDINGS:
                    self._scales.count(label, f"{whose} {fields.FINDINGS[label]}", weight, whole)
                elif is_tag(label):
                    on_both = label in self._ours.counts and label in self._theirs.counts
                    what = f"have another {name_of(label)}" if on_both else f"have {name_of(label)} on one side only"
                    whole = max(self._whole(label, sample), whole * fields.RARE_TAG)
                    decides = fields.tag_decides(label, on_both)
                    self._scales.count(name_of(label), f"{whose} {what}", weight, whole, decides=decides)
                elif label != "any":
                    # Where places do not count, neither can the places of aligned bases stand in for the CIGAR.
                    decides = label == "CIGAR" and self._skips("POS")
                    self._scales.count(label, f"{whose} have another {label}", weight, whole, decides=decides)

    def _weigh_aligned_bases(self) -> None:
        moved = any(self._weights[name] for name in ("POS", "CIGAR", "lost", "gained")) or "POS" in self._ledger.fields
        if not moved or self._skips("POS") or self._skips("CIGAR"):
            return
        if self._ours.has_cigars != self._theirs.has_cigars and PAF in (
            self._ours.side.format,
            self._theirs.side.format,
        ):
            self._scales.unweighed.append("only one of the files has CIGARs")
            return
        sides: tuple[Counter[int], Counter[int]] = Counter(), Counter()
        for ours, theirs in self._ours.blocks.beside(self._theirs.blocks):
            _tally_unshared_bases(ours, theirs, sides)
        for sample, bases in (sides[0] | sides[1]).items():
            what = f"aligned bases{of_sample(self._samples[sample])} are clipped or placed otherwise"
            self._scales.count("CIGAR", what, bases, self._whole("aligned", sample))

    def _weigh_scores(self) -> None:
        ours, theirs = self._ours, self._theirs
        for label in sorted(ours.histograms.keys() & theirs.histograms.keys()):
            decides = fields.on_one_scale(label, ours.counts, theirs.counts)
            for sample, name in enumerate(() if self._skips(label) else self._samples):
                bins = range(sample * BINS, (sample + 1) * BINS)
                counts = (np.array([side.histograms[label][each] for each in bins]) for side in (ours, theirs))
                share = Range.exactly(far_share(name_of(label), *counts))
                self._scales.distribution(name_of(label), share, of_sample(name), decides=decides)

    def _exchanged(self) -> tuple[tuple[str, str], ...]:
        mostly = {move for move, count in self._moves.items() if 2 * count > self._ours.counts["records"][move[0]]}
        names = ((self._samples[first], self._samples[second]) for first, second in mostly if (second, first) in mostly)
        return tuple(sorted((first, second) for first, second in names if "" < first < second))


def _differences(ours: Rows, theirs: Rows) -> dict[str, tuple[Numbers, Numbers]]:
    """For each field of paired records: which differ, and how much that weighs, from 0 to 1."""

    def differs(name: str) -> Numbers:
        return np.asarray(ours[name] != theirs[name])

    flipped = ours["flag"] ^ theirs["flag"]
    elsewhere = differs("reference") | (flipped & UNMAPPED + REVERSE != 0)
    apart = np.maximum(ours["position"], theirs["position"]) >= np.minimum(ours["end"], theirs["end"])
    placed = ours["flag"] & theirs["flag"] & UNMAPPED == 0
    # The mate's own record tells how it moved. Here only a move that is large beside a fragment weighs much.
    mate_moved = np.maximum(
        np.abs(ours["mate_position"] - theirs["mate_position"]),
        np.abs(np.abs(ours["template_length"]) - np.abs(theirs["template_length"])),
    )
    mate_elsewhere = differs("mate_reference") | (flipped & MATE_FLAGS != 0)
    plain = {name: differs(name) for name in ("sample", "CIGAR", "SEQ", *fields.SCORES)}
    plain |= {"FLAG": flipped & OWN_FLAGS != 0, "duplicate": flipped & DUPLICATE != 0}
    found = {name: (each, each) for name, each in plain.items()}
    found["POS"] = elsewhere | differs("position"), placed & (elsewhere | apart & differs("position"))
    found["mate"] = (
        mate_elsewhere | differs("mate_position") | differs("template_length"),
        np.maximum(mate_elsewhere, np.minimum(mate_moved / CELL, 1)),
    )
    for label in filter(is_tag, ours):
        found[label] = differs(label), differs(ESSENCE + label if ESSENCE + label in ours else label)
    return found


def _tally_unshared_bases(ours: Rows, theirs: Rows, sides: tuple[Counter[int], Counter[int]]) -> None:
    """Sweep along each read's diagonals, and add up by sample the bases that only one side has aligned there."""
    blocks = {name: np.concatenate([ours[name], theirs[name]]) for name in ours}
    coordinates = np.concatenate([blocks["start"], blocks["start"] + blocks["size"]]).clip(0, 2**_COORDINATE_BITS - 1)
    events = np.tile(blocks["key"] << _COORDINATE_BITS, 2) | coordinates.view(np.uint64)
    order = events.argsort()
    lengths, samples = np.diff(coordinates.take(order)), np.tile(blocks["sample"], 2).take(order[:-1])
    is_ours = np.arange(len(blocks["key"])) < len(ours["key"])

    def depth(chosen: Numbers) -> Numbers:
        steps: Numbers = np.concatenate([chosen.view(np.int8), -chosen.view(np.int8)])
        return np.asarray(steps.take(order[:-1]).cumsum(dtype=np.int32))

    depths = depth(is_ours), depth(~is_ours)
    for counts, own, (near, far) in zip(sides, (is_ours, ~is_ours), (depths, depths[::-1]), strict=True):
        at = np.flatnonzero((near > far) & (lengths > 0))
        sure = np.maximum(depth(own & blocks["sure"])[at] - far[at], 0)
        tally(counts, samples[at], lengths[at] * (sure + (near[at] - far[at] - sure) * fields.AMBIGUOUS_WEIGHT))
