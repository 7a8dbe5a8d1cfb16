"""Scanning each task's files when it ends, while the engine goes on: `python -m` this module with the run's folder.

That is a process of its own, so that the job keeps its priority for the crate. A byte on its standard input
tells it to end after the files that it is reading. When that pipe closes, it ends at once.
"""

import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from sapporo_ext.base.records import Task, TaskState
from sapporo_ext.base.values import iter_files
from sapporo_ext.engines import find_engines
from sapporo_ext.engines.contract import Engine
from sapporo_ext.runs.execution.progress import PackagingProgress
from sapporo_ext.runs.storage.folder import RunFolder
from sapporo_ext.runs.storage.store import remove_tree

T = TypeVar("T")

_NICENESS, _NICEST = 10, 19
# The load for each core above which a low priority gets little time.
_BUSY = 1.5
_POLL_SECONDS = 0.1
_ENDING_SECONDS = 2.0
# Less than this is scanned sooner than a process starts.
_LARGE = 16 * 2**20
_FILE_WEIGHT = 32 * 2**10
_READING, _IDLE = b"r", b"i"


class EarlyScan:
    """The job's side. The process is started once there is enough for it to do, so a small run pays nothing."""

    def __init__(self, folder: RunFolder, engine: Engine) -> None:
        self._folder = folder
        self._queue = _Queue(folder, engine)
        self._process: subprocess.Popen[bytes] | None = None
        self._state = _IDLE
        self._due = float("inf")
        self._failed = False

    def tick(self) -> None:
        """To be called often while the engine runs. Should the early scan fail, the files are scanned at the end."""
        if self._process:
            self._listen()
            self._failed = self._process.poll() is not None
        elif not self._failed:
            try:
                if self._queue.refresh() and self._is_worth_starting():
                    self._start()
            except Exception:
                traceback.print_exc()
                self._failed = True
        if self._failed and self._folder.held.is_dir():
            # Without the folder, a hook neither holds files nor waits for a scan that will not come.
            with suppress(OSError):
                self._folder.held.rename(abandoned := self._folder.work / "abandoned")
                remove_tree(abandoned)

    def finish(self, stopped: Callable[[], object]) -> None:
        """End the process: at once, unless it is in the midst of a large file, which would be read twice."""
        if not (process := self._process):
            return
        assert process.stdin
        with suppress(OSError):
            process.stdin.write(b".")
        while self._listen() == _READING and process.poll() is None and not stopped():
            time.sleep(0.01)
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.stdin.close()
        process.wait()

    def _is_worth_starting(self) -> bool:
        """Not for the outputs of the last task, after which the engine ends before the process has started."""
        if self._queue.weight >= _LARGE:
            self._due = min(self._due, time.monotonic() + (0 if self._queue.is_busy else _ENDING_SECONDS))
        return time.monotonic() >= self._due or any(self._folder.held.glob("*"))

    def _start(self) -> None:
        command, pipe = [sys.executable, "-P", "-m", __name__, str(self._folder.root)], subprocess.PIPE
        self._process = subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe, start_new_session=True)
        assert self._process.stdout
        os.set_blocking(self._process.stdout.fileno(), False)

    def _listen(self) -> bytes:
        assert self._process and self._process.stdout
        self._state = (self._process.stdout.read(2**16) or self._state)[-1:]
        return self._state


class _Queue:
    """The tasks that have ended and the inputs that are known, until they are taken to be scanned."""

    def __init__(self, folder: RunFolder, engine: Engine) -> None:
        self._folder, self._engine = folder, engine
        self.tasks: list[tuple[Task, int]] = []
        self.inputs: list[tuple[str, int]] = []
        self.weight = 0
        self.is_busy = False
        self._ended: set[str] = set()
        self._seen: set[str] = set()
        self._due = 0.0
        staged = folder.staged()
        named = (file["path"] for file in iter_files(staged.params if staged else {}) if "path" in file)
        self._add_inputs(str(folder.root / path) for path in named)

    def refresh(self) -> bool:
        """Look for news, unless that was done a moment ago. With many tasks, the pause grows."""
        began = time.monotonic()
        if began < self._due:
            return False
        tasks = [task for task in self._engine.tasks(self._folder) if task.id not in self._ended]
        for task in sorted(tasks, key=lambda task: task.end_time or ""):
            self._seen.update(file.path for file in task.outputs)
            if task.state is not TaskState.RUNNING:
                self._ended.add(task.id)
            if task.state in (TaskState.COMPLETE, TaskState.CACHED):
                self.tasks.append((task, weight := sum(_weigh(file.path) for file in task.outputs)))
                self.weight += weight
        self.is_busy = any(task.state is TaskState.RUNNING for task in tasks)
        self._add_inputs(file.path for task in tasks for file in task.inputs)
        self._due = time.monotonic() + max(_POLL_SECONDS, 20 * (time.monotonic() - began))
        return True

    def _add_inputs(self, paths: Iterable[str]) -> None:
        """An input in `work/` is some task's output, or a copy of an input that is scanned by its own path."""
        work = os.path.realpath(self._folder.work) + "/"
        for path in paths:
            if path not in self._seen and not (real := os.path.realpath(path)).startswith(work):
                if real not in self._seen:
                    self.inputs.append((real, weight := _weigh(real)))
                    self.weight += weight
                self._seen.add(real)
            self._seen.add(path)


def _weigh(path: str) -> int:
    """About how long a file or folder takes to scan, in bytes; a folder is counted only until it is large."""
    weight = 0
    files = (f"{parent}/{name}" for parent, _, names in os.walk(path) for name in names)
    for file in files if os.path.isdir(path) else [path]:  # noqa: PTH112 (this never raises)
        with suppress(OSError, ValueError):
            weight += Path(file).stat().st_size + _FILE_WEIGHT
        if weight >= _LARGE:
            break
    return weight


def _take(waiting: list[tuple[T, int]]) -> list[T]:
    """The first of a queue, and those behind it while they are few."""
    taken, total = [], 0
    while waiting and total < _LARGE:
        item, weight = waiting.pop(0)
        taken.append(item)
        total += weight
    return taken


def _set_niceness(value: int) -> bool:
    """Of this process and its workers. Only a privileged user can lower it again."""
    # Linux may share the cores between sessions first, and the engine has one of its own.
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(value))
    with suppress(OSError):
        os.setpriority(os.PRIO_PGRP, 0, value)
        return True
    return False


def _obey(finishing: threading.Event, usual: int) -> None:
    """On a busy machine, the job is sooner done if it starts a file anew than if it waits for a low priority."""
    while os.read(0, 1) and (_set_niceness(usual) or os.getloadavg()[0] < _BUSY * (os.cpu_count() or 1)):
        finishing.set()
    os.killpg(0, signal.SIGKILL)


def main() -> None:
    usual = os.nice(0)
    _set_niceness(min(usual + _NICENESS, _NICEST))
    from sapporo_ext.crate.scan_memory import ScanMemory
    from sapporo_ext.runs.execution.task_scan import TaskScanner
    from sapporo_ext.runs.storage.cache import UserCache

    folder, finishing, state = RunFolder(Path(sys.argv[1])), threading.Event(), _IDLE
    threading.Thread(target=_obey, args=(finishing, usual), daemon=True).start()
    entry, shown = folder.entry(), PackagingProgress(folder)
    queue = _Queue(folder, find_engines(entry.settings.engine_dir)[entry.request.workflow_engine])
    cache = UserCache(folder)
    scanner = TaskScanner(folder, ScanMemory(folder, cache.scans))
    to_store: list[Path] = []

    def progress(done: int, total: int) -> None:
        nonlocal state
        if total >= _LARGE and state != _READING:
            os.write(1, state := _READING)
        if finishing.is_set():
            shown.scanning(done, total)

    while not finishing.is_set():
        queue.refresh()
        # The engine may be waiting for room, which only the scan of what is held can make.
        queue.tasks.sort(key=lambda waiting: not scanner.is_held(waiting[0]))
        if queue.tasks:
            scanner.scan_outputs(_take(queue.tasks), progress)
        elif queue.inputs:
            to_store += scanner.scan_inputs(_take(queue.inputs), progress)
        elif to_store:
            cache.store_input(to_store.pop())
        else:
            finishing.wait(_POLL_SECONDS)
        if state != _IDLE:
            os.write(1, state := _IDLE)


if __name__ == "__main__":
    main()
