"""Reading the records of a run while they grow. Clients page and poll, so each line is parsed only once."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task

_KEPT_READERS = 8
_SEAM_BYTES = 256


class Follower:
    """How far a file was read. It is known again by the text just before that place."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offset = 0
        self._seam = b""

    def is_same_file(self) -> bool:
        return self._read(self._offset - len(self._seam), len(self._seam)) == self._seam

    def added(self) -> bytes:
        """The whole lines that are new."""
        text = self._read(self._offset)
        text = text[: text.rfind(b"\n") + 1]
        self._offset += len(text)
        self._seam = (self._seam + text[-_SEAM_BYTES:])[-_SEAM_BYTES:]
        return text

    def _read(self, start: int, size: int = -1) -> bytes:
        try:
            with self._path.open("rb") as stream:
                stream.seek(start)
                return stream.read(size)
        except OSError:
            return b""


class TaskReader(Protocol):
    def is_current(self) -> bool:
        """Whether the files are still those that it has read from."""

    def read(self) -> list[Task]:
        """All tasks, after reading what is new."""


_readers: OrderedDict[tuple[object, Path], TaskReader] = OrderedDict()
_lock = threading.Lock()


def follow(make_reader: Callable[[RunLayout], TaskReader], layout: RunLayout) -> list[Task]:
    """A run's tasks, from the reader that has read them before if it is still kept."""
    key = (make_reader, layout.root)
    with _lock:
        if key not in _readers or not _readers[key].is_current():
            _readers[key] = make_reader(layout)
        _readers.move_to_end(key)
        if len(_readers) > _KEPT_READERS:
            _readers.popitem(last=False)
        return _readers[key].read()
