"""Columns through Arrow: text parsed and coded without a Python object for each number, and Parquet files.

Arrays pass to NumPy by their buffers, and no Python value is given to a kernel: either way Arrow would import pandas.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.fingerprints.bloom import Numbers
from sapporo_ext.features.tabular import cells
from sapporo_ext.features.tabular.dialect import SPACES
from sapporo_ext.features.tabular.parts import BLOCK_CELLS, MAIN, Column, Parts, Table, distinct_names
from sapporo_ext.features.tally import MalformedError

# Its default pool keeps what is freed, which doubles the peak.
pa.set_memory_pool(pa.system_memory_pool())

# A Parquet file may have this many cells for each byte, or `MIN_ALLOWANCE` if that is more.
MAX_CELLS_PER_BYTE, MIN_ALLOWANCE = 250, 2**27
_NULLS = [text for text, code in cells.SPELLINGS.items() if code == cells.MISSING]
_NOT_PLAIN_WORD = rf"^[0-9+.]|[{cells.MASK_SIGNS}]|^(?:{'|'.join(map(re.escape, cells.SPELLINGS))})$"


def parse_rows(text: bytes, delimiter: str, width: int, kind: Any = None) -> list[Column] | None:
    """The columns of even rows, as text or as `kind`; None for what Arrow would read otherwise than Python does."""
    quoted, names = b'"' in text, [str(number) for number in range(width)]
    if delimiter == SPACES:
        text = _single_spaced(text)
    separator = delimiter.encode()
    if quoted and (delimiter in (SPACES, "\t") or b' "' in text or text.count(b'"') % 2):
        # R quotes whole cells, and those are plain text without the quotes.
        text = re.sub(rb'(?<![^%b\n])"([^"%b\n]*)"(?=[%b\n])' % ((separator,) * 3), rb"\1", text)
        if b'"' in text:
            return None
    try:
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, kind or pa.string()), null_values=_NULLS, strings_can_be_null=True
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table["0"].num_chunks != 1 or b"\r" in text:
        return None
    columns = [column.chunk(0) for column in table.columns]
    padded = not kind and (not text.isascii() or quoted or any(each in text for each in {b" ", b"\t"} - {separator}))
    return list(map(pc.utf8_trim_whitespace, columns)) if padded else columns


def parse_numbers(text: bytes, width: int) -> list[NDArray[np.float64]] | None:
    """The columns of even rows of numbers between spaces; None for any other text."""
    columns = parse_rows(text, SPACES, width, pa.float64())
    return (
        None
        if not columns or any(each.null_count for each in columns)
        else [as_numpy(each, np.float64) for each in columns]
    )


def _single_spaced(text: bytes) -> bytes:
    if b"\t" not in text and b"  " not in text and b"\n " not in text and b" \n" not in text:
        return text.lstrip(b" ")
    data = np.frombuffer(text.replace(b"\t", b" "), np.uint8)
    after_gap = np.concatenate(([True], (data[:-1] == ord(" ")) | (data[:-1] == ord("\n"))))
    return bytes(data[~(after_gap & (data == ord(" ")))]).replace(b" \n", b"\n")


def as_numpy(array: Any, kind: type[np.generic]) -> NDArray[Any]:
    """The values of an array of that type; anything where it is null."""
    return np.frombuffer(array.buffers()[1] or b"", kind)[array.offset : array.offset + len(array)]


def _flags(array: Any) -> NDArray[np.bool_]:
    return as_numpy(pc.cast(array, pa.uint8()), np.uint8).astype(bool)


def take(array: Any, rows: NDArray[np.intp]) -> Any:
    return array.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(rows.astype(np.int64))]))


def code_strings(array: Any, coder: cells.Coder) -> Numbers:
    """What `coder` would give for an array of text. Only the cells that are not plain go through it."""
    codes = np.full(len(array), cells.MISSING, np.uint64)
    present = _flags(array.is_valid())
    rest = present.copy()
    if not cells.is_timed(coder.name) and present.any():
        offsets, data = np.frombuffer(array.buffers()[1], np.int32), np.frombuffer(array.buffers()[2], np.uint8)
        starts, lengths = offsets[array.offset :][: len(array)], np.diff(offsets[array.offset :][: len(array) + 1])
        first, second = (np.append(data, np.zeros(2, np.uint8))[starts + step] for step in (0, 1))
        rows, values = _numbers(array, present & (first <= ord("9")))
        zero_led = ((first == ord("0")) & (lengths > 1) & (second != ord(".")))[rows]
        plain = (np.abs(values) < cells.LARGEST_WHOLE) & ~zero_led & ((values != 0) | (lengths[rows] < 6))
        codes[rows[plain]] = (values[plain] + 0.0).view(np.uint64)
        rest[rows[plain]] = False
        if len(rows) < present.sum():
            rows = np.flatnonzero(rest & ~_flags(pc.match_substring_regex(array, _NOT_PLAIN_WORD)))
            hashes = np.fromiter(map(xxh3, take(array, rows).view(pa.binary()).to_pylist()), np.uint64, len(rows))
            codes[rows], rest[rows] = hashes >> np.uint64(cells.WORD_SHIFT) | np.uint64(cells.WORD), False
    if rest.any():
        codes[rest] = coder.codes(take(array, np.flatnonzero(rest)).to_pylist())
    return codes


def _numbers(array: Any, likely: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Which of the cells are numbers, and their values."""
    rows = np.flatnonzero(likely)
    try:
        values = pc.cast(array if len(rows) == len(array) else take(array, rows), pa.float64())
    except pa.ArrowInvalid:
        rows = np.flatnonzero(likely & _flags(pc.match_substring_regex(array, rf"^(?:{cells.NUMBER})$")))
        values = pc.cast(take(array, rows), pa.float64())
    return rows, as_numpy(values, np.float64)


def open_parquet(path: Path) -> Parts:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(path, page_checksum_verification=True, pre_buffer=False, buffer_size=2**16)
    if file.metadata.num_rows * file.metadata.num_columns > max(
        MAX_CELLS_PER_BYTE * path.stat().st_size, MIN_ALLOWANCE
    ):
        raise MalformedError(f"it has more than the limit of {MAX_CELLS_PER_BYTE} cells for each of its bytes")
    # pandas stores an index that has no name under this one.
    names = distinct_names("" if name == "__index_level_0__" else name for name in file.schema_arrow.names)

    def batches() -> Iterator[list[Column]]:
        for batch in file.iter_batches(max(BLOCK_CELLS // max(len(names), 8), 256), use_threads=False):
            if batch.num_rows:
                yield list(map(_parquet_column, batch.columns))

    return Parts({MAIN: Table(names, batches)})


def _parquet_column(array: Any) -> Column:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_floating(array.type):
        return np.where(_flags(array.is_valid()), as_numpy(pc.cast(array, pa.float64()), np.float64), np.nan)
    if array.type == pa.int64() and not array.null_count:
        return as_numpy(array, np.int64)
    try:
        return pc.utf8_trim_whitespace(pc.cast(array, pa.string()))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return ["" if value is None else str(value) for value in array.to_pylist()]
