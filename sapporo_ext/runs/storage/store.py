"""The runs in a data folder, and the index over them."""

import errno
import fcntl
import logging
import os
import shutil
import stat
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from sapporo_ext.base.errors import ConflictError
from sapporo_ext.base.files import sync_folder
from sapporo_ext.base.records import State
from sapporo_ext.runs.storage.folder import RUN_ID, DamagedRunError, Entry, RunFolder, Status, run_folder
from sapporo_ext.runs.storage.index import Filter, Index, Summary
from sapporo_ext.runs.storage.label import Label, read_label, write_label

log = logging.getLogger(__name__)
UNFINISHED = (State.RUNNING, State.INITIALIZING, State.CANCELING, State.QUEUED)


class RunStore:
    """Holds the data folder's lock until it is closed."""

    def __init__(self, data: Path) -> None:
        self._runs = data / "runs"
        self._scratch = data / "incoming"
        data.mkdir(parents=True, exist_ok=True)
        self._lock = (data / "server.lock").open("a+")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.seek(0)
            other = self._lock.read().strip()
            self._lock.close()
            raise ConflictError(
                f"another sapporo-ext ({other}) is using {data}; stop it, or choose another --data-dir"
            ) from None
        with suppress(OSError):  # A full disk must not keep the server from starting.
            os.ftruncate(self._lock.fileno(), 0)
            os.write(self._lock.fileno(), f"process {os.getpid()} on {os.uname().nodename}\n".encode())
        remove_tree(self._scratch)
        for folder in (self._runs, self._scratch):
            folder.mkdir(exist_ok=True)
        self._changing = threading.Lock()
        self.index = Index(data / "index.sqlite", self._scan)

    def close(self) -> None:
        self.index.close()
        self._lock.close()

    def folder(self, run_id: str) -> RunFolder:
        return run_folder(self._runs, run_id)

    def scratch(self) -> Path:
        """A new folder on the runs' own disk. What a crash leaves in it is removed at the next start."""
        return Path(tempfile.mkdtemp(dir=self._scratch))

    def add(self, draft: RunFolder, entry: Entry) -> RunFolder:
        """Move a draft into place. It is indexed first, since only the index is read at start-up."""
        folder = self.folder(draft.run_id)
        self.index.put(_summary(draft, entry, Status()))
        try:
            sync_tree(draft.root)
            folder.root.parent.mkdir(exist_ok=True)
            draft.root.rename(folder.root)
        except OSError:
            self.index.remove(folder.run_id)
            raise
        sync_folder(folder.root.parent)
        return folder

    def summary(self, run_id: str) -> Summary | None:
        """A run as it is now. A folder that was put back from a backup is indexed when it is first asked for."""
        if not RUN_ID.fullmatch(run_id):
            return None
        if known := self.index.get(run_id):
            return self.current(known)
        folder = self.folder(run_id)
        if not folder.root.is_dir():
            return None
        self.index.put(found := _read_summary(folder))
        return found

    def current(self, summary: Summary) -> Summary:
        """The index may lag a moment behind the folder of a run that goes on."""
        if not summary.state.is_final:
            with suppress(DamagedRunError):
                return _with_status(summary, self.folder(summary.run_id).status())
        return summary

    def update(self, folder: RunFolder, status: Status) -> None:
        with self._changing:
            if known := self.index.get(folder.run_id):
                self.index.put(_with_status(known, status))

    def relabel(self, run_id: str, label: Label) -> None:
        with self._changing:
            write_label(self.folder(run_id), label)
            if known := self.index.get(run_id):
                self.index.put(replace(known, name=label.name, tags=label.tags))

    def unfinished(self) -> Iterator[Summary]:
        """The runs that an earlier server left, those that had started first."""
        for state in UNFINISHED:
            for summary in self.index.select(Filter(state=state), 0, sys.maxsize, sys.maxsize):
                if self.folder(summary.run_id).root.is_dir():
                    yield summary
                else:
                    self.index.remove(summary.run_id)

    def remove(self, run_id: str) -> None:
        """The folder is renamed first, so that no half-removed run is ever seen. This needs no free space."""
        root = self.folder(run_id).root
        try:
            root = root.rename(self._scratch / run_id)
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ENOSPC, errno.EDQUOT):
                raise
            remove_tree(root)
        try:
            self.index.remove(run_id)
        finally:
            remove_tree(root)

    def _scan(self) -> Iterator[Summary]:
        for root in self._runs.glob("*/*"):
            if RUN_ID.fullmatch(root.name) and root.is_dir():
                yield _read_summary(RunFolder(root))


def remove_tree(folder: Path) -> None:
    """Remove a folder, though an engine has made parts of it read-only."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        for parent, names, _ in os.walk(folder):
            for path in (Path(parent, name) for name in names):
                if not path.is_symlink():
                    with suppress(OSError):
                        path.chmod(stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)


def sync_tree(root: Path) -> None:
    for parent, _, names in os.walk(root):
        for path in (*(Path(parent, name) for name in names), Path(parent)):
            sync_folder(path)


def _summary(folder: RunFolder, entry: Entry, status: Status) -> Summary:
    request = entry.request
    label = read_label(folder) or Label(
        entry.about.name or unquote(PurePosixPath(request.workflow_url).name), request.tags
    )
    summary = Summary(
        entry.created, folder.run_id, entry.owner, status.state, label.name, request.workflow_type, tags=label.tags
    )
    return _with_status(summary, status)


def _with_status(summary: Summary, status: Status) -> Summary:
    return replace(summary, state=status.state, start_time=status.start_time, end_time=status.end_time)


def _read_summary(folder: RunFolder) -> Summary:
    """A damaged run is listed as far as it can be read; with no owner, only administrators see it."""
    try:
        status = folder.status()
    except DamagedRunError:
        status = Status(State.UNKNOWN)
    try:
        return _summary(folder, folder.entry(), status)
    except DamagedRunError as error:
        log.warning("%s", error)
        return _with_status(Summary(folder.root.stat().st_mtime_ns // 1000, folder.run_id, "", status.state), status)
