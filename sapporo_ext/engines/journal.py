"""The journal of tasks, which an engine's hook writes while the run goes on.

`engine/tasks.jsonl` has one JSON object a line, with fields of `Task`. A line whose `id` was seen before
updates that task, and its `process` is added to the task's `processes`.
Times are POSIX seconds, or text as in `Task`.
"""

from typing import Any

import msgspec

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.files import write_atomic
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task
from sapporo_ext.engines.tail import Follower, follow

JOURNAL = "tasks.jsonl"


def read_tasks(layout: RunLayout) -> list[Task]:
    """The tasks in the order of their first lines. A damaged or half-written line is passed over."""
    return follow(_Reader, layout)


def write_tasks(layout: RunLayout, tasks: list[Task]) -> None:
    """Write the journal of a run whose engine has no hook."""
    write_atomic(layout.engine / JOURNAL, msgspec.json.Encoder().encode_lines(tasks))


class _Reader:
    def __init__(self, layout: RunLayout) -> None:
        self._journal = Follower(layout.engine / JOURNAL)
        self._fields: dict[str, dict[str, Any]] = {}
        self._tasks: dict[str, Task] = {}

    def is_current(self) -> bool:
        return self._journal.is_same_file()

    def read(self) -> list[Task]:
        changed = {}
        for line in self._journal.added().split(b"\n"):
            try:
                update = msgspec.json.decode(line)
                for key in ("start_time", "end_time"):
                    if isinstance(update.get(key), int | float):
                        update[key] = timestamp(update[key])
                changed[update["id"]] = self._fields.setdefault(update["id"], {})
                if "process" in update:
                    changed[update["id"]].setdefault("processes", []).append(update.pop("process"))
                changed[update["id"]].update(update)
            except (ValueError, TypeError, KeyError, AttributeError, OverflowError, OSError):
                continue
        for task_id, fields in changed.items():
            try:
                self._tasks[task_id] = msgspec.convert(fields, Task)
            except msgspec.ValidationError:
                continue
        return list(self._tasks.values())
