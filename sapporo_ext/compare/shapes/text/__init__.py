"""Text, by line, and the visible text of documents. docs/shapes/text.md has the rules."""

from collections.abc import Iterator
from contextlib import ExitStack

from sapporo_ext.compare.shapes.contract import DiffOptions, RecordDiff, Side
from sapporo_ext.compare.shapes.scalars import opened
from sapporo_ext.compare.shapes.text.changes import Changes
from sapporo_ext.compare.shapes.text.drawing import weigh_drawing
from sapporo_ext.compare.shapes.text.fingerprints import compare_fingerprints
from sapporo_ext.compare.shapes.text.hunks import Lines
from sapporo_ext.features.formats.documents import HTML, PDF, SVG
from sapporo_ext.features.masks import Masks, differing_kinds, doubts
from sapporo_ext.features.readers import documents
from sapporo_ext.features.readers.text import SHORT_LINES, clean_lines
from sapporo_ext.features.streams import pieces

__all__ = ["compare_files", "compare_fingerprints"]

_OUTPUTS = ("lost", "gained", "changed.expected", "changed.actual")


class _Text:
    """The lines of a file. Its masks and its drawing are known when they have been read."""

    def __init__(self, side: Side) -> None:
        self._side = side
        self.is_document = side.format in (HTML, SVG, PDF)
        self.masks = Masks()
        self.drawing: list[int] = []

    def lines(self, options: DiffOptions) -> Iterator[Lines]:
        with opened(self._side, options, text=self._side.format is not PDF) as (known, _, blocks):
            if self.is_document:
                document = documents.load(known, blocks)
                self.masks, self.drawing = document.masks, document.drawing
                yield document.lines
            else:
                yield from (clean_lines(piece, self.masks) for piece in pieces(blocks))


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    ours, theirs = _Text(expected), _Text(actual)
    paths = {name: options.output / f"{name}.txt" for name in _OUTPUTS} if options.output else {}
    with ExitStack() as stack:
        changes = Changes(options.tolerances, {name: stack.enter_context(paths[name].open("wb")) for name in paths})
        changes.compare(ours.lines(options), theirs.lines(options))
    strict = ours.is_document or min(changes.expected.lines, changes.actual) <= SHORT_LINES
    measures, unweighed = changes.weigh(strict=strict)
    if sorted(ours.drawing) != sorted(theirs.drawing):
        first, second = set(ours.drawing), set(theirs.drawing)
        counts = max(len(first - second), len(second - first)), max(len(first), len(second))
        more = weigh_drawing((expected, actual), *counts, options.tolerances, sampled=False)
        measures, unweighed = measures + more[0], unweighed + more[1]
    unweighed += doubts(ours.masks.hidden, theirs.masks.hidden)
    return RecordDiff(
        kind="lines",
        exact=True,
        same=not (measures or unweighed),
        expected=changes.expected.lines,
        actual=changes.actual,
        lost=changes.counts["lost"],
        gained=changes.counts["gained"],
        changed=changes.counts["changed"],
        measures=tuple(measures),
        unweighed=tuple(unweighed),
        examples=changes.examples,
        places=tuple(changes.places),
        masked=differing_kinds(ours.masks.hidden, theirs.masks.hidden),
        written=tuple(paths.values()),
    )
