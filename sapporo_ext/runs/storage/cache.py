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

WORTH_SHARING = 8 * 2**20
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_ANY_USER = "[0-9a-f]" * 32


class UserCache:
    """The cache as one run sees it. A run works as well without it, so no fault of the cache is an error."""

    def __init__(self, folder: RunFolder) -> None:
        entry = folder.entry()
        top = Path(entry.settings.cache_dir or folder.root.parents[2] / "cache")
        self._own = top / hashlib.sha256(entry.owner.encode(errors="replace")).hexdigest()[:32]
        self._folder = folder
        self.scans = ScanCache(self._own / "scans")
        with suppress(OSError):
            self._own.mkdir(0o700, parents=True, exist_ok=True)

    def pack_input(self, source: Path, target: Path) -> None:
        """Give the run a copy of a file of the host, which later edits of that file do not reach."""
        real = source.resolve()
        stamp = stamp_of(real)
        if stamp is None or stamp.size < WORTH_SHARING:
            shutil.copy2(real, target)
            return
        if not self._link(real, stamp, target):
            if not _copy(real, stamp, target):
                return
            with suppress(OSError):
                self._share(target, self._stored(real, stamp))
        copy = ScanRecord(str(target), str(target), Stamp.from_status(target.stat()), origin=(str(real), stamp))
        ScanJournal(self._folder.scans).append([copy])

    def store_input(self, real: Path) -> None:
        """Make the shared copy ahead of `pack_input`, which then takes no time."""
        if (stamp := stamp_of(real)) is None or stamp.size < WORTH_SHARING:
            return
        stored = self._stored(real, stamp)
        draft = stored.with_name(f"draft-{os.urandom(8).hex()}")
        with suppress(OSError, InputError):
            try:
                if not stored.exists() and self._is_on_runs_disk() and _copy(real, stamp, draft):
                    self._share(draft, stored)
            finally:
                draft.unlink(missing_ok=True)

    def _stored(self, real: Path, stamp: Stamp) -> Path:
        return self._own / "inputs" / hashlib.sha256(json.dumps([str(real), stamp]).encode()).hexdigest()

    def _is_on_runs_disk(self) -> bool:
        (inputs := self._own / "inputs").mkdir(exist_ok=True)
        return inputs.stat().st_dev == self._folder.root.stat().st_dev

    def _link(self, real: Path, stamp: Stamp, target: Path) -> bool:
        """A stored copy that someone has made writable, or written to, is dropped."""
        with suppress(OSError):
            status = (stored := self._stored(real, stamp)).lstat()
            if (status.st_size, status.st_mtime_ns, status.st_mode & _WRITABLE) == (stamp.size, stamp.modified, 0):
                os.link(stored, target)
                return True
            stored.unlink()
        return False

    def _share(self, copy: Path, stored: Path) -> None:
        """The copy is synced first: after a power cut, a file can have its size and times and not its content."""
        if self._is_on_runs_disk():
            copy.chmod(copy.stat().st_mode & ~_WRITABLE)
            with copy.open("rb") as stream:
                os.fsync(stream.fileno())
            os.link(copy, stored)


def cache_folder(settings: Settings) -> Path:
    return Path(settings.cache_dir or settings.data_path / "cache")


def prune_inputs(top: Path) -> None:
    """Remove the stored inputs that no crate holds any more."""
    for stored in top.glob(f"{_ANY_USER}/inputs/*"):
        with suppress(OSError):
            if stored.lstat().st_nlink == 1:
                stored.unlink()


def prune_cache(top: Path) -> None:
    """Also remove the scans that no run has used for long."""
    prune_inputs(top)
    for scans in top.glob(f"{_ANY_USER}/scans"):
        ScanCache(scans).prune()


def _copy(real: Path, stamp: Stamp, target: Path) -> bool:
    """Whether the copy is known to be of the file with that stamp."""
    outwait([stamp])
    shutil.copy2(real, target)
    now = stamp_of(real)
    if now is None or now.but_for_links() != stamp.but_for_links():
        raise InputError(f"{real} changed while it was copied; submit the run when it is complete")
    return now == stamp and stamp.is_telling
