"""Refusing a plain string that names a forbidden path of the host, before anything there is looked at."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sapporo_ext.base.errors import ForbiddenError
from sapporo_ext.base.records import Language
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.values import is_file_object, iter_files, iter_texts
from sapporo_ext.engines.named_paths import FOR_RESULTS
from sapporo_ext.engines.path_values import sheet_cells
from sapporo_ext.runs.admission.input_locations import Locator, check_readable, host_path, may_read, named_place

Mark = Callable[[dict[str, Any]], dict[str, Any]]
_STAND_IN = "forbidden-path-"


@dataclass(frozen=True)
class _Hidden:
    """A string that no engine takes for one."""

    text: str


class PathGuard:
    """An engine tells files from other strings by looking at the disk, and its outcome would show what is there."""

    def __init__(self, locator: Locator, base: Path, settings: Settings) -> None:
        self._locator, self._base, self._settings = locator, base, settings

    def marked(self, params: dict[str, Any], language: str, mark: Mark) -> dict[str, Any]:
        """The parameters with their files marked. `mark` is the engine's way to tell which those are."""
        if not self._settings.auth:
            return mark(params)
        typed = language in (Language.CWL, Language.WDL)
        for name, value in params.items():
            try:
                for path in self._declared(name, value, mark) if typed else self._untyped(name, value):
                    check_readable(path, self._settings)
            except ForbiddenError as error:
                raise ForbiddenError(f"workflow_params: {name}: {error}") from None
        if typed:
            return mark(params)
        # What is forbidden and was let through stays text, whatever lies there.
        hidden = _map_texts(params, lambda text: _Hidden(text) if self._is_forbidden(text) else text)
        marked: dict[str, Any] = _map_texts(mark(hidden), lambda text: text)
        return marked

    def _path(self, text: str) -> Path:
        return Path(os.path.normpath(host_path(text) or self._base / text))

    def _is_forbidden(self, text: str) -> bool:
        if "\0" in text or not text.strip("./") or re.match(r"(?!file:)\w+://", text):
            return False
        path = self._path(text)
        return not self._locator.is_own(path) and not may_read(path, self._settings)

    def _untyped(self, name: str, value: Any) -> Iterator[Path]:
        """Any string may be a file. One with no ending is more likely a folder, as are the places for results."""
        for text in iter_texts(value):
            if not self._is_forbidden(text):
                yield from (self._path(cell) for cell in sheet_cells(self._path(text)) if self._is_forbidden(cell))
            elif self._path(text).suffix and not text.endswith("/") and not FOR_RESULTS.fullmatch(name):
                yield self._path(text)

    def _declared(self, name: str, value: Any, mark: Mark) -> Iterator[Path]:
        """The engine is asked about harmless names that stand in for the forbidden ones."""
        texts: list[str] = []

        def masked(text: str) -> str:
            if not self._is_forbidden(text) or self._locator.is_attached(text):
                return text
            texts.append(text)
            return f"{_STAND_IN}{len(texts) - 1}"

        hidden = _map_texts(value, masked)
        for file in iter_files(mark({name: hidden}) if texts else ()):
            if found := re.fullmatch(rf"{_STAND_IN}(\d+)", named_place(file) or ""):
                yield from map(self._path, texts[int(found[1]) :][:1])


def _map_texts(value: Any, change: Callable[[str], Any]) -> Any:
    """A value with each plain string changed, hidden ones too."""
    if isinstance(value, dict) and not is_file_object(value):
        return {key: _map_texts(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_map_texts(item, change) for item in value]
    text = value.text if isinstance(value, _Hidden) else value
    return change(text) if isinstance(text, str) else value
