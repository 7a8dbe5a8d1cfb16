"""Finding the files that a crate speaks of, within the bounds of what it may see, and scanning each once."""

import hashlib
import os
import stat
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from sapporo_ext import features
from sapporo_ext.base.clock import timestamp
from sapporo_ext.features import FileFacts, ScanOptions

Inode = tuple[int, int]

MAX_DEPTH = 100


@dataclass(eq=False, slots=True)
class InventoryItem:
    """What is at a path. `real` has no links in it. One with a `fault` is neither read nor packed."""

    path: str
    real: str = ""
    inode: Inode = (0, 0)
    size: int = 0
    modified: float = 0.0
    fault: str | None = None
    is_folder: bool = False
    # Of a folder: every file below it, and the folders that are empty.
    members: list["InventoryItem"] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


class Inventory:
    """Paths are asked for with `find`, then scanned in one batch. They are text here, since pathlib is slow."""

    def __init__(self, bounds: Iterable[str], skipped: Iterable[Path] = ()) -> None:
        """Nothing is read but in `bounds`, which are paths with no links. Folders are listed without `skipped`."""
        self._bounds = {path.rstrip("/") for path in bounds}
        self._skipped = {os.path.realpath(path) for path in skipped}
        self._found: dict[str, InventoryItem] = {}
        self._staged: dict[str, InventoryItem] = {}
        self._real_folders: dict[str, str] = {}
        self._facts: dict[Inode, FileFacts] = {}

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
        """The facts of a file with no fault, once it is scanned."""
        return self._facts[found.inode]

    def files(self) -> list[InventoryItem]:
        """The files found so far that have no fault."""
        return [found for found in self._found.values() if not found.fault and not found.is_folder]

    def scan(self, options: ScanOptions, progress: Callable[[int, int], None] | None = None) -> None:
        """Read each file, under the first name that it was found by."""
        files = self.files()
        first: dict[Inode, Path] = {}
        for found in files:
            if found.inode not in first:
                first[found.inode] = Path(found.path)
        faults: dict[Inode, str] = {}
        try:
            self._facts = dict(zip(first, features.scan_files(list(first.values()), options, progress), strict=True))
        except Exception:
            # Some file went bad after it was found, or tripped its reader. One at a time, it costs only itself.
            for inode, path in first.items():
                try:
                    self._facts[inode] = _scan_alone(path, options)
                except (OSError, ValueError) as error:
                    faults[inode] = _unreadable(error)
        for found in files:
            found.fault = faults.get(found.inode)

    def _find(self, path: str, above: tuple[Inode, ...]) -> InventoryItem:
        if found := self._found.get(path):
            return found
        found = self._found[path] = InventoryItem(path)
        try:
            self._examine(found, above)
        except (FileNotFoundError, NotADirectoryError):
            found.fault = "it is a link to nothing" if Path(path).is_symlink() else "it no longer exists"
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


def _scan_alone(path: Path, options: ScanOptions) -> FileFacts:
    """A file whose content breaks the scan still has its checksums."""
    try:
        return features.scan_file(path, options)
    except Exception as error:
        if not path.is_file():
            raise OSError("it is gone") from None
        warning = f"its features were not read: {type(error).__name__}: {error}"
    sha256, sha512 = hashlib.sha256(), hashlib.sha512()
    with path.open("rb") as stream:
        while block := stream.read(2**20):
            sha256.update(block)
            sha512.update(block)
        size, modified = stream.tell(), timestamp(os.fstat(stream.fileno()).st_mtime)
    return FileFacts(path, size, sha256.hexdigest(), sha512.hexdigest(), modified, warnings=(warning,))
