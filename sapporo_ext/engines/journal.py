"""The journal of tasks, which an engine's hook writes while the run goes on.

`engine/tasks.jsonl` has one JSON object a line, with fields of `Task`. A line whose `id` was seen before
updates that task. Times are POSIX seconds.
"""

import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task

_KEPT_JOURNALS = 8
_SEAM_BYTES = 256


@dataclass
class _Reading:
    """How far a journal was read. `seam` is the text before `offset`, by which the same file is known again."""

    offset: int = 0
    seam: bytes = b""
    fields: dict[str, dict[str, Any]] = field(default_factory=dict)
    tasks: dict[str, Task] = field(default_factory=dict)


# A client pages through a long list, or polls it, so only what was added since the last call is parsed.
_readings: OrderedDict[Path, _Reading] = OrderedDict()
_lock = threading.Lock()


def read_tasks(layout: RunLayout) -> list[Task]:
    """The tasks in the order of their first lines. A damaged or half-written line is passed over."""
    path = layout.engine / "tasks.jsonl"
    with _lock:
        try:
            reading = _read_on(path, _readings.pop(path, _Reading()))
        except OSError:
            return []
        _readings[path] = reading
        if len(_readings) > _KEPT_JOURNALS:
            _readings.popitem(last=False)
        return list(reading.tasks.values())


def _read_on(path: Path, reading: _Reading) -> _Reading:
    with path.open("rb") as stream:
        stream.seek(reading.offset - len(reading.seam))
        if stream.read(len(reading.seam)) != reading.seam:
            reading = _Reading()
            stream.seek(0)
        added = stream.read()
    added = added[: added.rfind(b"\n") + 1]
    reading.offset += len(added)
    reading.seam = (reading.seam + added[-_SEAM_BYTES:])[-_SEAM_BYTES:]
    changed = {}
    for line in added.splitlines():
        try:
            update = msgspec.json.decode(line)
            for key in ("start_time", "end_time"):
                if update.get(key) is not None:
                    update[key] = timestamp(update[key])
            changed[update["id"]] = reading.fields.setdefault(update["id"], {})
            changed[update["id"]].update(update)
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, OSError):
            continue
    for task_id, fields in changed.items():
        try:
            reading.tasks[task_id] = msgspec.convert(fields, Task)
        except msgspec.ValidationError:
            continue
    return reading
