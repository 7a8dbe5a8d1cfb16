"""Having the crates written of runs whose jobs died or never started: `python -m` this module with their folders.

That is done in another process, since it reads whatever a workflow left. Runs that never started share one, because
starting it costs many times what their crates do.
"""

import os
import subprocess
import sys
import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from sapporo_ext.backends import make_backend
from sapporo_ext.backends.contract import JobControl
from sapporo_ext.backends.variables import job_environment
from sapporo_ext.base.errors import SapporoError
from sapporo_ext.base.files import read_tail
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.storage.folder import RunFolder

_MAX_BATCH = 200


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
            self._call(batch, subprocess.DEVNULL)
        if not folder.final():
            self._close_alone(folder)

    def _close_alone(self, folder: RunFolder) -> None:
        with folder.job_log.open("ab") as log:
            self._call([folder], log.fileno())
        if not folder.final() and (outcome := folder.outcome()):
            cause = read_tail(folder.job_log, max_lines=1) or "the disk may be full"
            folder.write_final(outcome.noting(f"The crate could not be written: {cause}"))

    def _call(self, folders: list[RunFolder], log: int) -> None:
        command = (sys.executable, "-P", "-m", __name__, *(str(folder.root) for folder in folders))
        env = job_environment(self._settings)
        subprocess.run(command, cwd="/", env=env, stdout=log, stderr=log, start_new_session=True)


def main() -> None:
    from sapporo_ext.runs.execution.package import Packager

    for folder in (RunFolder(Path(root)) for root in sys.argv[1:]):
        try:
            Packager(folder, make_backend(folder.entry().settings)).package()
        except Exception:
            traceback.print_exc()
    with suppress(OSError):
        sys.stdout.flush()
    # A thread that is still reading a workflow must not keep the process alive.
    os._exit(0)


if __name__ == "__main__":
    main()
