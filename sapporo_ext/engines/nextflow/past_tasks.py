"""The tasks of a run of Nextflow that is over. Where a task's folder is gone, other records tell what they can."""

import csv
import glob
import os
import re
import textwrap
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.records import Image, Software, Task, TaskFile, TaskState
from sapporo_ext.engines.finished import ListedRun, modified, read_record
from sapporo_ext.engines.nextflow.lineage import Lineage
from sapporo_ext.engines.nextflow.run_log import STAMP, RunLog
from sapporo_ext.engines.nextflow.task_folder import TaskFolder, read_text
from sapporo_ext.engines.nextflow.tasks import TaskLog, command_of
from sapporo_ext.engines.task_tools import first_program, software

_TIMES = re.compile(
    STAMP + r".*? - (?:\[(\w\w/\w{6})\] \S*ubmitted |Task completed > .*; exit: (\S+);.*/(\w\w/\w{6})\w{24}\b)",
    re.MULTILINE,
)
_LABEL = re.compile(r"^### name: '(.*)'$|^# NEXTFLOW TASK: (.*)", re.MULTILINE)
_TRACED_STATES = {"COMPLETED": TaskState.COMPLETE, "CACHED": TaskState.CACHED, "FAILED": TaskState.FAILED}
# The index of a run's cache has each task's hash, and then whether its result was cached.
_HASH_BYTES = 16


@dataclass
class PastTasks:
    """`end` is when the run ended, and None if the files' times are those of a copy."""

    log: RunLog
    listed: ListedRun
    launch: Path
    work: str
    relocate: Callable[[str], str]
    lineage: Lineage
    end: float | None
    # The folder of each task that has one, by the task's id.
    folders: dict[str, TaskFolder] = field(default_factory=dict)
    _gone: int = 0
    _run_again: int = 0

    @property
    def is_incomplete(self) -> bool:
        """Whether some tasks' folders are gone."""
        return bool(self._gone)

    def tasks(self) -> tuple[Task, ...]:
        return self._tasks

    def notes(self) -> Iterator[str]:
        if self._gone:
            yield f"The work folders of {self._gone:,} of the tasks are gone, and with them their commands and files."
        if self._run_again:
            yield f"{self._run_again:,} of the tasks were edited or run again in their work folders after the run."

    @cached_property
    def _tasks(self) -> tuple[Task, ...]:
        reader = TaskLog(self.log.path, self.work, self.relocate)
        if not self.log.name:
            for start, label, cached in self._unlogged():
                reader.start(start, label, "Cached" if cached else "Submitted")
        tasks = reader.read_text(self.log.text)
        self.folders = {seen.task.id: seen.folder for seen in reader.seen.values() if seen.folder}
        return tuple(map(self._completed, tasks))

    def _completed(self, task: Task) -> Task:
        start, folder = f"{task.id[:2]}/{task.id[2:8]}", self.folders.get(task.id)
        if task.id.startswith("stored"):
            return task
        if folder and self.end:
            edited, ended = ((folder.modified(name) or 0) > self.end for name in (".command.sh", ".exitcode"))
            if not edited and not ended:
                return task
            self._run_again += 1
            task = replace(task, command=() if edited else task.command, processes=(), resources={}, evaluated=())
        began, finished, status = self._logged.get(start, (None, None, None))
        task = replace(task, start_time=began, end_time=finished)
        if status is not None:
            task = replace(task, exit_code=status, state=TaskState.FAILED if status else task.state)
        if folder:
            return task
        # An `exec` block has no exit code, and leaves an empty folder.
        is_native = status is None and glob.glob(f"{start}*", root_dir=self.work)  # noqa: PTH207
        self._gone += not is_native
        return self._from_lineage(self._from_trace(task, self._trace.get(start, {})))

    def _from_trace(self, task: Task, row: dict[str, str]) -> Task:
        given = {name: value for name, value in row.items() if value not in ("-", "", None)}
        if task.state is TaskState.RUNNING:
            task = replace(task, state=_TRACED_STATES.get(given.get("status", ""), task.state))
        if given.get("exit", "").isdecimal():
            task = replace(task, exit_code=int(given["exit"]))
        began, finished = (_traced_time(given.get(name, "")) for name in ("submit", "complete"))
        task = replace(task, start_time=task.start_time or began, end_time=task.end_time or finished)
        # The trace names the container of a process whether or not it was used.
        contained = self.log.name and re.search(r"docker|podman|singularity|apptainer", self.log.command)
        return replace(task, image=Image(given["container"])) if contained and "container" in given else task

    def _from_lineage(self, task: Task) -> Task:
        known = self.lineage.task(task.id)
        if not known:
            return task
        script = textwrap.dedent(known.script).strip()
        tool = software(first_program(script), image=known.container)
        return replace(
            task,
            command=command_of(script if script.startswith("#!") else f"#!/bin/bash\n{script}"),
            tool=Software(str(tool["name"]), tool["version"]) if tool else None,
            image=Image(known.container) if known.container else task.image,
            inputs=tuple(TaskFile("input", path) for path in known.inputs),
            outputs=tuple(TaskFile("output", path) for path in known.outputs),
        )

    @cached_property
    def _logged(self) -> dict[str, tuple[str | None, str | None, int | None]]:
        """When each task was submitted and ended, and its exit code."""
        found: dict[str, tuple[str | None, str | None, int | None]] = {}
        for stamp, begun, status, ended in _TIMES.findall(self.log.text):
            time = timestamp(self.log.seconds(stamp))
            code = int(status) if status.isdecimal() else None
            found[begun or ended] = (time, None, None) if begun else (found.get(ended, [None])[0], time, code)
        return found

    @cached_property
    def _trace(self) -> dict[str, dict[str, str]]:
        """The rows by their hash, so that the file of another run says nothing of this one's tasks."""
        named = re.findall(r" -- trace file: (.*)", self.log.head) or re.findall(
            r"-with-trace ([^-]\S*)", self.listed.command
        )
        lines = read_record(Path(self.relocate(named[0]))).splitlines() if named else []
        rows = csv.DictReader(lines, delimiter="\t" if lines and "\t" in lines[0] else ",", quoting=csv.QUOTE_NONE)
        with suppress(csv.Error):
            return {row["hash"]: row for row in rows if row.get("hash")}
        return {}

    def _unlogged(self) -> Iterator[tuple[str, str, bool]]:
        """The start of each task's hash, its label, and whether it was cached."""
        index = next(self.launch.glob(f".nextflow/cache/*/index.{self.listed.name}"), None)
        data = index.read_bytes() if index else b""
        for at in range(0, len(data) - _HASH_BYTES, _HASH_BYTES + 1):
            digits = data[at : at + _HASH_BYTES].hex()
            start, wrapper = f"{digits[:2]}/{digits[2:8]}", f"{self.work}/{digits[:2]}/{digits[2:]}/.command.run"
            named = _LABEL.search(read_text(wrapper))
            if label := (named[1] or named[2]) if named else self._trace.get(start, {}).get("name"):
                yield start, label, bool(data[at + _HASH_BYTES])
            else:
                self._gone += not modified(os.path.dirname(wrapper))  # noqa: PTH120


def _traced_time(text: str) -> str | None:
    """A trace has local times, or with `trace.raw` milliseconds."""
    with suppress(ValueError, OverflowError):
        return timestamp(int(text) / 1000 if text.isdecimal() else datetime.fromisoformat(text).timestamp())
    return None
