"""The facts of files, with the work spread over the cores when there is enough of it."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from sapporo_ext.features.model import FileFacts, ScanOptions
from sapporo_ext.features.one_pass import LARGE_FILE, Scanner, require_regular
from sapporo_ext.features.tally import WorkerLostError

_DEFAULTS = ScanOptions()
# Work is weighed in bytes. Opening and describing a file costs about as much as scanning this many.
_FILE_WEIGHT = 12_000
_BATCH_WEIGHT = 4 * 2**20
_WORTH_WORKERS = 24 * 2**20
# Each large file that is being read holds some 30 MB of pieces in this process.
_MAX_OPEN_FILES = 6


def scan_file(path: Path, options: ScanOptions = _DEFAULTS) -> FileFacts:
    """The facts of one file. Damaged content gives a warning; a file that cannot be opened raises `OSError`."""
    return scan_files([path], options)[0]


def scan_files(
    paths: Sequence[Path], options: ScanOptions = _DEFAULTS, progress: Callable[[int, int], None] | None = None
) -> list[FileFacts]:
    """The facts of files, in the order given. `progress` gets the bytes done and in all, one call at a time."""
    sizes = {path: _size(path) for path in paths}
    meter = _Meter(sum(sizes.values()), progress)
    cores = options.workers or _usable_cores()
    weight = sum(sizes.values()) + _FILE_WEIGHT * len(sizes)
    with closing(Scanner(options.content, cores)) as scanner:
        if cores == 1 or len(sizes) == 1 or weight < _WORTH_WORKERS:
            facts = {path: scanner.scan(path, meter.advance) for path in sizes}
        else:
            facts = _scan_side_by_side(scanner, sizes, options.content, meter)
    return [facts[path] for path in paths]


def _size(path: Path) -> int:
    status = path.stat()
    require_regular(path, status)
    return status.st_size


def _usable_cores() -> int:
    """The cores that this process may use, which on a cluster node are fewer than it has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Meter:
    """Adds up the progress of all threads, and is where they learn that the scan has been given up."""

    def __init__(self, total: int, report: Callable[[int, int], None] | None) -> None:
        self._done, self._total, self._report = 0, total, report
        self._lock = threading.Lock()
        self.stopped = False

    def advance(self, size: int) -> None:
        if self.stopped:
            raise InterruptedError
        if self._report and size:
            with self._lock:
                self._done += size
                self._report(min(self._done, self._total), self._total)


def _scan_side_by_side(scanner: Scanner, sizes: dict[Path, int], content: bool, meter: _Meter) -> dict[Path, FileFacts]:
    """A thread reads each large file and feeds its pieces to the workers. Small files go to them whole, in batches."""
    from concurrent.futures import ThreadPoolExecutor

    pool = scanner.pool
    large = sorted((path for path in sizes if sizes[path] >= LARGE_FILE), key=sizes.__getitem__, reverse=True)
    threads = ThreadPoolExecutor(min(pool.size, _MAX_OPEN_FILES), "scan-reader")
    facts: dict[Path, FileFacts] = {}
    try:
        batches = [(batch, pool.submit(_scan_batch, batch, content)) for batch in _batches(sizes)]
        reading = [threads.submit(scanner.scan, path, meter.advance) for path in large]
        for batch, scanned in batches:
            try:
                facts.update(zip(batch, scanned.result(), strict=True))
                meter.advance(sum(sizes[path] for path in batch))
            except WorkerLostError:
                facts.update((path, scanner.scan(path, meter.advance)) for path in batch)
        facts.update((path, scanned.result()) for path, scanned in zip(large, reading, strict=True))
    finally:
        meter.stopped = True
        scanner.close()
        threads.shutdown(cancel_futures=True)
    return facts


def _batches(sizes: dict[Path, int]) -> Iterator[list[Path]]:
    batch, weight = [], 0
    for path, size in sizes.items():
        if size < LARGE_FILE:
            batch.append(path)
            weight += size + _FILE_WEIGHT
        if weight >= _BATCH_WEIGHT:
            yield batch
            batch, weight = [], 0
    if batch:
        yield batch


def _scan_batch(paths: list[Path], content: bool) -> list[FileFacts]:
    with closing(Scanner(content, cores=1)) as scanner:
        return [scanner.scan(path, lambda size: None) for path in paths]
