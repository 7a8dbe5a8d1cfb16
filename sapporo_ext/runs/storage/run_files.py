"""What users may read of a run: its tasks, logs, outputs and crate. Nothing here leads outside the run."""

import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from sapporo_ext.base.errors import NotFoundError
from sapporo_ext.base.files import is_inside, walk_files
from sapporo_ext.base.records import Task
from sapporo_ext.engines import find_engines
from sapporo_ext.runs.storage.folder import RunFolder


def tasks_of(folder: RunFolder) -> list[Task]:
    """The tasks so far, without secrets. The paths of their logs may be relative to the run folder."""
    if folder.final():
        return _ended_tasks(folder)
    # The secrets are read first: they are forgotten only when the logs no longer hold them.
    secrets, entry = folder.secrets(), folder.entry()
    engine = find_engines(entry.settings.engine_dir).get(entry.request.workflow_engine)
    tasks = engine.tasks(folder) if engine and folder.engine.is_dir() else []
    return secrets.hide(tasks, list[Task]) if secrets else tasks


def task_of(folder: RunFolder, task_id: str) -> Task:
    for task in tasks_of(folder):
        if task.id == task_id:
            return task
    raise NotFoundError(f"run {folder.run_id} has no task {task_id[:100]!r}")


def log_file(folder: RunFolder, path: Path | str | None) -> Path | None:
    """A log of the run or of a task; None while nothing has been written."""
    return _within(folder.root / path, folder.root) if path else None


def output_path(folder: RunFolder, name: str) -> Path:
    """A file or folder of the outputs."""
    path = folder.outputs / name
    found = "\0" not in name and not folder.outputs.is_symlink() and is_inside(path, folder.outputs)
    if not found or not (os.path.isfile(path) or os.path.isdir(path)):  # noqa: PTH112, PTH113 (these never raise)
        raise NotFoundError(f"run {folder.run_id} has no output {name[:200]!r}")
    return path


def output_files(folder: RunFolder, below: Path | None = None) -> Iterator[tuple[str, Path]]:
    """Each file of the outputs, with its name from `outputs/`."""
    if not folder.outputs.is_symlink():
        for path in walk_files(below or folder.outputs):
            if not path.is_symlink() or is_inside(path, folder.outputs):
                yield str(path.relative_to(folder.outputs)), path


def crate_metadata(folder: RunFolder) -> Path:
    """The crate is there when the run has ended."""
    status = folder.status()
    if not status.state.is_final:
        raise NotFoundError(f"run {folder.run_id} is {status.state}; its crate is there when it has ended")
    if path := _within(folder.crate_metadata, folder.root):
        return path
    raise NotFoundError(f"run {folder.run_id} has no crate; POST to its /ro-crate to have one written")


def _within(path: Path, root: Path) -> Path | None:
    return path if is_inside(path, root) and path.is_file() else None


@lru_cache(maxsize=4)
def _ended_tasks(folder: RunFolder) -> list[Task]:
    """Kept, since a client reads thousands of tasks page by page."""
    return folder.ended_tasks() or []
