"""Which file of one run stands for which of the other."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import pairwise
from posixpath import splitext

from sapporo_ext.compare.grading import agree
from sapporo_ext.crate.read import CrateFile

Pair = tuple[CrateFile | None, CrateFile | None]

_STAMP = re.compile(
    r"""(?<![0-9a-f])[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}(?![0-9a-f])           # a UUID
    | (?<![0-9])(?<![a-z]{3})(?:19|20)\d\d([-_.]?)(?:0[1-9]|1[0-2])\1(?:[0-2]\d|3[01])  # a date, not an accession
      (?:[-_.T\ ]?[0-2]\d[-_.:h]?[0-5]\d(?:[-_.:m]?[0-5]\d(?:[-_.,]?\d{3,9})?)?(?:Z|[+-]\d\d:?\d\d)?)?(?![0-9])
    | (?<![0-9])\d\d[-_.]\d\d[-_.]20\d\d(?![0-9])                                       # a date with the year last
    | (?<![0-9])[0-2]\d([-:])[0-5]\d\2[0-5]\d(?![0-9])                                  # a time of day
    | (?<![0-9a-z])[12]\d{9}(?:\d{3}){0,3}(?![0-9])                                     # a POSIX time
    | (?<![a-z])tmp(?:\.[a-z0-9]{10}|[a-z0-9_]{8})(?![a-z0-9])                          # mktemp and tempfile
    """,
    re.IGNORECASE | re.VERBOSE,
)
_TOKEN = re.compile(r"[A-Za-z0-9]{6,}")
_HASH = re.compile(r"(?=.*\d)(?=.*[a-f])[0-9a-f]+")
# What people write: words, numbers and the likes of L001 and R1.
_NAMED = re.compile(r"[A-Z0-9]+|.*[a-z][aeiouy][a-z]{2}.*|(?:[A-Z]?[a-z]{2,}+|[A-Z]?\d++|[A-Z]++)++")


def pair_outputs(expected: Sequence[CrateFile], actual: Sequence[CrateFile], *, renamed: bool) -> list[Pair]:
    """Outputs by name; with `renamed`, also those whose names are the same but for a time stamp or a random part."""
    return _pair(expected, actual, _name, *[_stable_name] * renamed)


def pair_changed(expected: Sequence[CrateFile], actual: Sequence[CrateFile], *, by_order: bool = False) -> list[Pair]:
    """The files that are not the same in both runs, wherever they lie.

    With `by_order`, names do not matter for being the same, and files that are left over pair up as they come.
    """
    left, right = list(expected), list(actual)
    for key in (_name, _basename, _anything) if by_order else (_name, _basename):
        left, right = _without_same(left, right, key)
    pairs = _pair(left, right, _name, _basename, _stable_name)
    if not by_order:
        return pairs
    lone = [a for a, b in pairs if a and not b], [b for a, b in pairs if b and not a]
    return [(a, b) for a, b in pairs if a and b] + _pair(*lone, _suffix, unique=False)


def without_stamps(name: str) -> str:
    """A name with `*` for each time stamp and random part."""
    return _TOKEN.sub(lambda token: "*" if _is_random(token[0]) else token[0], _STAMP.sub("*", name))


def _is_random(token: str) -> bool:
    if _HASH.fullmatch(token):
        return True
    classes = ["digit" if letter.isdigit() else letter.isupper() for letter in token]
    return sum(a != b for a, b in pairwise(classes)) >= 2 and not _NAMED.fullmatch(token)


def _pair(
    expected: Sequence[CrateFile], actual: Sequence[CrateFile], *keys: Callable[[CrateFile], str], unique: bool = True
) -> list[Pair]:
    """Pair by each key in turn. Unless `unique` is off, a key that several files of one side share pairs none."""
    pairs: list[Pair] = []
    for key in keys:
        groups: dict[str, tuple[list[CrateFile], list[CrateFile]]] = defaultdict(lambda: ([], []))
        for side, files in enumerate((expected, actual)):
            for file in files:
                groups[key(file)][side].append(file)
        expected, actual = [], []
        for left, right in groups.values():
            paired = min(len(left), len(right)) if not unique or len(left) == len(right) == 1 else 0
            pairs += zip(left[:paired], right[:paired], strict=True)
            expected += left[paired:]
            actual += right[paired:]
    return [*pairs, *((file, None) for file in expected), *((None, file) for file in actual)]


def _without_same(
    expected: list[CrateFile], actual: list[CrateFile], key: Callable[[CrateFile], str]
) -> tuple[list[CrateFile], list[CrateFile]]:
    waiting: dict[Hashable, deque[int]] = defaultdict(deque)
    for position, file in enumerate(actual):
        for mark in _marks(file):
            waiting[key(file), mark].append(position)
    taken: set[int] = set()
    left = []
    for file in expected:
        candidates = (at for mark in _marks(file) for at in _drain(waiting[key(file), mark]) if at not in taken)
        if (match := next((at for at in candidates if agree(file, actual[at])), None)) is None:
            left.append(file)
        else:
            taken.add(match)
    return left, [file for position, file in enumerate(actual) if position not in taken]


def _drain(queue: deque[int]) -> Iterator[int]:
    while queue:
        yield queue.popleft()


def _marks(file: CrateFile) -> Iterable[str]:
    return filter(None, (*file.checksums.values(), file.digest))


def _name(file: CrateFile) -> str:
    return file.name


def _basename(file: CrateFile) -> str:
    return file.basename


def _stable_name(file: CrateFile) -> str:
    return without_stamps(file.name)


def _suffix(file: CrateFile) -> str:
    return file.format_name or splitext(file.basename)[1]


def _anything(file: CrateFile) -> str:
    return ""
