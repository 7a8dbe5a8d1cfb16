"""Putting a WDL task's inputs where its command expects them."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import task_journal as journal

_COPIED_BYTES = 2**20


def stage_input(source: Path, target: Path) -> dict[Path, Path]:
    """Stage a file or folder. Returns the read-only mounts that a container needs, as sources by their targets."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, copy_function=stage_file)
    else:
        stage_file(source, target)
    real = source.resolve()
    return {real if target.is_symlink() else target: real}


def stage_file(source: Path | str, target: Path | str) -> None:
    """A small file is copied, so that a task that writes to its input cannot harm it; a large one is linked."""
    real = Path(source).resolve()
    if real.stat().st_size <= _COPIED_BYTES:
        shutil.copy2(real, target)
        return
    if real.is_relative_to(journal.ROOT.resolve()):
        with suppress(OSError):
            os.link(real, target)
            return
    Path(target).symlink_to(real)
