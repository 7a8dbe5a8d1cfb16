"""The records of two files in batches, each of one stretch of the genome. Memory does not grow with the files.

Each piece is sorted and written to the scratch folder. A batch is then a slice of every piece that reaches into it.
"""

import os
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from sapporo_ext.features.bytewise import keep_freed_memory
from sapporo_ext.features.fingerprints.signal import POSITION_BITS
from sapporo_ext.features.readers.spans import Numbers, Spans
from sapporo_ext.features.tally import MalformedError

POSITIONS = 2**POSITION_BITS - 1
# Bytes of both files together.
BATCH_SIZE = 3 * 2**20
_MARKS_IN_BATCH = 128
_MAX_CONTIGS = 2**23 - 1


class Placed(NamedTuple):
    """Records, each with its number among `contigs` and its position."""

    records: Spans
    contigs: list[bytes]
    numbers: Numbers
    positions: Numbers


class Records(NamedTuple):
    """Joined records, in no order, and the place of each: its contig's rank, over POSITION_BITS of position."""

    data: bytes
    places: Numbers


class Batch(NamedTuple):
    """All records with places from the limit of the batch before up to `limit`."""

    expected: Records
    actual: Records
    limit: int


@dataclass(frozen=True)
class _Run:
    """A sorted piece at an offset of a file: its places, the offsets of its records, and the records."""

    file: IO[bytes]
    offset: int
    count: int
    contigs: list[bytes]
    marks: Numbers

    def numbers(self, start: int, end: int) -> Numbers:
        return np.frombuffer(os.pread(self.file.fileno(), 8 * (end - start), self.offset + 8 * start), np.int64)

    def data(self, start: int, end: int) -> bytes:
        return os.pread(self.file.fileno(), end - start, self.offset + 16 * self.count + 8 + start)


class Batches:
    """`contigs` names the ranks, and `size` counts the bytes of the records."""

    def __init__(self, sides: Sequence[list[_Run]]) -> None:
        self._runs = [(side, run) for side, runs in enumerate(sides) for run in runs]
        self.contigs = sorted({name for _, run in self._runs for name in run.contigs}, key=_natural)
        if len(self.contigs) > _MAX_CONTIGS:
            raise MalformedError(f"they have more than the limit of {_MAX_CONTIGS:,} contigs")
        ranks = {name: rank << POSITION_BITS for rank, name in enumerate(self.contigs)}
        self._ranks = [np.array([ranks[name] for name in run.contigs], np.int64) for _, run in self._runs]
        self.size = sum(len(run.marks) for _, run in self._runs) * BATCH_SIZE // _MARKS_IN_BATCH

    def _ranked(self, run: int, places: Numbers) -> Numbers:
        return np.asarray(self._ranks[run].take(places >> POSITION_BITS) | places & POSITIONS)

    def __iter__(self) -> Iterator[Batch]:
        marks = [self._ranked(number, run.marks) for number, (_, run) in enumerate(self._runs)]
        cuts = np.sort(np.concatenate([np.zeros(0, np.int64), *marks]))[_MARKS_IN_BATCH::_MARKS_IN_BATCH]
        limits = np.unique(np.append(cuts, 2**63 - 1))
        # By run and batch: the first record, and its offset.
        firsts, offsets = np.zeros((2, len(self._runs), len(limits) + 1), np.int32)
        for number, (_, run) in enumerate(self._runs):
            numbers = run.numbers(0, 2 * run.count + 1)
            firsts[number, 1:] = self._ranked(number, numbers[: run.count]).searchsorted(limits)
            offsets[number] = numbers[run.count :].take(firsts[number])
        for batch, limit in enumerate(limits.tolist()):
            data: list[list[bytes]] = [[], []]
            places = [[np.zeros(0, np.int64)] for _ in data]
            for number in np.flatnonzero(firsts[:, batch] < firsts[:, batch + 1]).tolist():
                side, run = self._runs[number]
                data[side].append(run.data(*offsets[number, batch : batch + 2].tolist()))
                places[side].append(self._ranked(number, run.numbers(*firsts[number, batch : batch + 2].tolist())))
            expected, actual = (Records(b"".join(data[side]), np.concatenate(places[side])) for side in (0, 1))
            yield Batch(expected, actual, limit)


@contextmanager
def batches(expected: Iterable[Placed], actual: Iterable[Placed], scratch: Path) -> Iterator[Batches]:
    """Read both sides to their ends, side by side."""
    keep_freed_memory()
    stopped = threading.Event()

    def spill(pieces: Iterable[Placed], file: IO[bytes]) -> list[_Run]:
        runs = []
        try:
            for piece in pieces:
                if stopped.is_set():
                    break
                if len(piece.numbers):
                    runs.append(_written(piece, file))
            file.flush()
        except BaseException:
            stopped.set()
            raise
        return runs

    with ExitStack() as stack:
        first, second = (stack.enter_context((scratch / name).open("w+b")) for name in ("expected", "actual"))
        with ThreadPoolExecutor(1) as threads:
            other = threads.submit(spill, actual, second)
            sides = spill(expected, first), other.result()
        yield Batches(sides)


def _written(piece: Placed, file: IO[bytes]) -> _Run:
    if piece.positions.max() > POSITIONS:
        raise MalformedError(f"a position is beyond the limit of 2^{POSITION_BITS}")
    by_name = sorted(range(len(piece.contigs)), key=lambda number: _natural(piece.contigs[number]))
    places = np.argsort(by_name).take(piece.numbers) << POSITION_BITS | piece.positions.clip(0)
    order = places.argsort(kind="stable")
    places, records = places[order], piece.records[order]
    offsets = np.concatenate([[0], records.sizes.cumsum()])
    marks = places.take(offsets.searchsorted(np.arange(0, offsets[-1], BATCH_SIZE // _MARKS_IN_BATCH), "right") - 1)
    run = _Run(file, file.tell(), len(places), [piece.contigs[number] for number in by_name], marks)
    breaks = np.flatnonzero(records.starts[1:] != records.ends[:-1])
    stretches = Spans(records.data, records.starts[np.append(0, breaks + 1)], records.ends[np.append(breaks, -1)])
    file.writelines([places.tobytes(), offsets.tobytes(), b"".join(stretches.texts())])
    return run


def _natural(name: bytes) -> tuple[bytes, bytes]:
    """So that chr2 comes before chr10."""
    return re.sub(rb"\d+", lambda number: number[0].zfill(12), name), name


def with_newlines(lines: Spans) -> Spans:
    return Spans(lines.data, lines.starts, lines.ends + 1)
