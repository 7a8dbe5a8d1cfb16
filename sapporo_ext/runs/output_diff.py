"""The exact differences of an output of one run from an output of another."""

import tempfile
from pathlib import Path
from typing import Any

from sapporo_ext.base.errors import ConflictError, InputError
from sapporo_ext.runs.storage.folder import RunFolder
from sapporo_ext.runs.storage.run_files import output_path


def diff_outputs_of(
    expected: tuple[RunFolder, str], actual: tuple[RunFolder, str], records: Path | None
) -> dict[str, Any]:
    """What `diff --json` prints. Each side is a run and an output's name. The differing records go to `records`."""
    from sapporo_ext.compare.diff import diff_sides
    from sapporo_ext.compare.diff_report import diff_as_json
    from sapporo_ext.compare.shapes.contract import DiffOptions
    from sapporo_ext.compare.shapes.sides import FileSide

    first, second = (
        FileSide(_file(run, name), f"{run.run_id}/{name}", run.outputs) for run, name in (expected, actual)
    )
    with tempfile.TemporaryDirectory() as scratch:
        return diff_as_json(diff_sides(first, second, DiffOptions(Path(scratch), output=records)))


def _file(run: RunFolder, name: str) -> Path:
    if not run.final():
        raise ConflictError(f"run {run.run_id} has not ended, so its outputs may still change")
    if (file := output_path(run, name)).is_dir():
        raise InputError(f"the output {name[:200]!r} of run {run.run_id} is a folder; name a file in it")
    return file
