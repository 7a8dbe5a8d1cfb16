"""The software that ran: each task's programs and environments, found without executing any of them."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Evidence, Program, Task, TaskProcess, TaskState
from sapporo_ext.engines.software.calls import Call, Calls
from sapporo_ext.engines.software.packages import Packages, conda_prefix, python_lock, site_folders
from sapporo_ext.engines.software.scripts import language_of

__all__ = ["check_programs", "with_programs", "write_conda_lock"]

# Times of tasks are cut to milliseconds, or taken from files, whose clock is coarser.
_CLOCK_SECONDS = 0.02


def with_programs(tasks: Sequence[Task], layout: RunLayout, engine_path: str, *, here: bool = True) -> list[Task]:
    """The tasks, with `programs` and `lock_files` in place of `processes`. Lock files go to the run's `engine/`.

    `engine_path` is the engine's PATH, and empty if that is not known. `here` is False when the engine saw other
    files than this process does, as in a container.
    """
    begun = min((_start(task) for task in tasks if task.start_time), default=0)
    observer = _Observer(layout, engine_path, begun)
    return [observer.observe(task, here=here) for task in tasks]


def check_programs(programs: Iterable[Program], search_path: str) -> list[str]:
    """A sentence for each program of an earlier run that is missing or different on this machine."""
    packages, found = Packages(), {}
    for then in dict.fromkeys(program for program in programs if program.lookup):
        path = shutil.which(then.lookup or "", os.F_OK if "/" in (then.lookup or "") else os.X_OK, search_path)
        now = _examine(then.name, path, packages) if path else None
        if not now:
            found[then.name] = f"{then.lookup} is missing here; the run had {then.release}"
        elif now.differs_from(then):
            found[then.name] = "{} is different here: {} → {}".format(then.name, *then.told_apart(now))
    return list(found.values())


def write_conda_lock(prefix: Path, layout: RunLayout) -> Path:
    """Write the lock file of a conda environment, under the name that `with_programs` gives it."""
    return _store_lock("conda-{}.lock", Packages().conda_lock(prefix), layout)


def _store_lock(name: str, text: str, layout: RunLayout) -> Path:
    path = layout.engine / "software" / name.format(hashlib.sha256(text.encode()).hexdigest()[:12])
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def _examine(name: str, path: str, packages: Packages) -> Program | None:
    try:
        with Path(path).open("rb") as stream:
            sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
    version, package = packages.owner(path, sha256) or (None, None)
    return Program(name, Evidence.OBSERVED, version, package, sha256, path)


class _Observer:
    """Each file is examined once, however many tasks call it."""

    def __init__(self, layout: RunLayout, engine_path: str, begun: float) -> None:
        self._layout, self._engine_path, self._begun = layout, engine_path, begun
        self._hooks = f"{layout.engine}/"
        self._own = tuple({f"{layout.root}/", f"{os.path.realpath(layout.root)}/"})
        self._packages = Packages()
        self._searches: dict[tuple[str, str], str | None] = {}
        self._programs: dict[Call, tuple[Program, float]] = {}
        self._locks: dict[str, list[tuple[str, float]]] = {}

    def observe(self, task: Task, *, here: bool) -> Task:
        calls = Calls(self._searches)
        # An image's digest stands for the programs in it.
        for process in () if task.image else task.processes or _assumed(task):
            calls.add(process, self._engine_path)
        # What made a cached result is not known, and may have been replaced since.
        seen = here and task.state is not TaskState.CACHED and task.start_time
        start = _start(task) + _CLOCK_SECONDS if seen else 0
        data = {file.path for file in (*task.inputs, *task.outputs)}
        programs: dict[Program, None] = {}
        places = dict.fromkeys(f"{prefix}/bin/" for prefix in calls.activated)
        for call in calls.found:
            name = call.word.rpartition("/")[2]
            program, changed = self._program(name, call) if call.path and seen else (Program(name), 0)
            if call.searched or not (call.path in data or self._is_made(call.path, changed)):
                programs[program if changed <= start else Program(name)] = None
            if call.path and program.sha256 and changed <= start:
                places[call.path] = None
        locks = {path: None for place in places for path, changed in self._locks_of(place) if changed <= start}
        return replace(task, processes=(), programs=(*task.programs, *programs), lock_files=tuple(locks))

    def _is_made(self, path: str | None, changed: float) -> bool:
        """Whether a script is a hook, or one that was written during the run and so differs in every run."""
        return bool(path and path.startswith(self._own) and (changed > self._begun or path.startswith(self._hooks)))

    def _program(self, name: str, call: Call) -> tuple[Program, float]:
        if call not in self._programs:
            path = os.path.normpath(call.path or "")
            program = _examine(name, path, self._packages) or Program(name)
            if path.startswith(self._own):
                program = replace(program, path=None)
            elif program.sha256:
                # An engine starts its own Python by its path, which on another machine is another one.
                by_name = call.searched or language_of(name) == "python"
                on_path = by_name and shutil.which(name, path=self._engine_path) == path
                program = replace(program, lookup=name if on_path else path if call.word.startswith("/") else None)
            self._programs[call] = program, _changed(path, installed=not path.startswith(self._own))
        return self._programs[call]

    def _locks_of(self, program: str) -> list[tuple[str, float]]:
        """The lock files of the environments that a program brings with it, each with when it last changed."""
        if program not in self._locks:
            self._locks[program] = []
            with suppress(OSError):
                self._locks[program] = list(self._write_locks(program))
        return self._locks[program]

    def _write_locks(self, program: str) -> Iterator[tuple[str, float]]:
        if prefix := conda_prefix(Path(os.path.realpath(program))):
            yield self._write_lock("conda-{}.lock", self._packages.conda_lock(prefix), [prefix / "conda-meta"])
        folders = site_folders(Path(program)) if language_of(program.rpartition("/")[2]) == "python" else []
        if text := python_lock(folders):
            yield self._write_lock("python-{}.txt", text, folders)

    def _write_lock(self, name: str, text: str, folders: Sequence[Path]) -> tuple[str, float]:
        path = _store_lock(name, text, self._layout)
        records = (record for folder in folders for pattern in ("*.json", "*-info") for record in folder.glob(pattern))
        return str(path), max((record.lstat().st_mtime for record in records), default=0)


def _start(task: Task) -> float:
    return datetime.fromisoformat(task.start_time or "").timestamp()


def _assumed(task: Task) -> tuple[TaskProcess, ...]:
    """Of a task whose processes are not on record, a shell command still tells the names of programs."""
    return (TaskProcess(task.command, path=""),) if task.command[:2] == ("bash", "-c") else ()


def _changed(path: str, *, installed: bool) -> float:
    """When a program's name last came to stand for other content.

    Installers keep a file's old time of modification, so that of its inode counts. Another hard link changes that
    too, so a file that has several goes by its folder.
    """
    try:
        link, real = os.lstat(path), Path(path).resolve()
        status = real.stat()
        if not installed:
            return status.st_mtime
        own = status.st_ctime if status.st_nlink == 1 else min(status.st_ctime, real.parent.stat().st_mtime)
        return max(status.st_mtime, own, link.st_mtime)
    except OSError:
        return float("inf")
