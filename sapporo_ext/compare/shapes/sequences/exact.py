"""The exact differences of two files of sequences."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from sapporo_ext.compare.phrases import excerpts
from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, MAX_PLACES, DiffOptions, Example, RecordDiff, Side
from sapporo_ext.compare.shapes.sequences import bases
from sapporo_ext.compare.shapes.sequences.bases import ARRANGEMENT, BASES, DESCRIPTION, NAME
from sapporo_ext.compare.shapes.sequences.edits import Edits, find_edits
from sapporo_ext.compare.shapes.sequences.files import Sequences
from sapporo_ext.compare.shapes.sequencing.join import Rows, Spill, pair, select, without
from sapporo_ext.compare.shapes.sequencing.weighing import Range, Scales
from sapporo_ext.features.fingerprints.landmarks import Landmarks
from sapporo_ext.features.fingerprints.sequences import SERIAL
from sapporo_ext.features.masks import Masks, differing_kinds
from sapporo_ext.features.readers.spans import Numbers, fold

# Up to so many words of the sequences that differ are all compared; of more, a sample of this size is.
_LANDMARKS = 2**16
_FILES = ("lost", "gained", "changed.expected", "changed.actual")


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    """The sequences and annotations that are lost, gained and changed, weighed by their bases."""
    with closing(Sequences(expected, options)) as ours, closing(Sequences(actual, options)) as theirs:
        return _Comparison(ours, theirs, options).run()


class _Comparison:
    def __init__(self, ours: Sequences, theirs: Sequences, options: DiffOptions) -> None:
        self._files, self._options, self._scales = (ours, theirs), options, Scales(options.tolerances)
        self._counts: Counter[str] = Counter()
        self._fields: Counter[str] = Counter()
        # Bases, by what happened to their sequences.
        self._bases: Counter[str] = Counter()
        self._landmarks = Landmarks(_LANDMARKS), Landmarks(_LANDMARKS)
        self._masks = Masks(), Masks()
        self._on_both_sides: set[int] = set()
        self._moves: dict[str, str] = {}
        self._examples: list[Example] = []
        self._places: list[str] = []
        self._written = {name: options.output / f"{name}.fasta" for name in _FILES} if options.output else {}
        for path in self._written.values():
            path.touch()

    def run(self) -> RecordDiff:
        self._join()
        self._weigh()
        counts, details = self._counts, self._weigh_annotations()
        details |= {"substitutions": counts["substitutions"]} if counts["substitutions"] else {}
        numbers = [counts[name] for name in ("lost", "gained", "changed")]
        same = not (any(numbers) or details)
        diff = RecordDiff("sequences", True, same, *(each.rows.count for each in self._files), *numbers)  # type: ignore[arg-type]
        exchanged = sorted(
            move for move in self._moves.items() if move[0] < move[1] and self._moves.get(move[1]) == move[0]
        )
        # A new name or description is the least of changes, so its examples come last.
        examples = sorted(self._examples, key=lambda each: each.field in (NAME, DESCRIPTION))[:MAX_EXAMPLES]
        diff = replace(diff, fields=dict((+self._fields).most_common()), exchanged=tuple(exchanged), details=details)
        diff = replace(diff, examples=tuple(examples), places=tuple(self._places[:MAX_PLACES]))
        masked = differing_kinds(*(each.hidden for each in self._masks))
        return self._scales.into(replace(diff, masked=masked, written=tuple(self._written.values())))

    def _join(self) -> None:
        """Pair by name and letters together, then by letters, then by name."""
        by_letters, by_name = ([Spill(self._options.scratch) for _ in self._files] for _ in range(2))
        for sides in self._files[0].rows.beside(self._files[1].rows):
            rests = self._pair(sides, "key", "letters")
            for spill, rows, others in zip(by_letters, rests, sides[::-1], strict=True):
                spill.add(rows | {"taken": np.isin(rows["key"], others["key"]), "key": fold(rows["letters"])})
        for sides in by_letters[0].beside(by_letters[1]):
            for spill, rows in zip(by_name, self._pair(sides, "letters"), strict=True):
                spill.add(rows | {"key": rows["name"] & ~np.uint64(SERIAL)})
        for sides in by_name[0].beside(by_name[1]):
            for side, rows in enumerate(sides):
                self._files[side].mark(self._landmarks[side], rows)
                self._bases[_FILES[side]] += int(rows["length"].sum())
                self._on_both_sides.update(rows["name"][rows["taken"]].tolist())
            for side, rows in enumerate(self._pair(sides, "key")):
                self._add_unpaired(side, rows)

    def _pair(self, sides: tuple[Rows, Rows], *columns: str) -> tuple[Rows, Rows]:
        """Compare the sequences that agree in some columns, and give back the others."""
        ours, theirs = (select(rows, rows["at"].argsort()) for rows in sides)
        first, second = pair(*(fold(*(rows[name] for name in columns)) for rows in (ours, theirs)))
        order = first.argsort()
        self._compare(select(ours, first[order]), select(theirs, second[order]))
        return without(ours, first), without(theirs, second)

    def _compare(self, ours: Rows, theirs: Rows) -> None:
        renamed, edited = (ours["name"] ^ theirs["name"]) > SERIAL, ours["letters"] != theirs["letters"]
        differing = {BASES: edited, NAME: renamed, DESCRIPTION: self._described_otherwise(ours, theirs)}
        self._counts["moved"] += int(np.count_nonzero(renamed))
        self._counts["resized"] += int(np.count_nonzero(ours["length"] != theirs["length"]))
        changed = np.zeros(len(renamed), np.bool_)
        for field, chosen in differing.items():
            if not self._scales.tolerances.ignores(field):
                changed |= chosen
                self._fields[field] += int(np.count_nonzero(chosen))
                self._describe(field, ours, theirs, np.flatnonzero(chosen))
        self._counts["changed"] += int(np.count_nonzero(changed))
        for file, name, rows in zip(self._files, _FILES[2:], (ours, theirs), strict=True) if self._written else ():
            file.write(self._written[name], rows, np.flatnonzero(changed))
        meaningful = (ours["name"] | theirs["name"]) & SERIAL == 0
        # The description of a sequence with a serial name, or with other bases, tells of its length or its coverage.
        telling = meaningful & ~renamed & ~edited & (ours["description"] != 0) & (theirs["description"] != 0)
        self._bases[DESCRIPTION] += int(ours["length"][differing[DESCRIPTION] & telling].sum())
        if renamed.any():
            misnamed = np.flatnonzero(renamed & meaningful & (ours["taken"] | theirs["taken"]))
            self._bases[NAME] += int(ours["length"][misnamed].sum())
            for row in misnamed[: MAX_PLACES - len(self._moves)].tolist():
                self._moves[self._files[0].name(ours, row)] = self._files[1].name(theirs, row)

    def _described_otherwise(self, ours: Rows, theirs: Rows) -> Numbers:
        differs = ours["description"] != theirs["description"]
        for row in np.flatnonzero(differs & (ours["description"] != 0) & (theirs["description"] != 0)).tolist():
            sides = zip(self._masks, self._files, (ours, theirs), strict=True)
            before, after = (masks.value("", file.description(rows, row)) for masks, file, rows in sides)
            differs[row] = before != after
        return np.asarray(differs)

    def _describe(self, field: str, ours: Rows, theirs: Rows, chosen: Numbers) -> None:
        first, second = self._files
        for row in (chosen if field == BASES else chosen[: max(MAX_PLACES - len(self._places), 0)]).tolist():
            name = first.name(ours, row)
            if field == BASES:
                self._add_edits(name, find_edits(first, ours, second, theirs, row))
            else:
                text = Sequences.name if field == NAME else Sequences.description
                self._show(
                    Example("changed", name, *excerpts(text(first, ours, row), text(second, theirs, row)), field)
                )

    def _add_edits(self, name: str, edits: Edits) -> None:
        self._counts["substitutions"] += edits.substitutions
        self._counts["turned"] += edits.turned
        for position, before, after in edits.shown:
            self._show(Example("changed", f"{name}:{position}", before, after, BASES))

    def _add_unpaired(self, side: int, rows: Rows) -> None:
        change, count = ("lost", "gained")[side], len(rows["key"])
        self._counts[change] += count
        for row in range(min(count, MAX_PLACES)):
            length = f"{rows['length'][row]:,} bases"
            values = (None, length) if side else (length, None)
            self._show(Example("gained" if side else "lost", self._files[side].name(rows, row), *values))
        if self._written:
            self._files[side].write(self._written[change], rows, np.arange(count))

    def _show(self, example: Example) -> None:
        if len(self._places) < MAX_PLACES:
            self._places.append(example.record)
        if sum((each.change, each.field) == (example.change, example.field) for each in self._examples) < MAX_EXAMPLES:
            self._examples.append(example)

    def _weigh(self) -> None:
        scales, (ours, theirs) = self._scales, (each.make_up for each in self._files)
        total, differing = ours[0], max(self._bases["lost"], self._bases["gained"])
        bases.weigh_make_up(ours, theirs, scales)
        scales.count(BASES, "bases are substituted", self._counts["substitutions"], total)
        scales.count(NAME, bases.MISNAMED, self._bases[NAME], total)
        scales.count(DESCRIPTION, bases.DESCRIBED, self._bases[DESCRIPTION], total)
        for field, what in ((NAME, "have another name"), (DESCRIPTION, "have another description")):
            scales.count(field, f"sequences {what}", self._fields[field], self._files[0].rows.count, decides=False)
        if not differing:
            return
        before, after = (each.items() for each in self._landmarks)
        share, size = bases.unshared(before, after, _LANDMARKS)
        # Sequences that are too short to hold a word count as changed in full.
        share = share if len(before) or len(after) else 1
        # A change that fell between the sampled words is a change all the same.
        count = max(share * differing, 1)
        if size is None:
            scales.count(BASES, bases.CHANGED, count, total)
        else:
            scales.add(BASES, f"about {count:,.0f} of {total:,} {bases.CHANGED}", count / max(total, count))
        astray = bases.misplaced(before, after, self._on_both_sides).best * differing / max(total, differing)
        scales.estimate(ARRANGEMENT, bases.MISPLACED, Range.exactly(astray))

    def _weigh_annotations(self) -> dict[str, object]:
        """Where sequences were renamed or moved, so were all their annotations. Those are weighed without places."""
        ours, theirs = self._files
        graph = bases.is_graph(ours.side)
        loosely = self._counts["moved"] or self._counts["turned"] or (self._counts["resized"] and not graph)
        details: dict[str, object] = {}
        for kind in sorted(ours.annotations.strict.keys() | theirs.annotations.strict.keys()):
            lost, gained = self._unpaired_annotations(kind, False)
            if self._scales.tolerances.ignores(kind) or not len(lost) + len(gained):
                continue
            details[kind] = {"lost": len(lost), "gained": len(gained)}
            lost, gained = self._unpaired_annotations(kind, True) if loosely else (lost, gained)
            self._fields[kind] = count = max(len(lost), len(gained))
            decides = bases.annotations_decide(kind, ours.side, theirs.side)
            self._scales.count(kind, f"{kind} differ", count, len(ours.annotations.strict[kind]), decides=decides)
            for number in lost[: MAX_EXAMPLES // 2].tolist():
                self._show(Example("lost", ours.note(kind, number)[:200], field=kind))
            for number in gained[: MAX_EXAMPLES // 2].tolist():
                self._show(Example("gained", theirs.note(kind, number)[:200], field=kind))
            if self._options.output:
                self._write_annotations(kind, lost, gained)
        return details

    def _unpaired_annotations(self, kind: str, loosely: bool) -> Iterator[Numbers]:
        tables = (each.annotations.loose if loosely else each.annotations.strict for each in self._files)
        hashes = [np.frombuffer(table[kind], np.uint64) for table in tables]
        return (np.delete(np.arange(len(each)), taken) for each, taken in zip(hashes, pair(*hashes), strict=True))

    def _write_annotations(self, kind: str, lost: Numbers, gained: Numbers) -> None:
        assert self._options.output
        path = self._written.setdefault("annotations", self._options.output / "annotations.tsv")
        with path.open("a", encoding="utf-8") as stream:
            for change, file, numbers in zip(_FILES, self._files, (lost, gained), strict=False):
                stream.writelines(f"{change}\t{kind}\t{file.note(kind, number)}\n" for number in numbers.tolist())
