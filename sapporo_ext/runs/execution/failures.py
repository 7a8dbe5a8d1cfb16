"""Whose fault it was: the workflow's (EXECUTOR_ERROR), or ours or the machine's (SYSTEM_ERROR)."""

import os
import signal
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sapporo_ext.backends.contract import JobStatus
from sapporo_ext.base.files import read_tail
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import State, Task, TaskState

_CANNOT_EXECUTE = (126, 127)
_FATAL_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGABRT, signal.SIGKILL, signal.SIGSEGV, signal.SIGTERM)
_FULL_DISK_BYTES = 8 * 2**20


@dataclass(frozen=True)
class Verdict:
    state: State
    reason: str | None = None


CANCELED = Verdict(State.CANCELED, "The run was canceled.")
DISK_FULL = Verdict(State.SYSTEM_ERROR, "The disk of the run folder is full. Free some space, then resume the run.")


@dataclass(frozen=True)
class Results:
    """What an engine left. `system_fault` is set when the machine failed a task, or the outputs cannot be read."""

    outputs: dict[str, Any] = field(default_factory=dict)
    tasks: tuple[Task, ...] = ()
    notes: tuple[str, ...] = ()
    system_fault: str | None = None


def verdict_of_job(status: JobStatus) -> Verdict:
    """For a job that was ended from outside."""
    if status.canceled:
        return Verdict(State.CANCELED, status.reason)
    return Verdict(State.EXECUTOR_ERROR if status.workflow_at_fault else State.SYSTEM_ERROR, status.reason)


def verdict_of_exit(code: int, results: Results, layout: RunLayout) -> Verdict:
    """For an engine that ended by itself. A signal is given as 128 plus its number."""
    if code == 0 and not results.system_fault:
        return Verdict(State.COMPLETE)
    if _is_full(layout.root):
        return DISK_FULL
    if results.system_fault:
        return Verdict(State.SYSTEM_ERROR, results.system_fault)
    engine_said = _quote("The engine's log", read_tail(layout.stderr) or read_tail(layout.stdout))
    failed = _failed_task(results.tasks)
    # Some engines exit with the code of the task that failed.
    if code - 128 in _FATAL_SIGNALS and not (failed and failed.exit_code == code):
        name = signal.Signals(code - 128).name
        cause = ", by someone or because memory ran out" if name == "SIGKILL" else ""
        return Verdict(State.SYSTEM_ERROR, f"The engine was killed ({name}){cause}. The run can be resumed.")
    if failed:
        how = f" with exit code {failed.exit_code}" if failed.exit_code else ""
        task = f" (task {failed.name})" if failed.name != failed.step else ""
        said = _quote("Its error output", read_tail(Path(failed.stderr)) if failed.stderr else "")
        return Verdict(State.EXECUTOR_ERROR, f"Step {failed.step}{task} failed{how}.{said or engine_said}")
    if code in _CANNOT_EXECUTE:
        reason = f"The engine could not be started (exit code {code}); `sapporo-ext doctor` shows what is installed."
        return Verdict(State.SYSTEM_ERROR, reason + engine_said)
    return Verdict(State.EXECUTOR_ERROR, f"The engine ended with exit code {code}.{engine_said}")


def _failed_task(tasks: tuple[Task, ...]) -> Task | None:
    """The first task whose last attempt failed."""
    last_attempts = {task.name: task for task in tasks}
    failed = [task for task in last_attempts.values() if task.state is TaskState.FAILED]
    return min(failed, key=lambda task: task.end_time or "~", default=None)


def _quote(what: str, tail: str) -> str:
    return f" {what} ends:\n{tail}" if tail else ""


def _is_full(folder: Path) -> bool:
    """The job's reserve has been given back by now, so a disk that was full has about that much free."""
    disk = os.statvfs(folder)
    return bool(disk.f_blocks) and disk.f_bavail * disk.f_frsize < _FULL_DISK_BYTES
