"""Finished runs of a bare Cromwell, read from their metadata."""

from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Language, Software, State
from sapporo_ext.base.values import iter_texts
from sapporo_ext.engines.cromwell.metadata import read_metadata, tasks_of
from sapporo_ext.engines.finished import FinishedRun, ListedRun, relocation
from sapporo_ext.engines.wdl_values import FileValues, typed_inputs

_EXECUTIONS = "cromwell-executions"
_STATES = {"Succeeded": State.COMPLETE, "Failed": State.EXECUTOR_ERROR, "Aborted": State.CANCELED}


def list_runs(folder: Path) -> list[ListedRun]:
    """The metadata files in a folder, and the runs in `cromwell-executions` that have none."""
    runs = {}
    for path in [folder] if folder.is_file() else sorted(folder.glob("*.json")):
        if run := read_metadata(path):
            start = run.start.timestamp() if run.start else path.stat().st_mtime
            runs[run.id] = ListedRun("cromwell", run.id, start, _STATES.get(run.status, State.RUNNING), path)
    for place in folder.glob(f"{_EXECUTIONS}/*/????????-????-*/"):
        runs.setdefault(place.name, ListedRun("cromwell", place.name, place.stat().st_mtime, State.UNKNOWN, place))
    return list(runs.values())


def read_run(listed: ListedRun, folder: Path, scratch: Path) -> FinishedRun:
    run = read_metadata(listed.record)
    if not run:
        raise InputError(
            f"{folder}: Cromwell's run {listed.name} has no metadata here. It is still going, or was started without "
            "`-m metadata.json`. From a server, save /api/workflows/v1/ID/metadata?expandSubWorkflows=true here"
        )
    launch = listed.record.parent
    then, _, below = run.workflow_root.rpartition(f"/{_EXECUTIONS}/")
    if then and not (launch / _EXECUTIONS / below).is_dir() and Path(then).is_dir():
        launch = Path(then)
    relocate, submitted = relocation(then, launch), run.submitted_files
    url = str(submitted.get("workflowUrl") or "")
    workflow = Path(relocate(url)) if url and "://" not in url else launch / f"{Path(run.workflow_name).name}.wdl"
    given = msgspec.json.decode(submitted.get("inputs") or "{}", type=dict[str, Any])
    params, inputs = typed_inputs(workflow, launch, given, relocate)
    root = relocate(run.workflow_root or _EXECUTIONS)
    values = FileValues(relocate, root, inputs)
    tasks = sorted(tasks_of(run, values, relocate), key=lambda task: task.start_time or "")
    version = next((event.get("cromwellVersion") for event in run.workflow_processing_events), None)
    return FinishedRun(
        listed,
        Language.WDL,
        Software("cromwell", version, "https://github.com/broadinstitute/cromwell"),
        launch,
        workflow,
        (run.end.timestamp() if run.end else listed.record.stat().st_mtime),
        # A server's metadata is saved at any later time, so the last task's log tells whether the folder was copied.
        Path(next((task.stderr for task in reversed(tasks) if task.stderr), root)),
        tuple(tasks),
        params=params,
        outputs=values.marked(run.named_outputs),
        logs=(listed.record,),
        work=(Path(root),),
        texts={workflow: submitted["workflow"]} if submitted.get("workflow") else {},
        error="\n".join(dict.fromkeys(iter_texts(run.failures))) or None,
        notes=tuple(
            f"The metadata lacks the tasks of {name}: save it with expandSubWorkflows=true." for name in run.unexpanded
        ),
    )
