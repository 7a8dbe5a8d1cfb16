"""Knowing, without reading it, that a file is still the one that was read."""

import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_SECOND = 10**9
# File systems take their times from a clock that ticks up to every 10 ms, or keep whole seconds, or even ones.
_FINE_TICK_SECONDS, _COARSE_TICK_SECONDS = 0.025, 2.05
# A file server's clock is taken to be no further behind than this.
_SKEW = 600 * _SECOND
_YEAR_2001 = 10**9 * _SECOND


class Stamp(NamedTuple):
    """Every write moves `changed`, the inode's time of change, which no program can set back. So does a new link.

    The device is left out, since each node of a cluster has its own number for a shared file system.
    """

    inode: int
    size: int
    modified: int
    changed: int

    @classmethod
    def from_status(cls, status: os.stat_result) -> "Stamp":
        return cls(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    @property
    def is_telling(self) -> bool:
        """Read-only images give their files one made-up time, which stays the same when an image is rebuilt."""
        return self.changed > _YEAR_2001

    def but_for_links(self) -> "Stamp":
        """What stays the same when the file is only linked or renamed."""
        return self._replace(changed=0)


def stamp_of(path: Path | str) -> Stamp | None:
    """None for a file that cannot be read. It is opened, because only then does an NFS client ask its server."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    except OSError:
        return None
    try:
        return Stamp.from_status(os.fstat(descriptor))
    finally:
        os.close(descriptor)


def outwait(stamps: Iterable[Stamp]) -> None:
    """Let the file system's clock tick before files are read, so that a write from then on changes their stamps."""
    now = time.time_ns()
    if recent := [stamp.changed for stamp in stamps if now - stamp.changed < _SKEW]:
        time.sleep(_FINE_TICK_SECONDS if any(changed % _SECOND for changed in recent) else _COARSE_TICK_SECONDS)
