"""Refusing a plain string that names a forbidden path of the host, before anything there is looked at."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sapporo_ext.base.errors import ForbiddenError
from sapporo_ext.base.records import Language
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.values import is_file_object, iter_files, iter_texts
from sapporo_ext.engines.named_paths import FOR_RESULTS
from sapporo_ext.engines.path_values import sheet_cells
from sapporo_ext.engines.view.folders import is_shared
from sapporo_ext.runs.admission.input_locations import Locator, check_readable, host_path, may_read, named_place

_STAND_IN = "forbidden-path-"


class PathGuard:
    """An engine tells files from other strings by looking at the disk, and its outcome would show what is there."""

    def __init__(self, locator: Locator, base: Path, settings: Settings) -> None:
        self._locator, self._base, self._settings = locator, base, settings

    def check(self, params: dict[str, Any], language: str, mark: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
        """`mark` is the engine's way to tell which parameters are files."""
        if not self._settings.auth:
            return
        for name, value in params.items():
            typed = language in (Language.CWL, Language.WDL)
            try:
                for path in self._declared(name, value, mark) if typed else self._untyped(name, value):
                    check_readable(path, self._settings)
            except ForbiddenError as error:
                raise ForbiddenError(f"workflow_params: {name}: {error}") from None

    def _path(self, text: str) -> Path:
        return Path(os.path.normpath(host_path(text) or self._base / text))

    def _is_forbidden(self, text: str) -> bool:
        if "\0" in text or not text.strip("./") or re.match(r"(?!file:)\w+://", text):
            return False
        path = self._path(text)
        return not self._locator.is_own(path) and not may_read(path, self._settings)

    def _untyped(self, name: str, value: Any) -> Iterator[Path]:
        """Any string may be a file, but for the places that are given for results and scratch files."""
        for text in () if FOR_RESULTS.fullmatch(name) else iter_texts(value):
            if not self._is_forbidden(text):
                yield from (self._path(cell) for cell in sheet_cells(self._path(text)) if self._is_forbidden(cell))
            elif text != os.devnull and not is_shared(self._path(text)):
                yield self._path(text)

    def _declared(self, name: str, value: Any, mark: Callable[[dict[str, Any]], dict[str, Any]]) -> Iterator[Path]:
        """The engine is asked about harmless names that stand in for the forbidden ones."""
        texts: list[str] = []

        def masked(item: Any) -> Any:
            if isinstance(item, dict) and not is_file_object(item):
                return {key: masked(inner) for key, inner in item.items()}
            if isinstance(item, list):
                return [masked(inner) for inner in item]
            if not isinstance(item, str) or not self._is_forbidden(item) or self._locator.is_attached(item):
                return item
            texts.append(item)
            return f"{_STAND_IN}{len(texts) - 1}"

        hidden = masked(value)
        for file in iter_files(mark({name: hidden}) if texts else ()):
            if found := re.fullmatch(rf"{_STAND_IN}(\d+)", named_place(file) or ""):
                yield from map(self._path, texts[int(found[1]) :][:1])
