"""Finding the files that a crate speaks of, within the bounds of what it may see, and scanning each once."""

import os
import stat
from collections.abc import Callable, Collection, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

from sapporo_ext.features.model import Extent, FileFacts, ScanOptions

if TYPE_CHECKING:
    from sapporo_ext.crate.scan_journal import ScanRecord
    from sapporo_ext.crate.scan_memory import ScanMemory

Inode = tuple[int, int]

MAX_DEPTH = 100
# What is still read when the scan has been stopped, smallest first. It takes about a second.
_LAST_BYTES, _LAST_FILES = 8 * 2**20, 1000


class Depth(StrEnum):
    """How much is known of a file."""

    FULL = "full"
    CHECKSUM = "checksum"
    SIZE = "size"

    @classmethod
    def choose(cls, size: int, setting: str, size_limit: int) -> "Depth":
        """The depth of an intermediate file."""
        return cls.SIZE if 0 < size_limit < size else cls(setting)


class ScanStoppedError(Exception):
    """Raised by a `progress` function, with the reason, to leave the other files with their size alone."""


@dataclass(eq=False, slots=True)
class InventoryItem:
    """What is at a path. `real` has no links in it. One with a `fault` is neither read nor packed.

    A file that is `gone` is known from a scan while the run went on.
    """

    path: str
    real: str = ""
    inode: Inode = (0, 0)
    size: int = 0
    modified: float = 0.0
    fault: str | None = None
    is_folder: bool = False
    gone: bool = False
    # What is wanted of a file, and after the scan what is known.
    depth: Depth = Depth.FULL
    sha1: bool = False
    modified_ns: int = 0
    # Of a folder: every file below it, and the folders that are empty.
    members: list["InventoryItem"] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


class Inventory:
    """Paths are asked for with `find`, then scanned in one batch. They are text here, since pathlib is slow."""

    def __init__(self, bounds: Iterable[str], skipped: Iterable[Path] = (), memory: "ScanMemory | None" = None) -> None:
        """Nothing is read but in `bounds`, which are paths with no links. Folders are listed without `skipped`."""
        self._bounds = {path.rstrip("/") for path in bounds}
        self._skipped = {os.path.realpath(path) for path in skipped}
        self._found: dict[str, InventoryItem] = {}
        self._staged: dict[str, InventoryItem] = {}
        self._real_folders: dict[str, str] = {}
        self._facts: dict[Inode, FileFacts] = {}
        self._depths: dict[Inode, Depth] = {}
        self._gone: dict[object, Inode] = {}
        self._memory = memory
        self.stopped: str | None = None
        """Why some files were not read."""

    def find(self, path: Path | str) -> InventoryItem:
        """Look at a file or a folder, and all below it."""
        return self._find(os.path.normpath(path), ())

    def find_staged(self, path: str) -> InventoryItem:
        """Like `find`, but a link to a folder gives that folder: thousands of tasks may each have a link to one."""
        if path not in self._staged:
            is_folder_link = os.path.islink(path) and os.path.isdir(path)  # noqa: PTH112, PTH114
            real = os.path.realpath(path) if is_folder_link else path
            self._staged[path] = self.find(real if self._in_bounds(real) else path)
        return self._staged[path]

    def allows(self, path: str) -> bool:
        """Whether a path is that of a regular file that may be read."""
        try:
            return stat.S_ISREG(os.lstat(path).st_mode) and self._in_bounds(self._resolve_parent(path))
        except OSError:
            return False

    def facts(self, found: InventoryItem) -> FileFacts:
        """The facts of a file with no fault and more than its size, once it is scanned."""
        return self._facts[found.inode]

    def files(self) -> list[InventoryItem]:
        """The files found so far that have no fault."""
        return [found for found in self._found.values() if not found.fault and not found.is_folder]

    def scan(
        self,
        options: ScanOptions,
        progress: Callable[[int, int], None] | None = None,
        essential: Collection[InventoryItem] = (),
    ) -> None:
        """Read each file that has not been read, under the first name that it was found by.

        When `progress` stops the scan, a few small files are still read, the `essential` ones before the others.
        """
        files, faults = self.files(), dict[Inode, str]()
        first: dict[Inode, InventoryItem] = {}
        for found in files:
            if found.inode not in self._depths:
                first.setdefault(found.inode, found)
        wanted = {Path(found.path): found for found in first.values() if found.depth is not Depth.SIZE}
        try:
            self._read(wanted, options, progress, faults)
        except ScanStoppedError as stop:
            self._read(_last_few(wanted, essential), options, None, faults)
            self.stopped = self.stopped or (str(stop) if wanted else None)
        for found in files:
            found.fault = faults.get(found.inode)
            found.depth = self._depths.setdefault(found.inode, Depth.SIZE)

    def _read(
        self,
        wanted: dict[Path, InventoryItem],
        options: ScanOptions,
        progress: Callable[[int, int], None] | None,
        faults: dict[Inode, str],
    ) -> None:
        """Takes each file out of `wanted` when it is done. One whose content breaks a reader still gets checksums."""
        from sapporo_ext.features.scan import scan_each

        scan = self._memory.scan_each if self._memory else scan_each
        broken: dict[Path, str] = {}
        for again in (False, True):
            extents = {
                path: Extent(found.size, found.depth is Depth.FULL and not again, found.sha1)
                for path, found in wanted.items()
            }
            with closing(scan(extents, options, progress)) as results:
                for path, result in results:
                    found = wanted[path]
                    if isinstance(result, FileFacts):
                        self._facts[found.inode] = replace(result, warnings=(broken[path],)) if again else result
                        self._depths[found.inode] = found.depth
                    elif again:
                        faults[found.inode] = _unreadable(result)
                    else:
                        broken[path] = f"its features were not read: {type(result).__name__}: {result}"
                        continue
                    del wanted[path]
            if not wanted:
                return

    def why_missing(self, path: str) -> str:
        """The fault of a path that leads to no file."""
        return "it is a link to nothing" if Path(path).is_symlink() else "it no longer exists"

    def _find(self, path: str, above: tuple[Inode, ...]) -> InventoryItem:
        if found := self._found.get(path):
            return found
        found = self._found[path] = InventoryItem(path)
        try:
            self._examine(found, above)
        except (FileNotFoundError, NotADirectoryError):
            if not self._recall(found):
                found.fault = self.why_missing(path)
        except (OSError, ValueError) as error:
            found.fault = _unreadable(error)
        return found

    def _examine(self, found: InventoryItem, above: tuple[Inode, ...]) -> None:
        status = os.lstat(found.path)
        is_link = stat.S_ISLNK(status.st_mode)
        found.real = os.path.realpath(found.path) if is_link else self._resolve_parent(found.path)
        if not self._in_bounds(found.real):
            found.fault = "it lies outside the run"
            return
        status = os.lstat(found.real) if is_link else status
        found.inode, found.size, found.modified = (status.st_dev, status.st_ino), status.st_size, status.st_mtime
        found.modified_ns = status.st_mtime_ns
        if found.inode in above or (
            is_link and self._resolve_parent(found.path).startswith(found.real.rstrip("/") + "/")
        ):
            found.fault = "it is a link to a folder that holds it"
        elif len(above) > MAX_DEPTH:
            found.fault = f"it is nested deeper than the limit of {MAX_DEPTH} folders"
        elif stat.S_ISDIR(status.st_mode):
            found.is_folder = True
            self._list(found, (*above, found.inode))
        elif not stat.S_ISREG(status.st_mode):
            found.fault = "it is not a regular file"
        elif not os.access(found.real, os.R_OK):
            found.fault = "it cannot be read: Permission denied"

    def _recall(self, found: InventoryItem) -> bool:
        """Fill in what was at a path that is empty now. A link may lead to a file that was scanned by its own name."""
        if not self._memory:
            return False
        record = self._memory.recall(found.path) or self._memory.recall(os.path.realpath(found.path))
        if not record or not self._in_bounds(record.real):
            return False
        found.gone, found.real, found.size = True, record.real, record.stamp.size
        found.modified, found.modified_ns = record.stamp.modified / 1e9, record.stamp.modified
        # The number of an inode is given to another file once it is free.
        found.inode = self._gone.setdefault((record.real, found.size, found.modified_ns), (-1, len(self._gone)))
        if record.members is not None:
            found.is_folder = True
            found.members = [self._find(f"{found.path}/{name}", ()) for name in record.members]
        else:
            self._depths[found.inode] = found.depth = _depth_of(record)
            if record.facts:
                self._facts[found.inode] = record.facts
        return True

    def _list(self, folder: InventoryItem, above: tuple[Inode, ...]) -> None:
        with os.scandir(folder.real) as listing:
            names = sorted(entry.name for entry in listing if entry.path not in self._skipped)
        for name in names:
            member = self._find(f"{folder.path}/{name}", above)
            folder.members.extend(member.members or [member])

    def _resolve_parent(self, path: str) -> str:
        parent, _, name = path.rpartition("/")
        if parent not in self._real_folders:
            self._real_folders[parent] = os.path.realpath(parent or "/").rstrip("/")
        return f"{self._real_folders[parent]}/{name}"

    def _in_bounds(self, real: str) -> bool:
        while real not in self._bounds:
            if not real:
                return False
            real = real.rpartition("/")[0]
        return True


def _unreadable(error: Exception) -> str:
    return f"it cannot be read: {getattr(error, 'strerror', None) or error}"


def _depth_of(record: "ScanRecord") -> Depth:
    return Depth.SIZE if not record.facts else Depth.FULL if record.features else Depth.CHECKSUM


def _last_few(wanted: dict[Path, InventoryItem], essential: Collection[InventoryItem]) -> dict[Path, InventoryItem]:
    """Moves the files that are to be read out of `wanted`."""
    chosen, room = {}, _LAST_BYTES
    for path in sorted(wanted, key=lambda path: (wanted[path] not in essential, wanted[path].size))[:_LAST_FILES]:
        if wanted[path].size <= room:
            room -= wanted[path].size
            chosen[path] = wanted.pop(path)
    return chosen
