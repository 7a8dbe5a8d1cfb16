"""Showing files of this machine in a view: small ones as copies, the others as links."""

import fcntl
import os
import shutil
import stat
from collections import deque
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sapporo_ext.engines.view.folders import is_bookkeeping, is_software

# Past this many files and folders, each further folder is one link.
MAX_ENTRIES = 50_000
# A folder above the view's own that has more entries than this is left empty.
_MAX_NEIGHBOURS = 5_000
_FICLONE = 0x40049409


@dataclass
class Listing:
    """What is below some paths. Links are followed, so that nothing is written through one."""

    sizes: dict[Path, int] = field(default_factory=dict)
    folders: list[Path] = field(default_factory=list)
    # Folders that were not entered because of `MAX_ENTRIES`.
    unlisted: list[Path] = field(default_factory=list)
    # Software, pipes, broken links, and what cannot be read.
    others: list[Path] = field(default_factory=list)
    # Links to a folder that holds them, with that folder.
    loops: dict[Path, Path] = field(default_factory=dict)


def list_tree(tops: Iterable[Path], skipped: Collection[Path] = (), limit: int = MAX_ENTRIES) -> Listing:
    """List files and folders, the nearest first, without `skipped` and the engines' own folders."""
    listing, seen = Listing(), set()
    left_out = {_identity(path.stat()) for path in skipped if path.exists()}
    waiting: deque[tuple[Path, dict[tuple[int, int], Path]]] = deque((top, {}) for top in tops)
    while waiting:
        path, above = waiting.popleft()
        if path in seen:
            continue
        seen.add(path)
        try:
            status = path.stat()
            identity = _identity(status)
            if identity in left_out:
                continue
            if stat.S_ISREG(status.st_mode) and os.access(path, os.R_OK):
                listing.sizes[path] = status.st_size
            elif not stat.S_ISDIR(status.st_mode) or (above and is_software(path) and not is_software(path.parent)):
                listing.others.append(path)
            elif identity in above:
                listing.loops[path] = above[identity]
            elif above and len(seen) + len(waiting) > limit:
                listing.unlisted.append(path)
            else:
                inner = above | {identity: path}
                waiting += [(child, inner) for child in sorted(path.iterdir()) if not is_bookkeeping(child)]
                listing.folders.append(path)
        except OSError:
            listing.others.append(path)
    return listing


def files_below(path: Path) -> list[Path]:
    """The file itself, or those in the folder."""
    return list(list_tree([path]).sizes)


def smallest(sizes: dict[Path, int], each: int, total: int) -> set[Path]:
    """The files to copy: as many as fit in `total` bytes, with none above `each`."""
    chosen = set()
    for path in sorted(sizes, key=sizes.__getitem__):
        total -= sizes[path]
        if total < 0 or sizes[path] > each:
            break
        chosen.add(path)
    return chosen


def share_blocks(source: Path, target: Path) -> bool:
    """Make a copy that takes no room, on a file system that can, such as XFS or Btrfs."""
    try:
        with source.open("rb") as old, target.open("xb") as new:
            fcntl.ioctl(new, _FICLONE, old.fileno())
    except OSError:
        target.unlink(missing_ok=True)
        return False
    shutil.copystat(source, target)
    return True


def link_entries(folder: Path, view: Path) -> None:
    """Give a folder of the view a link to each entry of the real one that it lacks."""
    with suppress(OSError):
        entries = list(folder.iterdir())
        for entry in entries if len(entries) <= _MAX_NEIGHBOURS else ():
            if not os.path.lexists(view / entry.name) and not is_bookkeeping(entry):
                (view / entry.name).symlink_to(entry)


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino
