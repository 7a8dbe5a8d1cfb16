"""The facts of files, with the work spread over the cores when there is enough of it."""

import os
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from sapporo_ext.features.model import Extent, FileFacts, ScanOptions
from sapporo_ext.features.one_pass import LARGE_FILE, Scanner, require_regular
from sapporo_ext.features.tally import WorkerLostError

if TYPE_CHECKING:
    from concurrent.futures import Future

Progress = Callable[[int, int], None]
Scanned = tuple[Path, FileFacts | Exception]

_DEFAULTS = ScanOptions()
# Work is weighed in bytes. Opening and describing a file costs about as much as scanning this many.
FILE_WEIGHT = 12_000
_BATCH_WEIGHT = 4 * 2**20
_WORTH_WORKERS = 24 * 2**20
# Each large file that is being read holds some 30 MB of pieces in this process.
_MAX_OPEN_FILES = 6
_TICK_SECONDS = 0.1


def scan_file(path: Path, options: ScanOptions = _DEFAULTS) -> FileFacts:
    """The facts of one file. Damaged content gives a warning; a file that cannot be opened raises `OSError`."""
    return scan_files([path], options)[0]


def scan_files(
    paths: Sequence[Path], options: ScanOptions = _DEFAULTS, progress: Progress | None = None
) -> list[FileFacts]:
    """The facts of files, in the order given. `progress` gets the bytes done and in all, one call at a time."""
    facts = {}
    with closing(scan_each({path: Extent(_size(path)) for path in paths}, options, progress)) as results:
        for path, result in results:
            if isinstance(result, Exception):
                raise result
            facts[path] = result
    return [facts[path] for path in paths]


def scan_each(
    files: Mapping[Path, Extent], options: ScanOptions, progress: Progress | None = None
) -> Generator[Scanned, None, None]:
    """Each file with its facts, or with the error that kept it from being scanned, as soon as it is done.

    `progress` is called from the caller's thread, several times a second. It stops the scan by raising.
    """
    meter = _Meter(sum(extent.size for extent in files.values()), progress)
    with closing(Scanner(options.content, options.workers or _usable_cores())) as scanner:
        if meter.total < LARGE_FILE and meter.total + FILE_WEIGHT * len(files) < _WORTH_WORKERS:
            for path, extent in files.items():
                yield _attempt(scanner, path, extent, meter.advance)
                meter.report()
        else:
            yield from _scan_side_by_side(scanner, files, options.content, meter)


def _size(path: Path) -> int:
    status = path.stat()
    require_regular(path, status)
    return status.st_size


def _usable_cores() -> int:
    """The cores that this process may use, which on a cluster node are fewer than it has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Meter:
    """Adds up the progress of all threads, and is where they learn that the scan has been given up."""

    def __init__(self, total: int, report: Progress | None) -> None:
        self._done, self.total, self._report = 0, total, report
        self._lock = threading.Lock()
        self.stopped = False
        self.wake: Callable[[], None] | None = None

    def advance(self, size: int) -> None:
        if self.stopped:
            raise InterruptedError
        with self._lock:
            self._done += size
        if self.wake:
            self.wake()

    def report(self) -> None:
        if self._report:
            self._report(min(self._done, self.total), self.total)


def _scan_side_by_side(
    scanner: Scanner, files: Mapping[Path, Extent], content: bool, meter: _Meter
) -> Iterator[Scanned]:
    """A thread reads each large file and feeds its pieces to the workers. Small files go to them whole, in batches."""
    from concurrent.futures import ThreadPoolExecutor

    def here(batch: Mapping[Path, Extent]) -> list[Scanned]:
        return [_attempt(scanner, path, extent, meter.advance) for path, extent in batch.items()]

    def in_worker(batch: Mapping[Path, Extent]) -> list[Scanned]:
        # With no large file to feed to the workers, this process is as good as one, and has started already.
        if not large and idle.acquire(blocking=False):
            try:
                return here(batch)
            finally:
                idle.release()
        try:
            results = pool.submit(_scan_batch, batch, content).result()
        except WorkerLostError:
            return here(batch)
        meter.advance(sum(extent.size for extent in batch.values()))
        return results

    pool, idle = scanner.pool, threading.Lock()
    small = {path: extent for path, extent in files.items() if extent.size < LARGE_FILE}
    if pool.size > 1 and meter.total + FILE_WEIGHT * len(files) >= _WORTH_WORKERS:
        work = [partial(in_worker, batch) for batch in _batches(small)]
    else:
        work = [partial(here, batch) for batch in _batches(small)]
    large = sorted(files.keys() - small.keys(), key=lambda path: -files[path].size)
    senders, readers = ThreadPoolExecutor(pool.size), ThreadPoolExecutor(min(pool.size, _MAX_OPEN_FILES))
    finished: SimpleQueue[Future[list[Scanned]] | None] = SimpleQueue()
    meter.wake = partial(finished.put, None)
    try:
        for future in (*map(senders.submit, work), *(readers.submit(here, {path: files[path]}) for path in large)):
            future.add_done_callback(finished.put)
        left = len(work) + len(large)
        while left:
            with suppress(Empty):
                if done := finished.get(timeout=_TICK_SECONDS):
                    yield from done.result()
                    left -= 1
            meter.report()
    finally:
        meter.stopped = True
        for threads in (senders, readers):
            threads.shutdown(wait=False, cancel_futures=True)
        scanner.close()
        for threads in (senders, readers):
            threads.shutdown()


def _batches(files: Mapping[Path, Extent]) -> Iterator[dict[Path, Extent]]:
    batch, weight = {}, 0
    for path, extent in files.items():
        batch[path] = extent
        weight += extent.size + FILE_WEIGHT
        if weight >= _BATCH_WEIGHT:
            yield batch
            batch, weight = {}, 0
    if batch:
        yield batch


def _scan_batch(files: Mapping[Path, Extent], content: bool) -> list[Scanned]:
    with closing(Scanner(content, cores=1)) as scanner:
        return [_attempt(scanner, path, extent, lambda size: None) for path, extent in files.items()]


def _attempt(scanner: Scanner, path: Path, extent: Extent, advance: Callable[[int], None]) -> Scanned:
    try:
        return path, scanner.scan(path, advance, features=extent.features, sha1=extent.sha1)
    except InterruptedError:
        raise
    except Exception as error:
        return path, error
