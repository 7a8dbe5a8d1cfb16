"""Scanning the files of a run's tasks ahead of its crate, and letting go of the temporary ones that were held."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from sapporo_ext.base.files import is_inside
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task, TaskState
from sapporo_ext.crate.inventory import Depth, Inventory, InventoryItem
from sapporo_ext.crate.scan_journal import ScanJournal, ScanRecord
from sapporo_ext.crate.scan_memory import ScanMemory
from sapporo_ext.engines.resume import moved_between
from sapporo_ext.features.model import ScanOptions
from sapporo_ext.features.stamps import Stamp
from sapporo_ext.runs.execution.stage import host_inputs
from sapporo_ext.runs.storage.folder import RunFolder
from sapporo_ext.runs.storage.store import remove_tree

Progress = Callable[[int, int], None]


class TaskScanner:
    """What it finds goes to `memory`, from which the crate describes a file even when that is gone."""

    def __init__(self, folder: RunFolder, memory: ScanMemory) -> None:
        self._folder, self._memory = folder, memory
        self._settings = folder.entry().settings
        self._held = os.path.realpath(folder.root) + str(folder.held).removeprefix(str(folder.root)) + "/"

    def is_held(self, task: Task) -> bool:
        place = self._folder.held / task.id
        return task.id.isalnum() and place.is_dir() and is_inside(place, self._folder.root)

    def scan_outputs(self, tasks: Sequence[Task], progress: Progress) -> str | None:
        """Returns the reason if `progress` stopped the scan. What was held is then held still."""
        holding = {task.id for task in tasks if self.is_held(task)}
        places = {}
        for task_id, file in ((task.id, file) for task in tasks for file in task.outputs):
            held = f"{self._folder.held}/{task_id}{file.path}"
            places[held if task_id in holding and os.path.lexists(held) else file.path] = file.path
        inventory = self._find(places)
        # A file can be moved into the hold just as it is looked at, but only once.
        if holding and any(one.fault for place in places for one in _all_of(inventory.find(place))):
            inventory = self._find(places)
        for place, path in places.items():
            for found in _all_of(inventory.find(place)):
                self._choose_depth(found, is_intermediate=place != path)
        self._scan(inventory, places, progress)
        for task_id in () if inventory.stopped else holding:
            self._release(task_id)
        return inventory.stopped

    def scan_inputs(self, paths: Iterable[str], progress: Progress) -> list[Path]:
        """Returns the files of the host among them that the crate will pack."""
        places = {path: path for path in paths}
        self._scan(inventory := self._find(places), places, progress)
        packed = (found for found in inventory.files() if found.size <= self._settings.max_packed_input_bytes)
        outside = (Path(found.real) for found in packed if not is_inside(Path(found.real), self._folder.root))
        # Without a launch folder, inputs are packed before the engine starts.
        return list(outside) if self._folder.entry().launch else []

    def inherit(self, earlier: RunLayout, tasks: Iterable[Task]) -> None:
        """A task whose result is used again keeps the description of the temporary files that it made then."""
        reused = (file.path for task in tasks if task.state is TaskState.CACHED for file in task.outputs)
        gone = {path for path in reused if not os.path.lexists(path) and not self._memory.recall(path)}
        moved = {}
        for record in ScanJournal(earlier.scans).added() if gone else ():
            path, real = (moved_between(earlier, self._folder, one) for one in (record.path, record.real))
            moved[path] = replace(record, path=path, real=real)
        tops = [moved[path] for path in gone if path in moved]
        below = (moved.get(f"{top.path}/{name}") for top in tops for name in top.members or ())
        self._memory.remember([*tops, *filter(None, below)])

    def _choose_depth(self, found: InventoryItem, *, is_intermediate: bool) -> None:
        """A file that may yet prove to be an output is left for the crate, unless it is read in full either way."""
        if not found.gone:
            settings = self._settings
            depth = Depth.choose(found.size, settings.describe_intermediates, settings.max_scanned_intermediate_bytes)
            found.depth = depth if is_intermediate or depth is Depth.FULL else Depth.SIZE
            found.sha1 = not is_intermediate

    def _find(self, places: Iterable[str]) -> Inventory:
        inventory = Inventory(self._bounds, memory=self._memory)
        for place in places:
            inventory.find(place)
        return inventory

    def _scan(self, inventory: Inventory, places: dict[str, str], progress: Progress) -> None:
        self._memory.thorough = True
        try:
            inventory.scan(ScanOptions(content=self._settings.embed_content), progress)
        finally:
            self._memory.thorough = False
        self._memory.remember(
            self._record(inventory, found, os.path.normpath(path) + found.path.removeprefix(os.path.normpath(place)))
            for place, path in places.items()
            for found in _all_of(inventory.find(place))
            if not found.fault
        )

    def _record(self, inventory: Inventory, found: InventoryItem, path: str) -> ScanRecord:
        stamp = Stamp(found.inode[1], found.size, found.modified_ns, 0)
        real = found.real
        if real.startswith(self._held):
            real = os.path.realpath("/" + real.removeprefix(self._held).partition("/")[2])
        if found.is_folder:
            names = (member.path[len(found.path) + 1 :] for member in found.members)
            return ScanRecord(path, real, stamp, members=tuple(names))
        facts = None if found.depth is Depth.SIZE else inventory.facts(found)
        return ScanRecord(path, real, stamp, facts, found.depth is Depth.FULL)

    def _release(self, task_id: str) -> None:
        """The folder is renamed first, after which the hook can move nothing more into it."""
        released = self._folder.held / f"{task_id}.released"
        with suppress(OSError):
            (self._folder.held / task_id).rename(released)
        if not released.is_symlink():
            remove_tree(released)

    @cached_property
    def _bounds(self) -> list[str]:
        folder, staged = self._folder, self._folder.staged()
        own = [f"{os.path.realpath(folder.root)}/{one.name}" for one in (folder.files, folder.inputs, folder.work)]
        own.append(f"{os.path.realpath(folder.root)}/{folder.outputs.name}")
        outside = [*map(Path, self._settings.data_roots), *(host_inputs(staged) if staged else ())]
        return [*own, *(os.path.realpath(path) for path in outside)]


def _all_of(found: InventoryItem) -> tuple[InventoryItem, ...]:
    return found, *found.members
