"""What a finished run was given, in the languages whose inputs have no types."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sapporo_ext.base.files import with_parents
from sapporo_ext.base.values import FileObject, iter_files, map_files
from sapporo_ext.engines.finished import FinishedRun, modified, relocation
from sapporo_ext.engines.named_paths import FOR_RESULTS, PathFinder, text_of, words_of
from sapporo_ext.engines.path_values import mark_untyped_files

_SHEETS = (".csv", ".tsv")
_SETTINGS = (".yaml", ".yml", ".json", ".config")
_OPENED = re.compile(r"""\b(?:read_\w+|open|fromPath|file)\(\s*["']([^"'\n$*{]+)["']\s*(?:\)|,(?!\s*["'][wax]))""")


class Inputs:
    """A file is an input if the run did not make it. A folder that holds what the run made is a place for results."""

    def __init__(self, run: FinishedRun) -> None:
        self._run, self._relocate, self._copied = run, relocation("", run.folder), run.copied
        logs = (log for task in run.tasks for log in (task.stdout, task.stderr) if log)
        self._made = {*run.published.values(), *(file.path for task in run.tasks for file in task.outputs), *logs}
        self._made.update(map(str, run.work))
        self._holders = {folder for path in self._made for folder in with_parents(path)}

    def params(self) -> dict[str, Any]:
        """The parameters with a file object for each input among them."""

        def located(file: FileObject) -> Any:
            place = str(file.get("location") or file.get("path"))
            path = self._relocate(place.removeprefix("file://"))
            secondary = [one for one in file.get("secondaryFiles", ()) if isinstance(one, dict)]
            own = {key: value for key, value in file.items() if key not in ("location", "secondaryFiles")}
            return (
                own | {"path": path} | ({"secondaryFiles": secondary} if secondary else {})
                if self._is_input(path)
                else place
            )

        run = self._run
        given = {name: value for name, value in run.params.items() if not FOR_RESULTS.fullmatch(name)}
        marked = mark_untyped_files(run.workflow, run.folder, given)
        return run.params | {name: map_files(value, located) for name, value in marked.items()}

    def read(self) -> list[str]:
        """The inputs that tasks read."""
        paths = dict.fromkeys(file.path for task in self._run.tasks for file in task.inputs)
        return [path for path in paths if "://" not in path and self._is_input(path)]

    def named(self, sources: Sequence[Path], params: dict[str, Any]) -> list[str]:
        """The files that no record lists, and that a run needs again: sample sheets, indexes, and scripts."""
        run, finder = self._run, PathFinder()
        texts = {source: text_of(source) for source in sources}
        settings = (word for source, text in texts.items() if source.suffix in _SETTINGS for word in words_of(text))
        opened = {word for word in settings if word.endswith(_SHEETS) and "*" not in word}
        opened.update(name for text in texts.values() for name in _OPENED.findall(text))
        sheets = [path for path in map(self._relocate, sorted(opened)) if os.path.isfile(path)]  # noqa: PTH113
        in_folder = (task for task in run.tasks if task.processes and task.processes[0].folder == str(run.folder))
        words = words_of("\n".join(task.command[-1] for task in in_folder))
        words = {
            word
            for word in words
            if set(word) & set("./") and "*" not in word and self._relocate(word) not in self._made
        }
        words.update(file["path"] for file in iter_files(params))
        # Nothing says that the run read these, so one that is newer than the run is not its input.
        others = (str(path) for path in finder.find(words, [run.folder]) if path.is_file())
        older = (path for path in others if self._copied or modified(path) < run.listed.start)
        return [path for path in dict.fromkeys((*sheets, *older)) if self._is_input(path)]

    def _is_input(self, path: str) -> bool:
        if path in self._holders or not self._made.isdisjoint(with_parents(path)):
            return False
        # The workflow's own code may write a file for its tasks.
        return self._copied or not self._run.listed.start < modified(path) <= self._run.end
