"""Which records were lost, gained and changed, by their numbers in the files; and from that, examples and files."""

import struct
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sapporo_ext.compare.phrases import excerpts
from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, MAX_PLACES, Example, RecordDiff, Side, UnreadableError
from sapporo_ext.features.readers.spans import Numbers, Spans
from sapporo_ext.features.tally import MalformedError, WorkerLostError

_FILES = (("lost", "changed.expected"), ("gained", "changed.actual"))
_BGZF_BLOCK = 0xFF00


@contextmanager
def reading(side: Side) -> Iterator[Path]:
    """The path of a side. Damage that is found meanwhile is put down to it."""
    try:
        if (path := side.path()) is None:
            raise MalformedError("it is not at hand")
        yield path
    except (MalformedError, WorkerLostError) as error:
        raise UnreadableError(f"{side.name}: {error}") from None


@dataclass(frozen=True)
class Record:
    """A record in words. `values` is by field."""

    label: str
    place: str
    values: Mapping[str, str]


@dataclass(frozen=True)
class Rereading:
    """A file once more: runs of its records as they are stored, each with a function that puts one into words."""

    batches: Iterator[tuple[Spans, Callable[[int], Record]]]
    suffix: str
    header: bytes = b""


class Ledger:
    """Takes the differences in any order. With `output` it keeps two bits for each record, and else only the first."""

    def __init__(self, expected: int, actual: int, output: Path | None) -> None:
        self._sizes, self._output = (expected, actual), output
        self.lost = self.gained = self.changed = 0
        self.fields: Counter[str] = Counter()
        self._marks = [np.zeros((2, size // 8 + 1), np.uint8) for size in self._sizes] if output else []
        # The first records of each kind of difference, as rows of their numbers on the two sides; -1 for none.
        self._first: dict[tuple[str, str], Numbers] = {}

    def add_unpaired(self, lost: Numbers, gained: Numbers) -> None:
        self.lost += len(lost)
        self.gained += len(gained)
        self._keep(("lost", ""), lost, np.full(len(lost), -1))
        self._keep(("gained", ""), np.full(len(gained), -1), gained)
        self._mark(0, lost, gained)

    def add_paired(self, ours: Numbers, theirs: Numbers, differing: Mapping[str, Numbers]) -> Numbers:
        """`differing` says for each field in which pairs it differs. Gives back which pairs differ at all."""
        changed = np.zeros(len(ours), np.bool_)
        for field, chosen in differing.items():
            if count := int(np.count_nonzero(chosen)):
                changed |= chosen
                self.fields[field] += count
                self._keep(("changed", field), ours[chosen], theirs[chosen])
        self.changed += int(np.count_nonzero(changed))
        self._mark(1, ours[changed], theirs[changed])
        return changed

    def _keep(self, kind: tuple[str, str], ours: Numbers, theirs: Numbers) -> None:
        rows = np.concatenate([self._first.get(kind, np.zeros((0, 2), np.int64)), np.stack([ours, theirs], 1)])
        numbers = rows[:, int(kind[0] == "gained")]
        self._first[kind] = rows[numbers.argsort()[:MAX_PLACES]]

    def _mark(self, plane: int, *sides: Numbers) -> None:
        for marks, numbers in zip(self._marks, sides, strict=False):
            np.bitwise_or.at(marks[plane], numbers >> 3, (1 << (numbers & 7)).astype(np.uint8))

    def report(self, kind: str, rereadings: tuple[Rereading, Rereading], is_score: Callable[[str], bool]) -> RecordDiff:
        """The counts, with examples of each kind of difference in turn, and of scores only after all the others."""
        rows: dict[tuple[int, int], tuple[str, str]] = {}
        for scores in (False, True):
            kinds = [each for each in sorted(self._first, reverse=True) if is_score(each[1]) == scores]
            turns = zip_longest(*([(tuple(row), each) for row in self._first[each].tolist()] for each in kinds))
            for numbers, each in filter(None, chain.from_iterable(turns)):
                if len(rows) < MAX_PLACES:
                    rows.setdefault(numbers, each)
        written: list[Path] = []
        ours, theirs = (self._reread(side, rereadings[side], {row[side] for row in rows}, written) for side in (0, 1))
        found = [(*each, ours.get(row[0]), theirs.get(row[1])) for row, each in rows.items()]
        places = (record.place for *_, before, after in found if (record := before or after))
        same = not (self.lost or self.gained or self.changed)
        diff = RecordDiff(kind, True, same, *self._sizes, self.lost, self.gained, self.changed, written=tuple(written))
        examples = tuple(example_of(*each) for each in found[:MAX_EXAMPLES])
        return replace(diff, fields=dict(self.fields.most_common()), examples=examples, places=tuple(places))

    def _reread(self, side: int, file: Rereading, wanted: set[int], written: list[Path]) -> dict[int, Record]:
        numbers, found, done = np.array(sorted(wanted - {-1}), np.int64), {}, 0
        with ExitStack() as stack:
            paths = [self._output / f"{name}.{file.suffix}" for name in _FILES[side]] if self._output else []
            writers = [stack.enter_context(_writing(path, file.header)) for path in paths]
            written += paths
            for raw, describe in file.batches if len(numbers) or paths else ():
                end = done + len(raw.starts)
                for number in numbers[(numbers >= done) & (numbers < end)].tolist():
                    found[number] = describe(number - done)
                for plane, write in enumerate(writers):
                    marks = np.unpackbits(self._marks[side][plane, done >> 3 : (end >> 3) + 1], bitorder="little")
                    write(b"".join(raw[np.flatnonzero(marks[done & 7 :][: end - done])].texts()))
                done = end
                if len(found) == len(numbers) and not paths:
                    break
        return found


def example_of(change: str, field: str, before: Record | None, after: Record | None) -> Example:
    if before and after:
        return Example("changed", before.label, *excerpts(before.values.get(field), after.values.get(field)), field)
    record = before or after
    return Example("lost" if change == "lost" else "gained", record.label if record else "")


@contextmanager
def _writing(path: Path, header: bytes) -> Iterator[Callable[[bytes], object]]:
    with path.open("wb") as stream:
        if path.suffix != ".bam":
            stream.write(header)
            yield stream.write
            return
        _write_bgzf(stream, header)
        yield lambda data: _write_bgzf(stream, data)
        stream.write(_bgzf_block(b"", b"\x03\0"))


def _write_bgzf(stream: BinaryIO, data: bytes) -> None:
    from isal.isal_zlib import compress

    for start in range(0, len(data), _BGZF_BLOCK):
        block = data[start : start + _BGZF_BLOCK]
        stream.write(_bgzf_block(block, compress(block, wbits=-15)))


def _bgzf_block(data: bytes, deflated: bytes) -> bytes:
    from isal.isal_zlib import crc32

    head = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(deflated) + 25)
    return head + deflated + struct.pack("<II", crc32(data), len(data))
