"""Which file of one run stands for which of the other."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from posixpath import splitext

from sapporo_ext.compare.grades import agree
from sapporo_ext.compare.renames import find_renames
from sapporo_ext.crate.read import CrateFile

Pair = tuple[CrateFile | None, CrateFile | None]


def pair_outputs(expected: Sequence[CrateFile], actual: Sequence[CrateFile], *, renamed: bool) -> list[Pair]:
    """Outputs by name; with `renamed`, also those whose names are the same but for a time stamp or a random part."""
    pairs = _pair(expected, actual, _name)
    return _pair_renamed(pairs) if renamed else pairs


def pair_changed(expected: Sequence[CrateFile], actual: Sequence[CrateFile], *, by_order: bool = False) -> list[Pair]:
    """The files that are not the same in both runs, wherever they lie.

    With `by_order`, names do not matter for being the same, and files that are left over pair up as they come.
    """
    left, right = list(expected), list(actual)
    for key in (_name, _basename, _anything) if by_order else (_name, _basename):
        left, right = _without_same(left, right, key)
    pairs = _pair(left, right, _name, _basename)
    if not by_order:
        return pairs
    both, left, right = _split(_pair_renamed(pairs))
    return both + _pair(left, right, _suffix, unique=False)


def _pair_renamed(pairs: list[Pair]) -> list[Pair]:
    both, left, right = _split(pairs)
    renames = find_renames([file.name for file in left], [file.name for file in right])
    taken = set(renames.values())
    both += [(file, right[renames[at]] if at in renames else None) for at, file in enumerate(left)]
    return both + [(None, file) for at, file in enumerate(right) if at not in taken]


def _split(pairs: list[Pair]) -> tuple[list[Pair], list[CrateFile], list[CrateFile]]:
    """The whole pairs, and the files of each side that are alone."""
    both: list[Pair] = [(a, b) for a, b in pairs if a and b]
    return both, [a for a, b in pairs if a and not b], [b for a, b in pairs if b and not a]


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


def _suffix(file: CrateFile) -> str:
    return file.format_name or splitext(file.basename)[1]


def _anything(file: CrateFile) -> str:
    return ""
