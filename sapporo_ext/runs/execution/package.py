"""The end of every run: gather its results, write its crate, and only then make its state final."""

import fcntl
import gc
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from sapporo_ext.backends.contract import JobRuntime
from sapporo_ext.backends.variables import search_path
from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import SapporoError
from sapporo_ext.base.files import is_inside, walk_files
from sapporo_ext.base.records import Language, State, Task, TaskState
from sapporo_ext.base.values import FileObject, iter_texts, map_files
from sapporo_ext.engines import find_engines
from sapporo_ext.engines.contract import Plan
from sapporo_ext.engines.software import with_programs
from sapporo_ext.engines.view.guard import take_in_writes
from sapporo_ext.engines.view.manifest import read_manifest
from sapporo_ext.environments.contract import Runtimes
from sapporo_ext.runs.execution.failures import CANCELED, Results, Verdict
from sapporo_ext.runs.execution.stage import plan_for
from sapporo_ext.runs.execution.task_software import departures, own_choices, with_images, write_locks
from sapporo_ext.runs.execution.used_inputs import keep_inputs
from sapporo_ext.runs.storage.cache import UserCache
from sapporo_ext.runs.storage.folder import RunFolder, Status
from sapporo_ext.runs.storage.work import clear_work

if TYPE_CHECKING:
    from sapporo_ext.crate.scan_memory import ScanMemory
    from sapporo_ext.runs.execution.run_crate import RunCrate
    from sapporo_ext.structure.model import Structure

_INSPECT_SECONDS = 120
_MAX_FINDINGS = 20
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_ENGINE_COMPLETED = "The engine had completed, and the run was being packaged. Its outputs are all there."


class Packager:
    """A cancellation cuts the packaging short, and so does a verdict from `stop`.

    A run that would have been COMPLETE then ends as that verdict says, if it names a final state.
    """

    def __init__(
        self, folder: RunFolder, backend: JobRuntime, stop: Callable[[], Verdict | None] = lambda: None
    ) -> None:
        self._stop = stop
        self._folder = folder
        self._backend = backend
        self._reader: threading.Thread | None = None
        self._structure: Structure | None = None

    def prepare(self) -> None:
        """Start to read the workflow and to load the crate's writer, which can go on while the engine runs."""
        if self._reader is None:
            self._start_reading(validate=False)

    def findings(self) -> list[str]:
        """What reading the workflow found wrong with it."""
        self.structure()
        self._start_reading(validate=True)
        structure = self.structure()
        found = sorted(structure.diagnostics if structure else (), key=lambda one: one.severity)[:_MAX_FINDINGS]
        return [f"{one.file}:{one.line}:{one.column}: {one.severity} {one.code}: {one.message}" for one in found]

    def gather(self, plan: Plan | None, stopped_at: str | None = None) -> Results:
        """Collect and store the outputs and tasks. With no plan, the engine was never started.

        `stopped_at` is when the engine's processes were told to end. A task that failed from then on was canceled.
        """
        folder = self._folder
        # Packaging makes millions of objects and few cycles, so frequent collections would be pure loss.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        try:
            if folder.scans.exists():
                self._memory.freeze()
            results = self._collect(plan, stopped_at) if plan else Results()
        except Exception as error:
            traceback.print_exc()
            results = Results(system_fault=f"The engine's results could not be collected: {error}")
        prefix = f"{folder.outputs}/"
        outputs = map_files(results.outputs, lambda file: _relative(file, prefix))
        tasks = [
            replace(
                task,
                stdout=task.stdout and folder.relative(task.stdout),
                stderr=task.stderr and folder.relative(task.stderr),
            )
            for task in results.tasks
        ]
        if secrets := folder.secrets():
            outputs, tasks = secrets.hide(outputs, dict), secrets.hide(tasks, list[Task])
        folder.write_results(outputs, tasks)
        return results

    def package(self) -> None:
        """Finish a run whose engine has ended. This may be done again, or by two processes at once."""
        folder = self._folder
        with self._locked():
            outcome = folder.outcome() or folder.engine_outcome()
            if outcome is None or folder.final():
                return
            if folder.work_cleared.exists():
                # A killed job had written the whole crate, which can no longer be done.
                folder.write_final(outcome)
                return
            notes = self.gather(self._stored_plan(outcome)).notes if folder.ended_tasks() is None else ()
            self._scrub()
            crate = self._crate(outcome, self._is_stopped)
            verdict = crate.scan()
            verdict = CANCELED if folder.cancel_time() else verdict
            if verdict and verdict.state.is_final and outcome.state is State.COMPLETE:
                outcome = outcome.ended(verdict.state, verdict.reason).noting(_ENGINE_COMPLETED)
            outcome = folder.settle(outcome).noting(*notes)
            self._write(crate, outcome)
            folder.write_final(outcome)
            folder.forget_secrets()

    def repair(self) -> None:
        """Write the crate of a run that is final, if it is still missing or partial."""
        folder = self._folder
        with self._locked():
            if (outcome := folder.final()) and folder.partial_crate():
                ended = datetime.fromisoformat(outcome.end_time).timestamp() if outcome.end_time else 0
                self._memory = _new_memory(folder, ended)
                crate = self._crate(outcome, lambda: None if folder.root.is_dir() else CANCELED)
                crate.scan()
                self._write(crate, outcome)
                folder.forget_secrets()

    def _is_stopped(self) -> Verdict | None:
        return CANCELED if self._folder.cancel_time() else self._stop()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._folder.job_log.open("ab") as lock:
            with suppress(OSError):  # Some cluster file systems have no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    @cached_property
    def _memory(self) -> "ScanMemory":
        return _new_memory(self._folder, None)

    def _crate(self, outcome: Status, stop: Callable[[], Verdict | None]) -> "RunCrate":
        structure = self.structure()
        from sapporo_ext.runs.execution.run_crate import RunCrate

        self._memory.catch_up()
        return RunCrate(self._folder, outcome, structure, self._memory, stop)

    def _write(self, crate: "RunCrate", outcome: Status) -> None:
        folder = self._folder
        folder.write_partial_crate(partial := crate.write(outcome))
        if partial:
            return
        with suppress(OSError):
            if outcome.state is State.COMPLETE and folder.entry().settings.clear_work:
                clear_work(folder)
            elif folder.secrets():
                folder.scans.unlink(missing_ok=True)
            else:
                self._memory.keep_only_gone()

    def _collect(self, plan: Plan, stopped_at: str | None) -> Results:
        entry = self._folder.entry()
        engine = find_engines(entry.settings.engine_dir)[entry.request.workflow_engine]
        take_in_writes(read_manifest(plan.layout))
        collected, now = engine.collect(plan), timestamp()
        tasks = []
        for task in engine.tasks(plan.layout):
            if task.state is TaskState.RUNNING:
                task = replace(task, state=TaskState.CANCELED, end_time=now)
            elif task.state is TaskState.FAILED and stopped_at and (task.end_time or now) >= stopped_at:
                task = replace(task, state=TaskState.CANCELED)
            tasks.append(task)
        earlier = RunFolder(plan.resume_from.root).ended_tasks() if plan.resume_from else None
        tasks = with_images(tasks, plan, earlier or (), self._digest)
        fallbacks = (*own_choices(plan), *departures(plan, tasks, write_locks(plan.layout)))
        # An engine in a container sees other programs than the job does, and the image's digest stands for them.
        tasks = with_programs(tasks, plan.layout, search_path(), here=not (self._folder.status().image))
        notes = (*collected.notes, *fallbacks, *keep_inputs(self._folder, plan, tasks, self._is_stopped))
        return Results(collected.outputs, tuple(tasks), notes, collected.system_fault)

    def _digest(self, image: str) -> str | None:
        try:
            return self._backend.image_digest(image)
        except SapporoError:
            return None

    def _stored_plan(self, outcome: Status) -> Plan | None:
        entry, staged = self._folder.entry(), self._folder.staged()
        if not staged or not outcome.command:
            return None
        return plan_for(self._folder, entry, entry.request, staged, Runtimes())

    def _scrub(self) -> None:
        folder = self._folder
        if secrets := folder.secrets():
            logs = {
                folder.root / log for task in folder.ended_tasks() or () for log in (task.stdout, task.stderr) if log
            }
            for path in {*walk_files(folder.logs), *walk_files(folder.engine), *logs}:
                if is_inside(path, folder.root):
                    secrets.scrub(path.resolve())

    def structure(self) -> "Structure | None":
        self.prepare()
        if self._reader:
            self._reader.join(_INSPECT_SECONDS)
        return self._structure

    def _start_reading(self, *, validate: bool) -> None:
        self._reader = threading.Thread(target=self._read_workflow, args=(validate,), daemon=True)
        self._reader.start()

    def _read_workflow(self, validate: bool) -> None:
        from sapporo_ext.crate.write import warm_up
        from sapporo_ext.runs.execution.record import workflow_of
        from sapporo_ext.structure import inspect_workflow

        staged = self._folder.staged()
        warm_up(iter_texts(staged.params if staged else {}))
        entry = self._folder.entry()
        workflow = workflow_of(self._folder, entry)
        language = Language.parse(entry.request.workflow_type)
        if language and workflow and workflow.is_file():
            named = Path(f"{workflow}#{entry.entry_point}") if entry.entry_point else workflow
            with suppress(SapporoError):
                self._structure = inspect_workflow(named, language, within=self._folder.files, validate=validate)


def _new_memory(folder: RunFolder, ended: float | None) -> "ScanMemory":
    from sapporo_ext.crate.scan_memory import ScanMemory

    return ScanMemory(folder, UserCache(folder).scans, ended)


def _relative(file: FileObject, prefix: str) -> FileObject:
    return file | {"path": f"{file['path']}/".removeprefix(prefix)[:-1] or "."} if "path" in file else file
