"""A run's metadata, as `cromwell run -m FILE` or a server's `/metadata?expandSubWorkflows=true` gives it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.records import Image, Software, Task, TaskState
from sapporo_ext.engines.cromwell.call_names import Trail, name_of, task_id
from sapporo_ext.engines.finished import read_record
from sapporo_ext.engines.task_tools import first_program, software
from sapporo_ext.engines.wdl_values import FileValues

_MAX_METADATA_BYTES = 2**30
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
    sub_workflow_metadata: "Metadata | None" = None


class Metadata(msgspec.Struct, rename="camel"):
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

    @property
    def named_outputs(self) -> dict[str, Any]:
        """The outputs, without the workflow's name in front."""
        return {name.partition(".")[2]: value for name, value in sorted(self.outputs.items())}

    @property
    def unexpanded(self) -> list[str]:
        """The calls of subworkflows whose own metadata is missing."""
        return sorted(
            name
            for name, calls in self.calls.items()
            if any(call.sub_workflow_id and not call.sub_workflow_metadata for call in calls)
        )


def read_metadata(path: Path) -> Metadata | None:
    """None for a file that is missing, or is something else."""
    with suppress(ValueError, OSError, RecursionError):
        if path.is_file() and path.stat().st_size <= _MAX_METADATA_BYTES:
            return msgspec.json.decode(read_record(path).removeprefix("\ufeff"), type=Metadata)
    return None


def tasks_of(run: Metadata, values: FileValues, relocate: Callable[[str], str], above: Trail = ()) -> Iterator[Task]:
    """Each attempt at each task. `above` holds the calls around a subworkflow."""
    for qualified, calls in run.calls.items():
        for call in calls:
            trail = (*above, (qualified.rpartition(".")[2], call.shard_index))
            if call.sub_workflow_metadata:
                yield from tasks_of(call.sub_workflow_metadata, values, relocate, trail)
            elif not call.sub_workflow_id:
                yield _task(call, *name_of(trail), values, relocate)


def _task(call: _Call, step: str, name: str, values: FileValues, relocate: Callable[[str], str]) -> Task:
    state = _TASK_STATES.get(call.execution_status, TaskState.RUNNING)
    # Only the image that Cromwell says it used: a back end may pass over the one that a task names.
    used = call.docker_image_used
    image = used and str(call.runtime_attributes.get("docker") or used)
    tool = software(first_program(call.command_line), image=image)
    return Task(
        id=task_id(name, call.attempt),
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
