"""Bringing the logs of tasks out of the engine's scratch space, to where the crate packs them."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sapporo_ext.base.files import is_inside
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task
from sapporo_ext.crate.inventory import Inode, Inventory, InventoryItem
from sapporo_ext.crate.run_record import RunRecord
from sapporo_ext.crate.write.bounds import Bounds
from sapporo_ext.crate.write.draft import encode
from sapporo_ext.crate.write.redaction import Redactor


def gather_logs(
    record: RunRecord, inventory: Inventory, redactor: Redactor, bounds: Bounds
) -> dict[str, dict[str, InventoryItem]]:
    """The logs by task id and stream. One that is empty, holds a secret or is a file of the workflow is left out."""
    folder = RunLayout(record.root).logs / "tasks"
    if not is_inside(folder, record.root):
        return {}
    data = {found.inode for found in inventory.files()}
    logs: dict[str, dict[str, InventoryItem]] = {}
    for task in record.tasks:
        for stream, source in _written(task, inventory, data):
            target = folder / f"{encode(task.id).replace('/', '%2F')}.{stream}.log"
            with suppress(OSError):
                if not redactor.finds_in(source):
                    if source != target:
                        bounds.bring(source, target)
                    logs.setdefault(task.id, {})[stream] = inventory.find(target)
    return logs


def _written(task: Task, inventory: Inventory, data: set[Inode]) -> Iterator[tuple[str, Path]]:
    for stream, path in (("stdout", task.stdout), ("stderr", task.stderr)):
        with suppress(OSError):
            status = os.lstat(path or "")
            if path and status.st_size and (status.st_dev, status.st_ino) not in data and inventory.allows(path):
                yield stream, Path(path)
