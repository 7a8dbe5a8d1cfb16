"""`view.json`: what a run's engine was given to work in, and what the watcher saw it do with that."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from sapporo_ext.base.files import write_atomic
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.engines.view import watch

_NAME = "view.json"


@dataclass(frozen=True)
class Provided:
    """A file of the view. `source` has its content, and `stamp` is the view's entry before the engine started."""

    source: str
    stamp: tuple[int, ...]
    linked: bool = False
    relocated: bool = False
    # What `source` is a copy of, when that is a file of the host whose paths were relocated.
    original: str = ""


@dataclass(frozen=True)
class Manifest:
    """Paths are absolute. `guarded` maps each folder of the user to the layers that take the writes to it."""

    files: dict[str, Provided] = field(default_factory=dict)
    guarded: dict[str, str] = field(default_factory=dict)
    watched: tuple[str, ...] = ()
    # The folders of the view that are links, since they were too large to list.
    unlisted: tuple[str, ...] = ()
    folders: frozenset[str] = frozenset()

    @property
    def linked_folders(self) -> list[Path]:
        """The folders of the host into which the view has links, and which a container must therefore see."""
        files = (Path(known.source).parent for known in self.files.values() if known.linked)
        return sorted({*files, *(Path(path).resolve() for path in self.unlisted)})

    def write(self, layout: RunLayout) -> None:
        # Not in `engine/`, which a workflow in a container may write to. And `json` takes names that are no UTF-8.
        write_atomic(layout.root / _NAME, json.dumps(msgspec.to_builtins(self)))

    def is_untouched(self, path: Path | str) -> bool:
        """Whether a file of the view is still the one that was provided."""
        known = self.files.get(str(path))
        return known is not None and known.stamp == stamp_of(path)


def read_manifest(layout: RunLayout) -> Manifest:
    """Empty for a run whose engine works in no view."""
    try:
        data = json.loads((layout.root / _NAME).read_bytes())
    except FileNotFoundError:
        return Manifest()
    return msgspec.convert(data, Manifest)


def stamp_of(path: Path | str) -> tuple[int, ...]:
    try:
        status = os.lstat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns


class Observed:
    """What happened to the files of the watched folders while the engine ran."""

    def __init__(self, layout: RunLayout, manifest: Manifest) -> None:
        log = layout.engine / watch.EVENTS
        records = log.read_bytes().split(b"\0")[:-1] if log.is_file() and not log.is_symlink() else [watch.BLIND]
        blind = {os.fsdecode(record[1:]) for record in records if record[:1] == watch.BLIND}
        self._watched = set() if "" in blind else set(manifest.watched) - blind
        self.is_complete = not blind
        self._events: dict[str, bytes] = {}
        for record in records:
            path = os.fsdecode(record[1:])
            self._events[path] = self._events.get(path, b"") + record[:1]

    def was_opened(self, path: str) -> bool | None:
        """Whether the file that was there at the start was opened; None if it was not watched."""
        if self._events.get(path, b"").startswith((watch.OPENED, watch.OPENED_AMONG_TASKS, watch.READ)):
            return True
        return None if self._watched.isdisjoint((path, path.rpartition("/")[0])) else False

    def was_read_first(self, path: str) -> bool:
        """Whether it was read before it was written or replaced."""
        return self._events.get(path, b"").lstrip(watch.OPENED + watch.OPENED_AMONG_TASKS).startswith(watch.READ)

    def was_opened_before_tasks(self, path: str) -> bool:
        return self._events.get(path, b"").startswith(watch.OPENED)

    def was_opened_among_tasks(self, path: str) -> bool:
        return watch.OPENED_AMONG_TASKS in self._events.get(path, b"") or self.was_opened(path) is None
