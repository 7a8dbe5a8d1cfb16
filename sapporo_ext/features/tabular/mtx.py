"""Matrix Market files, with the lists of cells and genes that lie beside them."""

import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sapporo_ext.features import streams
from sapporo_ext.features.content import open_text
from sapporo_ext.features.tabular.coded import Floats
from sapporo_ext.features.tabular.parts import MAIN, Axis, Entries, Matrix, Parts
from sapporo_ext.features.tally import MalformedError

_START = re.compile(
    rb"%%MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+(general|symmetric|skew-symmetric)"
    rb"[ \t]*\n(?>(?:%.*\n|[ \t]*\n)*)[ \t]*(\d+)[ \t]+(\d+)(?:[ \t]+(\d+))?[ \t]*\n",
    re.IGNORECASE,
)
_WORTH_ARROW = 2**19


@dataclass(frozen=True)
class _Head:
    rows: int
    columns: int
    entries: int
    # The numbers on a line: 1 for a dense matrix, 2 for places alone, and 3 for places and values.
    width: int
    # What an entry is multiplied by to give its mirror image; 0 if there is none.
    mirror: int
    size: int


def open_mtx(path: Path, advance: Callable[[int], None], cells: Path | None, genes: Path | None) -> Parts:
    with closing(_pieces(path)) as pieces:
        head = _head(next(pieces, b""))
    counts = [each and sum(map(len, _names(each))) for each in (cells, genes)]
    # Cell Ranger has the genes in rows, and alevin and bustools the cells.
    turned = counts[0] in (None, head.columns) and counts[1] in (None, head.rows)
    sizes = (head.columns, head.rows) if turned else (head.rows, head.columns)
    for file, count, size in zip((cells, genes), counts, sizes, strict=True):
        if file and count != size:
            raise MalformedError(f"it is {head.rows:,} by {head.columns:,}, but a list beside it has {count:,} names")
    rows, columns = (
        Axis(noun if file else plain, size, partial(_names, file) if file else None)
        for noun, plain, size, file in zip(("cells", "genes"), ("columns", "rows"), sizes, (cells, genes), strict=True)
    )
    watchers = iter([advance])

    def blocks() -> Iterator[Entries]:
        for first, second, values in _entries(_pieces(path, next(watchers, lambda count: None)), head):
            yield (second, first, values) if turned else (first, second, values)

    return Parts({MAIN: Matrix(rows, columns, blocks)})


def _pieces(path: Path, advance: Callable[[int], None] = lambda count: None) -> Generator[bytes, None, None]:
    with open_text(path, advance) as blocks:
        yield from streams.pieces(blocks)


def _names(path: Path) -> Iterator[list[str]]:
    for piece in _pieces(path):
        lines = filter(None, map(str.strip, piece.decode(errors="surrogateescape").split("\n")))
        # A peak is named by its place, and a gene by its id.
        yield [
            ":".join(line.split("\t")[:3]) if ".bed" in path.name else line.partition("\t")[0].strip('"')
            for line in lines
        ]


def _head(text: bytes) -> _Head:
    if not (found := _START.match(text.lstrip())):
        raise MalformedError("its header is not that of a matrix of real numbers, followed by its size")
    layout, kind, symmetry = (each.lower() for each in found.groups()[:3])
    rows, columns, mirror = int(found[4]), int(found[5]), {b"general": 0, b"symmetric": 1}.get(symmetry, -1)
    if layout == b"coordinate" and found[6] is None:
        raise MalformedError("its size lacks the number of entries")
    dense = rows * (rows + mirror) // 2 if mirror else rows * columns
    entries, width = (int(found[6]), 2 if kind == b"pattern" else 3) if layout == b"coordinate" else (dense, 1)
    return _Head(rows, columns, entries, width, mirror, found.end() + len(text) - len(text.lstrip()))


def _entries(pieces: Iterator[bytes], head: _Head) -> Iterator[Entries]:
    done = 0
    for piece in chain([next(pieces)[head.size :]], pieces):
        numbers = _numbers(piece, head.width)
        if (done := done + len(numbers[0])) > head.entries:
            raise MalformedError(f"it has more than the {head.entries:,} entries that it announces")
        if head.width == 1:
            rows, columns = _dense_places(np.arange(done - len(numbers[0]), done), head)
        else:
            if any(
                ((each < 1) | (each > size) | (each != np.rint(each))).any()
                for each, size in zip(numbers, (head.rows, head.columns), strict=False)
            ):
                raise MalformedError(f"an entry lies outside its {head.rows:,} rows and {head.columns:,} columns")
            rows, columns = (each.astype(np.int64) - 1 for each in numbers[:2])
        values = np.ones(len(rows)) if head.width == 2 else numbers[-1]
        yield rows, columns, values
        if head.mirror:
            off = rows != columns
            yield columns[off], rows[off], values[off] * head.mirror
    if done < head.entries:
        raise MalformedError(f"truncated: it has {done:,} of the {head.entries:,} entries that it announces")


def _dense_places(places: NDArray[np.int64], head: _Head) -> tuple[NDArray[np.int64], ...]:
    """A dense matrix is written column by column, and a symmetric one from the diagonal down."""
    if not head.mirror:
        return places % max(head.rows, 1), places // max(head.rows, 1)
    below = int(head.mirror < 0)
    starts = np.concatenate([[0], np.cumsum(head.rows - below - np.arange(head.rows))])
    columns = np.searchsorted(starts[: head.rows], places, "right") - 1
    return places - starts[columns] + columns + below, columns


def _numbers(piece: bytes, width: int) -> list[Floats]:
    if len(piece) >= _WORTH_ARROW:
        from sapporo_ext.features.tabular.arrow import parse_numbers

        if columns := parse_numbers(piece, width):
            return columns
    lines = [line.split() for line in piece.split(b"\n") if line.strip() and not line.startswith(b"%")]
    if odd := next((line for line in lines if len(line) != width), None):
        raise MalformedError(
            f"truncated or malformed: the line {b' '.join(odd)[:60].decode(errors='replace')!r} is no entry"
        )
    return list(np.array(lines, np.float64).reshape(-1, width).T)
