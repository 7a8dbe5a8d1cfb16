"""The files of a submission, and the names under which they are attached."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.values import FileObject, iter_files, map_files
from sapporo_ext.engines.path_values import to_strings
from sapporo_ext.runs.admission.attachments import far_name
from sapporo_ext.runs.admission.input_locations import host_path, named_place
from sapporo_ext.structure.source_text import absolute


class Gatherer:
    """The files to attach. Relative locations start from `base`."""

    def __init__(self, base: Path, in_place_bytes: float) -> None:
        self._base = self._root = base
        self._in_place_bytes = in_place_bytes
        self._names: dict[Path, str | None] = {}

    def add(self, paths: Iterable[Path]) -> None:
        self._names = dict.fromkeys(map(absolute, paths)) | self._names

    def add_as(self, path: Path, name: str) -> str:
        self._names[path] = name
        return name

    def rebase_to_cover(self, params: dict[str, Any]) -> None:
        """Name files from the folder that holds them all, where no working folder gives names a meaning."""
        places = (place for file in iter_files(params) if (place := named_place(file)) and not host_path(place))
        own = (path for path, name in self._names.items() if not name)
        paths = [*own, *(absolute(self._base / place) for place in places if ":" not in place)]
        self._root = Path(os.path.commonpath([path.parent for path in paths] or [self._base]))

    def attach_inputs(self, params: dict[str, Any], *, as_text: bool) -> dict[str, Any]:
        """The parameters with each file named as the service will find it."""
        faults, located = [], {}
        for name, value in params.items():
            try:
                located[name] = map_files(value, self._attach)
            except InputError as error:
                faults.append(f"{name}: {error}")
        if faults:
            raise InputError(*faults)
        plain = as_text and all("location" in file for file in iter_files(located))
        return to_strings(located, lambda file: file["location"]) if plain else located

    def name(self, path: Path) -> str:
        return self._names.get(path) or os.path.relpath(path, self._root)

    def attachments(self) -> tuple[tuple[str, Path], ...]:
        found: dict[str, Path] = {}
        for path in self._names:
            name = self.name(path)
            if not path.is_dir():
                found[name] = path
                continue
            for parent, folders, files in os.walk(path, followlinks=True):
                inner = os.path.normpath(Path(name, Path(parent).relative_to(path)))
                found |= {f"{inner}/{file}": Path(parent, file) for file in files if Path(parent, file).is_file()}
                found |= {} if folders or files else {f"{inner}/": Path(parent)}
        return tuple(found.items())

    def _attach(self, file: FileObject) -> FileObject:
        place = named_place(file)
        if place is None or (not host_path(place) and re.match(r"[a-zA-Z][\w+.-]+://|_:", place)):
            return file
        given = host_path(place)
        spellings = [given] if given else [self._base / place, self._base / unquote(place)]
        path = next((absolute(path) for path in spellings if os.path.exists(path)), None)  # noqa: PTH110
        if path is None and not given:
            raise NotFoundError(f"{absolute(spellings[0])}: no such file or folder")
        # A path that is not on this machine may be on the server.
        if path is None or _larger_than(path, self._in_place_bytes):
            location = str(path or given)
        else:
            if not path.is_relative_to(self._root) and given and path not in self._names:
                self._names[path] = far_name(path)
            self._names.setdefault(path, None)
            location = self.name(path)
        return {key: value for key, value in file.items() if key != "path"} | {"location": location}


def _larger_than(path: Path, limit: float) -> bool:
    size = 0
    for file in walk_files(path) if path.is_dir() and limit < float("inf") else [path]:
        size += file.stat().st_size
        if size > limit:
            return True
    return size > limit
