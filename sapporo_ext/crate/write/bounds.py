"""What a run's crate may read, and what it packs."""

import os
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from sapporo_ext.base.files import link_or_copy
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.values import iter_files
from sapporo_ext.crate.inventory import InventoryItem
from sapporo_ext.crate.run_record import RunRecord

EXTERNAL = "external/"


class Bounds:
    """A workflow can leave any link in its run folder, so what counts is where a path really leads."""

    def __init__(self, record: RunRecord) -> None:
        self._record = record
        self._real_root = os.path.realpath(record.root)
        self._root = os.path.normpath(record.root)
        self._unpacked = {os.path.normpath(path) for path in record.unpacked}
        layout = RunLayout(record.root)
        folders = (layout.files, layout.inputs, layout.outputs, layout.work, layout.engine, layout.logs)
        # The rest of the run folder is the service's own.
        self._own = [f"{self._real_root}/{folder.name}" for folder in folders]
        self.packing = True

    def readable(self) -> Iterator[str]:
        """The files and folders that may be described, with no links in their paths."""
        record = self._record
        yield from self._own
        named = (record.workflow, *record.imports, *record.attachments, *record.documents)
        yield from (f"{self._real_root}/{name}" for path in named if (name := self._relative(os.path.normpath(path))))
        yield from map(os.path.realpath, record.readable)
        for value in iter_files(record.params):
            if not value.get("path"):
                continue
            # A staged link could have been bent since; the place that the request named cannot.
            location = str(value.get("location") or "")
            origin = unquote(location.removeprefix("file://")) if location.startswith("file://") else location
            for path in (origin, value["path"]):
                if path.startswith("/") and self._relative(os.path.normpath(path)) is None:
                    yield os.path.realpath(path)

    def locate(self, found: InventoryItem) -> tuple[str, bool]:
        """The name of a file or folder in the crate, and whether it is packed."""
        name = self._relative(found.path)
        if name is None:
            return EXTERNAL + found.name, False
        return name, self.packing and found.real.startswith(f"{self._real_root}/") and not self._withheld(found.path)

    def bring(self, source: Path, target: Path) -> None:
        """Give a file a second name, under which it is packed."""
        link_or_copy(source, target)

    def _relative(self, path: str) -> str | None:
        for root in (self._root, self._real_root):
            if path.startswith(f"{root}/"):
                return path[len(root) + 1 :]
        return None

    def _withheld(self, path: str) -> bool:
        while path and self._unpacked:
            if path in self._unpacked:
                return True
            path = path.rpartition("/")[0]
        return False
