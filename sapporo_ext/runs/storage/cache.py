"""What runs share: the scans of inputs, and one copy of each input that their crates pack.

Each user has a folder of their own, so that neither a crate nor the time that a run takes tells of another's files.
"""

import hashlib
import json
import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.settings import Settings
from sapporo_ext.crate.scan_journal import ScanJournal, ScanRecord
from sapporo_ext.features.cache import ScanCache
from sapporo_ext.features.stamps import Stamp, outwait, stamp_of
from sapporo_ext.runs.storage.folder import RunFolder

_WORTH_SHARING = 8 * 2**20


class UserCache:
    """The cache as one run sees it. A run works as well without it, so no fault of the cache is an error."""

    def __init__(self, folder: RunFolder) -> None:
        entry = folder.entry()
        top = Path(entry.settings.cache_dir or folder.root.parents[2] / "cache")
        self._own = top / hashlib.sha256(entry.owner.encode(errors="replace")).hexdigest()[:32]
        self._journal = ScanJournal(folder.scans)
        self.scans = ScanCache(self._own / "scans")

    def pack_input(self, source: Path, target: Path) -> None:
        """Give the run a copy of a file of the host, which later edits of that file do not reach."""
        real = source.resolve()
        stamp = stamp_of(real)
        if stamp is None or stamp.size < _WORTH_SHARING:
            shutil.copy2(real, target)
            return
        stored = self._own / "inputs" / hashlib.sha256(json.dumps([str(real), stamp]).encode()).hexdigest()
        if not _link_if_intact(stored, target, stamp):
            outwait([stamp])
            shutil.copy2(real, target)
            now = stamp_of(real)
            if now is None or now.but_for_links() != stamp.but_for_links():
                raise InputError(f"{source} changed while it was copied; submit the run when it is complete")
            if now != stamp:
                return
            _store(target, stored)
        copy = Stamp.from_status(target.stat())
        self._journal.append([ScanRecord(str(target), str(target), copy, origin=(str(real), stamp))])


def cache_folder(settings: Settings) -> Path:
    return Path(settings.cache_dir or settings.data_path / "cache")


def prune_cache(top: Path) -> None:
    """Remove the inputs that no crate holds any more, and the scans that no run has used for long."""
    for stored in top.glob(f"{'[0-9a-f]' * 32}/inputs/*"):
        with suppress(OSError):
            if stored.lstat().st_nlink == 1:
                stored.unlink()
    for scans in top.glob(f"{'[0-9a-f]' * 32}/scans"):
        ScanCache(scans).prune()


def _link_if_intact(stored: Path, target: Path, stamp: Stamp) -> bool:
    with suppress(OSError):
        status = stored.lstat()
        if (status.st_size, status.st_mtime_ns) == (stamp.size, stamp.modified) and not status.st_mode & stat.S_IWUSR:
            os.link(stored, target)
            return True
        stored.unlink()
    return False


def _store(copy: Path, stored: Path) -> None:
    """The copy is synced first: after a power cut, a file can have its size and times and not its content."""
    with suppress(OSError):
        stored.parent.mkdir(parents=True, exist_ok=True)
        if stored.parent.stat().st_dev == copy.stat().st_dev:
            copy.chmod(copy.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
            with copy.open("rb") as stream:
                os.fsync(stream.fileno())
            os.link(copy, stored)
