"""Runs and tasks in the shapes of WES. What is not known is left out, since WES allows no nulls."""

from typing import Any
from urllib.parse import quote

import msgspec

from sapporo_ext.base.records import State, Task
from sapporo_ext.base.values import FileObject, map_files
from sapporo_ext.runs.storage.folder import DamagedRunError, RunFolder, Status
from sapporo_ext.runs.storage.index import Summary


def run_summary(run: Summary) -> dict[str, Any]:
    return _known(
        run_id=run.run_id,
        state=run.state,
        start_time=_time(run.start_time),
        end_time=_time(run.end_time),
        tags=run.tags,
        name=run.name,
        workflow_type=run.language,
    )


def run_log(run: Summary, folder: RunFolder, url: str) -> dict[str, Any]:
    """`url` is the run's own. A damaged run gets its state and the reason."""
    logs = {"stdout": f"{url}/stdout", "stderr": f"{url}/stderr"}
    reply = {"run_id": run.run_id, "state": run.state, "task_logs_url": f"{url}/tasks", "outputs": {}}
    try:
        entry, status, staged = folder.entry(), folder.status(), folder.staged()
        outputs = folder.output_values() if status.state.is_final else {}
        system_logs = folder.system_logs(status)
    except DamagedRunError as error:
        return reply | {"run_log": logs | {"system_logs": [str(error)]}}
    request = msgspec.to_builtins(entry.request)
    request["workflow_type_version"] = staged.language_version if staged else entry.request.workflow_type_version
    request["workflow_engine_version"] = status.engine_version or entry.request.workflow_engine_version
    log = _known(
        name=run.name,
        cmd=status.command,
        start_time=_time(status.start_time),
        end_time=_time(status.end_time),
        exit_code=_exit_code(status),
        system_logs=system_logs,
    )
    located = {name: map_files(value, lambda file: _located(file, url)) for name, value in outputs.items()}
    return reply | {"state": status.state, "request": request, "run_log": log | logs, "outputs": located}


def task_log(task: Task, run_url: str) -> dict[str, Any]:
    url = f"{run_url}/tasks/{quote(task.id, safe='')}"
    return _known(
        id=task.id,
        name=task.name,
        step=task.step,
        state=task.state,
        attempt=task.attempt,
        cmd=task.command,
        start_time=_time(task.start_time),
        end_time=_time(task.end_time),
        exit_code=task.exit_code,
        stdout=f"{url}/stdout",
        stderr=f"{url}/stderr",
        container=task.image.name if task.image else None,
    )


def output_url(run_url: str, name: str) -> str:
    return f"{run_url}/outputs/{quote(name, errors='surrogateescape')}"


def _exit_code(status: Status) -> int | None:
    """Toil's client takes the exit code for the run's verdict, so a run that failed never has 0."""
    if status.state.is_final and status.state is not State.COMPLETE:
        return status.exit_code or None
    return status.exit_code


def _located(file: FileObject, run_url: str) -> FileObject:
    return file | {"location": output_url(run_url, file["path"])} if "path" in file else file


def _time(stamp: str | None) -> str | None:
    return stamp and stamp[:19] + "Z"


def _known(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
