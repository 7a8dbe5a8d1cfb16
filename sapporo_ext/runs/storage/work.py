"""Clearing a finished run's `work/`, which only a run that resumes it needs."""

import os
from contextlib import suppress
from pathlib import Path

from sapporo_ext.base.errors import NotFoundError
from sapporo_ext.crate.archive import crate_files
from sapporo_ext.runs.storage.folder import RunFolder
from sapporo_ext.runs.storage.store import remove_tree


def clear_work(folder: RunFolder) -> None:
    """Remove all but the logs of tasks, and the intermediates that the crate packs."""
    folder.work_cleared.touch()
    folder.scans.unlink(missing_ok=True)
    logs = (folder.root / log for task in folder.ended_tasks() or () for log in (task.stdout, task.stderr) if log)
    kept = set(logs)
    if folder.entry().settings.pack_intermediates:
        with suppress(NotFoundError):
            kept.update(folder.root / name for name, _ in crate_files(folder.root))
    real_root = os.path.realpath(folder.root)
    kept.update([folder.root / os.path.relpath(os.path.realpath(path), real_root) for path in kept])
    _clear(folder.work, kept, {parent for path in kept for parent in path.parents})


def _clear(path: Path, kept: set[Path], holders: set[Path]) -> None:
    is_folder = path.is_dir() and not path.is_symlink()
    if is_folder and (path in holders or path in kept):
        for child in path.iterdir():
            _clear(child, kept, holders)
    elif is_folder:
        remove_tree(path)
    elif path not in kept and path not in holders:
        with suppress(OSError):
            path.unlink()
