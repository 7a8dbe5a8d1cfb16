"""Finding the sample sheets and configs that hold URLs, before a run's engine starts."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sapporo_ext.base.documents import decode_any
from sapporo_ext.base.values import iter_files, iter_texts
from sapporo_ext.engines.named_paths import quoted_words, words_of
from sapporo_ext.engines.view.relocation import MAX_TEXT_BYTES
from sapporo_ext.runs.admission.input_locations import host_path, may_read
from sapporo_ext.runs.storage.folder import Entry, RunFolder, Staged

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".list", ".lst", ".fofn")
_CONFIGS = (".yaml", ".yml", ".json")
_MAX_SHEETS = 200


@dataclass(frozen=True)
class Sheet:
    """`given` says that the request names it, and not only the workflow. `in_view` is false if it is read in place."""

    path: Path
    text: str
    given: bool
    in_view: bool


def _text_of(path: Path) -> str:
    """Empty for a file that is no sheet or config, or is too large to be one."""
    try:
        readable = path.suffix.lower() in (*_TABLES, *_CONFIGS) and path.is_file()
        return decode_any(path.read_bytes()) if readable and path.stat().st_size <= MAX_TEXT_BYTES else ""
    except OSError:
        return ""


class SheetFinder:
    """Follows exact names only: from the request, from the workflow's entry file, and from the configs so found."""

    def __init__(self, folder: RunFolder, entry: Entry, staged: Staged) -> None:
        self._folder, self._settings, self._staged = folder, entry.settings, staged
        self._workflow = folder.root / staged.workflow
        self._bases = [folder.root / staged.base, self._workflow.parent]
        self._bases += [Path(staged.launch.path)] if staged.launch else []
        self._places = staged.launch.places if staged.launch else {}
        self._seen: set[Path] = set()

    def of_files(self, value: Any) -> Iterator[Sheet]:
        """The sheets among staged file objects."""
        paths = (self._folder.root / file["path"] for file in iter_files(value) if "path" in file)
        return self._read(paths, given=True, overridden=())

    def of_request(self, params: dict[str, Any], options: Mapping[str, str]) -> Iterator[Sheet]:
        words = {*iter_texts(params), *words_of("\n".join(options.values()))}
        return self._read(filter(None, map(self._locate, sorted(words))), given=True, overridden=params)

    def of_workflow(self, overridden: Collection[str]) -> Iterator[Sheet]:
        """A default that a parameter replaces is not read."""
        replaced = words_of("\n".join(_lines_of(overridden).findall(decode_any(self._workflow.read_bytes()))))
        words = sorted(quoted_words(self._workflow) - replaced)
        return self._read(filter(None, map(self._locate, words)), given=False, overridden=overridden)

    def _locate(self, word: str) -> Path | None:
        """The file that has the content of the sheet that a word names."""
        if not word.lower().endswith((*_TABLES, *_CONFIGS)) or "\0" in word:
            return None
        for base in self._bases:
            name = os.path.normpath(host_path(word) or base / word)
            path = self._folder.root / self._places.get(name, name)
            if (self._is_own(path) or may_read(path, self._settings)) and os.path.isfile(path):  # noqa: PTH113
                return path
        return None

    def _read(self, paths: Iterable[Path], given: bool, overridden: Collection[str]) -> Iterator[Sheet]:
        for path in paths:
            if path in self._seen or not (text := _text_of(path)) or (len(self._seen) > _MAX_SHEETS and not given):
                continue
            self._seen.add(path)
            is_config = path.suffix.lower() in _CONFIGS
            text = _lines_of(overridden).sub("", text) if is_config else text
            shown = str(path) in self._places.values() or any(map(path.is_relative_to, self._staged.live))
            if "://" in text:
                yield Sheet(path, text, given, self._is_own(path) or shown)
            if is_config:
                yield from self._read(filter(None, map(self._locate, sorted(words_of(text)))), given, overridden)

    def _is_own(self, path: Path) -> bool:
        return path.is_relative_to(self._folder.files) or path.is_relative_to(self._folder.inputs)


def _lines_of(names: Collection[str]) -> re.Pattern[str]:
    """Matches the lines that set one of these parameters."""
    choice = "|".join(re.escape(str(name)) for name in names) or "(?!)"
    return re.compile(rf"""(?m)^(?:[ \t]*params\.|[ \t]*")?(?:{choice})"?[ \t]*[:=].*""")
