"""Parameters of the languages in which a file is given as a plain string."""

import csv
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from sapporo_ext.base.documents import decode_any
from sapporo_ext.base.typed_keys import has_typed_keys, to_yaml
from sapporo_ext.base.values import FileObject, is_file_object, map_files
from sapporo_ext.engines.contract import Plan
from sapporo_ext.engines.launchers import write_engine_file

_LONGEST_PATH = 4096
_LARGEST_SHEET = 4 * 2**20
_FILE_NAME = re.compile(r"[./][^\W\d]")
FINAL_SLASH = "final_slash"


def mark_untyped_files(workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
    """For the languages whose parameters have no types. A sample sheet gets the files that it lists as secondary."""
    marked = {name: mark_existing(value, base) for name, value in params.items()}
    return {name: map_files(value, lambda file: _with_listed_files(file, base)) for name, value in marked.items()}


def mark_existing(value: Any, base: Path) -> Any:
    """Make a file object of each string that names something.

    A bare word stays one, since it may be a sample's name as well as a folder's. So does a folder of the host or
    above `base`, which is as likely to be a place for scratch files as an input.
    """
    if isinstance(value, dict) and not is_file_object(value):
        return {key: mark_existing(item, base) for key, item in value.items()}
    if isinstance(value, list):
        return [mark_existing(item, base) for item in value]
    if not isinstance(value, str) or len(value) > _LONGEST_PATH or not value.strip("./") or not set(value) & set("./"):
        return value
    path = os.path.join(base, value.removeprefix("file://"))  # noqa: PTH118 - pathlib would drop a final slash
    if os.path.isfile(path):  # noqa: PTH113 - pathlib raises for a name that is too long
        return {"class": "File", "location": value}
    if os.path.isdir(path) and not value.startswith(("/", "file://")):  # noqa: PTH112
        folder = {"class": "Directory", "location": value} | ({FINAL_SLASH: True} if value.endswith("/") else {})
        return value if base.is_relative_to(os.path.normpath(path)) else folder
    return value


def _with_listed_files(file: FileObject, base: Path) -> FileObject:
    """So they are attached with the sheet, mounted in a container, and recorded in the crate."""
    place = str(file.get("location") or file.get("path"))
    if file["class"] != "File" or "secondaryFiles" in file:
        return file
    sheet = base / (unquote(place.removeprefix("file://")) if place.startswith("file://") else place)
    listed = [found for cell in sheet_cells(sheet) if is_file_object(found := mark_existing(cell, base))]
    return file | {"secondaryFiles": listed} if listed else file


def sheet_cells(sheet: Path) -> list[str]:
    """The cells of a CSV or TSV file that could be paths; none for any other file."""
    try:
        if sheet.suffix.lower() not in (".csv", ".tsv") or not sheet.is_file() or sheet.stat().st_size > _LARGEST_SHEET:
            return []
        text = decode_any(sheet.read_bytes())
        # Spreadsheets also save a `.csv` with semicolons or tabs.
        delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count) if sheet.suffix.lower() == ".csv" else "\t"
        rows = list(csv.reader(text.split("\n"), delimiter=delimiter))
    except (OSError, csv.Error):
        return []
    return list(dict.fromkeys(cell.strip() for row in rows for cell in row if _FILE_NAME.search(cell)))


def to_strings(value: Any, spell: Callable[[FileObject], str] = lambda file: file["path"]) -> Any:
    """Staged parameters with each file object made the string that the engine expects."""
    if is_file_object(value):
        # Staging leaves alone a location that only the engine can read, such as one in S3.
        return spell(value) if "path" in value else value.get("location")
    if isinstance(value, dict):
        return {key: to_strings(item, spell) for key, item in value.items()}
    return [to_strings(item, spell) for item in value] if isinstance(value, list) else value


def final_slash(file: FileObject) -> str:
    """The slash at the end of a folder as it was given: a workflow may add a file's name to it directly."""
    return "/" if file.get(FINAL_SLASH) else ""


def write_params(plan: Plan, params: dict[str, Any]) -> Path:
    """The engine's parameter file: JSON, unless a key is a number or the like."""
    if not has_typed_keys(params):
        return write_engine_file(plan, "params.json", params)
    path = plan.layout.engine / "params.yaml"
    path.write_text(to_yaml(params), encoding="utf-8")
    return path
