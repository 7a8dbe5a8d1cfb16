"""A copy of the attachments and downloads, for the engines that write beside their workflow and its inputs."""

import os
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path

from sapporo_ext.base.files import walk_files
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.engines.clone import clone_tree


class WorkingCopy:
    """`work/copy/`, which has the run's `files/` and `inputs/` under the same names."""

    def __init__(self, layout: RunLayout) -> None:
        self._layout = layout
        self.root = layout.work / "copy"

    def make(self) -> None:
        for folder in (self._layout.files, self._layout.inputs):
            if folder.is_dir():
                clone_tree(folder, self.of(folder))
        # An upload has no file modes, and pipelines call their scripts by name.
        for path in walk_files(self.of(self._layout.files)):
            if not path.is_symlink() and not os.access(path, os.X_OK) and _is_program(path):
                self._make_executable(path)

    def of(self, path: Path | str) -> Path:
        """Where the engine finds a staged file: in the copy, unless it is a file of the host."""
        path = Path(path)
        staged = path.is_relative_to(self._layout.files) or path.is_relative_to(self._layout.inputs)
        return self.root / path.relative_to(self._layout.root) if staged else path

    def original(self, path: Path) -> Path:
        """The place in the run folder that a place in the copy stands for."""
        return self._layout.root / path.relative_to(self.root)

    def additions(self, folder: Path | None = None) -> Iterator[Path]:
        """The files and folders that the engine added to the copy of the attachments."""
        folder = folder or self.of(self._layout.files)
        for path in sorted(folder.iterdir()) if folder.is_dir() else ():
            if not os.path.lexists(self.original(path)):
                yield path
            elif not path.is_symlink():
                yield from self.additions(path)

    def place_of_output(self, path: Path, start: Path) -> Path:
        """An output's place in `outputs/`: its path from where the engine started, or from the nearest folder above."""
        folders = (start, self.of(self._layout.files), self.root)
        return next((path.relative_to(folder) for folder in folders if folder in path.parents), Path(path.name))

    def _make_executable(self, path: Path) -> None:
        if path.stat().st_nlink > 1:
            path.unlink()
            shutil.copy2(self.original(path), path)
        path.chmod(path.stat().st_mode | stat.S_IXUSR | stat.S_IXGRP | stat.S_IXOTH)


def _is_program(path: Path) -> bool:
    with path.open("rb") as stream:
        return path.parent.name == "bin" or stream.read(4).startswith((b"#!", b"\x7fELF"))
