"""The handler that compares one output of two runs, record by record."""

from pathlib import Path
from typing import Any

from sapporo_ext.api.downloads import zip_reply
from sapporo_ext.base.errors import ConflictError, InputError
from sapporo_ext.base.files import walk_files
from sapporo_ext.runs.storage.run_files import output_path
from sapporo_ext.web.call import current


def diff_outputs(a: str, b: str, path: str, download: bool, path_b: str = "") -> Any:
    from sapporo_ext.compare.diff import diff_sides
    from sapporo_ext.compare.diff_report import diff_as_json
    from sapporo_ext.compare.shapes.contract import DiffOptions
    from sapporo_ext.compare.shapes.sides import FileSide

    call, sides = current(), []
    for run_id, name in ((a, path), (b, path_b or path)):
        folder = call.service.find(run_id, call.user)
        if not folder.final():
            raise ConflictError(f"run {run_id} has not ended, so its outputs may still change")
        if (file := output_path(folder, name)).is_dir():
            raise InputError(f"the output {name[:200]!r} of run {run_id} is a folder; name a file in it")
        sides.append(FileSide(file, f"{run_id}/{name}", folder.outputs))
    scratch, records = call.scratch_folder(), call.scratch_folder() / "records"
    records.mkdir()
    diff = diff_sides(sides[0], sides[1], DiffOptions(scratch, output=records if download else None))
    if download:
        return call.send(zip_reply([(file.name, file) for file in walk_files(records)], f"{Path(path).name}.diff"))
    return diff_as_json(diff)
