"""Copies of folders for an engine to work in, so that it leaves the originals as they are."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from sapporo_ext.base.files import link_or_copy

# Copying larger files would double the disk and the time that real data takes, and tools do not edit those in place.
LARGEST_COPY = 32 * 2**20


def clone_file(source: Path, target: Path) -> None:
    """Copy a file with its times; give a large one a second name instead."""
    if source.stat().st_size > LARGEST_COPY:
        link_or_copy(source, target)
    else:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.unlink(missing_ok=True)
        shutil.copy2(source, target)


def clone_tree(source: Path, target: Path, retarget: Callable[[str], str] = str) -> None:
    """Clone a folder. Links stay links, to what `retarget` makes of their text; pipes and the like are left out."""
    target.mkdir(parents=True, exist_ok=True)
    for path in source.iterdir():
        copy = target / path.name
        if path.is_symlink():
            copy.unlink(missing_ok=True)
            copy.symlink_to(retarget(str(path.readlink())))
            status = path.lstat()
            os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns), follow_symlinks=False)
        elif path.is_dir():
            clone_tree(path, copy, retarget)
        elif path.is_file():
            clone_file(path, copy)
    status = source.stat()
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))
