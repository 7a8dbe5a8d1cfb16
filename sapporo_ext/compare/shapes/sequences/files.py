"""A file of sequences as rows to join, with its texts copied to the scratch folder to be looked up."""

import os
import tempfile
from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sapporo_ext.compare.shapes.contract import DiffOptions, Side
from sapporo_ext.compare.shapes.sequences.bases import is_graph
from sapporo_ext.compare.shapes.sequencing.join import Rows, Spill
from sapporo_ext.compare.shapes.sequencing.ledger import reading
from sapporo_ext.features.content import open_text
from sapporo_ext.features.fingerprints import sequences as parts
from sapporo_ext.features.fingerprints.landmarks import COMPLEMENT, Landmarks
from sapporo_ext.features.formats.sequences import GENBANK
from sapporo_ext.features.readers import fasta, genbank, gfa
from sapporo_ext.features.readers.sequence_pieces import Annotations, Long, entries_of
from sapporo_ext.features.readers.sequences import count_bases
from sapporo_ext.features.readers.spans import Numbers, Spans
from sapporo_ext.features.streams import BLOCK
from sapporo_ext.features.tally import Tally

_WIDTH = 60
_PART = BLOCK // _WIDTH * _WIDTH
_MAX_NOTE = 10_000


class Sequences:
    """One side. A row's `at` is where its title is in the copy; its letters follow that."""

    def __init__(self, side: Side, options: DiffOptions) -> None:
        self.side, self.rows = side, Spill(options.scratch)
        self._copy = tempfile.TemporaryFile(dir=options.scratch)  # noqa: SIM115
        self._tally = Tally()
        self._notes: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
        self.annotations = Annotations(self._note)
        with reading(side) as path, open_text(path, options.advance) as blocks:
            annotated = gfa if is_graph(side) else genbank if side.format is GENBANK else None
            for piece in annotated.cut(blocks, self.annotations) if annotated else fasta.cut(blocks):
                if isinstance(piece, Long):
                    self._add_long(piece)
                else:
                    self._add_short(entries_of(piece))
        self._copy.flush()

    def close(self) -> None:
        self._copy.raw.close()

    @property
    def make_up(self) -> list[int]:
        return [self._tally.sums[name] for name in ("baseCount", "gc", "nCount")]

    def _add_short(self, entries: list[tuple[bytes, bytes]]) -> None:
        titles, upper = [title for title, _ in entries], [letters.upper() for _, letters in entries]
        count_bases(self._tally, b"".join(upper), ())
        found = parts.Summaries.of(titles, map(parts.content_hash, upper), map(len, upper), is_graph(self.side))
        self._add(found, titles, self._copy.tell())
        self._copy.write(b"".join(map(b"".join, entries)))

    def _add_long(self, sequence: Long) -> None:
        def upper() -> Iterator[bytes]:
            for letters in sequence.parts:
                self._copy.write(letters)
                count_bases(self._tally, letters := letters.upper(), ())
                yield letters

        at = self._copy.tell()
        self._copy.write(sequence.title)
        digest, length = parts.content_hash_of_parts(upper())
        self._add(parts.Summaries.of([sequence.title], [digest], [length], is_graph(self.side)), [sequence.title], at)

    def _add(self, found: parts.Summaries, titles: list[bytes], at: int) -> None:
        title_sizes = np.fromiter(map(len, titles), np.int64)
        sizes = title_sizes + found.lengths
        rows = {"key": found.keys & ~np.uint64(parts.SERIAL), "name": found.keys, "letters": found.contents}
        rows |= {"description": Spans.of(found.descriptions).hashes(), "length": found.lengths}
        self.rows.add(rows | {"at": at + sizes.cumsum() - sizes, "title_size": title_sizes})

    def _note(self, kind: str, text: bytes) -> None:
        self._notes[kind].extend((self._copy.tell(), self._copy.write(text[:_MAX_NOTE])))

    def _read(self, at: int, size: int) -> bytes:
        return os.pread(self._copy.fileno(), size, at)

    def note(self, kind: str, number: int) -> str:
        """The text of an annotation."""
        return self._read(*self._notes[kind][2 * number : 2 * number + 2]).decode(errors="replace")

    def title(self, rows: Rows, row: int) -> bytes:
        return self._read(int(rows["at"][row]), int(rows["title_size"][row]))

    def name(self, rows: Rows, row: int) -> str:
        return parts.split_title(self.title(rows, row))[0].decode(errors="replace")

    def description(self, rows: Rows, row: int) -> str:
        return parts.split_title(self.title(rows, row))[1].decode(errors="replace")

    def letters(self, rows: Rows, row: int, turned: bool = False, upper: bool = True) -> Iterator[bytes]:
        """A sequence in parts, or with `turned` its reverse complement."""
        start, length = int(rows["at"][row] + rows["title_size"][row]), int(rows["length"][row])
        for done in range(0, length, _PART):
            size = min(_PART, length - done)
            part = self._read(start + (length - done - size if turned else done), size)
            yield part.upper().translate(COMPLEMENT)[::-1] if turned else part.upper() if upper else part

    def mark(self, landmarks: Landmarks, rows: Rows) -> None:
        """Take in the words of some sequences."""
        for row in np.flatnonzero(rows["length"] > _PART).tolist():
            for _ in parts.marking(landmarks, int(rows["name"][row]), self.letters(rows, row)):
                pass
        short = np.flatnonzero(rows["length"] <= _PART)
        for batch in np.split(short, np.flatnonzero(np.diff((rows["length"][short] + 100).cumsum() // _PART)) + 1):
            parts.mark_short(landmarks, rows["name"][batch], [b"".join(self.letters(rows, row)) for row in batch])

    def write(self, path: Path, rows: Rows, chosen: Numbers) -> None:
        """Add sequences to a FASTA file."""
        with path.open("ab") as stream:
            for row in chosen.tolist():
                stream.write(b">%b\n" % self.title(rows, row))
                for part in self.letters(rows, row, upper=False):
                    stream.writelines(part[at : at + _WIDTH] + b"\n" for at in range(0, len(part), _WIDTH))
