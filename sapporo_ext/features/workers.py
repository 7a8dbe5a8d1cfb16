"""Worker processes, for using every core and for keeping a crash of a native library away from the caller.

`multiprocessing` will not do: forking is unsafe in a threaded server, and spawning runs the caller's script again.
Each worker here is a fresh interpreter that takes pickled calls on a pipe, and ends when that pipe closes.
"""

import gc
import mmap
import os
import pickle
import resource
import select
import signal
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from types import GeneratorType
from typing import IO, Any, TypeVar

from sapporo_ext.features.bytewise import keep_freed_memory
from sapporo_ext.features.tally import WorkerLostError

T = TypeVar("T")

STALL_SECONDS = 300
_BOOT = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(int(sys.argv[1]))"
# Starting a thread for each core is most of the cost of importing NumPy, and no BLAS routine is called here.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1"}
# One reader cannot keep more workers busy.
_MOST_PER_FILE = 6
_TRAY_SIZE = 4 * 2**20


class _Channel:
    """One end of the line to a worker. A message that fits lies in shared memory, which is far faster than a pipe."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes], tray: int) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._tray = mmap.mmap(tray, _TRAY_SIZE)

    def send(self, message: object) -> None:
        self._tray.seek(0)
        try:
            pickle.dump(message, self._tray, pickle.HIGHEST_PROTOCOL)
            self._outgoing.write(b"T")
        except ValueError:
            self._outgoing.write(b"P")
            pickle.dump(message, self._outgoing, pickle.HIGHEST_PROTOCOL)
        self._outgoing.flush()

    def receive(self) -> Any:
        return pickle.loads(self._tray) if self._incoming.read(1) == b"T" else pickle.load(self._incoming)


def _new_tray() -> IO[bytes]:
    tray = os.fdopen(os.memfd_create("scan"), "r+b") if hasattr(os, "memfd_create") else tempfile.TemporaryFile()  # noqa: SIM115
    tray.truncate(_TRAY_SIZE)
    return tray


class _Worker:
    def __init__(self) -> None:
        paths = [*(entry for entry in sys.path if entry), str(Path(__file__).parents[2])]
        with _new_tray() as tray:
            self.process = subprocess.Popen(
                [sys.executable, "-S", "-P", "-c", _BOOT, str(tray.fileno()), *paths],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                pass_fds=[tray.fileno()],
                env=os.environ | _ENVIRONMENT,
            )
            assert self.process.stdin and self.process.stdout
            self._calls, self._replies = self.process.stdin, self.process.stdout
            self._channel = _Channel(self._replies, self._calls, tray.fileno())

    def ask(self, message: object, seconds: float | None = None) -> Any:
        try:
            self._channel.send(message)
            waiting = select.poll()
            waiting.register(self._replies)
            if not waiting.poll(seconds and seconds * 1000):
                raise WorkerLostError(f"the decoder made no progress in {seconds} seconds")
            failed, value = self._channel.receive()
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            status = self.process.wait()
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise WorkerLostError(f"the process that read it ended abruptly ({cause})") from None
        if failed:
            raise value
        return value

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self._calls, self._replies):
            with suppress(OSError):
                pipe.close()


class Pool:
    """Workers that start when first needed. At most `size` compute at once; those that stream come on top."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._threads = ThreadPoolExecutor(size, "scan-worker")
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._alive: set[_Worker] = set()
        self._closed = False

    @contextmanager
    def _borrow(self) -> Iterator[_Worker]:
        with self._lock:
            if self._closed:
                raise WorkerLostError("the scan was stopped")
            worker = self._idle.pop() if self._idle else _Worker()
            self._alive.add(worker)
        try:
            yield worker
        except BaseException:
            # After a failure, neither the pipes nor the state of a native library can be trusted.
            self._alive.discard(worker)
            worker.end()
            raise
        self._idle.append(worker)

    def _call(self, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        with self._borrow() as worker:
            result: T = worker.ask((function, arguments))
            return result

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        """Call a module-level function in a worker."""
        return self._threads.submit(self._call, function, arguments)

    def prepare(self, function: Callable[..., object], *arguments: Any) -> None:
        """Start the workers that `map` will need, each with this call, and do not wait for them."""
        for _ in range(min(self.size, _MOST_PER_FILE) - len(self._alive)):
            self.submit(function, *arguments)

    def map(self, function: Callable[..., T], items: Iterable[Any], *arguments: Any) -> Iterator[T]:
        """`function(item, *arguments)` for each item, in order. Only a few items are held at a time."""
        pending: deque[Future[T]] = deque()
        for item in items:
            pending.append(self.submit(function, item, *arguments))
            if len(pending) > min(self.size, _MOST_PER_FILE) + 2:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def stream(self, generator: Callable[..., Iterator[bytes]], *arguments: Any) -> Iterator[bytes]:
        """The blocks of a generator that runs in a worker."""
        with self._borrow() as worker:
            block = worker.ask((generator, arguments), STALL_SECONDS)
            while block is not None:
                yield block
                block = worker.ask(None, STALL_SECONDS)

    def close(self) -> None:
        """End every worker, busy or not."""
        with self._lock:
            self._closed = True
        for worker in list(self._alive):
            worker.process.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in list(self._alive):
            worker.end()


def serve(tray: int) -> None:
    """A worker's life: answer each call, and each `None` with the next block of the latest generator."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # Pieces make many tuples and no cycles, so frequent collections would be pure loss.
    gc.set_threshold(1_000_000)
    keep_freed_memory()
    channel = _Channel(sys.stdin.buffer, os.fdopen(os.dup(1), "wb"), tray)
    os.dup2(2, 1)
    result: Any = None
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        try:
            if call := channel.receive():
                result = call[0](*call[1])
            reply = (False, next(result, None) if isinstance(result, GeneratorType) else result)
        except Exception as error:
            reply = (True, error)
        channel.send(reply)
