"""Telling how far the packaging of a run has come."""

import time
from contextlib import suppress

from sapporo_ext.runs.storage.folder import RunFolder

_QUIET_SECONDS = 0.5


class PackagingProgress:
    """Says nothing of packaging that is over at once, and then at most two things a second."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._due: float | None = None

    def scanning(self, done: int, total: int) -> None:
        self._due = self._due or time.monotonic() + _QUIET_SECONDS
        if time.monotonic() >= self._due:
            unit, name = (1e6, "MB") if total >= 1e7 else (1e3, "kB")
            self._tell(f"scanned {done / unit:,.0f} of {total / unit:,.0f} {name} ({done / max(total, 1):.0%})")

    def writing(self) -> None:
        if self._folder.packaging():
            self._tell("writing the crate")

    def _tell(self, news: str) -> None:
        self._due = time.monotonic() + _QUIET_SECONDS
        with suppress(OSError):
            self._folder.write_packaging(news)
