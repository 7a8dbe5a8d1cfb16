"""A run as its page shows it: its crate once it has ended, and until then the same model filled from its folder."""

import re
import shlex
from collections import deque
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import SapporoError
from sapporo_ext.base.records import Language, Software, Task
from sapporo_ext.crate.read import Crate, CrateTask, Dialect, open_crate
from sapporo_ext.crate.read.stores import NoStore
from sapporo_ext.runs.storage.folder import RunFolder
from sapporo_ext.runs.storage.index import Summary
from sapporo_ext.runs.storage.run_files import crate_metadata, log_file, tasks_of
from sapporo_ext.structure.model import Structure

# The tag by which a run names the one that it repeats.
REPRODUCES = "reproduces"
_TAIL_LINES = 500
_TAIL_BYTES = 2**16
# Colours and cursor moves, and the part of a line that a progress bar has overwritten.
_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;?]*[ -/]*[@-~]|(?m:^[^\n]*\r(?=[^\n]))")


def crate_of(folder: RunFolder, run: Summary) -> Crate:
    """With the name and the tags that the run has now."""
    try:
        crate = stored_crate(crate_metadata(folder)) if run.state.is_final else _so_far(folder, run)
    except SapporoError as error:
        crate = replace(_so_far(folder, run), warnings=(str(error).replace(f"{folder.root}/", ""),))
    return replace(crate, about=replace(crate.about, name=run.name), tags=run.tags)


def structure_of(folder: RunFolder) -> Structure | None:
    """The run's workflow, if it has been fetched and can be read."""
    entry, staged = folder.entry(), folder.staged()
    workflow = staged.workflow if staged else entry.workflow
    named = workflow and workflow + (f"#{entry.entry_point}" if entry.entry_point else "")
    return _structure(folder, named, entry.request.workflow_type, staged is not None) if named else None


def stored_crate(metadata: Path) -> Crate:
    """It is kept until it is written again, since thousands of outputs and tasks are read page by page."""
    return _read_crate(metadata, metadata.stat().st_ctime_ns if metadata.exists() else 0)


@lru_cache(maxsize=4)
def _read_crate(metadata: Path, _changed: int) -> Crate:
    with open_crate(metadata) as crate:
        return crate


def log_tail(folder: RunFolder, log: Path | str | None) -> str:
    """The end of a log as a terminal would have shown it, without secrets."""
    secrets, path = folder.secrets(), log_file(folder, log)
    if path is None:
        return ""
    if secrets:
        # Starting in mid-file could cut a secret in two, and its end would not be known for one.
        end = b"".join(deque(secrets.read_hidden(path), 2))[-_TAIL_BYTES:]
    else:
        with path.open("rb") as stream:
            stream.seek(max(0, path.stat().st_size - _TAIL_BYTES))
            end = stream.read(_TAIL_BYTES)
    lines = end.decode(errors="replace").rstrip().split("\n")
    return _TERMINAL_CODES.sub("", "\n".join(lines[-_TAIL_LINES:]))


def _so_far(folder: RunFolder, run: Summary) -> Crate:
    entry, status, staged = folder.entry(), folder.status(), folder.staged()
    request, structure = entry.request, structure_of(folder)
    return Crate(
        source=run.run_id,
        dialect=Dialect.OURS,
        store=NoStore("the run has no crate yet"),
        about=entry.about,
        language=request.workflow_type,
        language_version=staged.language_version if staged else request.workflow_type_version,
        graph=structure.process if structure else None,
        run_id=run.run_id,
        # The run may have ended a moment ago, but only its crate tells all of that.
        state=run.state,
        error=status.error if run.state.is_final else None,
        start_time=status.start_time,
        end_time=status.end_time or timestamp(),
        system_logs=folder.system_logs(status),
        engine=Software(request.workflow_engine, status.engine_version),
        engine_parameters=request.workflow_engine_parameters,
        os=status.os,
        architecture=status.architecture,
        backend=entry.settings.backend,
        parameters=request.workflow_params,
        tasks=tuple(map(_task, tasks_of(folder))),
    )


@lru_cache(maxsize=64)
def _structure(folder: RunFolder, workflow: str, language: str, _staged: bool) -> Structure | None:
    """It is read once more after staging, which may bring the files that it imports."""
    from sapporo_ext.structure import inspect_workflow

    if not Language.parse(language):
        return None
    try:
        return inspect_workflow(folder.root / workflow, language, within=folder.files, validate=False)
    except SapporoError:
        return None


def _task(task: Task) -> CrateTask:
    return CrateTask(
        id=task.id,
        name=task.name,
        step=task.step,
        state=task.state,
        attempt=task.attempt,
        start_time=task.start_time,
        end_time=task.end_time or timestamp(),
        exit_code=task.exit_code,
        command=shlex.join(task.command),
        image=task.image,
    )
