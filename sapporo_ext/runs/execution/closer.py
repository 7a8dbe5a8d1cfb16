"""Having the crates written of runs whose jobs died or never started: `python -m` this module with a mode and
their folders.

That is done in another process, since it reads whatever a workflow left. Runs that never started share one, because
starting it costs many times what their crates do.
"""

import os
import subprocess
import sys
import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from queue import Empty, SimpleQueue

from sapporo_ext.backends import make_backend
from sapporo_ext.backends.contract import JobControl
from sapporo_ext.backends.variables import job_environment
from sapporo_ext.base.errors import SapporoError, UnavailableError
from sapporo_ext.base.files import read_tail
from sapporo_ext.base.records import State
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.execution.failures import Verdict
from sapporo_ext.runs.storage.folder import RunFolder

_MAX_BATCH = 200
_KILLED = Verdict(State.UNKNOWN, "The processes that scanned the run's files were killed.")


class Mode(StrEnum):
    """CLOSE_UNREAD reads no large file, in case that is what killed the others. REPAIR is for a run that is final."""

    CLOSE = "close"
    CLOSE_UNREAD = "close-unread"
    REPAIR = "repair"


class Closer:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._started = ThreadPoolExecutor(2, "closer")
        self._unstarted = ThreadPoolExecutor(1, "closer")
        self._batch: SimpleQueue[RunFolder] = SimpleQueue()

    def stop(self) -> None:
        for pool in (self._started, self._unstarted):
            pool.shutdown(wait=False, cancel_futures=True)

    def close(self, folder: RunFolder, backend: JobControl | None) -> Future[None]:
        """Make a run final whose outcome is settled."""
        if folder.claimant():
            return self._started.submit(self._close_started, folder, backend)
        self._batch.put(folder)
        return self._unstarted.submit(self._close_unstarted, folder)

    def _close_started(self, folder: RunFolder, backend: JobControl | None) -> None:
        if backend:
            with suppress(SapporoError):
                backend.sweep(folder)
        self._close_alone(folder)

    def _close_unstarted(self, folder: RunFolder) -> None:
        batch: list[RunFolder] = []
        with suppress(Empty):
            while not folder.final() and len(batch) < _MAX_BATCH:
                batch.append(self._batch.get_nowait())
        if batch:
            call_packager(batch, Mode.CLOSE, self._settings)
        if not folder.final():
            self._close_alone(folder)

    def _close_alone(self, folder: RunFolder) -> None:
        """Raises when not even the least of crates can be written. The run then stays as it is, to be tried again."""
        for mode in (Mode.CLOSE, Mode.CLOSE_UNREAD):
            call_packager([folder], mode, self._settings)
            if folder.final():
                return
        cause = read_tail(folder.job_log, max_lines=1) or "the disk may be full"
        with suppress(OSError):
            folder.write_packaging("the crate cannot be written, as on a full disk; the server keeps trying")
        raise UnavailableError(f"the crate cannot be written: {cause}")


def call_packager(folders: list[RunFolder], mode: Mode, settings: Settings) -> None:
    """Wait for a process that packages the runs. That of a single run prints to its `job.log`."""
    command = (sys.executable, "-P", "-m", __name__, mode.value, *(str(folder.root) for folder in folders))
    with (folders[0].job_log if len(folders) == 1 else Path(os.devnull)).open("ab") as log:
        subprocess.run(command, cwd="/", env=job_environment(settings), stdout=log, stderr=log, start_new_session=True)


def main() -> None:
    from sapporo_ext.runs.execution.package import Packager

    mode = Mode(sys.argv[1])
    stop = _KILLED if mode is Mode.CLOSE_UNREAD else None
    for folder in (RunFolder(Path(root)) for root in sys.argv[2:]):
        try:
            packager = Packager(folder, make_backend(folder.entry().settings), lambda: stop)
            if mode is Mode.REPAIR:
                packager.repair()
            else:
                packager.package()
        except Exception:
            with suppress(OSError):
                traceback.print_exc()
    with suppress(OSError):
        sys.stdout.flush()
    # A thread that is still reading a workflow must not keep the process alive.
    os._exit(0)


if __name__ == "__main__":
    main()
