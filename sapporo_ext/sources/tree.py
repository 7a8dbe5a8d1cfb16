"""Writing the files of a repository, archive or registry into a folder that none of them can leave."""

import os
import posixpath
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.files import is_inside
from sapporo_ext.base.urls import FetchPolicy

MAX_FILES = 100_000
MAX_BYTES = 8 * 2**30
MAX_DEPTH = 64
_PROGRAM = (b"#!", b"\x7fELF")


class Tree:
    """`source` names the whole in messages. A symbolic link becomes a copy of what it leads to, in `finish`."""

    def __init__(self, root: Path, source: str, policy: FetchPolicy) -> None:
        self.root = root
        self._source = source
        self.max_bytes = min(MAX_BYTES, policy.max_bytes)
        self._files = self._bytes = 0
        self._links: dict[Path, str] = {}

    @classmethod
    def for_data(cls, root: Path, source: str, policy: FetchPolicy) -> "Tree":
        """A folder of inputs may be as large as any download."""
        tree = cls(root, source, policy)
        tree.max_bytes = policy.max_bytes
        return tree

    def add_empty(self, name: str, size: int) -> Path:
        """Make room for a file that is yet to be downloaded."""
        self.reserve(size)
        with self._creating(name) as path:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_file():
                raise InputError(f"{self._source}: two files are named {name[:200]!r}")
            path.write_bytes(b"")
        return path

    def add_file(self, name: str, blocks: Iterable[bytes], *, executable: bool | None = None) -> Path:
        """Where the source has no file modes, `executable` is None, and a script is made executable."""
        with self._creating(name) as path:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as stream:
                for block in blocks:
                    self.reserve(len(block))
                    if executable is None:
                        executable = block.startswith(_PROGRAM) or path.parent.name == "bin"
                    stream.write(block)
        if executable:
            mode = path.stat().st_mode
            path.chmod(mode | (mode & 0o444) >> 2)
        return path

    def add_folder(self, name: str) -> None:
        with self._creating(name) as path:
            path.mkdir(parents=True, exist_ok=True)

    def add_link(self, name: str, target: str) -> None:
        with self._creating(name) as path:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._links[path] = target

    def reserve(self, size: int) -> None:
        """Count bytes against the limit."""
        self._bytes += size
        self.check_room(self._files, self._bytes)

    def check_room(self, files: int, size: int) -> None:
        if files > MAX_FILES:
            raise LimitError(f"{self._source} has more than the limit of {MAX_FILES:,} files")
        if size > self.max_bytes:
            raise LimitError(f"{self._source}: its files are larger than the limit of {self.max_bytes:,} bytes")

    def finish(self) -> None:
        """Replace the links. They exist only now, so that nothing can have been written through one."""
        for path, target in self._links.items():
            with self._creating(self._name(path)):
                path.symlink_to(target)
        for path, target in self._links.items():
            if not is_inside(path, self.root):
                raise InputError(f"{self._source}: {self._name(path)} is a link to {target}, outside the workflow")
        copies = [pair for path in self._links for pair in self._behind(path, ())]
        for path in self._links:
            path.unlink()
        for path, real in copies:
            with real.open("rb") as stream:
                self.add_file(self._name(path), blocks_of(stream), executable=os.access(real, os.X_OK))

    def _behind(self, path: Path, passed: tuple[Path, ...]) -> Iterator[tuple[Path, Path]]:
        """Each file that a link leads to, with its real path. A link to nothing, or in a circle, leads to none."""
        self._count()
        real = Path(os.path.realpath(path))
        if real.is_file():
            yield path, real
        elif real.is_dir() and real not in passed and not path.parent.resolve().is_relative_to(real):
            for child in sorted(real.iterdir()):
                yield from self._behind(path / child.name, (*passed, real))

    @contextmanager
    def _creating(self, name: str) -> Iterator[Path]:
        self._count()
        clean = posixpath.normpath(name)
        if clean.partition("/")[0] in ("", "..") or "\0" in clean:
            raise InputError(f"{self._source}: the name {name[:200]!r} leads outside its folder")
        if clean.count("/") > MAX_DEPTH or max(map(len, os.fsencode(clean).split(b"/"))) > 255:
            raise LimitError(f"{self._source}: the name {name[:200]!r} is too long, or over {MAX_DEPTH} folders deep")
        try:
            yield self.root / clean
        except (FileExistsError, IsADirectoryError, NotADirectoryError):
            raise InputError(f"{self._source}: {name[:200]!r} is used for both a file and a folder") from None

    def _count(self) -> None:
        self._files += 1
        self.check_room(self._files, self._bytes)

    def _name(self, path: Path) -> str:
        return str(path.relative_to(self.root))


def blocks_of(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(2**20), b"")
