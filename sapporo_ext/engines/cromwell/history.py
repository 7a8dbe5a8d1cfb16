"""A run's metadata, as `cromwell run -m FILE` or a server's `/metadata?expandSubWorkflows=true` gives it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Image, Language, Software, State, Task, TaskState
from sapporo_ext.base.values import iter_texts
from sapporo_ext.engines.finished import FinishedRun, ListedRun, read_record, relocation
from sapporo_ext.engines.task_tools import first_program, software
from sapporo_ext.engines.wdl_values import FileValues, typed_inputs

_EXECUTIONS = "cromwell-executions"
_MAX_METADATA_BYTES = 2**30
_STATES = {"Succeeded": State.COMPLETE, "Failed": State.EXECUTOR_ERROR, "Aborted": State.CANCELED}
_TASK_STATES = {
    "Done": TaskState.COMPLETE,
    "Failed": TaskState.FAILED,
    "RetryableFailure": TaskState.FAILED,
    "Aborted": TaskState.CANCELED,
}


class _Call(msgspec.Struct, rename="camel"):
    execution_status: str = ""
    shard_index: int = -1
    attempt: int = 1
    command_line: str = ""
    inputs: dict[str, Any] = {}
    outputs: dict[str, Any] = {}
    return_code: int | None = None
    start: datetime | None = None
    end: datetime | None = None
    stdout: str | None = None
    stderr: str | None = None
    call_caching: dict[str, Any] = {}
    runtime_attributes: dict[str, Any] = {}
    docker_image_used: str | None = None
    sub_workflow_id: str | None = None
    sub_workflow_metadata: "_Workflow | None" = None


class _Workflow(msgspec.Struct, rename="camel"):
    id: str
    status: str
    calls: dict[str, list[_Call]]
    workflow_name: str = "workflow"
    workflow_root: str = ""
    start: datetime | None = None
    end: datetime | None = None
    outputs: dict[str, Any] = {}
    submitted_files: dict[str, Any] = {}
    workflow_processing_events: list[dict[str, Any]] = []
    failures: list[Any] = []


def list_runs(folder: Path) -> list[ListedRun]:
    """The metadata files in a folder, and the runs in `cromwell-executions` that have none."""
    runs = {}
    for path in [folder] if folder.is_file() else sorted(folder.glob("*.json")):
        if run := _metadata(path):
            start = run.start.timestamp() if run.start else path.stat().st_mtime
            runs[run.id] = ListedRun("cromwell", run.id, start, _STATES.get(run.status, State.RUNNING), path)
    for place in folder.glob(f"{_EXECUTIONS}/*/????????-????-*/"):
        runs.setdefault(place.name, ListedRun("cromwell", place.name, place.stat().st_mtime, State.UNKNOWN, place))
    return list(runs.values())


def read_run(listed: ListedRun, folder: Path, scratch: Path) -> FinishedRun:
    run = _metadata(listed.record)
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
    tasks = sorted(_tasks(run, "", "", values, relocate), key=lambda task: task.start_time or "")
    version = next((event.get("cromwellVersion") for event in run.workflow_processing_events), None)
    unexpanded = sorted(name for name, calls in run.calls.items() if any(map(_is_unexpanded, calls)))
    return FinishedRun(
        listed,
        Language.WDL,
        Software("cromwell", version, "https://github.com/broadinstitute/cromwell"),
        launch,
        workflow,
        (run.end.timestamp() if run.end else listed.record.stat().st_mtime),
        # A server's metadata is saved at any later time, so the last task's log tells whether the folder was copied.
        Path(next((task.stderr for task in reversed(tasks) if task.stderr), listed.record)),
        tuple(tasks),
        params=params,
        outputs={name.partition(".")[2]: values.marked(value) for name, value in sorted(run.outputs.items())},
        logs=(listed.record,),
        work=(Path(root),),
        texts={workflow: submitted["workflow"]} if submitted.get("workflow") else {},
        error="\n".join(dict.fromkeys(iter_texts(run.failures))) or None,
        notes=tuple(
            f"The metadata lacks the tasks of {name}: save it with expandSubWorkflows=true." for name in unexpanded
        ),
    )


def _metadata(path: Path) -> _Workflow | None:
    with suppress(ValueError, OSError, RecursionError):
        if path.is_file() and path.stat().st_size <= _MAX_METADATA_BYTES:
            return msgspec.json.decode(read_record(path).removeprefix("\ufeff"), type=_Workflow)
    return None


def _is_unexpanded(call: _Call) -> bool:
    return bool(call.sub_workflow_id and not call.sub_workflow_metadata)


def _tasks(
    run: _Workflow, steps: str, names: str, values: FileValues, relocate: Callable[[str], str]
) -> Iterator[Task]:
    """`steps` and `names` are those of the calls around a subworkflow."""
    for qualified, calls in run.calls.items():
        # Cromwell makes a subworkflow of each scatter inside another.
        own = "" if qualified.startswith("ScatterAt") else qualified.rpartition(".")[2]
        for call in calls:
            name = names + own + (f"[{call.shard_index}]" if call.shard_index >= 0 else "")
            if call.sub_workflow_metadata:
                yield from _tasks(
                    call.sub_workflow_metadata, steps + own + "." * bool(own), f"{name}.", values, relocate
                )
            elif not call.sub_workflow_id:
                yield _task(call, steps + own, name, values, relocate)


def _task(call: _Call, step: str, name: str, values: FileValues, relocate: Callable[[str], str]) -> Task:
    state = _TASK_STATES.get(call.execution_status, TaskState.RUNNING)
    # Only the image that Cromwell says it used: a back end may pass over the one that a task names.
    used = call.docker_image_used
    image = used and str(call.runtime_attributes.get("docker") or used)
    tool = software(first_program(call.command_line), image=image)
    return Task(
        id=f"{name.replace('[', '-').replace(']', '')}.{call.attempt}",
        name=name,
        step=step,
        state=TaskState.CACHED if state is TaskState.COMPLETE and call.call_caching.get("hit") else state,
        command=("bash", "-c", call.command_line.strip("\n")) if call.command_line else (),
        start_time=timestamp(call.start.timestamp()) if call.start else None,
        end_time=timestamp(call.end.timestamp()) if call.end else None,
        exit_code=call.return_code,
        attempt=call.attempt,
        stdout=call.stdout and relocate(call.stdout),
        stderr=call.stderr and relocate(call.stderr),
        tool=Software(str(tool["name"]), tool["version"]) if tool else None,
        image=Image(image, (used or "").partition("@")[2] or None) if image else None,
        inputs=values.ports(call.inputs),
        outputs=values.ports(call.outputs),
    )
