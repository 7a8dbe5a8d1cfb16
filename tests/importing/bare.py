"""Runs of the bare engines, as their users start them, and what the tests read from a crate."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

from sapporo_ext.crate.read import open_crate
from sapporo_ext.runs.importing import import_run
from tests.support import needs

# Cromwell's defaults suit a server, and make a small run wait for half a minute.
_CROMWELL = (
    "-Dsystem.new-workflow-poll-rate=1 -Dsystem.job-rate-control.jobs=100 -Dsystem.job-rate-control.per=1s "
    "-Ddocker.hash-lookup.enabled=false -Dbackend.providers.Local.config.script-epilogue="
)


def environment(folder):
    return os.environ | {
        "PATH": f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}",
        "DOCKER_HOST": f"unix://{folder}/none.sock",
        "SAPPORO_EXT_TASK_CONTAINERS": "false",
        "NXF_OFFLINE": "true",
        "NXF_DISABLE_CHECK_LATEST": "true",
        "MINIWDL__SCHEDULER__CONTAINER_BACKEND": "udocker",
        "MINIWDL__UDOCKER__EXE": json.dumps([sys.executable, str(Path(__file__).with_name("no_container.py"))]),
    }


def bare(folder, *command, ok=True, env=None):
    """Start an engine in a folder."""
    if command[0] in ("nextflow", "cromwell"):
        needs.program(command[0])
    command = (command[0], *_CROMWELL.split(), *command[1:]) if command[0] == "cromwell" else command
    env = environment(folder) | (env or {})
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=280)
    assert (done.returncode == 0) is ok, done.stdout[-2000:] + done.stderr[-3000:]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text).lstrip("\n"))
        (folder / name).chmod(0o755 if text.lstrip().startswith("#!") else 0o644)
    return folder


def moved_copy(folder, target):
    """A copy with the files' times, as `cp -a` makes it."""
    return Path(shutil.copytree(folder, target, symlinks=True))


def imported(folder, name=None, **options):
    """The crate of a run in a folder, written beside that folder."""
    target = folder.with_name(f"{folder.name}-{len(list(folder.parent.iterdir()))}.crate")
    import_run(folder, target, name, **options)
    return read(target)


def read(path):
    with open_crate(path) as crate:
        return crate


def texts(crate):
    """The text of each output; None for one that is not described."""
    return {file.name.removeprefix("outputs/"): file.text for file in crate.outputs if file.basename[0] != "."}


def states(crate):
    return {task.name: str(task.state) for task in crate.tasks}


def file_named(crate, name):
    return next(file for file in crate.files.values() if file.basename == name)


def edges(crate):
    """Which task read which file of which other task, or of the user."""
    makers = {file.id: task.name for task in crate.tasks for file in task.outputs}
    return {(makers.get(file.id), file.basename, task.name) for task in crate.tasks for file in task.inputs}


def snapshot(folder):
    paths = (Path(parent, name) for parent, folders, files in os.walk(folder) for name in (*folders, *files))
    return {
        path: (status.st_size, status.st_mtime_ns, status.st_ctime_ns) for path in paths if (status := path.lstat())
    }
