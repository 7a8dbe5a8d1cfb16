"""Excel workbooks: each sheet is a table of the values that were saved. No formula or macro is run."""

import re
import zipfile
from collections.abc import Sequence
from datetime import datetime, time
from pathlib import Path

from python_calamine import CalamineWorkbook

from sapporo_ext.features.tabular.cells import number_text
from sapporo_ext.features.tabular.delimited import table_of_rows
from sapporo_ext.features.tabular.parts import MAIN, Parts
from sapporo_ext.features.tally import MalformedError

MAX_UNPACKED = 512 * 2**20
MAX_CELLS = 10_000_000
_CELL = re.compile(rb"<(?:\w+:)?c\s[^>]*?\br=[\"']([A-Za-z]+)([0-9]+)[^>]*(?<!/)>")
_ROW = re.compile(rb"<(?:\w+:)?row\s[^>]*?\br=[\"']([0-9]+)[^>]*(?<!/)><(?:\w+:)?c(?![^>]*\br=)")
_FORMULA = re.compile(rb"<f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>")


def open_workbook(path: Path) -> Parts:
    parts = Parts()
    parts.leave_unread(_check_sheets(path))
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    filled = {name: rows for name, sheet in sheets.items() if (rows := _as_text(sheet))}
    for name, rows in filled.items():
        parts.add(MAIN if len(filled) == 1 else name, table_of_rows(rows))
    return parts


def _check_sheets(path: Path) -> bytes:
    """Refuse what would fill the memory, since a sheet is read as a full grid. Gives the formulas with no value."""
    cells, formulas = 0, []
    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED:
            raise MalformedError(f"it unpacks to more than the limit of {MAX_UNPACKED >> 20} MiB")
        for name in sorted(archive.namelist()):
            text, height, width = archive.read(name), 0, (1, b"A")
            for found in _CELL.finditer(text):
                height, width = max(height, int(found[2])), max(width, (len(found[1]), found[1].upper()))
            height = max([height, *map(int, _ROW.findall(text))])
            cells += height * sum((letter - 64) * 26**place for place, letter in enumerate(width[1][::-1]))
            formulas += _FORMULA.findall(text)
    if cells > MAX_CELLS:
        raise MalformedError(f"its sheets span more than the limit of {MAX_CELLS:,} cells")
    return b"\n".join(formulas)


def _as_text(sheet: Sequence[Sequence[object]]) -> list[list[str]]:
    rows = ([_cell_text(cell) for cell in row] for row in sheet)
    return [row for row in rows if any(row)]


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return number_text(cell) if isinstance(cell, float) else str(cell).strip()
