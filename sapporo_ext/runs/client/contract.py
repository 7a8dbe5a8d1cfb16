"""What a command needs of a service, whether that is in this process or behind a URL."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from sapporo_ext.base.records import State
from sapporo_ext.runs.request import Submission


@dataclass(frozen=True)
class TaskNews:
    id: str
    name: str
    state: str


class Client(Protocol):
    def submit(self, submission: Submission) -> str:
        """Start a run, and return its id."""

    def state(self, run_id: str) -> State: ...

    def tasks(self, run_id: str) -> list[TaskNews]: ...

    def system_logs(self, run_id: str) -> list[str]: ...

    def cancel(self, run_id: str) -> None: ...

    def save_crate(self, run_id: str, target: Path) -> None:
        """Put an ended run's crate in a folder, a `.zip` or a `.json`."""
