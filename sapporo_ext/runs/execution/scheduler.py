"""The scheduler: start jobs when there is a place, watch them, and end the runs of jobs that died."""

import logging
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass

from sapporo_ext.backends import make_backend
from sapporo_ext.backends.contract import Job, JobControl, JobStatus, Phase
from sapporo_ext.base.errors import BusyError, InputError, SapporoError
from sapporo_ext.base.records import State
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.execution.closer import Closer
from sapporo_ext.runs.execution.failures import CANCELED, Verdict, verdict_of_job
from sapporo_ext.runs.execution.queue import FairQueue
from sapporo_ext.runs.storage.folder import DamagedRunError, RunFolder, Status

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_POLL_SECONDS = 1.0
_RETRY_SECONDS = 2.0
_LONGEST_RETRY = 15
# How long a job may ignore a cancellation, beyond the grace that it gives its engine.
_DEAF_SECONDS = 20.0
# -P keeps the run folder, which is the job's working directory, off the import path.
_JOB = (sys.executable, "-P", "-m", "sapporo_ext.runs.job")


@dataclass
class _Watched:
    folder: RunFolder
    owner: str
    state: State | None = None
    backend: JobControl | None = None
    # Kept here too, so that the job can be ended when its folder is gone.
    handle: str | None = None
    closing: Future[None] | None = None
    retry_at: float = 0.0
    # How often it has been tried to write the crate of a run whose job is gone.
    closings: int = 0


class Scheduler:
    """`on_change` is told each new status of a run, from the scheduler's own thread."""

    def __init__(self, settings: Settings, backend: JobControl, on_change: Callable[[RunFolder, Status], None]) -> None:
        self._settings = settings
        self._backends = {settings.backend: backend}
        self._on_change = on_change
        self._lock = threading.Lock()
        self._waiting = FairQueue()
        self._watched: dict[str, _Watched] = {}
        self._wake = threading.Event()
        self._stopping = False
        self._polled = 0.0
        self._thread = threading.Thread(target=self._loop, name="scheduler", daemon=True)
        self._closer = Closer(settings)

    @property
    def waiting(self) -> int:
        """How many runs have no free place."""
        with self._lock:
            return max(0, len(self._waiting) + len(self._going()) - self._settings.concurrency)

    def waiting_of(self, owner: str) -> int:
        """How many of them are one owner's."""
        return min(self._waiting.count(owner), self.waiting)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Jobs go on, and the next server finds them."""
        self._stopping = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join()
        self._closer.stop()

    def add(self, folder: RunFolder, owner: str) -> None:
        """Take on a run that is not final: a new one, or one from before this server."""
        try:
            untouched = folder.handle() is None and not folder.cancel_time()
        except DamagedRunError:
            untouched = False
        with self._lock:
            if not untouched:
                self._watched.setdefault(folder.run_id, _Watched(folder, owner))
            elif folder.run_id not in self._watched:
                self._waiting.add(folder, owner)
        self._wake.set()

    def cancel(self, folder: RunFolder, owner: str) -> None:
        folder.request_cancel()
        with self._lock:
            self._waiting.remove(folder.run_id)
        self.add(folder, owner)

    def is_stuck(self, run_id: str) -> bool:
        """Whether a run has no process left, and only waits for a crate that could not be written."""
        run = self._watched.get(run_id)
        return bool(run and run.closings and not run.closing and run.retry_at > time.monotonic())

    def _going(self) -> list[str]:
        """The owner of each run that holds a place."""
        return [run.owner for run in self._watched.values() if not run.closings]

    def _loop(self) -> None:
        while not self._stopping:
            self._wake.clear()
            try:
                self._tick()
            except Exception:
                log.exception("the scheduler failed, and will try again")
                time.sleep(_RETRY_SECONDS)
            # With many runs, the pause grows so that watching them leaves time for requests.
            self._wake.wait(
                _TICK_SECONDS * (1 + min(len(self._watched), 100) / 10) if self._watched or self._waiting else None
            )

    def _tick(self) -> None:
        with self._lock:
            going = self._going()
            for folder, owner in self._waiting.take(self._settings.concurrency - len(going), going):
                self._watched[folder.run_id] = _Watched(folder, owner)
            runs = [run for run in self._watched.values() if run.retry_at <= time.monotonic()]
        handles: dict[JobControl, dict[str, _Watched]] = defaultdict(dict)
        for run in runs:
            if not self._stopping and (handle := self._guarded(run, self._advance)) and run.backend:
                handles[run.backend][handle] = run
        if time.monotonic() - self._polled >= _POLL_SECONDS:
            for backend, by_handle in handles.items():
                self._poll(backend, by_handle)
            self._polled = time.monotonic()

    def _guarded(self, run: _Watched, step: Callable[[_Watched], str | None]) -> str | None:
        """Whatever is wrong with one run must not hold up the others."""
        try:
            return step(run)
        except DamagedRunError as error:
            self._give_up(run, str(error))
        except (OSError, SapporoError) as error:
            if not run.folder.root.is_dir():
                self._give_up(run, "The run's folder was removed.")
            else:
                log.warning("run %s: %s; trying again", run.folder.run_id, error)
                run.retry_at = time.monotonic() + _RETRY_SECONDS * min(max(run.closings, 1), _LONGEST_RETRY)
        return None

    def _advance(self, run: _Watched) -> str | None:
        """Take a run one step on. Returns the handle of its job, when that is to be watched."""
        folder = run.folder
        if run.closing:
            if not run.closing.done():
                return None
            closing, run.closing = run.closing, None
            closing.result()
        status = folder.status()
        if status.state is not run.state:
            self._on_change(folder, status)
            run.state = status.state
        if status.state.is_final:
            folder.forget_secrets()
            self._forget(run)
            return None
        run.backend = run.backend or self._backend_of(folder)
        handle = folder.handle()
        run.handle = handle or run.handle
        if folder.cancel_time() and folder.claim(""):
            if handle:
                run.backend.withdraw(handle)
            self._close(run, CANCELED)
        elif handle is None:
            self._submit(run, run.backend)
        elif handle == "":
            self._close(
                run, CANCELED if folder.cancel_time() else Verdict(State.SYSTEM_ERROR, "The job never started.")
            )
        else:
            return handle
        return None

    def _submit(self, run: _Watched, backend: JobControl) -> None:
        folder = run.folder
        job = Job(folder, (*_JOB, "run", str(folder.root)), {}, folder.entry().request.resources)
        try:
            handle = backend.submit(job)
        except BusyError as error:
            folder.write_waiting(str(error))
            raise
        except SapporoError as error:
            state = State.EXECUTOR_ERROR if isinstance(error, InputError) else State.SYSTEM_ERROR
            if folder.claim(""):
                self._close(run, Verdict(state, str(error)))
        else:
            run.handle = handle
            folder.write_handle(handle)

    def _poll(self, backend: JobControl, runs: dict[str, _Watched]) -> None:
        try:
            found = backend.poll(list(runs))
        except SapporoError as error:
            log.warning("the jobs cannot be watched: %s", error)
            return
        for handle, job in found.items():
            self._guarded(runs[handle], lambda run: self._judge(run, backend, handle, job))  # noqa: B023

    def _judge(self, run: _Watched, backend: JobControl, handle: str, job: JobStatus) -> None:
        folder = run.folder
        canceled = folder.cancel_time()
        if job.phase is Phase.PENDING:
            folder.write_waiting(job.reason)
        if job.phase is not Phase.GONE:
            patience = self._settings.cancel_grace_seconds + _DEAF_SECONDS
            if canceled and time.time() - canceled > patience and not folder.outcome():
                backend.withdraw(handle)
        # A second job may have claimed the run, when an earlier server died as it started one.
        elif not folder.final() and (folder.claim("") or folder.claimant() == handle):
            self._close(run, CANCELED if canceled else verdict_of_job(job))

    def _close(self, run: _Watched, verdict: Verdict) -> None:
        folder = run.folder
        folder.reserve.unlink(missing_ok=True)
        run.closings += 1
        if not folder.engine_outcome():
            folder.settle(folder.status().noting(*folder.entry().notes).ended(verdict.state, verdict.reason))
        run.closing = self._closer.close(folder, run.backend)

    def _give_up(self, run: _Watched, reason: str) -> None:
        log.error("run %s: %s", run.folder.run_id, reason)
        with suppress(OSError, SapporoError):
            if run.backend and (handle := run.handle or run.folder.handle()):
                run.backend.withdraw(handle)
                run.backend.sweep(run.folder)
        status = Status().ended(State.SYSTEM_ERROR, reason)
        with suppress(OSError):
            run.folder.write_final(status)
        self._on_change(run.folder, status)
        self._forget(run)

    def _forget(self, run: _Watched) -> None:
        with self._lock:
            del self._watched[run.folder.run_id]
        self._wake.set()

    def _backend_of(self, folder: RunFolder) -> JobControl:
        """A run keeps the back end that it was accepted for, whatever this server was started with."""
        settings = folder.entry().settings
        if settings.backend not in self._backends:
            self._backends[settings.backend] = make_backend(settings)
        return self._backends[settings.backend]
