"""Which of the user's files a run read: those that were opened, those that its tasks declare, and those tested for."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from sapporo_ext.base.files import is_inside
from sapporo_ext.base.records import Language, Task
from sapporo_ext.base.values import iter_texts
from sapporo_ext.engines.contract import LaunchFolder, Plan
from sapporo_ext.engines.named_paths import PathFinder, named_paths, text_of, words_of
from sapporo_ext.engines.view.folders import is_program, is_shared, is_software
from sapporo_ext.engines.view.manifest import Observed, read_manifest
from sapporo_ext.engines.view.mirror import files_below
from sapporo_ext.engines.working_copy import WorkingCopy

_COMMENT = re.compile(r"(?m)^\s*(#|//|/?\*).*")
_EXISTENCE_TEST = re.compile(r"(?m)^.*(exists|is_?file|is_?dir|getsize|\B-[efsd] ).*")


@dataclass(frozen=True)
class Read:
    """`origin` is a file's path on the user's machine, `seen` that at which the engine found it.

    `content` has the bytes that the file had at the start. It is `in_place` if that is what the engine read.
    """

    origin: Path
    seen: Path
    content: Path
    in_place: bool
    rewritten: bool = False


class Reads:
    """Of a run that has a launch folder. Nothing outside the run is looked at unless it is `allowed`."""

    def __init__(
        self, plan: Plan, launch: LaunchFolder, tasks: Sequence[Task], allowed: Callable[[Path], bool]
    ) -> None:
        self._plan, self._launch, self._tasks = plan, launch, tasks
        self._allowed: Callable[[Path], bool] = lambda path: is_inside(path, plan.layout.root) or allowed(path)
        self._copy, self._manifest = WorkingCopy(plan.layout, plan), read_manifest(plan.layout)
        self.observed = Observed(plan.layout, self._manifest)
        self._made = {Path(file.path) for task in tasks for file in task.outputs}
        self._links = {known.source: path for path, known in self._manifest.files.items() if known.linked}
        self._bases = [self._copy.of(plan.base), self._copy.of(plan.workflow).parent]
        self.files: dict[Path, Read] = {}
        # Folders that are named, and so may have to exist, though nothing in them was read.
        self.folders: set[Path] = set()

    def find(self, sources: Iterable[Path], *, other_machines: bool) -> None:
        """`sources` are the workflow's own files in the run folder. What tasks open on `other_machines` is not seen."""
        self._add(map(self._copy.of, sources))
        self._add(Path(path) for path in self._manifest.files if self._was_read(path))
        self._add(path for path in self._outside() if self.observed.was_opened(os.path.realpath(path)))
        texts = [read.seen for read in self.files.values()]
        declared = {Path(file.path) for task in self._tasks for file in task.inputs}
        self._add(self._expanded(declared | self._made.intersection(map(Path, self._manifest.files))))
        given = [*iter_texts(self._copy.relocation.values(self._plan.params)), *self._plan.engine_parameters.values()]
        commands = words_of("\n".join(word for task in self._tasks for word in task.command))
        blind = not self.observed.is_complete
        self._add_unwatched(PathFinder(self._allowed).find(commands, self._bases[:1]), blind=blind or other_machines)
        if blind:
            self._add_unwatched(named_paths(given, texts, self._bases, self._allowed), blind=True)
        self._add_tested(given, texts, commands)

    def _outside(self) -> list[Path]:
        return [file for path in self._launch.outside for file in files_below(path)]

    def _was_read(self, path: str) -> bool:
        known = self._manifest.files[path]
        watched = known.source if known.linked else path
        if not self.observed.was_opened(watched):
            return False
        if self._manifest.is_untouched(path) or self.observed.was_read_first(watched):
            return True
        return _was_appended_to(Path(known.source), Path(path))

    def _expanded(self, paths: Iterable[Path]) -> Iterator[Path]:
        for path in paths:
            ours = path.is_relative_to(self._plan.layout.root)
            if (self._copy.on_host(path) or not ours) and self._allowed(path):
                yield from files_below(path) if path.is_dir() and not is_shared(path) else [path]

    def _add_unwatched(self, paths: Iterable[Path], *, blind: bool) -> None:
        """Where opening cannot be seen, to be named must count as being read."""
        for path in self._expanded(path for path in paths if blind or not path.is_dir()):
            if blind or self.observed.was_opened(os.path.realpath(path)) is not False:
                self._add([path], untouched=True)

    def _add_tested(self, given: list[str], texts: list[Path], commands: set[str]) -> None:
        """To ask whether a file exists does not open it. Nextflow pipelines ask that of every path that they name."""
        words = [(word, self._bases) for word in {*given, *words_of("\n".join(given))}]
        for file in texts:
            text = _COMMENT.sub("", text_of(file))
            tests = "\n".join(found[0] for found in _EXISTENCE_TEST.finditer(text))
            tested = words_of(text if self._plan.language == Language.NFL else tests)
            words += [(word.removeprefix("*/"), [*self._bases, file.parent]) for word in tested]
        named = {(os.path.normpath(f"{base}/{word}"), word) for word, bases in words for base in bases}
        self._add((Path(path) for path, _ in named if path in self._manifest.files), untouched=True)
        far = {word if word[:1] == "/" else path for path, word in named if word.startswith(("/", "../"))}
        self._add((Path(os.path.normpath(path)) for path in far if len(path) < 4096), untouched=True)
        for word, bases in (*words, *((word, self._bases[:1]) for word in commands)):
            paths = (os.path.normpath(base / name) for base in bases for name in (word, word.rpartition("/")[0]))
            shown = (self._copy.on_host(Path(path)) for path in paths if path in self._manifest.folders)
            self.folders.update(filter(None, shown))

    def _add(self, paths: Iterable[Path], *, untouched: bool = False) -> None:
        for path in paths:
            read = self._read_of(Path(self._links.get(str(path), path)))
            if read and ".git" not in read.origin.parts and not (untouched and read.rewritten):
                self.files.setdefault(read.origin, read)

    def _read_of(self, path: Path) -> Read | None:
        """None for what is no file of the user's, such as one that the run made."""
        origin, known = self._copy.on_host(path), self._manifest.files.get(str(path))
        was_made = not self._made.isdisjoint((path, *path.parents))
        if known and origin:
            if self._manifest.is_untouched(path):
                private = not (known.linked or known.relocated)
                return Read(origin, path, path if private else Path(known.source), known.linked)
            rewritten = not was_made and self._was_read(str(path))
            return Read(origin, path, Path(known.source), in_place=False, rewritten=True) if rewritten else None
        if was_made or "\0" in str(path) or not self._allowed(path) or not os.path.isfile(path):  # noqa: PTH113
            return None
        real = Path(os.path.realpath(path))
        if (
            is_inside(real, self._plan.layout.root)
            or is_software(real)
            or is_program(real)
            or not os.access(real, os.R_OK)
        ):
            return None
        return Read(origin or path, path, real, in_place=True)


def _was_appended_to(old: Path, new: Path) -> bool:
    try:
        if not (old.is_file() and new.is_file()):
            return False
        with old.open("rb") as before, new.open("rb") as after:
            start = before.read(2**20)
            return bool(start) and new.stat().st_size > old.stat().st_size and after.read(len(start)) == start
    except OSError:
        return False
