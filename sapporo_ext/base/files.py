"""Writing files so that a crash leaves the old content or the new, and keeping paths inside a folder."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

_FLAG_NAME = re.compile(r"(?i)(?:^|[/._-])(?:done|ok|flag|finished|completed?|success|touch|sentinel)(?:\.txt)?$")
_MAX_FLAG_BYTES = 100


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of `path` when the block ends without an error."""
    with _draft(path, mode) as (draft, stream):
        yield stream
        _sync(stream)
        draft.replace(path)


def write_atomic(path: Path, data: bytes | str, mode: int = 0o666) -> None:
    """Replace a file's content in one step."""
    with replacing(path, mode) as stream:
        stream.write(data.encode() if isinstance(data, str) else data)


def write_once(path: Path, data: bytes) -> bool:
    """Create a file with its whole content. Of several racing writers exactly one gets True."""
    with _draft(path, 0o666) as (draft, stream):
        stream.write(data)
        _sync(stream)
        try:
            os.link(draft, path)
        except FileExistsError:
            return False
    sync_folder(path.parent)
    return True


def sync_folder(folder: Path) -> None:
    """Make the names in a folder survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def link_or_copy(source: Path, target: Path) -> None:
    """Give a file a second name; copy it where a hard link is impossible. Symbolic links are followed."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        os.link(source.resolve(), target)
    except OSError:
        shutil.copy2(source, target)


def is_inside(path: Path, *folders: Path) -> bool:
    """Whether `path`, with every link and `..` resolved, is in one of the folders."""
    real = Path(os.path.realpath(path))
    return any(real.is_relative_to(os.path.realpath(folder)) for folder in folders)


def changed_since(path: Path, moment: float) -> bool:
    """Whether a file was written, replaced or removed after a moment, even by one with an older time."""
    try:
        states = path.stat(), path.lstat()
    except OSError:
        return True
    # A new hard link, as miniwdl makes, also counts as a change of status. A time in the future is not a write.
    return any(one.st_ctime > moment and (one.st_nlink == 1 or one.st_mtime > moment) for one in states)


def is_flag(name: str, size: int | None) -> bool:
    """Whether a file only says that a step has run: it is empty, or short and named like `align.done`."""
    return size == 0 or (size is not None and size <= _MAX_FLAG_BYTES and bool(_FLAG_NAME.search(name)))


def with_parents(path: str) -> Iterator[str]:
    """An absolute path, and then each folder above it but the root. This is many times faster than pathlib."""
    while path:
        yield path
        path = path.rpartition("/")[0]


def walk_files(folder: Path) -> Iterator[Path]:
    """Every regular file below a folder, in a fixed order. Links to files count; links to folders do not."""
    for parent, folders, names in os.walk(folder):
        folders.sort()
        yield from (path for name in sorted(names) if (path := Path(parent, name)).is_file())


def read_tail(path: Path, max_lines: int = 20, max_bytes: int = 4000) -> str:
    """The end of a log; empty when there is none."""
    try:
        with path.open("rb") as stream:
            stream.seek(max(0, stream.seek(0, os.SEEK_END) - max_bytes))
            text = stream.read(max_bytes).decode(errors="replace")
    except OSError:
        return ""
    return "\n".join(text.rstrip().splitlines()[-max_lines:])


@contextmanager
def _draft(path: Path, mode: int) -> Iterator[tuple[Path, BinaryIO]]:
    draft = path.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with os.fdopen(os.open(draft, os.O_RDWR | os.O_CREAT | os.O_EXCL, mode), "w+b") as stream:
            yield draft, stream
    finally:
        draft.unlink(missing_ok=True)


def _sync(stream: BinaryIO) -> None:
    stream.flush()
    os.fsync(stream.fileno())
