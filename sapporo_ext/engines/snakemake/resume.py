"""Resuming a Snakemake run: what the earlier one made is cloned into the new working copy."""

import os
import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from sapporo_ext.base.files import is_inside
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import TaskState
from sapporo_ext.engines.clone import clone_file
from sapporo_ext.engines.journal import read_tasks
from sapporo_ext.engines.resume import InputCheck, moved_between
from sapporo_ext.engines.view.manifest import read_manifest
from sapporo_ext.engines.working_copy import WorkingCopy


def hand_over_jobs(earlier: RunLayout, layout: RunLayout) -> dict[str, bool]:
    """Whether each job of the earlier run may be reused, as far as its inputs go. Snakemake checks its code."""
    before, check, manifest = WorkingCopy(earlier), InputCheck(earlier, layout), read_manifest(earlier)
    provided = manifest.files
    given = {folder for path in map(Path, provided) if manifest.is_untouched(path) for folder in (path, *path.parents)}
    if not provided or not is_inside(before.root, earlier.work):
        return {}
    reusable: dict[str, bool] = {}
    made: set[Path] = set()
    for task in read_tasks(earlier):
        outputs = [Path(file.path) for file in task.outputs]
        # A job that took a file of the user's for its result has made nothing.
        if task.state is TaskState.CACHED and not given.isdisjoint(outputs):
            continue
        since = datetime.fromisoformat(task.start_time).timestamp() if task.start_time else 0
        finished = task.state in (TaskState.COMPLETE, TaskState.CACHED)
        # Snakemake makes a temporary file again if a job that is to run needs it.
        outputs = [path for path in outputs if path not in check.removed]
        whole = all(path.exists() and is_inside(path.parent, before.root) for path in outputs)
        reusable[task.name] = finished and whole and check.holds_for(task, since)
        made.update(outputs if reusable[task.name] else ())
    for old in made:
        if (new := Path(moved_between(earlier, layout, str(old)))).is_dir() and is_inside(new, layout.work):
            shutil.rmtree(new, ignore_errors=True)
        if old.is_dir() and not old.is_symlink() and is_inside(new.parent, layout.work):
            new.mkdir(parents=True, exist_ok=True)
    for old in before.additions():
        if not check.removed.isdisjoint((old, *old.parents)):
            continue
        new = Path(moved_between(earlier, layout, str(old)))
        is_new = str(old) not in provided and not os.path.lexists(new)
        if (is_new or not made.isdisjoint((old, *old.parents))) and is_inside(new.parent, layout.work):
            with suppress(FileExistsError, IsADirectoryError, NotADirectoryError):
                _clone(old, new, earlier, layout)
    return reusable


def _clone(old: Path, new: Path, earlier: RunLayout, layout: RunLayout) -> None:
    if old.is_symlink():
        new.parent.mkdir(parents=True, exist_ok=True)
        new.unlink(missing_ok=True)
        new.symlink_to(moved_between(earlier, layout, str(old.readlink())))
    elif old.is_file():
        clone_file(old, new)
