"""Whether a file of a finished run is still what the run saw."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from functools import cache

from sapporo_ext.base.files import with_parents
from sapporo_ext.base.records import TaskState
from sapporo_ext.crate.inventory import InventoryItem
from sapporo_ext.engines.finished import FinishedRun, modified

# Records cut their times to milliseconds.
_CLOCK_SECONDS = 0.002
# What may pass between two steps that belong together: a job's end and its last file, or two files of one copy.
_MOMENT_SECONDS = 2


class Edits:
    """Each file has a deadline, by which the run had read it or had finished writing it.

    `origins` gives the file for each link in the scratch folder, and `given` are the workflow's sources and inputs.
    """

    def __init__(self, run: FinishedRun, scratch: str, origins: Mapping[str, str], given: Iterable[str]) -> None:
        self._run, self._scratch, self._origins = run, f"{scratch}/", origins
        self._copied, written = run.copied, modified(run.last_written)
        self._copy_ended = written + _MOMENT_SECONDS
        self._end = run.end if self._copied else max(run.end, written)
        self._launch, self._inside = str(run.folder), tuple(f"{folder}/" for folder in (run.folder, *run.work))
        self._deadlines = dict.fromkeys(given, run.listed.start) | self._of_tasks()
        self._kept = set(map(str, run.kept))
        # A copy that keeps the files' times still gives each a new inode.
        self._same_inodes = not self._copied and _inode_changed(str(run.last_written)) < written + _MOMENT_SECONDS
        self._was_renamed = cache(self._renamed)

    def origin(self, path: str) -> str:
        return self._origins.get(path, path)

    def checksum(self, path: str) -> str | None:
        return self._run.checksums.get(self.origin(path))

    def has_changed(self, found: InventoryItem) -> bool:
        path = self.origin(found.path)
        if found.is_folder:
            # A task may add an index to a folder that it reads.
            return modified(path) > self._end and self.is_newer(path, 0)
        return self.is_newer(path, found.modified)

    def is_newer(self, path: str, written: float) -> bool:
        """Whether a file, or the link by which the run reached it, was written after its deadline."""
        if self._is_vouched_for(path) or (self._copied and path.startswith(self._inside)):
            return False
        with suppress(OSError):
            written = max(written, os.lstat(path).st_mtime)
        return written > self._deadline(path) + _CLOCK_SECONDS

    def doubt(self, found: InventoryItem) -> str | None:
        if self._is_vouched_for(path := self.origin(found.path)):
            return None
        if self._copied and path.startswith(self._inside):
            return "it is newer than the copy of the run's records" if found.modified > self._copy_ended else None
        if self._same_inodes and (
            _inode_changed(found.real) > self._end + _CLOCK_SECONDS or self._was_renamed(path.rpartition("/")[0])
        ):
            return "an older file was put in its place, or its name, owner or mode was set"
        return None

    def _is_vouched_for(self, path: str) -> bool:
        """Whether the import wrote a file, or the engine kept it."""
        return path.startswith(self._scratch) or bool(self._kept and not self._kept.isdisjoint(with_parents(path)))

    def _of_tasks(self) -> dict[str, float]:
        run, deadlines = self._run, dict[str, float]()
        for task in run.tasks:
            start = max(_seconds(task.start_time) or self._end, run.listed.start)
            for file in task.inputs:
                deadlines[file.path] = min(start, deadlines.get(file.path, start))
        for task in run.tasks:
            earlier = task.state is TaskState.CACHED and _seconds(task.end_time)
            end = min(earlier + _MOMENT_SECONDS, self._end) if earlier else self._end
            deadlines |= {file.path: end for file in task.outputs}
        return deadlines

    def _deadline(self, path: str) -> float:
        """That of the nearest folder that has one."""
        return next((self._deadlines[place] for place in with_parents(path) if place in self._deadlines), self._end)

    def _renamed(self, folder: str) -> bool:
        """Whether a folder in the launch folder got its name after the run, with all that is in it."""
        if not folder.startswith(f"{self._launch}/"):
            return False
        with suppress(OSError):
            status = os.lstat(folder)
            if status.st_ctime > max(self._end, status.st_mtime) + _CLOCK_SECONDS:
                return True
        return self._was_renamed(folder.rpartition("/")[0])


def _seconds(time: str | None) -> float:
    return datetime.fromisoformat(time).timestamp() if time else 0


def _inode_changed(path: str) -> float:
    """When a file was last given a name, an owner or a mode. A second hard link hides that, by doing the same."""
    with suppress(OSError):
        status = os.stat(path)  # noqa: PTH116
        return status.st_ctime if status.st_nlink == 1 else 0
    return 0
