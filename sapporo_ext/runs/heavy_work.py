"""Requests that take long or read what users sent: each runs in a process of its own, within limits.

So a comparison of two genomes neither slows the other requests nor, if a reader crashes, ends the server.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import psutil

from sapporo_ext.base.errors import BusyError, LimitError, SapporoError, UnavailableError
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.storage.store import remove_tree

P = ParamSpec("P")
T = TypeVar("T")
_WATCH_SECONDS = 0.25


class Places:
    """A number of places for requests that hold a thread for long. One more is refused, and does not wait."""

    def __init__(self, count: int, refusal: str) -> None:
        self.count, self._refusal = count, refusal
        self._free = threading.BoundedSemaphore(count)

    @contextmanager
    def taken(self) -> Iterator[None]:
        if not self._free.acquire(blocking=False):
            raise BusyError(self._refusal)
        try:
            yield
        finally:
            self._free.release()


class HeavyWork:
    """`scratch` makes a new folder, which is a process's TMPDIR."""

    def __init__(self, settings: Settings, scratch: Callable[[], Path]) -> None:
        self._settings, self._scratch = settings, scratch
        count = settings.max_heavy_requests
        self.places = Places(count, f"{count} comparisons or inspections are going on (max_heavy_requests); try later")

    def run(self, function: Callable[P, T], *arguments: P.args, **named: P.kwargs) -> T:
        """The result of a module's function, or its error. The arguments and the result must be picklable."""
        with self.places.taken():
            folder = self._scratch()
            try:
                (folder / "call").write_bytes(pickle.dumps((function, arguments, named)))
                self._execute(folder)
                result: T
                result, error = pickle.loads((folder / "result").read_bytes())
            finally:
                remove_tree(folder)
        if error:
            raise error
        return result

    def _execute(self, folder: Path) -> None:
        command = [sys.executable, "-P", "-m", __name__, str(folder)]
        env = os.environ | {"TMPDIR": str(folder), "OPENBLAS_NUM_THREADS": "1"}
        # The process ends when this end of its standard input closes, so it does not outlive a killed server.
        with subprocess.Popen(command, stdin=subprocess.PIPE, env=env, process_group=0) as process:
            try:
                with suppress(OSError):
                    os.setpriority(os.PRIO_PROCESS, process.pid, 19)
                self._watch(process)
            finally:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
        if process.returncode:
            raise UnavailableError(f"the work ended with status {process.returncode}; the server's log may say why")

    def _watch(self, process: "subprocess.Popen[bytes]") -> None:
        seconds, memory = self._settings.max_heavy_seconds, self._settings.max_heavy_memory_bytes
        deadline, advice = time.monotonic() + seconds, "do it with the command line"
        while True:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_WATCH_SECONDS)
                return
            if time.monotonic() > deadline:
                raise LimitError(f"this takes longer than {seconds:g} s (max_heavy_seconds); {advice}")
            if _memory_of(process.pid) > memory:
                raise LimitError(f"this needs more than {memory >> 20:,} MiB (max_heavy_memory_bytes); {advice}")


def _memory_of(pid: int) -> int:
    total = 0
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in (root, *root.children(recursive=True)):
            total += process.memory_info().rss
    return total


def _end_with_server() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.killpg(0, signal.SIGKILL)


def main() -> None:
    folder = Path(sys.argv[1])
    threading.Thread(target=_end_with_server, daemon=True).start()
    function, arguments, named = pickle.loads((folder / "call").read_bytes())
    outcome: tuple[Any, Exception | None]
    try:
        outcome = function(*arguments, **named), None
    except SapporoError as error:
        # A subclass may take other arguments than pickle would give it.
        kind = next(each for each in type(error).__mro__ if each.__module__ == SapporoError.__module__)
        outcome = None, kind(*error.faults)
    except OSError as error:
        outcome = None, error
    (folder / "result").write_bytes(pickle.dumps(outcome))
    os._exit(0)


if __name__ == "__main__":
    main()
