"""Jobs as detached processes of the server's host."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from sapporo_ext.backends.contract import Job, JobStatus, Phase
from sapporo_ext.backends.variables import job_environment
from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.base.settings import Settings

_ALIVE = JobStatus(Phase.ALIVE)


class HostJobs:
    """The half of a back end that starts and watches jobs. A handle is `pid:start time:boot id`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._failures: dict[str, int] = {}
        self._unreaped: set[str] = set()

    def check_resources(self, resources: Mapping[str, str]) -> list[str]:
        backend = self._settings.backend
        return [f"{name} is for the slurm back end, and this service uses {backend}: remove it." for name in resources]

    def submit(self, job: Job) -> str:
        try:
            with job.layout.job_log.open("ab") as log:
                process = subprocess.Popen(
                    job.command,
                    cwd=job.layout.root,
                    env=job_environment(self._settings) | dict(job.env),
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
        except OSError as error:
            raise UnavailableError(f"The run's job could not be started: {error}") from error
        handle = _handle_of(process.pid)
        self._unreaped.add(handle)
        threading.Thread(target=self._reap, args=(process, handle), name="reaper", daemon=True).start()
        return handle

    def poll(self, handles: Sequence[str]) -> dict[str, JobStatus]:
        return {handle: self._status(handle) for handle in handles}

    def withdraw(self, handle: str) -> None:
        if pid := _living_pid(handle):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGKILL)

    def own_handle(self) -> str:
        return _handle_of(os.getpid())

    def interruption(self) -> JobStatus:
        return JobStatus(Phase.GONE, "The run's job was told to stop (SIGTERM), as when the machine shuts down.")

    def _reap(self, process: "subprocess.Popen[bytes]", handle: str) -> None:
        if code := process.wait():
            self._failures[handle] = code
        self._unreaped.discard(handle)

    def _status(self, handle: str) -> JobStatus:
        if handle in self._unreaped or _living_pid(handle):
            return _ALIVE
        code = self._failures.get(handle, 0)
        if handle.rpartition(":")[2] != _boot_id():
            reason = "The machine was restarted while the run went on."
        elif code == -signal.SIGKILL:
            reason = "The run's job was killed (SIGKILL), by someone or because the machine ran out of memory."
        elif code < 0:
            reason = f"The run's job was killed by signal {-code} ({signal.strsignal(-code)})."
        elif code:
            reason = f"The run's job ended with exit code {code}."
        else:
            reason = "The run's job is gone: it was killed, or the service's container was restarted."
        return JobStatus(Phase.GONE, reason)


def _handle_of(pid: int) -> str:
    return f"{pid}:{_start_time(pid)}:{_boot_id()}"


def _living_pid(handle: str) -> int | None:
    pid = handle.partition(":")[0]
    if pid.isdecimal() and (start := _start_time(int(pid))) and handle == f"{pid}:{start}:{_boot_id()}":
        return int(pid)
    return None


def _start_time(pid: int) -> str:
    """What tells a living process from all others that have had its pid; empty for a dead one."""
    if sys.platform == "linux":
        # Ticks since boot, which stay as they are when the clock is set.
        with suppress(OSError, IndexError):
            fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
            return "" if fields[0] in b"ZX" else fields[19].decode()
    else:
        import psutil

        with suppress(psutil.Error):
            process = psutil.Process(pid)
            return "" if process.status() == psutil.STATUS_ZOMBIE else str(process.create_time())
    return ""


@cache
def _boot_id() -> str:
    """Empty where the system has none; start times are then dates, which no restart repeats."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
