"""The one way in which a workflow's sources are opened, named and quoted."""

import os
from pathlib import Path
from typing import Literal, TypeAlias
from urllib.parse import urljoin

from sapporo_ext.base.documents import decode_text, read_text
from sapporo_ext.base.errors import InputError, LimitError, NotFoundError
from sapporo_ext.base.files import is_inside
from sapporo_ext.base.urls import is_url, without_credentials
from sapporo_ext.sources.http import read_url
from sapporo_ext.structure.model import Diagnostic

MAX_SOURCE_BYTES = 16 * 2**20
MAX_TOTAL_BYTES = 256 * 2**20
MAX_SOURCES = 5000
_QUOTED_CHARACTERS = 400

Location: TypeAlias = Path | str
"""Where a source is: a file, or a URL."""


def absolute(path: Path) -> Path:
    """A path without `..`. Links stay as they are, since imports are relative to the name that was used."""
    return Path(os.path.normpath(path.absolute()))


def split_fragment(path: Path) -> tuple[Path, str]:
    """The file and the id in `file.cwl#id`. A file whose own name holds `#` has no id."""
    name, mark, fragment = path.name.rpartition("#")
    return (path.with_name(name), fragment) if mark and name and not os.path.lexists(path) else (path, "")


def locate(origin: Location, written: str) -> Location:
    """The place that a source means by a path or URL. A source on the web can name no file on this machine."""
    if is_url(written):
        return written
    if isinstance(origin, Path):
        return absolute(origin.parent / written.removeprefix("file://"))
    try:
        return urljoin(origin, written)
    except ValueError:
        return written


class Sources:
    """The files read for one workflow, and what was found in them.

    With `within`, a file outside that folder is treated exactly like one that does not exist, and `offline` is
    the default. `entry_point` is the id in `file.cwl#id`. Without `validate`, a reader may leave out slow checks.
    """

    def __init__(
        self,
        entry: Path,
        within: Path | None = None,
        *,
        entry_point: str = "",
        offline: bool | None = None,
        validate: bool = True,
    ) -> None:
        self.entry = absolute(entry)
        self.entry_point = entry_point
        self.validate = validate
        self._within = within
        self._offline = within is not None if offline is None else offline
        self._texts: dict[Location, str] = {}
        self._lines: dict[Location, list[str]] = {}
        self._names: dict[Location, str] = {}
        self._size = 0
        self._found: dict[Diagnostic, None] = {}

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files read so far, in that order."""
        return tuple(place for place in self._texts if isinstance(place, Path))

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """The findings, each once, in the order of their places."""
        return tuple(sorted(self._found, key=lambda found: (found.file, found.line, found.column)))

    def is_file(self, path: Path) -> bool:
        """Whether a path is a regular file that may be read."""
        return os.path.isfile(absolute(path)) and self._allows(path)  # noqa: PTH113 (Path.is_file raises on long names)

    def is_folder(self, path: Path) -> bool:
        """Whether a path is a folder that may be listed."""
        return os.path.isdir(absolute(path)) and self._allows(path)  # noqa: PTH112

    def name(self, place: Location) -> str:
        """A place as findings show it: a path is relative to the entry file's folder."""
        if place not in self._names:
            self._names[place] = (
                without_credentials(place) if isinstance(place, str) else os.path.relpath(place, self.entry.parent)
            )
        return self._names[place]

    def read(self, place: Location) -> str:
        """The text of a source. Raises an InputError that names no absolute path."""
        place = _normal(place)
        if place not in self._texts:
            if len(self._texts) >= MAX_SOURCES or self._size > MAX_TOTAL_BYTES:
                raise LimitError(f"a workflow is limited to {MAX_SOURCES:,} files and {MAX_TOTAL_BYTES:,} bytes")
            self._texts[place] = self._download(place) if isinstance(place, str) else self._open(place)
            self._size += len(self._texts[place])
        return self._texts[place]

    def follow(self, written: str, origin: Location, line: int, column: int, *, needed: bool = True) -> Location | None:
        """Read the source that another imports; None, with a finding at the import, when it cannot be had."""
        other_scheme = "://" in written and not is_url(written) and not written.startswith("file://")
        place = written if other_scheme else locate(origin, written)
        try:
            self.read(place)
        except InputError as error:
            missing = isinstance(error, NotFoundError)
            if isinstance(place, str) and not missing:
                hint = "the graph lacks what is in it"
                self.report("import-not-read", origin, line, column, str(error), hint, "warning")
            else:
                code = "missing-file" if missing else "unreadable-file"
                hint = "a relative path starts from the folder of the file that it is written in" * missing
                self.report(code, origin, line, column, str(error), hint, "error" if needed else "warning")
            return None
        return place

    def report(
        self,
        code: str,
        place: Location,
        line: int,
        column: int,
        message: str,
        hint: str = "",
        severity: Literal["error", "warning"] = "error",
    ) -> None:
        """Record a finding, quoting its line when the file has been read."""
        place, line, column = _normal(place), max(line, 1), max(column, 1)
        if place not in self._lines:
            self._lines[place] = self._texts.get(place, "").split("\n")
        quoted = "".join(self._lines[place][line - 1 : line])[:_QUOTED_CHARACTERS]
        self._found[Diagnostic(code, severity, self.name(place), line, column, message, quoted, hint)] = None

    def _open(self, path: Path) -> str:
        if not self.is_file(path):
            raise NotFoundError(f"{self.name(path)} does not exist")
        try:
            return read_text(path, MAX_SOURCE_BYTES)
        except InputError as error:
            raise type(error)(str(error).replace(str(path), self.name(path))) from None

    def _download(self, url: str) -> str:
        if self._offline or not is_url(url):
            raise InputError(f"{self.name(url)} was not downloaded")
        return decode_text(read_url(url, max_bytes=MAX_SOURCE_BYTES), self.name(url))

    def _allows(self, path: Path) -> bool:
        return self._within is None or is_inside(absolute(path), self._within)


def _normal(place: Location) -> Location:
    return absolute(place) if isinstance(place, Path) else place
