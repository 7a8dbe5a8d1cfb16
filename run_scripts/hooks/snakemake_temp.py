"""`temp()` files go when Snakemake says so, and are described in the crate all the same.

When a job ends, each such file gets a symbolic link in `work/held/<task>/`, through which the run's job scans it and
which that job then removes. If Snakemake removes the file sooner, the file takes the link's place. A hard link would be
simpler, but gzip and its like refuse a file that has one.
"""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import task_journal as journal
from patches import wraps
from snakemake.io import _IOFile, is_flagged

_HELD = journal.WORK / "held"
_temporary: dict[str, list[tuple[Path, Path]]] = {}
_waiting: dict[Path, int] = {}


def hold(task_id: str, outputs: Any) -> None:
    """To be called before the task's end is recorded."""
    for path in (Path(os.path.abspath(file)) for file in outputs if is_flagged(file, "temp")):  # noqa: PTH100
        _temporary[str(path)] = links = []
        if not os.path.lexists(path):
            journal.removed(path)
        elif _HELD.is_dir() and path.parent.resolve().is_relative_to(journal.WORK.resolve()):
            with suppress(OSError):
                _link(path, _HELD / task_id / path.relative_to("/"), links)


def _link(path: Path, link: Path, links: list[tuple[Path, Path]]) -> None:
    link.parent.mkdir(parents=True, exist_ok=True)
    if path.is_symlink():
        link.symlink_to(path.resolve())
    elif path.is_dir():
        link.mkdir()
        for child in path.iterdir():
            _link(child, link / child.name, links)
    elif path.is_file():
        link.symlink_to(path)
        links.append((path, link))


@wraps(_IOFile, "remove")
def remove(original: Any, file: Any, *arguments: Any, **options: Any) -> Any:
    if (links := _temporary.pop(absolute := os.path.abspath(file), None)) is not None:  # noqa: PTH100
        journal.removed(absolute)
        for path, link in links:
            # This fails once the link's folder is gone: the file has been scanned.
            with suppress(OSError):
                size = path.stat().st_size
                path.rename(link)
                _waiting[link] = size
        _wait_for_room()
    return original(file, *arguments, **options)


def _wait_for_room() -> None:
    """Snakemake starts no job meanwhile."""
    while sum(_waiting.values()) > journal.SETTINGS["max_held_bytes"]:
        scanned = [link for link in _waiting if not link.exists()]
        for link in scanned:
            del _waiting[link]
        if not scanned:
            time.sleep(0.05)
