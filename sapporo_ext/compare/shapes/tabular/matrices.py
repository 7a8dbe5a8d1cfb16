"""The exact differences of two matrices. Their entries are spilled in shards, and joined a shard at a time."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, Literal

import numpy as np

from sapporo_ext.compare.phrases import listing, percent
from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, MAX_PLACES, Example, RecordDiff
from sapporo_ext.compare.shapes.sequencing.weighing import Scales
from sapporo_ext.compare.shapes.tabular.columns import exchanges
from sapporo_ext.compare.shapes.tabular.gauges import Scale, differ, on_scale, share_of
from sapporo_ext.compare.shapes.tabular.listing import in_turn, write_tsv
from sapporo_ext.compare.shapes.tabular.rows import Matching, join
from sapporo_ext.compare.shapes.tabular.weights import Totals
from sapporo_ext.features.fingerprints.bloom import Numbers, mix
from sapporo_ext.features.tabular.cells import number_text
from sapporo_ext.features.tabular.coded import Floats, Rows
from sapporo_ext.features.tabular.columns import Kind
from sapporo_ext.features.tabular.matrix_fingerprint import MAX_SAMPLES, axis_keys, codes_of, entries_of, names_of
from sapporo_ext.features.tabular.parts import MAIN, Axis, Matrix

_SHARDS = 256
_AT_ONCE = 2**19
_BUCKETS = 64
_ENTRY = np.dtype([("place", np.uint64), ("value", np.float64)])
_CHANGES: tuple[Literal["lost", "gained", "changed"], ...] = ("lost", "gained", "changed")
# A sample counts as at least this share of the median one, since an empty droplet moves by all of its mass.
LEAST_MASS = 0.1


class _JointAxis:
    """The rows or the columns of both matrices, numbered as the expected ones and then the gained ones."""

    def __init__(self, ours: Axis, theirs: Axis) -> None:
        self.noun, self._axes = ours.noun, (ours, theirs)
        self.matching = Matching(join(axis_keys(ours), axis_keys(theirs))[0], theirs.size)
        self.size = ours.size + len(self.matching.gained)
        self.of_actual = np.zeros(theirs.size + 1, np.int64)
        self.of_actual[self.matching.partners] = np.arange(ours.size)
        self.of_actual[self.matching.gained] = np.arange(ours.size, self.size)

    def names(self, numbers: Sequence[int] | Rows) -> dict[int, str]:
        wanted, found = np.zeros(self.size, bool), dict[int, str]()
        wanted[np.array(numbers, np.int64)] = True
        for side, axis in enumerate(self._axes):
            start = 0
            for names in names_of(axis) if wanted.any() else ():
                joint = self.of_actual[start : start + len(names)] if side else np.arange(start, start + len(names))
                found |= {int(joint[at]): names[at] for at in np.flatnonzero(wanted[joint]).tolist()}
                wanted[joint], start = False, start + len(names)
        return found

    def weigh(self, of: str, scales: Scales, each_counts: bool) -> bool:
        """Add the measures of lost and gained names, and say whether there are any."""
        sides = (self.matching.lost, np.arange(self._axes[0].size, self.size))
        for numbers, change, axis in zip(sides, ("lost", "new"), self._axes, strict=True):
            if len(numbers):
                names = list(self.names(numbers[:3]).values()) + ["…"] * (len(numbers) > 3)
                text = f"{len(numbers):,} of {axis.size:,} {self.noun}{of} are {change}: {listing(names)}"
                scales.add(None, text, 1.0 if each_counts else len(numbers) / axis.size)
        return any(map(len, sides))


class _Shards:
    """The entries of one matrix in a file. Those of one place are in the same shard on both sides."""

    def __init__(self, file: IO[bytes], matrix: Matrix, axes: Sequence[_JointAxis] | None) -> None:
        self._file = file
        self._runs: list[Rows] = []
        self.sizes = np.zeros(_SHARDS, np.int64)
        for rows, columns, values in entries_of(matrix):
            if axes:
                rows, columns = axes[0].of_actual[rows], axes[1].of_actual[columns]
            entries = np.empty(len(rows), _ENTRY)
            entries["place"], entries["value"] = (
                rows.astype(np.uint64) << np.uint64(32) | columns.astype(np.uint64),
                values,
            )
            shards = (mix(entries["place"]) % np.uint64(_SHARDS)).astype(np.uint8)
            counts = np.bincount(shards, minlength=_SHARDS)
            self._runs.append(self.sizes.sum() + np.concatenate([[0], counts.cumsum()]))
            self.sizes += counts
            file.write(entries[np.argsort(shards, kind="stable")].tobytes())

    def read(self, first: int, end: int) -> "np.typing.NDArray[np.void]":
        pieces = []
        for starts in self._runs:
            self._file.seek(int(starts[first]) * _ENTRY.itemsize)
            pieces.append(self._file.read(int(starts[end] - starts[first]) * _ENTRY.itemsize))
        return np.frombuffer(b"".join(pieces), _ENTRY)


def _joined(sides: Sequence[_Shards]) -> Iterator[tuple[Numbers, Numbers, Numbers]]:
    """Places with the codes of both sides, in which 0 is no entry. Entries of one place add up."""
    step = max(_SHARDS * _AT_ONCE // max(int(sum(side.sizes.sum() for side in sides)), 1), 1)
    for first in range(0, _SHARDS, step):
        ours, theirs = (side.read(first, min(first + step, _SHARDS)) for side in sides)
        places, at = np.unique(np.concatenate([ours["place"], theirs["place"]]), return_inverse=True)
        x, y = (
            np.bincount(some, each["value"], len(places)).astype(np.float64)
            for some, each in ((at[: len(ours)], ours), (at[len(ours) :], theirs))
        )
        yield places, codes_of(x), codes_of(y)


def _changes(ours: Numbers, theirs: Numbers) -> dict[str, Rows]:
    moved = differ(ours, theirs)
    flags = (moved & (theirs == 0), moved & (ours == 0), moved & (ours != 0) & (theirs != 0))
    return {change: np.flatnonzero(each) for change, each in zip(_CHANGES, flags, strict=True)}


def _split(places: Numbers) -> tuple[Rows, Rows]:
    return (places >> np.uint64(32)).astype(np.int64), (places & np.uint64(2**32 - 1)).astype(np.int64)


def entry_scale(part: str, codes: Numbers) -> Scale:
    """A matrix with no number below 0 holds abundances."""
    scale = Scale.of("the matrix" if part == MAIN else part, Kind.NUMBER, codes)
    return replace(scale, abundance=not (codes.view(np.float64) < 0).any())


class _Samples:
    """The sums of each row of a matrix that has few, and sums by bucket of columns that show an exchange."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._moved, self._mass, self._counts = np.zeros((3, size))
        self._sketches = np.zeros((2, size * _BUCKETS))

    def add(self, places: Numbers, ours: Numbers, theirs: Numbers) -> None:
        (rows, columns), x, y = _split(places), on_scale(ours, Kind.NUMBER), on_scale(theirs, Kind.NUMBER)
        moved = differ(ours, theirs)
        for sums, values in ((self._moved, np.abs(x - y) * moved), (self._mass, np.abs(x)), (self._counts, moved)):
            sums += np.bincount(rows, values, self.size)
        for sums, values in zip(self._sketches, (x, y), strict=True):
            sums += np.bincount(rows * _BUCKETS + columns % _BUCKETS, values, len(sums))

    def into(self, names: list[str], of: str, scales: Scales) -> tuple[dict[str, int], tuple[tuple[str, str], ...]]:
        """Add a measure for each, and give the differing entries by sample, and the exchanged samples."""
        least, moved = LEAST_MASS * float(np.median(self._mass)), np.flatnonzero(self._counts)
        shares = {names[at]: share_of(self._moved[at], max(self._mass[at], least)) for at in moved}
        for name, share in shares.items():
            scales.add(name, f"{percent(share)} of the total of {name}{of} moved", share)
        ours, theirs = self._sketches.reshape(2, self.size, _BUCKETS)[:, moved]
        distances: Floats = np.abs(ours[:, None] - theirs[None]).sum(axis=2)
        exchanged = exchanges(list(shares), distances, scales) if len(moved) > 1 else ()
        return {names[at]: int(self._counts[at]) for at in moved}, exchanged


def sample_name(noun: str, name: str, named: bool) -> str:
    return name if named else f"{noun.removesuffix('s')} {name}"


def diff_matrices(
    part: str, ours: Matrix, theirs: Matrix, scales: Scales, scratch: Path, output: Path | None
) -> RecordDiff:
    """The counts of the entries that are not 0. The measures go to `scales`."""
    axes = _JointAxis(ours.rows, theirs.rows), _JointAxis(ours.columns, theirs.columns)
    of, few = "" if part == MAIN else f" of {part}", max(ours.rows.size, theirs.rows.size) <= MAX_SAMPLES
    renamed = [axes[0].weigh(of, scales, few), axes[1].weigh(of, scales, False)]
    samples, totals, counts = _Samples(axes[0].size if few else 0), Totals(), Counter[str]()
    first: dict[str, list[tuple[int, int, int]]] = {change: [] for change in _CHANGES}
    names = axes[0].names(range(samples.size))
    titles = [sample_name(axes[0].noun, names[at], bool(ours.rows.names)) for at in range(samples.size)]
    ignored = [at for at, title in enumerate(titles) if scales.tolerances.ignores(title)]
    with ExitStack() as stack:
        files = [stack.enter_context(tempfile.SpooledTemporaryFile(2**24, dir=str(scratch))) for _ in range(2)]
        with ThreadPoolExecutor(2) as threads:
            sides = list(threads.map(_Shards, files, (ours, theirs), (None, axes)))
        scale = None
        for places, a, b in _joined(sides):
            b = np.where(np.isin(_split(places)[0], ignored), a, b) if ignored else b
            changes = _changes(a, b)
            scale = scale or (entry_scale(part, a) if a.any() else None)
            totals.add(0, (scale or entry_scale(part, a)).gauges(a, b))
            if samples.size:
                samples.add(places, a, b)
            for change, rows in changes.items():
                counts[change] += len(rows)
                found = zip(*(each[rows[:MAX_PLACES]].tolist() for each in (places, a, b)), strict=True)
                first[change] = sorted([*first[change], *found])[:MAX_PLACES]
        written = _write(sides, axes, output) if output else ()
    totals.into(scales, None)
    by_sample, exchanged = samples.into(titles, of, scales) if samples.size else ({}, ())
    examples, where = _listed(first, axes)
    return RecordDiff(
        "entries",
        True,
        not (counts.total() or any(renamed)),
        int(sides[0].sizes.sum()),
        int(sides[1].sizes.sum()),
        lost=counts["lost"],
        gained=counts["gained"],
        changed=counts["changed"],
        fields={part: counts["changed"]} if counts["changed"] else {},
        samples=by_sample,
        exchanged=exchanged,
        examples=examples,
        places=where,
        written=written,
    )


def _value(code: int) -> str:
    return number_text(float(np.uint64(code).view(np.float64)))


def _listed(
    first: dict[str, list[tuple[int, int, int]]], axes: Sequence[_JointAxis]
) -> tuple[tuple[Example, ...], tuple[str, ...]]:
    places = sorted(place for entries in first.values() for place, _, _ in entries)
    rows, columns = (axis.names(some) for axis, some in zip(axes, _split(np.array(places, np.uint64)), strict=True))

    def name(place: int) -> str:
        return f"{columns[place % 2**32]}:{rows[place >> 32]}"

    examples = (
        [
            Example(change, name(place), _value(a) if a else None, _value(b) if b else None)
            for place, a, b in first[change][:MAX_EXAMPLES]
        ]
        for change in _CHANGES
    )
    return in_turn(examples), tuple(map(name, places[:MAX_PLACES]))


def _write(sides: Sequence[_Shards], axes: Sequence[_JointAxis], folder: Path) -> tuple[Path, ...]:
    """A TSV for each kind of change, with a line for each entry."""
    rows, columns = (axis.names(np.arange(axis.size)) for axis in axes)

    def lines(change: str) -> Iterator[tuple[str, ...]]:
        for places, a, b in _joined(sides):
            at = _changes(a, b)[change]
            for row, column, x, y in zip(
                *(each.tolist() for each in (*_split(places[at]), a[at].view(np.float64), b[at].view(np.float64))),
                strict=True,
            ):
                yield columns[column], rows[row], number_text(x), number_text(y)

    header = (axes[1].noun.removesuffix("s"), axes[0].noun.removesuffix("s"), "expected", "actual")
    return tuple(write_tsv(folder, change, chain([header], lines(change))) for change in _CHANGES)
