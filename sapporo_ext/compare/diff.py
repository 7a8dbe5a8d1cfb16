"""The records in which two files differ: exactly, from the files, or as far as their fingerprints tell."""

import errno
import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from sapporo_ext.base.errors import InputError, UnavailableError
from sapporo_ext.compare.policy import Policy
from sapporo_ext.compare.shapes import comparer_for, shape_of
from sapporo_ext.compare.shapes.contract import Comparer, DiffOptions, RecordDiff, Side, Tolerances, UnreadableError
from sapporo_ext.compare.shapes.sides import FileSide
from sapporo_ext.features.one_pass import require_regular
from sapporo_ext.features.tally import MalformedError

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


class NotComparableError(InputError):
    """The two files hold different kinds of record, or none that can be read."""


def diff_files(
    expected: str | os.PathLike[str],
    actual: str | os.PathLike[str],
    policy: Policy | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    references: Sequence[str | os.PathLike[str]] = (),
    progress: Callable[[int, int], None] | None = None,
) -> RecordDiff:
    """The exact differences of two files.

    The rules of `policy` that match the expected file's path give its key, and the fields to ignore.
    With `output`, the lost, gained and changed records are written to that folder, which must be new or empty.
    `references` are FASTA files, for reading CRAM and for left-aligning variants. `progress` is called with the bytes
    done and the bytes in all.
    """
    paths, fastas = (Path(expected), Path(actual)), tuple(map(Path, references))
    for path in (*paths, *fastas):
        require_regular(path, path.stat())
    folder = None if output is None else _empty_folder(Path(output))
    total, done = sum(path.stat().st_size for path in paths), 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress:
            progress(min(done, total), total)

    with tempfile.TemporaryDirectory(prefix="sapporo-ext-diff-") as scratch:
        tolerances = (policy or Policy()).limits(paths[0].as_posix()).tolerances(Path(scratch))
        options = DiffOptions(Path(scratch), tolerances, folder, lambda: fastas, advance)
        return diff_sides(FileSide(paths[0]), FileSide(paths[1]), options)


def diff_sides(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    """The exact differences of two files that are at hand.

    Raises NotComparableError, UnreadableError for a damaged file, and UnavailableError when the disk is full.
    """
    comparer = _comparer(expected, actual)
    try:
        with tempfile.TemporaryDirectory(dir=options.scratch) as scratch:
            return comparer.compare_files(expected, actual, replace(options, scratch=Path(scratch)))
    except MalformedError as error:
        raise UnreadableError(f"{expected.name} or {actual.name}: {error}") from None
    except OSError as error:
        if error.errno not in _DISK_FULL:
            raise
        disk = options.scratch.parent
        also = f", or that of {options.output}" if options.output else ""
        raise UnavailableError(
            f"{actual.name} could not be compared: the disk of {disk} is full{also}. "
            "Free some space, or set TMPDIR to a larger disk."
        ) from None


def diff_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    """What the fingerprints of two files tell; None when they tell nothing. No file is opened."""
    if expected.fingerprint is None or actual.fingerprint is None:
        return None
    try:
        return _comparer(expected, actual).compare_fingerprints(expected, actual, tolerances)
    except (NotComparableError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
        # A fingerprint comes from anybody's crate, and may hold anything.
        return None


def _comparer(expected: Side, actual: Side) -> Comparer:
    shape = shape_of(expected.format)
    if shape and shape is shape_of(actual.format) and (comparer := comparer_for(shape)):
        return comparer
    first, second = (side.format.name if side.format else "of no known format" for side in (expected, actual))
    why = "whose records cannot be read" if first == second else "which do not hold the same kind of record"
    raise NotComparableError(f"{expected.name} is {first} and {actual.name} is {second}, {why}")


def _empty_folder(path: Path) -> Path:
    path.mkdir(parents=True, exist_ok=True)
    if any(path.iterdir()):
        raise InputError(f"{path} is not empty; name a new folder for the differing records")
    return path
