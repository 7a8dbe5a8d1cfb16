"""MultiQC's general statistics: those that the outputs hold, or else those of a run of MultiQC over them."""

import csv
import importlib.util
import io
import json
import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from sapporo_ext.base.documents import parse_document, read_text
from sapporo_ext.base.errors import InputError, SapporoError, UnavailableError
from sapporo_ext.crate.run_record import CrateOptions
from sapporo_ext.crate.write.draft import Draft, Link, link
from sapporo_ext.crate.write.inventory import Found

Table: TypeAlias = dict[str, dict[str, float]]

STATS_NAME = "multiqc_general_stats.json"

_TABLE = "multiqc_general_stats"
_DUMP = "multiqc_data.json"
# Of those in one folder, the first is read: the dump is far larger, and says the same.
_SOURCES = (*(f"{_TABLE}.{suffix}" for suffix in ("txt", "tsv", "csv", "json", "yaml")), _DUMP)
_OFFLINE = ("--no-report", "--no-version-check", "--no-megaqc-upload", "--quiet")
_MAX_SECONDS = 1800


def multiqc_command() -> list[str]:
    """How to call MultiQC here."""
    if importlib.util.find_spec("multiqc"):
        return [sys.executable, "-P", "-m", "multiqc"]
    if program := shutil.which("multiqc"):
        return [program]
    raise UnavailableError("MultiQC is not installed; install sapporo-ext with its `multiqc` extra")


def add_multiqc(draft: Draft, outputs: Iterable[Found], options: CrateOptions, warnings: list[str]) -> Link | None:
    """A link to the statistics, if there are any. What goes wrong is added to `warnings`."""
    files = [found for found in outputs if not found.fault and not found.is_folder]
    table: Table = {}
    for found in _reports(files):
        try:
            _merge(table, _read(Path(found.path)), Path(found.path).parent.name)
        except InputError as error:
            warnings.append(f"MultiQC's statistics were not read: {error}")
    if files and options.multiqc and not table:
        try:
            table = _run(files)
        except (SapporoError, OSError) as error:
            warnings.append(f"MultiQC gave no statistics: {error}")
    if not table:
        return None
    hide = draft.redactor.text
    shown = {hide(sample): {hide(name): value for name, value in row.items()} for sample, row in table.items()}
    text = json.dumps(shown, ensure_ascii=False, sort_keys=True)
    entity = draft.add_generated(
        STATS_NAME, text, "File", name="MultiQC general statistics", encodingFormat="application/json"
    )
    entity["text"] = text if options.embed_content else None
    return link(entity)


def _reports(files: Sequence[Found]) -> Iterator[Found]:
    by_folder: dict[str, list[Found]] = {}
    for found in files:
        if found.name in _SOURCES:
            by_folder.setdefault(found.path.rpartition("/")[0], []).append(found)
    for folder in sorted(by_folder):
        yield min(by_folder[folder], key=lambda found: _SOURCES.index(found.name))


def _merge(table: Table, more: Table, report: str) -> None:
    """A statistic that an earlier report has for the same sample is kept apart, under the name of its report."""
    for sample, row in more.items():
        known = table.setdefault(sample, {})
        for name, value in row.items():
            while name in known:
                name = f"{name} ({report})"
            known[name] = value


def _read(path: Path) -> Table:
    text = read_text(path)
    try:
        rows = _parse(text, path)
        table = {str(sample): dict(_numbers(row)) for sample, row in rows.items()}
    except (ValueError, AttributeError, RecursionError, csv.Error):
        raise InputError(f"{path}: not a table of samples and statistics") from None
    return {sample: row for sample, row in table.items() if row}


def _parse(text: str, path: Path) -> Any:
    if path.suffix == ".yaml":
        return parse_document(text, str(path)) or {}
    if path.suffix == ".json":
        # Not `parse_document`, which refuses the NaN that MultiQC writes.
        data = json.loads(text)
        return data.get("report_saved_raw_data", {}).get(_TABLE, {}) if path.name == _DUMP else data
    header, *rows = filter(None, csv.reader(io.StringIO(text), delimiter="," if path.suffix == ".csv" else "\t"))
    return {row[0]: dict(zip(header[1:], row[1:], strict=False)) for row in rows}


def _numbers(row: dict[str, Any]) -> Iterator[tuple[str, float]]:
    for name, value in row.items():
        with suppress(TypeError, ValueError, OverflowError):
            if math.isfinite(number := float(value)):
                yield name, number


def _run(files: Sequence[Found]) -> Table:
    """MultiQC gets a list of files and an empty folder to work in, so it meets no link and no configuration file."""
    with tempfile.TemporaryDirectory(prefix="multiqc-") as scratch:
        listed = "".join(f"{found.path}\n" for found in files if found.path.isprintable())
        Path(scratch, "files").write_text(listed, encoding="utf-8")
        command = [*multiqc_command(), *_OFFLINE, "--outdir", "report", "--file-list", "files"]
        try:
            done = subprocess.run(
                command, cwd=scratch, stdin=subprocess.DEVNULL, capture_output=True, timeout=_MAX_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise UnavailableError(f"it was stopped after {_MAX_SECONDS} seconds") from None
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip()[-500:]
            raise UnavailableError(f"it ended with exit code {done.returncode}: {said}")
        return next(map(_read, Path(scratch).glob(f"report/*/{_TABLE}.*")), {})
