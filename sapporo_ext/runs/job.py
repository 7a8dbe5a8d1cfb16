"""The detached job that carries one run through: `python -m sapporo_ext.runs.job run FOLDER`."""

import errno
import os
import shutil
import signal
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from sapporo_ext.backends import make_backend
from sapporo_ext.backends.contract import Launch, Running
from sapporo_ext.backends.variables import named_environment
from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import InputError, SapporoError, UnavailableError
from sapporo_ext.base.records import State
from sapporo_ext.engines import configured_engines
from sapporo_ext.engines.contract import Engine, Plan
from sapporo_ext.engines.view.manifest import read_manifest
from sapporo_ext.engines.working_copy import watched_command
from sapporo_ext.runs.execution.early_scan import EarlyScan
from sapporo_ext.runs.execution.failures import CANCELED, DISK_FULL, Verdict, verdict_of_exit, verdict_of_job
from sapporo_ext.runs.execution.package import Packager
from sapporo_ext.runs.execution.remote_workflow import fetch_sources
from sapporo_ext.runs.execution.stage import host_inputs, plan_for, stage
from sapporo_ext.runs.execution.used_inputs import note_inputs
from sapporo_ext.runs.execution.warnings import empty_run, unknown_parameters
from sapporo_ext.runs.secrets import Secrets, passed_secrets, public_request, with_declared_secrets
from sapporo_ext.runs.storage.folder import RunFolder, Staged, Status

_POLL_SECONDS = 0.1
_SIGNAL_SECONDS = 0.5
_RESERVE_BYTES = 4 * 2**20
_INTERRUPTED = Verdict(State.UNKNOWN, "The run's job was told to stop (SIGTERM).")


class _Stopped(BaseException):
    """Breaks off staging, through libraries that catch every Exception."""


class Job:
    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._entry = folder.entry()
        self._request = folder.private_request() or self._entry.request
        self._settings = self._entry.settings
        self._backend = make_backend(self._settings)
        self._packager = Packager(folder, self._backend, self._reason_to_stop_packaging)
        self._status = Status(system_logs=self._entry.notes)
        self._deadline = time.monotonic() + (self._settings.max_run_seconds or float("inf"))
        self._passed = passed_secrets(named_environment(self._settings))
        self._terminated = False
        self._stopped_at: str | None = None
        self._plan: Plan | None = None

    def run(self) -> None:
        signal.signal(signal.SIGTERM, self._on_sigterm)
        if not self._folder.claim(self._backend.own_handle()):
            return
        verdict: Verdict | None
        try:
            verdict = self._execute()
        except _Stopped:
            verdict = self._reason_to_stop()
        except Exception as error:
            verdict = _verdict_of_error(error)
        self._folder.reserve.unlink(missing_ok=True)
        results = self._packager.gather(self._plan, self._stopped_at)
        if self._folder.cancel_time():
            verdict = CANCELED
        verdict = verdict or verdict_of_exit(self._status.exit_code or 0, results, self._folder)
        findings = self._packager.findings() if verdict.state is State.EXECUTOR_ERROR else ()
        given = self._request.workflow_params if self._plan else ()
        odd = unknown_parameters(given, self._packager.structure(), self._folder.files)
        odd += empty_run(results) if verdict.state is State.COMPLETE else []
        outcome = self._status.noting(*results.notes, *odd).ended(verdict.state, verdict.reason).noting(*findings)
        self._folder.write_engine_outcome(Secrets(self._request, self._passed).hide(outcome, Status))
        self._packager.package()

    def _execute(self) -> Verdict | None:
        """Stage and launch. Returns a verdict only when the engine was stopped."""
        with self._stoppable():
            self._report(replace(self._status, state=State.INITIALIZING, start_time=timestamp()))
            self._make_folders()
            self._folder.write_passed_secrets(self._passed)
            engine = configured_engines(self._settings).get(self._request.workflow_engine)
            if engine is None:
                raise UnavailableError(f"The engine {self._request.workflow_engine} is no longer installed.")
            staged = self._stage(engine)
            place = self._backend.place(engine, self._entry.pins.environment)
            plan = plan_for(self._folder, self._entry, self._request, staged, place.runtimes)
            launcher = _install_launcher(engine, self._folder.engine)
            invocation = engine.prepare(replace(plan, engine_version=place.engine_version, cluster=place.cluster))
            note_inputs(self._folder, staged)
        self._plan = plan
        early_scan = EarlyScan(self._folder, engine)
        status = replace(
            self._status.noting(
                *staged.notes, *place.notes, *invocation.notes, *self._version_notes(place.engine_version)
            ).noting(*self._resume_notes(plan)),
            state=State.RUNNING,
            command=(*launcher, *invocation.arguments),
            engine_version=place.engine_version,
            os=place.os,
            architecture=place.architecture,
            image=place.image,
            task_containers=place.runtimes.containers,
        )
        env = {
            "SAPPORO_EXT_RUN_DIR": str(self._folder.root),
            "SAPPORO_EXT_ENGINE_DIR": str(self._folder.engine),
            "SAPPORO_EXT_OUTPUTS": str(self._folder.outputs),
            "SAPPORO_EXT_WORK": str(self._folder.work),
            **invocation.env,
        }
        with self._folder.stdout.open("ab") as stdout, self._folder.stderr.open("ab") as stderr:
            name, inputs = engine.info.name, (*host_inputs(staged), *read_manifest(plan.layout).linked_folders)
            command = watched_command(plan.layout, status.command)
            launch = Launch(plan.layout, name, command, invocation.cwd, env, stdout, stderr, inputs)
            running = self._backend.launch(launch)
            try:
                self._report(status)
                self._packager.prepare()
                return self._wait(running, early_scan)
            finally:
                running.stop(self._settings.cancel_grace_seconds)
                early_scan.finish(self._reason_to_stop)

    def _make_folders(self) -> None:
        folder = self._folder
        for place in (folder.files, folder.work, folder.engine, folder.outputs, folder.logs):
            place.mkdir(exist_ok=True)
        folder.reserve.write_bytes(bytes(_RESERVE_BYTES))

    def _stage(self, engine: Engine) -> Staged:
        workflow = fetch_sources(self._folder, self._entry, self._request)
        self._entry = self._folder.entry()
        request = with_declared_secrets(self._request, workflow)
        if request != self._request:
            self._request, self._entry = request, replace(self._entry, request=public_request(request))
            self._folder.write_entry(self._entry, request)
        staged = stage(self._folder, self._entry, request, workflow, engine)
        hidden = {name: self._entry.request.workflow_params[name] for name in request.secret_params}
        params = Secrets(request).hide(staged.params, dict) | hidden
        self._folder.write_staged(replace(staged, params=params))
        return staged

    def _version_notes(self, version: str | None) -> list[str]:
        asked = self._request.workflow_engine_version
        if asked in ("", version):
            return []
        return [f"workflow_engine_version asked for {asked!r}; the installed version, {version}, was used."]

    def _resume_notes(self, plan: Plan) -> list[str]:
        if plan.resume_from or not (earlier := self._entry.resume_from):
            return []
        return [f"The work of run {earlier} has been cleared (see clear_work), so every step is run again."]

    def _wait(self, running: Running, early_scan: EarlyScan) -> Verdict | None:
        while (code := running.wait(_POLL_SECONDS)) is None:
            if verdict := self._reason_to_stop():
                self._stopped_at = self._stopped_at or timestamp()
                return verdict
            early_scan.tick()
        self._status = replace(self._status.noting(*running.notes), exit_code=code if code >= 0 else 128 - code)
        if code:
            # A shutdown or a cluster's time limit signals every process at once, and the engine may die first.
            time.sleep(_POLL_SECONDS)
            return self._reason_to_stop() if self._terminated else None
        return None

    def _reason_to_stop(self) -> Verdict | None:
        if self._folder.cancel_time():
            return CANCELED
        if self._terminated:
            return verdict_of_job(self._backend.interruption())
        if time.monotonic() > self._deadline:
            limit = self._settings.max_run_seconds
            return Verdict(
                State.EXECUTOR_ERROR, f"The run was stopped at the time limit of {limit:g} s (max_run_seconds)."
            )
        return None

    def _reason_to_stop_packaging(self) -> Verdict | None:
        """A shutdown does not undo what the engine has done: the server writes the rest of the crate."""
        return _INTERRUPTED if self._terminated else self._reason_to_stop()

    @contextmanager
    def _stoppable(self) -> Iterator[None]:
        """Let a cancellation or a time limit break off work that waits, such as a download."""

        def check(*_: object) -> None:
            if self._folder.cancel_time() or self._terminated or time.monotonic() > self._deadline:
                signal.setitimer(signal.ITIMER_REAL, 0)
                raise _Stopped

        check()
        signal.signal(signal.SIGALRM, check)
        signal.setitimer(signal.ITIMER_REAL, _POLL_SECONDS, _POLL_SECONDS)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def _on_sigterm(self, *_: object) -> None:
        self._terminated = True
        # The tasks may have had the same signal a moment sooner.
        self._stopped_at = self._stopped_at or timestamp(time.time() - _SIGNAL_SECONDS)

    def _report(self, status: Status) -> None:
        self._status = status
        self._folder.write_progress(Secrets(self._request, self._passed).hide(status, Status))


def _install_launcher(engine: Engine, target: Path) -> tuple[str, ...]:
    """Copy the launcher and its hooks into the run, where a container or a cluster node finds them too."""
    for source in (engine.info.launcher, *engine.info.hooks):
        if source.is_dir():
            shutil.copytree(source, target / source.name, dirs_exist_ok=True)
        else:
            shutil.copy(source, target / source.name)
    launcher = target / engine.info.launcher.name
    first = launcher.read_bytes().partition(b"\n")[0].decode(errors="replace")
    # Naming the interpreter works where files lose their mode, or the disk forbids executing them.
    return (*(first[2:].split(maxsplit=1) if first.startswith("#!") else ["/bin/sh"]), str(launcher))


def _verdict_of_error(error: Exception) -> Verdict:
    if isinstance(error, SapporoError):
        return Verdict(State.EXECUTOR_ERROR if isinstance(error, InputError) else State.SYSTEM_ERROR, str(error))
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return DISK_FULL
    traceback.print_exception(error)
    return Verdict(State.SYSTEM_ERROR, f"The run's job failed: {error!r}. The operator finds more in its job.log.")


def main() -> None:
    Job(RunFolder(Path(sys.argv[-1]))).run()
    with suppress(OSError):
        sys.stdout.flush()
    # A thread that is still reading the workflow must not keep the job alive.
    os._exit(0)


if __name__ == "__main__":
    main()
