"""Submit a run, follow it to its end, and save its crate."""

import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import State, TaskState
from sapporo_ext.runs.client.contract import Client
from sapporo_ext.runs.request import Submission
from sapporo_ext.runs.storage.folder import PACKAGING

_TASK_SECONDS = 1.0
_MAX_TASK_LINES = 20


@dataclass(frozen=True)
class Finished:
    run_id: str
    state: State
    system_logs: list[str]
    crate: Path


def carry_out(
    client: Client, submission: Submission, target: Path, say: Callable[[str], None], *, crate_optional: bool = False
) -> Finished:
    """`say` is given a line for each piece of progress. An interrupt cancels the run, whose crate is still saved.

    With `crate_optional`, a service that has no crate to give leaves `target` as it is.
    """
    run_id = client.submit(submission)
    say(f"run {run_id}")
    follower = _Follower(client, run_id, say)
    try:
        state = follower.follow()
    except KeyboardInterrupt:
        client.cancel(run_id)
        state = follower.follow()
    with suppress(InputError) if crate_optional else nullcontext():
        client.save_crate(run_id, target)
    return Finished(run_id, state, client.system_logs(run_id), target)


class _Follower:
    def __init__(self, client: Client, run_id: str, say: Callable[[str], None]) -> None:
        self._client = client
        self._run_id = run_id
        self._say = say
        self._began = time.monotonic()
        self._state: State | None = None
        self._told: set[str] = set()
        self._busy = False
        self._packaging, self._packaging_since, self._packaging_due = "", 0.0, 0.0

    def follow(self) -> State:
        tasks_due = time.monotonic() + _TASK_SECONDS
        while True:
            state = self._client.state(self._run_id)
            if state.is_final or (state is State.RUNNING and time.monotonic() >= tasks_due):
                asked = time.monotonic()
                self._tell_tasks()
                if not state.is_final:
                    self._tell_packaging()
                tasks_due = time.monotonic() + max(_TASK_SECONDS, 20 * (time.monotonic() - asked))
            if state is not self._state:
                self._state = state
                self._tell(state)
            if state.is_final:
                return state
            time.sleep(min(2.0, 0.03 + (time.monotonic() - self._began) / 100))

    def _tell_tasks(self) -> None:
        tasks = self._client.tasks(self._run_id)
        self._busy = any(task.state == TaskState.RUNNING for task in tasks)
        ended = [task for task in tasks if task.state != TaskState.RUNNING and task.id not in self._told]
        self._told.update(task.id for task in ended)
        if len(ended) > _MAX_TASK_LINES:
            self._tell(f"  {len(self._told):,} of {len(tasks):,} tasks have ended")
            ended = [task for task in ended if task.state == TaskState.FAILED][:_MAX_TASK_LINES]
        for task in ended:
            self._tell(f"  {task.name} {task.state.lower()}")

    def _tell_packaging(self) -> None:
        """It can only have begun when every task has ended. The longer it takes, the less often it is told."""
        now = time.monotonic()
        if self._busy or now < self._packaging_due:
            return
        line = "".join(self._client.system_logs(self._run_id)[-1:])
        if line.startswith(PACKAGING) and line != self._packaging:
            self._packaging, self._packaging_since = line, self._packaging_since or now
            self._packaging_due = now + (now - self._packaging_since) / 4
            self._tell(f"  {line}")

    def _tell(self, news: str) -> None:
        self._say(f"{time.monotonic() - self._began:6.1f} s  {news}")
