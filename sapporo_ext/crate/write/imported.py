"""The crate of a run that ended some time ago, whose files are looked at where they lie now.

The record's `root` is a scratch folder of links to those files, under the names that they have in the crate.
"""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from sapporo_ext.base.records import CHANGED_SINCE
from sapporo_ext.crate.inventory import Inventory, InventoryItem
from sapporo_ext.crate.run_record import RunRecord
from sapporo_ext.crate.write.bounds import Bounds
from sapporo_ext.crate.write.draft import Draft, Entity, links
from sapporo_ext.crate.write.run import RunWriter
from sapporo_ext.features import ScanOptions

_GIVEN = ("files/", "inputs/")


class Witness(Protocol):
    """Tells whether a file is still what the run saw."""

    def origin(self, path: str) -> str:
        """The file that a link in the scratch folder stands for."""

    def checksum(self, path: str) -> str | None:
        """The SHA-256 that the engine recorded."""

    def has_changed(self, found: InventoryItem) -> bool:
        """Whether a file's time says that it was written after the run had used it."""

    def doubt(self, found: InventoryItem) -> str | None:
        """Why a file may have changed although its time does not say so."""


@dataclass(frozen=True)
class ImportTerms:
    """`launch` is where the engine was started. `unrecorded` are topics of a comparison, and `notes` say why."""

    launch: Path
    max_packed_input_bytes: int
    unrecorded: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def draft_import(
    record: RunRecord, witness: Witness, terms: ImportTerms, progress: Callable[[int, int], None] | None = None
) -> tuple[Draft, list[str]]:
    """The crate and its warnings. A file that has changed is named and not described; a source is packed and marked."""
    inventory = _CheckedInventory(witness, {str(path) for path in (record.workflow, *record.imports)})
    bounds = _LinkedBounds(record, terms)
    writer = RunWriter(record, bounds, inventory)
    run = writer.write(progress)
    # The writer passes over the sources of a workflow whose entry file is gone.
    for path in (record.workflow, *record.imports):
        writer.files.describe(inventory.find(path))
    marks, lost = [], []
    for found, entity in writer.files.described.items():
        name = bounds.locate(found)[0]
        if found.is_folder and witness.has_changed(found):
            inventory.marks[found] = f"{CHANGED_SINCE}: files were added to it or removed"
        if mark := inventory.marks.get(found):
            entity.setdefault("warnings", []).append(mark)
            marks.append(f"{name}: {mark}")
        if found.fault:
            entity["sha256"] = witness.checksum(found.path)
            if name.startswith("outputs/"):
                lost.append(entity)
                entity["alternateName"] = writer.draft.redactor.name(name)
        elif name.startswith(_GIVEN) and not found.is_folder and not bounds.locate(found)[1]:
            entity["contentUrl"] = witness.origin(found.path)
    writer.files.warnings[:0] = (*terms.notes, *marks)
    _describe_import(writer.draft, run, lost, terms)
    run["warnings"] = writer.files.summary()
    return writer.draft, writer.files.warnings


def _describe_import(draft: Draft, run: Entity, lost: list[Entity], terms: ImportTerms) -> None:
    run.update(lostResult=links(lost), notRecorded=list(terms.unrecorded))
    run["description"] += " It was imported from the engine's records after it had ended."


class _CheckedInventory(Inventory):
    def __init__(self, witness: Witness, sources: set[str]) -> None:
        super().__init__(["/"])
        self.marks: dict[InventoryItem, str] = {}
        self._witness, self._sources = witness, sources

    def scan(
        self,
        options: ScanOptions,
        progress: Callable[[int, int], None] | None = None,
        essential: Collection[InventoryItem] = (),
    ) -> None:
        """A checksum on record settles the matter. Any other file that has changed need not be read."""
        recorded = {}
        for found in self.files():
            if checksum := self._witness.checksum(found.path):
                recorded[found] = checksum
            elif self._witness.has_changed(found):
                self._mark_changed(found)
            elif doubt := self._witness.doubt(found):
                self.marks[found] = f"it may be that {CHANGED_SINCE}: {doubt}"
        super().scan(options, progress, essential)
        for found, checksum in recorded.items():
            if not found.fault and self.facts(found).sha256 != checksum:
                self._mark_changed(found)

    def why_missing(self, path: str) -> str:
        return "it no longer exists"

    def _mark_changed(self, found: InventoryItem) -> None:
        # Without its workflow a crate would meet no profile of a workflow's run.
        if found.path in self._sources:
            self.marks[found] = f"{CHANGED_SINCE}, so this is not the text that ran"
        else:
            found.fault = CHANGED_SINCE


class _LinkedBounds(Bounds):
    def __init__(self, record: RunRecord, terms: ImportTerms) -> None:
        super().__init__(record)
        self._scratch, self._launch = f"{record.root}/", f"{terms.launch}/"
        self._limit = terms.max_packed_input_bytes
        self._sources = {str(path) for path in (record.workflow, *record.imports)}

    def locate(self, found: InventoryItem) -> tuple[str, bool]:
        if not found.path.startswith(self._scratch):
            below = found.path.removeprefix(self._launch)
            return super().locate(found) if below == found.path else (f"work/{below.removeprefix('work/')}", False)
        name = found.path[len(self._scratch) :]
        large = name.startswith(_GIVEN) and found.size > self._limit and not found.is_folder
        return name, not self._withheld(found.path) and (not large or found.path in self._sources)

    def bring(self, source: Path, target: Path) -> None:
        """A hard link would change the inode of a file that is only to be read."""
        os.makedirs(target.parent, exist_ok=True)  # noqa: PTH103
        target.symlink_to(source)
