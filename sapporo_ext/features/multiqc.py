"""MultiQC's general statistics: read from the reports among some files, or made by running MultiQC on them."""

import importlib.util
import math
import re
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from sapporo_ext.base.documents import parse_document, read_text
from sapporo_ext.base.errors import InputError, LimitError, SapporoError, UnavailableError

Samples: TypeAlias = dict[str, dict[str, int | float]]

MAX_VALUES = 200_000
MAX_SECONDS = 900
_MAX_BYTES = 256 * 2**20
_TABLE = re.compile(r"(?i)multiqc_general_stats\.(txt|tsv|csv|json|ya?ml)")
_DUMP = "multiqc_data.json"
_OPTIONS = ("--no-report", "--no-version-check", "--no-megaqc-upload", "--no-ansi", "--quiet", "--data-format", "json")


@dataclass(frozen=True)
class GeneralStats:
    """`samples` maps sample to statistic to number, and is empty when there are none."""

    samples: Samples = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def general_stats(paths: Iterable[Path], *, run: bool = False) -> GeneralStats:
    """The statistics of the reports among regular files; if there is no report and `run` is set, of a new one.

    No other file is read, and a failure is a warning. A statistic that an earlier report has for the same sample is
    kept apart, with the name of its folder in brackets.
    """
    paths = list(paths)
    reports = _reports(paths)
    if run and paths and not reports:
        try:
            return GeneralStats(_run(paths))
        except (SapporoError, OSError) as error:
            return GeneralStats(warnings=(f"no MultiQC statistics: {error}",))
    samples: Samples = {}
    warnings = []
    for report in reports:
        try:
            _merge(samples, _read(report), report.parent.name)
        except SapporoError as error:
            cause = str(error).replace(str(report), f"{report.parent.name}/{report.name}")
            warnings.append(f"MultiQC statistics not read: {cause}")
    return GeneralStats(samples, tuple(warnings))


def multiqc_command() -> list[str]:
    """How to call MultiQC here: the extra, or else the program on PATH. Raises `UnavailableError` for neither."""
    if importlib.util.find_spec("multiqc"):
        return [sys.executable, "-P", "-m", "multiqc"]
    if program := shutil.which("multiqc"):
        return [program]
    raise UnavailableError("MultiQC is not installed; install sapporo-ext with its `multiqc` extra")


def _merge(samples: Samples, more: Samples, label: str) -> None:
    for sample, row in more.items():
        known = samples.setdefault(sample, {})
        for name, value in row.items():
            while name in known:
                name = f"{name} ({label})"
            known[name] = value


def _reports(paths: Sequence[Path]) -> list[Path]:
    """One file of each data folder: the table or, failing that, the dump of everything, which is far larger."""
    dumps = sorted(path for path in paths if path.name.lower() == _DUMP)
    tables = sorted(path for path in paths if _TABLE.fullmatch(path.name))
    return sorted({path.parent: path for path in (*dumps, *tables)}.values())


def _read(report: Path) -> Samples:
    text, suffix = read_text(report, _MAX_BYTES), report.suffix.lower()
    if suffix == ".json":
        table = _from_json(text, report)
    elif suffix in (".yaml", ".yml"):
        table = parse_document(text, str(report))
    else:
        table = _from_rows(text, "," if suffix == ".csv" else "\t", report)
    if not isinstance(table, dict) or not all(isinstance(row, dict) for row in table.values()):
        raise InputError(f"{report}: not a table of samples and statistics")
    if sum(map(len, table.values())) > MAX_VALUES:
        raise LimitError(f"{report}: more than the limit of {MAX_VALUES:,} values")
    return {name: numbers for name, row in table.items() if (numbers := _numbers(row))}


def _from_json(text: str, report: Path) -> Any:
    import json

    try:
        # Not `parse_document`, which refuses the NaN that MultiQC writes for a missing value.
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{report}: not valid JSON: {error}") from None
    if report.name.lower() != _DUMP or not isinstance(document, dict):
        return document
    saved = document.get("report_saved_raw_data")
    if isinstance(saved, dict) and "multiqc_general_stats" in saved:
        return saved["multiqc_general_stats"]
    # One section for each module: a list of them in older releases, a mapping in newer ones.
    sections = document.get("report_general_stats_data") or []
    table: dict[str, Any] = {}
    try:
        for section in sections.values() if isinstance(sections, dict) else sections:
            for name, row in section.items():
                table[name] = row | table.get(name, {})
    except (AttributeError, TypeError):
        return None
    return table


def _from_rows(text: str, delimiter: str, report: Path) -> dict[str, dict[str, str]]:
    import csv

    try:
        header, *rows = [row for row in csv.reader(text.split("\n"), delimiter=delimiter) if any(row)] or [[]]
    except csv.Error as error:
        raise InputError(f"{report}: {error}") from None
    return {row[0]: dict(zip(header[1:], row[1:], strict=False)) for row in rows}


def _numbers(row: Mapping[str, Any]) -> dict[str, int | float]:
    numbers: dict[str, int | float] = {}
    for name, cell in row.items():
        try:
            value = math.nan if isinstance(cell, bool) else float(cell)
        except (TypeError, ValueError, OverflowError):
            continue
        if math.isfinite(value):
            numbers[name] = int(value) if value.is_integer() and abs(value) < 2**53 else value
    return numbers


def _run(paths: Sequence[Path]) -> Samples:
    import subprocess
    import tempfile

    # MultiQC takes settings from the folder that it starts in, so that is an empty one.
    with tempfile.TemporaryDirectory() as scratch:
        listed = (bytes(path.absolute()) for path in paths if "\n" not in str(path))
        Path(scratch, "files").write_bytes(b"\n".join(listed))
        command = [*multiqc_command(), *_OPTIONS, "--outdir", "out", "--file-list", "files"]
        try:
            done = subprocess.run(
                command, cwd=scratch, stdin=subprocess.DEVNULL, capture_output=True, timeout=MAX_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise UnavailableError(f"MultiQC did not end within the limit of {MAX_SECONDS} seconds") from None
        if reports := _reports(list(Path(scratch).glob("out/*/*"))):
            return _read(reports[0])
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise UnavailableError(f"MultiQC exited with {done.returncode}: {last[:300]}")
    return {}
