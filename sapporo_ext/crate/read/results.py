"""A plain folder of results, described as `pack` would describe it."""

from collections.abc import Callable
from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.crate.inventory import Inventory, InventoryItem
from sapporo_ext.crate.read.model import Crate, CrateFile, Dialect
from sapporo_ext.crate.read.stores import NoStore
from sapporo_ext.features import ScanOptions, formats
from sapporo_ext.features.multiqc import general_stats


def describe_results(folder: Path, progress: Callable[[int, int], None] | None = None) -> Crate:
    """A crate whose outputs are the files below a folder. Links are followed, since engines publish links."""
    inventory = Inventory(["/"])
    top = inventory.find(folder.resolve())
    if top.fault:
        raise InputError(f"{folder}: {top.fault}")
    inventory.scan(ScanOptions(), progress)
    outputs = tuple(
        _describe(inventory, found, "outputs" + found.path[len(top.path) :])
        for found in top.members
        if found.fault or not found.is_folder
    )
    return Crate(
        source=str(folder),
        dialect=Dialect.FOLDER,
        store=NoStore(f"{folder} is not a crate; `sapporo-ext pack` makes one"),
        outputs=outputs,
        multiqc=general_stats(Path(found.path) for found in inventory.files()).samples,
        files={file.id: file for file in outputs},
    )


def _describe(inventory: Inventory, found: InventoryItem, name: str) -> CrateFile:
    if found.fault:
        return CrateFile(name, name, format=formats.by_name(name), warnings=(found.fault,))
    facts = inventory.facts(found)
    return CrateFile(
        id=name,
        name=name,
        size=facts.size,
        checksums={"sha512": facts.sha512, "sha256": facts.sha256},
        format=facts.format,
        compression=facts.compression,
        modified=facts.modified,
        line_count=facts.line_count,
        text=facts.text,
        stats=facts.stats,
        counted_by=Dialect.OURS.value if facts.stats else None,
        digest=facts.digest,
        sketch=facts.sketch,
        fingerprint=facts.fingerprint,
        warnings=facts.warnings,
        source=Path(found.path),
    )
