"""Fetching again the downloaded inputs of a run that its crate describes and does not hold."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import unquote

from sapporo_ext import sources
from sapporo_ext.base.errors import CheckFailedError, InputError
from sapporo_ext.base.values import FileObject
from sapporo_ext.crate.read import Crate, check_file
from sapporo_ext.crate.read.stores import escapes
from sapporo_ext.crate.terms import UNPACKED_PREFIX
from sapporo_ext.runs.admission.input_locations import remote_input


class Downloads:
    """`files` are the run's file objects. Names are paths in the crate."""

    def __init__(self, crate: Crate, files: Iterable[FileObject]) -> None:
        described = (key for key in crate.files if key.startswith(UNPACKED_PREFIX))
        self._unpacked = {unquote(key.removeprefix(UNPACKED_PREFIX)): crate.files[key] for key in described}
        names = (file["path"] for file in files if isinstance(file.get("path"), str) and remote_input(file))
        self._apart = {_home(name) for name in names if name.startswith("inputs/") and self.lacks(name)}

    def is_apart(self, name: str) -> bool:
        """Whether a name is in a folder that lacks a download. That is restored whole, with its indexes."""
        return _home(name) in self._apart and not escapes(name)

    def lacks(self, name: str) -> list[str]:
        """The files that are missing of a file or folder."""
        if name in self._unpacked:
            return [name]
        return [one for one in self._unpacked if one.startswith(f"{name}/") and not escapes(one)]

    def complete(self, file: FileObject, target: Path, supplied: Path | None) -> Path:
        """Add what is missing to the packed files at `target`. What a folder has gained since is left out."""
        missing = {Path(name).relative_to(file["path"]): self._unpacked[name] for name in self.lacks(file["path"])}
        if all((target / inner).exists() for inner in missing):
            return target
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            whole = supplied or Path(scratch, target.name)
            if not supplied:
                sources.save(file["location"], whole, content="folder" if file["class"] == "Directory" else "file")
            for inner, known in missing.items():
                if not known.checksums:
                    raise InputError(f"{known.name} is not in the crate, and has no checksum there")
                try:
                    check_file(known, whole / inner)
                except (CheckFailedError, OSError) as error:
                    what = "it is gone" if isinstance(error, FileNotFoundError) else error
                    place = f"{supplied or file['location'].rstrip('/')}/{inner}".removesuffix("/.")
                    raise InputError(f"{place} is not what the run read: {what}") from None
                (target / inner).parent.mkdir(parents=True, exist_ok=True)
                (target / inner).symlink_to(whole / inner) if supplied else (whole / inner).rename(target / inner)
        return target


def _home(name: str) -> tuple[str, ...]:
    return Path(name).parts[:2]
