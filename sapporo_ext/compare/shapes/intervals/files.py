"""The exact differences of two files of intervals."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, MAX_PLACES, DiffOptions, Example, RecordDiff, Side
from sapporo_ext.compare.shapes.genome.batches import POSITIONS, Batch, Placed, Records, batches, with_newlines
from sapporo_ext.compare.shapes.genome.examples import Density, Firsts, shown
from sapporo_ext.compare.shapes.genome.files import blaming, text_blocks
from sapporo_ext.compare.shapes.genome.scales import Scales
from sapporo_ext.compare.shapes.intervals import weigh
from sapporo_ext.compare.shapes.intervals.counts import (
    ENDS,
    GAINED,
    LOST,
    PAIRED,
    Counts,
    Difference,
    compared_fields,
    paired,
)
from sapporo_ext.compare.shapes.intervals.fields import column_names
from sapporo_ext.features.fingerprints.intervals import joined_digest
from sapporo_ext.features.formats.intervals import BEDGRAPH, GFF, GTF
from sapporo_ext.features.readers.columns import as_text
from sapporo_ext.features.readers.interval_records import Intervals, located_lines
from sapporo_ext.features.readers.lines import joined
from sapporo_ext.features.readers.spans import Numbers
from sapporo_ext.features.readers.tracks import Oddities, Track

_FILES = (("lost", 0), ("gained", 1), ("changed.expected", 0), ("changed.actual", 1))
_SUFFIXES = {GFF: "gff3", GTF: "gtf", BEDGRAPH: "bedGraph"}
# Beyond this many intervals that reach into the next batch, they are not looked for there.
_MAX_CARRIED = 200_000


class _Side:
    """One side of a batch, behind the records that the batch before has carried over."""

    def __init__(self, carried: Records, new: Records, annotation: bool, names: Mapping[str, str]) -> None:
        self.lines, located = located_lines(carried.data + new.data, annotation)
        self.records = Intervals.of(self.lines, located, annotation).renamed(names)
        self.places = np.concatenate([carried.places, new.places])

    def reaching(self, rows: Numbers, limit: int) -> Numbers:
        """Which of some rows reach beyond a place."""
        lasts = (self.records.starts + self.records.lengths)[rows].clip(0, POSITIONS)
        return np.asarray((self.places[rows] & ~POSITIONS | lasts > limit) & (len(rows) <= _MAX_CARRIED))

    def in_order(self, rows: Numbers) -> Numbers:
        return rows[self.places[rows].argsort(kind="stable")]

    def texts(self, rows: Numbers) -> list[bytes]:
        return self.lines.whole()[rows].texts()

    def place(self, row: int) -> str:
        start = self.lines.marks[self.lines.before[row]] + 1
        return f"{as_text(self.lines.data[start : self.lines.data.index(9, start)])}:{self.records.starts[row] + 1}"

    def extent(self, row: int) -> str:
        return f"{self.place(row)}-{self.records.ends[row]}"


class _Total:
    """What the batches add up to, in the order of the genome. `joined` is the difference of two `joined_digest`s."""

    def __init__(self, sides: tuple[Side, Side], tracks: list[Track], options: DiffOptions) -> None:
        self._sides, self._tracks, self._tolerances = sides, tracks, options.tolerances
        self._names = column_names([side.name for side in sides], [track.titles for track in tracks])
        self._carried = [Records(b"", np.arange(0))] * 2
        self.counts, self.firsts, self.density, self.joined = Counts(), Firsts(), Density(), 0
        self.written = tuple(self._start(options.output, *each) for each in _FILES if options.output)

    def _start(self, folder: Path, name: str, side: int) -> Path:
        known = self._sides[side].format
        path = folder / f"{name}.{_SUFFIXES.get(known, 'bed') if known else 'bed'}"
        path.write_bytes(b"##gff-version 3\n" * (known is GFF))
        return path

    def add(self, batch: Batch) -> None:
        sides = []
        for number, records in enumerate((batch.expected, batch.actual)):
            with blaming(self._sides[number]):
                sides.append(
                    _Side(self._carried[number], records, self._tracks[number].annotation, self._names[number])
                )
        expected, actual = sides
        pairs, names = (
            paired(expected.records, actual.records, self._tolerances),
            compared_fields(expected.records, actual.records, self._tolerances),
        )
        for number, (side, rows) in enumerate(((expected, pairs.lost), (actual, pairs.gained))):
            new = slice(len(self._carried[number].places), None)
            self.joined += (-1) ** number * joined_digest(side.records, side.records.contents(names), new)
            later = rows[side.reaching(rows, batch.limit)]
            self._carried[number] = Records(joined(side.texts(later)), side.places[later])
        pairs.lost = expected.in_order(pairs.lost[~expected.reaching(pairs.lost, batch.limit)])
        pairs.gained = actual.in_order(pairs.gained[~actual.reaching(pairs.gained, batch.limit)])
        found = Difference((expected.records, actual.records), pairs, self._tolerances, self.counts)
        changed = np.flatnonzero(found.changed)
        changed = changed[expected.places[pairs.first[changed]].argsort(kind="stable")]
        groups = ((expected, pairs.lost), (actual, pairs.gained), (expected, pairs.first[changed]))
        self._show(groups, found)
        for path, (side, rows) in zip(self.written, (*groups, (actual, pairs.second[changed])), strict=False):
            with path.open("ab") as file:
                file.write(joined(side.texts(rows)))

    def _show(self, groups: tuple[tuple[_Side, Numbers], ...], found: Difference) -> None:
        (expected, lost), (actual, gained), _ = groups
        self.density.add(np.concatenate([side.places[rows] for side, rows in groups]))
        firsts = [(side.places[row], side.place(row)) for side, rows in groups for row in rows[:MAX_PLACES].tolist()]
        lost, gained = lost[:MAX_EXAMPLES], gained[:MAX_EXAMPLES]
        self.firsts.add(
            (place for _, place in sorted(firsts)),
            [
                *(
                    Example("lost", expected.extent(row), expected=_cells(line))
                    for row, line in zip(lost, expected.texts(lost), strict=True)
                ),
                *(
                    Example("gained", actual.extent(row), actual=_cells(line))
                    for row, line in zip(gained, actual.texts(gained), strict=True)
                ),
                *(replace(example, record=expected.extent(row)) for row, example in found.changes()),
            ],
        )


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    sides, scales, tracks = (expected, actual), Scales(options.tolerances), []
    for side in sides:
        with blaming(side):
            tracks.append(Track(text_blocks(side, options), annotation=side.format in (GFF, GTF)))
    total, oddities = _Total(sides, tracks, options), (Oddities(), Oddities())
    first, second = map(_placed, sides, tracks, oddities)
    with batches(first, second, options.scratch) as parts:
        for batch in parts:
            total.add(batch)
    counts = total.counts
    lost, gained = counts.records[LOST], counts.records[GAINED]
    if oddities[0].records != oddities[1].records and not (total.joined % 2**64 or tracks[0].annotation):
        weigh.weigh_joined(scales)
    else:
        weigher = weigh.Weigher(scales, counts)
        for scope in (weigh.RECORDS, weigh.BASES, *sorted({name for name, _ in counts.types if name})):
            weigher.scope(scope)
        # Each split and each merge renumbers what follows too.
        shared = 2 * counts.records[PAIRED] + lost + gained - sum(each.records for each in oddities)
        moved, unpaired = bool(counts.weights[ENDS]), lost + gained + shared
        weigher.fields([ENDS] * moved + [name for name in counts.fields if name in counts.compared], unpaired)
    weigh.weigh_sequences(scales, tracks[0].sequences, tracks[1].sequences)
    found = RecordDiff(
        "intervals",
        exact=True,
        same=not (lost or gained or counts.changed),
        expected=oddities[0].records,
        actual=oddities[1].records,
        lost=lost,
        gained=gained,
        changed=counts.changed,
        fields=dict(counts.fields.most_common()),
        examples=total.firsts.examples,
        places=tuple(total.firsts.places),
        details={"genome": total.density.by_contig(parts.contigs)},
        written=total.written,
    )
    return scales.into(found)


def _placed(side: Side, track: Track, oddities: Oddities) -> Iterator[Placed]:
    with blaming(side):
        for piece in track.pieces:
            lines, located = located_lines(piece, track.annotation)
            oddities.add(located.oddities)
            yield Placed(with_newlines(lines.whole()), *lines.column(0).distinct(), located.starts)
        oddities.warnings()


def _cells(line: bytes) -> str:
    return shown(line.replace(b"\t", b" "))
