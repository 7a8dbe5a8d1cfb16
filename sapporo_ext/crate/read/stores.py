"""Where a crate's files are: in a folder, in a zip, or nowhere."""

import os
import re
import shutil
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Protocol

from sapporo_ext.base.errors import InputError, LimitError, UnavailableError
from sapporo_ext.base.files import is_inside, walk_files
from sapporo_ext.crate.terms import METADATA_NAME

METADATA_NAMES = (METADATA_NAME, "ro-crate-metadata.jsonld")
MAX_METADATA_BYTES = 2**30
MAX_ZIP_ENTRIES = 2_000_000
# Sequence data and JSON shrink less than thirty times; the allowance is for the odd small file of one letter.
MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 128 * 2**20

_DRIVE = re.compile(r"[A-Za-z]:/")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError)


class Store(Protocol):
    """The files of a crate, by their paths below its root."""

    def folder(self) -> Path:
        """The root as a folder."""

    def size(self, path: str) -> int | None:
        """A file's size, or None when it is not there."""

    def holds(self, path: str) -> bool:
        """Whether a file can be read now."""

    def blocks(self, path: str) -> Iterator[bytes]:
        """A file's content."""

    def executable(self, path: str) -> bool:
        """Whether a file is a program, as a workflow's own scripts are."""

    def paths(self, folder: str) -> list[str]:
        """The files that are there below a folder, described or not."""


def escapes(path: str) -> bool:
    """Whether a relative name could lead out of its folder, on any system."""
    path = path.replace("\\", "/")
    return path.startswith("/") or "\0" in path or ".." in path.split("/") or bool(_DRIVE.match(path))


def _read_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    while block := stream.read(2**20):
        yield block


class NoStore:
    """There are no files to give, for the reason stated."""

    def __init__(self, reason: str) -> None:
        self._error = InputError(reason)

    def folder(self) -> Path:
        raise self._error

    def size(self, path: str) -> int | None:
        raise self._error

    def holds(self, path: str) -> bool:
        return False

    def blocks(self, path: str) -> Iterator[bytes]:
        raise self._error

    def executable(self, path: str) -> bool:
        raise self._error

    def paths(self, folder: str) -> list[str]:
        raise self._error


class FolderStore:
    """A crate on disk. A link that leads out of it is never followed."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def folder(self) -> Path:
        return self._root

    def size(self, path: str) -> int | None:
        found = self._find(path)
        return found.stat().st_size if os.path.isfile(found) else None  # noqa: PTH113 (it allows for overlong names)

    def holds(self, path: str) -> bool:
        return is_inside(self._root / path, self._root) and self.size(path) is not None

    def blocks(self, path: str) -> Iterator[bytes]:
        with self._find(path).open("rb") as stream:
            yield from _read_blocks(stream)

    def executable(self, path: str) -> bool:
        return bool(self._find(path).stat().st_mode & stat.S_IXUSR)

    def paths(self, folder: str) -> list[str]:
        top = self._root / folder
        return [] if top.is_symlink() else [path.relative_to(self._root).as_posix() for path in walk_files(top)]

    def _find(self, path: str) -> Path:
        if not is_inside(self._root / path, self._root):
            raise InputError(f"{path}: it is a link that leads out of the crate")
        return self._root / path


class ZipStore:
    """A zipped crate, at the top of the zip or in its one folder. The whole listing is checked on opening."""

    def __init__(self, stream: IO[bytes], source: str, scratch: Callable[[], Path]) -> None:
        self._stream, self._source, self._scratch = stream, source, scratch
        self._unpacked: Path | None = None
        zip_size = stream.seek(0, os.SEEK_END)
        with self._reading():
            self._zip = zipfile.ZipFile(stream)
        members = self._checked_members(zip_size)
        prefix, self.metadata_name = self._find_metadata(members)
        self._members = {name[len(prefix) :]: entry for name, entry in members.items() if name.startswith(prefix)}

    def metadata(self) -> bytes:
        entry = self._members[self.metadata_name]
        if entry.file_size > MAX_METADATA_BYTES:
            raise LimitError(f"{self._source}: its metadata is larger than the limit of {MAX_METADATA_BYTES:,} bytes")
        self._check_expansion(entry.file_size, entry.compress_size)
        return b"".join(self.blocks(self.metadata_name))

    def size(self, path: str) -> int | None:
        entry = self._members.get(path)
        return entry.file_size if entry and not entry.is_dir() else None

    def holds(self, path: str) -> bool:
        return not self._stream.closed and self.size(path) is not None

    def blocks(self, path: str) -> Iterator[bytes]:
        with self._reading(), self._zip.open(self._members[path]) as stream:
            yield from _read_blocks(stream)

    def executable(self, path: str) -> bool:
        return bool(self._members[path].external_attr >> 16 & stat.S_IXUSR)

    def paths(self, folder: str) -> list[str]:
        return [path for path, entry in self._members.items() if path.startswith(f"{folder}/") and not entry.is_dir()]

    def folder(self) -> Path:
        if self._unpacked is None:
            root = self._scratch() / "crate"
            needed = sum(entry.file_size for entry in self._members.values())
            if needed > shutil.disk_usage(root.parent).free:
                raise UnavailableError(f"{self._source} needs {needed:,} bytes in {root.parent}; set TMPDIR elsewhere")
            for path, entry in self._members.items():
                self._unpack(path, entry, root / path)
            self._unpacked = root
        return self._unpacked

    def _unpack(self, path: str, entry: zipfile.ZipInfo, target: Path) -> None:
        try:
            (target if entry.is_dir() else target.parent).mkdir(parents=True, exist_ok=True)
            if not entry.is_dir():
                with target.open("xb") as stream:
                    stream.writelines(self.blocks(path))
                if self.executable(path):
                    target.chmod(0o755)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{self._source}: {path!r} clashes with another name in the zip") from None

    def _checked_members(self, zip_size: int) -> dict[str, zipfile.ZipInfo]:
        entries = self._zip.infolist()
        if len(entries) > MAX_ZIP_ENTRIES:
            raise LimitError(f"{self._source}: more entries than the limit of {MAX_ZIP_ENTRIES:,}")
        self._check_expansion(sum(entry.file_size for entry in entries), zip_size)
        members: dict[str, zipfile.ZipInfo] = {}
        for entry in entries:
            name = "/".join(part for part in _entry_name(entry).split("/") if part not in ("", "."))
            if fault := _fault(entry) or (name in members and not entry.is_dir() and "is there twice"):
                raise InputError(f"{self._source}: refused, because its entry {entry.orig_filename[:200]!r} {fault}")
            members[name] = entry
        return members

    def _check_expansion(self, size: int, packed: int) -> None:
        if size > FREE_EXPANSION_BYTES + MAX_EXPANSION * packed:
            raise LimitError(
                f"{self._source}: refused, because {packed:,} bytes would expand to {size:,}, beyond the limit of "
                f"{MAX_EXPANSION} times; if you trust it, unzip it and give the folder"
            )

    def _find_metadata(self, members: dict[str, zipfile.ZipInfo]) -> tuple[str, str]:
        tops = {name.partition("/")[0] for name in members} - {"", "__MACOSX", ".DS_Store"}
        for prefix in ("", f"{tops.pop()}/") if len(tops) == 1 else ("",):
            for name in METADATA_NAMES:
                if prefix + name in members:
                    return prefix, name
        raise InputError(f"{self._source}: the zip holds no {METADATA_NAME}; unzip plain results and give the folder")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except _ZIP_ERRORS as error:
            raise InputError(f"{self._source}: the zip is damaged or cut short: {error}") from None


def _entry_name(entry: zipfile.ZipInfo) -> str:
    """The name as its maker meant it: many tools write UTF-8 without saying so, and some on Windows write `\\`."""
    name = entry.filename
    if not name.isascii() and not entry.flag_bits & 0x800:
        try:
            name = name.encode("cp437").decode()
        except UnicodeError:
            name = entry.filename
    return name.replace("\\", "/") if entry.create_system == 0 else name


def _fault(entry: zipfile.ZipInfo) -> str | None:
    if escapes(entry.orig_filename) or escapes(entry.filename):
        return "would escape the crate's folder"
    if stat.S_IFMT(entry.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
        return "is a link or a special file"
    if entry.flag_bits & 1:
        return "is encrypted"
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Only these two are inflated a bounded block at a time.
        return "is neither stored nor deflated"
    return None
