"""The exact differences of two signals, base by base."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sapporo_ext.compare.shapes import intervals
from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, MAX_PLACES, DiffOptions, RecordDiff, Side
from sapporo_ext.compare.shapes.genome.bases import RUN, Overlay, Stretches
from sapporo_ext.compare.shapes.genome.batches import POSITIONS, Placed, Records, batches
from sapporo_ext.compare.shapes.genome.examples import Density, Firsts
from sapporo_ext.compare.shapes.genome.files import blaming, text_blocks
from sapporo_ext.compare.shapes.genome.scales import Scales, percent
from sapporo_ext.compare.shapes.signal.distances import VALUE, example_of, masses, shares
from sapporo_ext.features.fingerprints.signal import POSITION_BITS, run_digests
from sapporo_ext.features.formats.intervals import BEDGRAPH
from sapporo_ext.features.readers.columns import as_text
from sapporo_ext.features.readers.signal import Runs, signal_pieces
from sapporo_ext.features.readers.spans import PADDING, Numbers, Spans, fold
from sapporo_ext.features.readers.tracks import Oddities, Track
from sapporo_ext.features.tally import MalformedError

_FILES = ("lost", "gained", "changed.expected", "changed.actual")


class _Total:
    """What the stretches add up to, in the order of the genome."""

    def __init__(self, contigs: list[bytes], options: DiffOptions) -> None:
        self._contigs, self._threshold = list(map(as_text, contigs)), options.tolerances.of(VALUE) or 0
        self.bases, self.sums = Counter[str](), defaultdict[str, float](float)
        self.firsts, self.density = Firsts(), Density()
        self.written = tuple(options.output / f"{name}.bedGraph" for name in _FILES if options.output)
        self._last_end = -1

    def add(self, found: Stretches) -> None:
        lengths, ours, theirs = found.ends - found.starts, found.expected, found.actual
        lost, gained = np.isnan(theirs), np.isnan(ours)
        changed = (ours != theirs) & ~lost & ~gained
        chosen = {"lost": lost, "gained": gained, "changed": changed, "all": slice(None)}
        chosen |= {"our zeros": ours == 0, "their zeros": theirs == 0, "signal": (abs(ours) > 0) | (abs(theirs) > 0)}
        self.bases.update({name: int(lengths[rows].sum()) for name, rows in chosen.items()})
        weighed = (*masses(ours, theirs), shares(ours, theirs, self._threshold))
        for name, values in zip(("moved", "mass", "shares"), weighed, strict=True):
            self.sums[name] += float((values * lengths).sum())
        self._show(found.only(lost | gained | changed))
        for path, rows, side in zip(self.written, (lost, gained, changed, changed), (2, 3, 2, 3), strict=False):
            self._write(path, found.only(rows), found[side][rows])

    def _show(self, found: Stretches) -> None:
        # A stretch that goes on from another is no new place.
        starts = found.starts[found.starts != np.append(self._last_end, found.ends[:-1])[: len(found.starts)]]
        self._last_end = int(found.ends[-1]) if len(found.ends) else self._last_end
        self.density.add(starts)
        worst = found.only(np.argsort(-masses(found.expected, found.actual)[0], kind="stable")[:MAX_EXAMPLES])
        examples = (
            example_of(f"{self._place(start)}-{end & POSITIONS}", a, b) for start, end, a, b in zip(*worst, strict=True)
        )
        self.firsts.add(map(self._place, starts[:MAX_PLACES].tolist()), examples)

    def _place(self, place: int) -> str:
        return f"{self._contigs[place >> POSITION_BITS]}:{(place & POSITIONS) + 1}"

    def _write(self, path: Path, found: Stretches, values: Numbers) -> None:
        rows = zip(
            found.starts.tolist(), (found.ends & POSITIONS).tolist(), values.astype(np.float32).astype(str), strict=True
        )
        with path.open("a", encoding="utf-8") as file:
            file.writelines(
                f"{self._contigs[start >> POSITION_BITS]}\t{start & POSITIONS}\t{end}\t{value}\n"
                for start, end, value in rows
            )


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    digests: list[Counter[str]] = [Counter(), Counter()]
    overlay, scales = Overlay(), Scales(options.tolerances)
    with batches(
        _placed(expected, options, digests[0]), _placed(actual, options, digests[1]), options.scratch
    ) as parts:
        if all(each["wide"] for each in digests) and expected.format is actual.format is BEDGRAPH:
            # Further columns, such as counts of reads or other samples, belong to their lines and not to bases.
            total = None
        else:
            total = _Total(parts.contigs, options)
            for batch in parts:
                total.add(overlay.add(_runs(batch.expected), _runs(batch.actual), batch.limit))
    if not total:
        return intervals.compare_files(expected, actual, options)
    _weigh(scales, total)
    differ = {name for name in ("rest", "runs") if (digests[0][name] - digests[1][name]) % 2**64}
    if "rest" in differ:
        scales.unweighed.append("lines with further columns or with no valid place differ")
    if overlay.overlapping:
        scales.notes.append("the values of intervals that overlap were added up")
        if "runs" in differ and not scales.measures and not options.tolerances.ignores(VALUE):
            scales.unweighed.append("intervals overlap, and have other values with the same sums")
    lost, gained, changed, both = (total.bases[name] for name in ("lost", "gained", "changed", "all"))
    found = RecordDiff(
        "bases",
        exact=True,
        same=not (lost or gained or changed),
        expected=both - gained,
        actual=both - lost,
        lost=lost,
        gained=gained,
        changed=changed,
        fields={VALUE: changed} if changed else {},
        examples=total.firsts.examples,
        places=tuple(total.firsts.places),
        details={"genome": total.density.by_contig(parts.contigs)},
        written=total.written,
    )
    return scales.into(found)


def _weigh(scales: Scales, total: _Total) -> None:
    bases, sums = total.bases, total.sums
    if sums["moved"]:
        share = min(1.0, sums["moved"] / sums["mass"])
        scales.add(f"{percent(share)} of the total signal differs", share, VALUE)
    if sums["shares"]:
        share = sums["shares"] / bases["signal"]
        scales.add(f"the value of a base differs by {percent(share)} on average", share, VALUE)
    # A file that has no zeros leaves them out, and there a base with no value has the value 0.
    decides = bool(bases["our zeros"] and bases["their zeros"]) or not bases["signal"]
    scales.count(bases["lost"] + bases["gained"], bases["all"], "bases have a value in only one file", decides=decides)


def _placed(side: Side, options: DiffOptions, digests: Counter[str]) -> Iterator[Placed]:
    oddities = Oddities()
    with blaming(side):
        for piece in signal_pieces(Track(text_blocks(side, options))):
            runs = Runs.of(piece)
            oddities.add(runs.located.oddities)
            rows, starts, ends = runs.valued()
            if ends.max(initial=0) > POSITIONS:
                raise MalformedError(f"a position is beyond the limit of 2^{POSITION_BITS}")
            contigs, values = runs.lines.column(0)[rows], runs.singles[rows]
            whole = int(run_digests(fold(contigs.hashes(), values.view(np.uint32)), starts, ends).sum())
            digests.update(rest=runs.rest(), runs=whole, wide=int((runs.lines.last - runs.lines.before > 4).any()))
            data, offsets = (
                np.rec.fromarrays([starts, ends, values], RUN).tobytes(),
                np.arange(len(rows)) * RUN.itemsize,
            )
            yield Placed(Spans(data + PADDING, offsets, offsets + RUN.itemsize), *contigs.distinct(), starts)
        oddities.warnings()


def _runs(records: Records) -> Numbers:
    """With places for positions."""
    runs = np.frombuffer(records.data, RUN).copy()
    for name in ("start", "end"):
        runs[name] |= records.places & ~POSITIONS
    return runs
