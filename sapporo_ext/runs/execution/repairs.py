"""Writing, after a run has ended, the whole crate that could not be written then."""

import logging
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sapporo_ext.base.errors import ConflictError, SapporoError
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.execution.closer import Mode, call_packager
from sapporo_ext.runs.storage.folder import RUN_ID, PartialCrate, RunFolder

log = logging.getLogger(__name__)

_POLL_SECONDS = 1.0
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 3600.0
_MORE_ROOM = 2**20
_MAX_ATTEMPTS = 3


@dataclass
class _Waiting:
    due: float
    attempts: int = 0
    # The free space after the last attempt, if that failed for want of it.
    free: float = float("inf")


class Repairs:
    """One run at a time. Each has an empty file in `repairs/`, so that the next server need not search for them."""

    def __init__(self, settings: Settings, folder_of: Callable[[str], RunFolder]) -> None:
        self._settings, self._folder_of = settings, folder_of
        self._marks = settings.data_path / "repairs"
        self._waiting: dict[str, _Waiting] = {}
        self._closed, self._wake = threading.Event(), threading.Event()

    def start(self) -> None:
        with suppress(OSError):
            self._marks.mkdir(exist_ok=True)
        for mark in self._marks.glob("*"):
            if RUN_ID.fullmatch(mark.name):
                self._waiting[mark.name] = _Waiting(0)
        threading.Thread(target=self._loop, name="repairs", daemon=True).start()

    def stop(self) -> None:
        self._closed.set()
        self._wake.set()

    def notice(self, folder: RunFolder) -> None:
        """Look at a run that has just ended."""
        with suppress(SapporoError):
            if (partial := folder.partial_crate()) and partial.retry:
                self._add(folder, _Waiting(time.monotonic() + _FIRST_PAUSE, free=self._free(partial)))

    def request(self, folder: RunFolder) -> bool:
        """Have a run's crate written if it is missing or partial, and say whether it is."""
        partial, request = folder.partial_crate(), folder.entry().request
        if not partial and folder.crate_metadata.exists():
            return False
        if (partial.had_secrets if partial else request.secret_params) and not folder.secrets():
            raise ConflictError(
                f"run {folder.run_id} had secrets, which were not kept, so a new crate could not be searched for them"
            )
        if not partial:
            folder.write_partial_crate(PartialCrate("The crate is missing.", had_secrets=bool(request.secret_params)))
        self._add(folder, _Waiting(0))
        return True

    def _add(self, folder: RunFolder, waiting: _Waiting) -> None:
        with suppress(OSError):
            (self._marks / folder.run_id).touch()
        self._waiting[folder.run_id] = waiting
        self._wake.set()

    def _loop(self) -> None:
        while not self._closed.is_set():
            self._wake.clear()
            for run_id, waiting in list(self._waiting.items()):
                try:
                    if not self._closed.is_set() and not self._is_still_waiting(self._folder_of(run_id), waiting):
                        del self._waiting[run_id]
                        (self._marks / run_id).unlink(missing_ok=True)
                except (OSError, SapporoError) as error:
                    log.warning("the crate of run %s cannot be written: %s", run_id, error)
                    self._waiting.pop(run_id, None)
            self._wake.wait(_POLL_SECONDS if self._waiting else None)

    def _is_still_waiting(self, folder: RunFolder, waiting: _Waiting) -> bool:
        if not folder.partial_crate():
            return False
        if time.monotonic() < waiting.due and _free_bytes(self._settings.data_path) < waiting.free + _MORE_ROOM:
            return True
        call_packager([folder], Mode.REPAIR, self._settings)
        if not (partial := folder.partial_crate()):
            log.info("crate written", extra={"run_id": folder.run_id})
            return False
        waiting.attempts += 1
        waiting.due = time.monotonic() + min(_FIRST_PAUSE * 2 ** min(waiting.attempts, 20), _LONGEST_PAUSE)
        waiting.free = self._free(partial)
        if partial.disk_full or waiting.attempts < _MAX_ATTEMPTS:
            return True
        log.warning("the crate of run %s stays partial; its job.log says why", folder.run_id)
        folder.write_partial_crate(PartialCrate(partial.reason, had_secrets=partial.had_secrets))
        folder.forget_secrets()
        return False

    def _free(self, partial: PartialCrate) -> float:
        return _free_bytes(self._settings.data_path) if partial.disk_full else float("inf")


def _free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free
