"""Which file of one run stands for which of the other."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import accumulate, product
from posixpath import commonprefix, splitext

from sapporo_ext.compare.grades import agree
from sapporo_ext.compare.renames import find_renames
from sapporo_ext.crate.read import CrateFile

Pair = tuple[CrateFile | None, CrateFile | None]

_OUTPUTS = "outputs/"
_OUTPUT_FOLDERS = re.compile(r"(?:(?:results?|out|outputs?|outdir|run)(?![a-z])[^/]*/)+", re.IGNORECASE)
_MAX_FOLDERS = 12


def pair_outputs(
    expected: Sequence[CrateFile],
    actual: Sequence[CrateFile],
    *,
    renamed: bool | Callable[[CrateFile], bool],
    folders: tuple[str, str] = ("", ""),
) -> list[Pair]:
    """Outputs by name, without each side's leading folder.

    Those for which `renamed` holds also pair up when their names are the same but for a time stamp or a random part.
    """
    names = {
        id(file): _without(file.name, folder)
        for files, folder in zip((expected, actual), folders, strict=True)
        for file in files
    }

    def name(file: CrateFile) -> str:
        return names[id(file)]

    may_be_renamed = renamed if callable(renamed) else lambda _: renamed
    settled: list[Pair] = []
    loose: list[Pair] = []
    for a, b in _pair(expected, actual, name, _name):
        (loose if not (a and b) and may_be_renamed(next(filter(None, (a, b)))) else settled).append((a, b))
    return settled + _pair_renamed(loose, name)


def leading_folders(expected: Sequence[str], actual: Sequence[str], *, both: bool) -> tuple[str, str]:
    """The folder to take off each side's names, so that more of them pair up. It is empty where none would help.

    It holds all of a side's outputs or, if no name pairs as it is, some of one side's. So `tumour/a.vcf` never stands
    in for a lost `normal/a.vcf` beside other outputs that do pair. With `both`, each side may lose a folder, if
    both have such names as `results` and `out`.
    """

    def paired(folders: tuple[str, str]) -> int:
        names = {_without(name, folders[0]) for name in expected}
        return len(names.intersection(_without(name, folders[1]) for name in actual))

    if (as_they_are := paired(("", ""))) == min(len(expected), len(actual)):
        return "", ""
    choices = {
        folders
        for folders in product(_common_folders(expected), _common_folders(actual))
        if not all(folders) or (both and all(map(_OUTPUT_FOLDERS.fullmatch, folders)))
    }
    if not as_they_are:
        choices |= {*product(_top_folders(expected), [""]), *product([""], _top_folders(actual))}
    ranks = {folders: (paired(folders), -"".join(folders).count("/")) for folders in choices}
    top = max(ranks.values())
    best = [folders for folders, rank in ranks.items() if rank == top]
    return best[0] if len(best) == 1 else ("", "")


def _without(name: str, folder: str) -> str:
    return name.removeprefix(_OUTPUTS).removeprefix(folder)


def _common_folders(names: Sequence[str]) -> list[str]:
    parts = commonprefix(list(names)).removeprefix(_OUTPUTS).split("/")[:-1]
    return ["", *accumulate(f"{part}/" for part in parts[:_MAX_FOLDERS])]


def _top_folders(names: Sequence[str]) -> set[str]:
    tops = {top + slash for top, slash, _ in (_without(name, "").partition("/") for name in names) if slash}
    return tops if len(tops) <= _MAX_FOLDERS else set()


def pair_changed(expected: Sequence[CrateFile], actual: Sequence[CrateFile], *, by_order: bool = False) -> list[Pair]:
    """The files that are not the same in both runs, wherever they lie.

    With `by_order`, a file with no namesake may be the same as any, and files that are left over pair up as they come.
    """
    left, right = list(expected), list(actual)
    named: list[Pair] = []
    for key in (_name, _basename) if by_order else ():
        # Two files that have each other's content are changed, where each name is that of one file in each run.
        both, left, right = _split(_pair(left, right, key))
        named += [(a, b) for a, b in both if a and b and not agree(a, b)]
    for key in (_name, _basename, _anything) if by_order else (_name, _basename):
        left, right = _without_same(left, right, key)
    pairs = named + _pair(left, right, _name, _basename)
    if not by_order:
        return pairs
    both, left, right = _split(_pair_renamed(pairs, _name))
    return both + _pair(left, right, _suffix, unique=False)


def _pair_renamed(pairs: list[Pair], name: Callable[[CrateFile], str]) -> list[Pair]:
    both, left, right = _split(pairs)
    renames = find_renames(list(map(name, left)), list(map(name, right)))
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
