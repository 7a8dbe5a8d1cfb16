"""The handler that compares one output of two runs, record by record."""

from pathlib import Path
from typing import Any

import flask

from sapporo_ext.api.downloads import zip_reply
from sapporo_ext.base.files import walk_files
from sapporo_ext.runs.output_diff import diff_outputs_of
from sapporo_ext.web.call import current


def diff_outputs(a: str, b: str, path: str, download: bool, path_b: str = "") -> Any:
    call = current()
    sides = [(call.service.find(run_id, call.user), name) for run_id, name in ((a, path), (b, path_b or path))]
    records = call.scratch_folder() if download else None
    diff = call.service.heavy.run(diff_outputs_of, sides[0], sides[1], records)
    if records:
        return call.send(zip_reply([(file.name, file) for file in walk_files(records)], f"{Path(path).name}.diff"))
    return flask.jsonify(diff)
