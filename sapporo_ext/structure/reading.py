"""The one way in which a workflow's sources are opened, named and quoted."""

import os
from pathlib import Path
from typing import Literal

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import InputError, LimitError, NotFoundError
from sapporo_ext.base.files import is_inside
from sapporo_ext.structure.model import Diagnostic

MAX_SOURCE_BYTES = 16 * 2**20
MAX_TOTAL_BYTES = 256 * 2**20
MAX_SOURCES = 5000
_QUOTED_CHARACTERS = 400


def absolute(path: Path) -> Path:
    """A path without `..`. Links stay as they are, since imports are relative to the name that was used."""
    return Path(os.path.normpath(path.absolute()))


def split_fragment(path: Path) -> tuple[Path, str]:
    """The file and the id in `file.cwl#id`. A file whose own name holds `#` has no id."""
    name, mark, fragment = path.name.rpartition("#")
    return (path.with_name(name), fragment) if mark and name and not os.path.lexists(path) else (path, "")


class Sources:
    """The files read for one workflow, and what was found in them.

    With `within`, a file outside that folder is treated exactly like one that does not exist. `entry_point` is the
    id in `file.cwl#id`. Without `validate`, a reader may leave out checks that are slow.
    """

    def __init__(
        self, entry: Path, within: Path | None = None, *, entry_point: str = "", validate: bool = True
    ) -> None:
        self.entry = absolute(entry)
        self.entry_point = entry_point
        self.validate = validate
        self._within = within
        self._texts: dict[Path, str] = {}
        self._lines: dict[Path, list[str]] = {}
        self._size = 0
        self._found: dict[Diagnostic, None] = {}

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files read so far, in that order."""
        return tuple(self._texts)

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

    def name(self, path: Path) -> str:
        """A path as findings show it: relative to the entry file's folder."""
        return os.path.relpath(absolute(path), self.entry.parent)

    def read(self, path: Path) -> str:
        """The text of a source. Raises an InputError that names no absolute path."""
        path = absolute(path)
        if path not in self._texts:
            if not self.is_file(path):
                raise NotFoundError(f"{self.name(path)} does not exist")
            if len(self._texts) >= MAX_SOURCES or self._size > MAX_TOTAL_BYTES:
                raise LimitError(f"a workflow is limited to {MAX_SOURCES:,} files and {MAX_TOTAL_BYTES:,} bytes")
            try:
                self._texts[path] = read_text(path, MAX_SOURCE_BYTES)
            except InputError as error:
                raise type(error)(str(error).replace(str(path), self.name(path))) from None
            self._size += len(self._texts[path])
        return self._texts[path]

    def report(
        self,
        code: str,
        path: Path,
        line: int,
        column: int,
        message: str,
        hint: str = "",
        severity: Literal["error", "warning"] = "error",
    ) -> None:
        """Record a finding, quoting its line when the file has been read."""
        path, line, column = absolute(path), max(line, 1), max(column, 1)
        if path not in self._lines:
            self._lines[path] = self._texts.get(path, "").split("\n")
        quoted = "".join(self._lines[path][line - 1 : line])[:_QUOTED_CHARACTERS]
        self._found[Diagnostic(code, severity, self.name(path), line, column, message, quoted, hint)] = None

    def _allows(self, path: Path) -> bool:
        return self._within is None or is_inside(absolute(path), self._within)
