"""Arrays as parts. They may be NumPy's or lie in an HDF5 file: all that is asked of one is a shape and slices."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sapporo_ext.features.tabular.cells import number_text
from sapporo_ext.features.tabular.parts import BLOCK_CELLS, Axis, Column, Entries, Matrix
from sapporo_ext.features.tally import MalformedError

Reader = Callable[[slice], Column]
_NAMES_AT_ONCE = 2**16


def as_column(values: Any) -> Column:
    """Numbers as they are, and all else as text."""
    if isinstance(values, list) or values.dtype.kind in "iuf":
        return values
    return list(map(as_text, values.tolist() if values.dtype.kind != "O" else values))


def as_text(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace").strip()
    if isinstance(value, list | tuple):
        return " ".join(map(as_text, value))
    return number_text(value) if isinstance(value, float) else str(value).strip()


def as_names(column: Column) -> list[str]:
    return column if isinstance(column, list) else list(map(number_text, column.tolist()))


def named_axis(noun: str, size: int, read: Reader) -> Axis:
    step = _NAMES_AT_ONCE
    return Axis(noun, size, lambda: (as_names(read(slice(at, min(at + step, size)))) for at in range(0, size, step)))


def fitting(axis: Axis | None, noun: str, size: int) -> Axis:
    """An axis if it has that size, and else one that goes by position."""
    return axis if axis and axis.size == size else Axis(noun, size)


def dense_matrix(array: Any, rows: Axis | None = None, columns: Axis | None = None) -> Matrix:
    """Further dimensions are laid out as more columns."""
    height, across, depth = array.shape[0], array.shape[1], math.prod(array.shape[2:])
    if depth > 16 * BLOCK_CELLS:
        raise MalformedError(f"a slice of an array has more than the limit of {16 * BLOCK_CELLS:,} numbers")
    # Whole chunks are read where they fit, since each is unpacked anew for every slice of it.
    chunk = (getattr(array, "chunks", None) or (1, 1))[:2]
    chunk = chunk if chunk[0] * chunk[1] * depth <= 2 * BLOCK_CELLS else (1, 1)
    wide = max(min(across, max(BLOCK_CELLS // 2 // max(chunk[0] * depth, 1) // chunk[1], 1) * chunk[1]), 1)
    tall = max(BLOCK_CELLS // 2 // max(wide * depth, 1) // chunk[0], 1) * chunk[0]

    def blocks() -> Iterator[Entries]:
        for top in range(0, height if depth else 0, tall):
            for left in range(0, across, wide):
                block = np.asarray(array[top : top + tall, left : left + wide])
                block = block.reshape(len(block), -1)
                places = np.nonzero(block)
                yield places[0] + top, places[1] + left * depth, block[places].astype(np.float64)

    return Matrix(fitting(rows, "rows", height), fitting(columns, "columns", across * depth), blocks)


def sparse_matrix(data: Any, indices: Any, starts: Any, rows: Axis, columns: Axis, by_row: bool) -> Matrix:
    """A compressed sparse matrix: `starts` has where each row, or each column, begins in the other two."""
    outer, inner = (rows.size, columns.size) if by_row else (columns.size, rows.size)

    def blocks() -> Iterator[Entries]:
        if starts.shape != (outer + 1,):
            raise MalformedError("a sparse matrix does not have the size that it states")
        ends = np.asarray(starts[:], np.int64)
        if ends[0] or (np.diff(ends) < 0).any() or ends[-1] > min(len(data), len(indices)):
            raise MalformedError("the index of a sparse matrix does not fit its data")
        for start in range(0, int(ends[-1]), BLOCK_CELLS // 2):
            end = min(start + BLOCK_CELLS // 2, int(ends[-1]))
            first, last = np.searchsorted(ends, [start, end - 1], "right") - 1
            major = np.repeat(
                np.arange(first, last + 1), np.diff(ends[first : last + 2].clip(start, end)).astype(np.intp)
            )
            minor, values = np.asarray(indices[start:end], np.int64), np.asarray(data[start:end], np.float64)
            if minor.min() < 0 or minor.max() >= inner:
                raise MalformedError("an entry of a sparse matrix lies outside it")
            yield (major, minor, values) if by_row else (minor, major, values)

    return Matrix(rows, columns, blocks)


def turned(matrix: Matrix) -> Matrix:
    """A matrix of genes by cells as one of cells by genes."""
    return Matrix(matrix.columns, matrix.rows, lambda: ((b, a, values) for a, b, values in matrix.blocks()))
