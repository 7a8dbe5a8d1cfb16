"""Resuming a Nextflow run.

Nextflow's own cache goes by absolute paths and leads into the earlier run's folder, so it is no use to a run that
has a folder of its own. Finished tasks are cloned instead, each under its fingerprint, where `task_folder.py`
finds them when Nextflow starts the same task again.
"""

import os
from datetime import datetime
from pathlib import Path

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import TaskState
from sapporo_ext.engines.nextflow.tasks import LoggedTask, Progress
from sapporo_ext.engines.resume import InputCheck, clone_between
from sapporo_ext.engines.view.manifest import read_manifest


def hand_over_tasks(earlier: RunLayout, layout: RunLayout) -> None:
    """Fill `work/reusable/`."""
    progress = Progress(earlier)
    progress.read()
    check = InputCheck(earlier, layout)
    programs = [path for path in map(Path, read_manifest(earlier).files) if path.parent.name == "bin"]
    for number, seen in enumerate(progress.seen.values()):
        task = seen.task
        if not (seen.folder and task.start_time and task.state in (TaskState.COMPLETE, TaskState.CACHED)):
            continue
        since = datetime.fromisoformat(task.start_time).timestamp()
        called = (path for path in programs if path.name in seen.folder.script)
        if check.holds_for(task, since) and check.unchanged(called, since) and _is_whole(seen, earlier):
            target = layout.work / "reusable" / seen.fingerprint / str(number)
            clone_between(earlier, layout, Path(seen.folder.path), target)


def _is_whole(seen: LoggedTask, earlier: RunLayout) -> bool:
    """Whether a task's files are still in its folder, and do not link to a folder that the new run will not have."""
    assert seen.folder
    tasks = os.path.realpath(earlier.work / "tasks")
    for name in seen.folder.outputs():
        output = Path(seen.folder.path, name)
        for path in (output, *(() if output.is_symlink() else output.rglob("*"))):
            if path.is_symlink() and path.readlink().is_relative_to(tasks):
                return False
    # `publishDir` with the mode `move` takes files out of the folder after the task has ended.
    return (seen.folder.modified(".") or 0) <= (seen.folder.modified(".exitcode") or -1)
