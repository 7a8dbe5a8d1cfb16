"""The files that a text names: a parameter, a sample sheet, a config or a command.

This says where to look, and what to send to a server. What an engine is shown does not depend on it.
"""

import bisect
import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

from sapporo_ext.base.documents import decode_any
from sapporo_ext.engines.view.folders import SHEET_SUFFIXES, is_data, is_program, is_shared, is_software

MAX_TEXT_BYTES = 4 * 2**20
# The name of a parameter that says where results go.
FOR_RESULTS = re.compile(r"(out(put)?|results?)[_-]?(dir|folder|path)?", re.IGNORECASE)
_RESULTS_LINE = re.compile(rf"(?im)^[ \t]*(params\.)?{FOR_RESULTS.pattern}[ \t]*[:=].*")
_WILDCARD = re.compile(r"""\$?\{[^{}\s"':]*\}""")
_CELL = re.compile(r"""[^\t\n,;|"'\[\]{}]+""")
_KEY = re.compile(r"^\s*(- +)?([\w.-]+ *[:=] *)?")
_BETWEEN_WORDS = re.compile(r"[\s=:<>()`]+")
_COMMENT = re.compile(r"(?m)^\s*(#|//).*")
_QUOTED = re.compile(r"""("{3}|'{3})(?s:(.*?))\1|(["'])(.*?)\3""")
_PROJECT = re.compile(r"\$\{?(workflow\.)?(projectDir|baseDir|launchDir|moduleDir)\}?/")
_PRODUCTS = re.compile(r"(?m)^([ \t]+)(?:output|log|benchmark):.*(?:\n(?:\1[ \t].*)?$)*")
_MAX_SHEETS = 2000
_LONGEST_PATH = 1024


def text_of(file: Path) -> str:
    """The text of a file that could list paths; empty for a binary or large one, and for data such as a FASTQ."""
    try:
        if is_data(file) or not file.is_file() or file.stat().st_size > MAX_TEXT_BYTES:
            return ""
        text = decode_any(file.read_bytes())
    except OSError:
        return ""
    return "" if "\0" in text else text


def words_of(text: str) -> set[str]:
    """Each cell and word that may be a path. Wildcards and alternatives in braces become `*`."""
    text = _WILDCARD.sub("*", _RESULTS_LINE.sub("", text).replace("file://", " "))
    cells = {_KEY.sub("", cell).strip() for cell in _CELL.findall(text)}
    words = cells.union(*map(_BETWEEN_WORDS.split, cells))
    return {word for word in words if len(word) <= _LONGEST_PATH and word.strip("./*?~ ")}


def quoted_words(source: Path) -> set[str]:
    """The words in a workflow's file that may be paths: all those of a config, and the quoted ones of code."""
    text = _COMMENT.sub("", text_of(source))
    if source.suffix.lower() not in SHEET_SUFFIXES or source.name.lower() == "snakefile":
        text = "\n".join(found[2] or found[4] or "" for found in _QUOTED.finditer(_RESULTS_LINE.sub("", text)))
    return words_of(_PROJECT.sub("", text))


def products_of(sources: Iterable[Path]) -> set[str]:
    """The names and patterns of what a Snakefile's rules make."""
    blocks = (found[0] for source in sources for found in _PRODUCTS.finditer(text_of(source)))
    return words_of("\n".join(found[4] or "" for block in blocks for found in _QUOTED.finditer(block)))


def named_paths(
    texts: Iterable[str],
    sources: Iterable[Path],
    bases: Sequence[Path],
    allowed: Callable[[Path], bool] = lambda _: True,
) -> dict[Path, bool]:
    """What some values and a workflow's files name, and what the sheets and configs among that name in turn.

    True stands with those that are named by a relative path from one of `bases`.
    """
    finder, texts, waiting = PathFinder(allowed), list(texts), list(sources)
    found: dict[Path, bool] = {}

    def add(words: set[str], beside: Sequence[Path]) -> None:
        relative = {word for word in words if not word.startswith(("/", "~/"))}
        for some, folders, near in (
            (relative, bases, True),
            (words - relative, bases, False),
            (relative, beside, False),
        ):
            for path in finder.find(some, folders):
                if path not in found and _may_list_paths(path) and len(waiting) < _MAX_SHEETS and path not in waiting:
                    waiting.append(path)
                if near or not (allowed(path) and is_program(path)):
                    found[path] = near or found.get(path, False)

    add(
        {text for text in texts if len(text) <= _LONGEST_PATH and text.strip("./*?~ ")} | words_of("\n".join(texts)), ()
    )
    for file in waiting:
        add(quoted_words(file) if allowed(file) else set(), [file.parent])
    return found


def _may_list_paths(path: Path) -> bool:
    return path.suffix.lower() in (*SHEET_SUFFIXES, ".config")


class PathFinder:
    """Finds what words name. Each folder is listed once, and only if `allowed`."""

    def __init__(self, allowed: Callable[[Path], bool] = lambda _: True) -> None:
        self._allowed = cache(allowed)
        self._names = cache(self._list)

    def find(self, words: Iterable[str], bases: Sequence[Path]) -> Iterator[Path]:
        """Files and folders, by name, pattern or prefix. A file comes with those named after it, such as indexes."""
        for word in sorted(words):
            given = os.path.expanduser(word) if word.startswith("~/") else word  # noqa: PTH111
            for base in bases[:1] if given.startswith("/") else bases:
                found = (path for match in self._matches(base, given) for path in self._with_companions(match))
                yield from (path for path in found if not base.is_relative_to(path) and not is_shared(path))

    def _matches(self, base: Path, word: str) -> list[Path]:
        path = Path(os.path.normpath(base / word))
        if not (wildcard := re.search(r"[*?]", str(path))):
            return [path] if not is_software(path.parent) or path.is_relative_to(base) or word.startswith("..") else []
        fixed = Path(str(path)[: wildcard.start()] + "_").parent
        # A pattern that starts with a wildcard says too little: it may well be `${folder}/name`.
        if (word[0] in "*?" and "/" in word) or is_shared(fixed) or is_software(fixed) or not self._allowed(fixed):
            return []
        found = glob.glob(str(path.relative_to(fixed)), root_dir=fixed, recursive=True)  # noqa: PTH207
        return [fixed / name for name in sorted(found)]

    def _with_companions(self, path: Path) -> Iterator[Path]:
        names = self._names(path.parent)
        exists = bisect.bisect_left(names, path.name) < bisect.bisect_right(names, path.name)
        if exists:
            yield path
        if exists and path.is_dir():
            return
        prefix = f"{path.stem if exists else path.name}."
        for at in range(bisect.bisect_left(names, prefix), len(names)):
            if not names[at].startswith(prefix):
                break
            if names[at] != path.name:
                yield path.parent / names[at]

    def _list(self, folder: Path) -> list[str]:
        try:
            return sorted(os.listdir(folder)) if self._allowed(folder) else []  # noqa: PTH208
        except (OSError, ValueError):
            return []
