"""The crate of a results folder, whoever ran the pipeline."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import ConflictError, InputError, NotFoundError
from sapporo_ext.base.records import About
from sapporo_ext.crate import terms
from sapporo_ext.crate.archive import check_target
from sapporo_ext.crate.inventory import Inventory, InventoryItem
from sapporo_ext.crate.run_record import CrateOptions
from sapporo_ext.crate.write.about import add_agent, add_readme, describe_root
from sapporo_ext.crate.write.draft import Draft, Entity, link, links
from sapporo_ext.crate.write.files import FileWriter
from sapporo_ext.crate.write.finish import finish
from sapporo_ext.crate.write.multiqc import add_multiqc
from sapporo_ext.crate.write.workflow import add_absent, add_language
from sapporo_ext.features import ScanOptions
from sapporo_ext.features.multiqc import multiqc_command

_OTHER_ARCHIVES = (".tar", ".gz", ".tgz", ".bz2", ".xz", ".zst", ".7z")


@dataclass(frozen=True)
class Packed:
    """How many files a crate describes, their size in bytes, and what could not be read."""

    files: int
    size: int
    warnings: tuple[str, ...]


def pack_folder(
    folder: Path,
    target: Path,
    *,
    about: About | None = None,
    options: CrateOptions | None = None,
    replace: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Packed:
    """Write a crate whose `outputs/` are the files below `folder`, to a folder, a `.zip` or a `.json`.

    Links are followed, since engines publish results as links. `replace` allows for a folder that is a crate already,
    and for a file that is no crate. `progress` gets the bytes scanned and the bytes in all.
    """
    about, options = about or About(), options or CrateOptions()
    _check_places(folder, target, replace)
    if options.multiqc:
        multiqc_command()
    inventory = Inventory(["/"], skipped=[target])
    top = inventory.find(folder.resolve())
    if top.fault:
        raise InputError(f"{folder}: {top.fault}")
    inventory.scan(ScanOptions(content=options.embed_content), progress)
    readable = inventory.files()
    if not readable:
        faults = (f"{member.path}: {member.fault}" for member in top.members[:10] if member.fault)
        raise InputError(f"{folder}: there is no file to pack", *faults)

    draft = Draft()
    files = FileWriter(
        draft, inventory, lambda found: ("outputs" + found.path[len(top.path) :], True), embed=options.embed_content
    )
    described = [files.describe(member) for member in top.members]
    if outside := [found for found in readable if not found.real.startswith(f"{top.real}/")]:
        files.warnings.append(
            f"links were followed out of the folder for {len(outside):,} of the files, such as "
            f"{outside[0].path[len(top.path) + 1 :]} -> {outside[0].real}"
        )
    action = _add_action(draft, about, top.name, readable)
    action["result"] = links(entity for entity in described if entity["@type"] == "File" and "sha512" in entity)
    action["multiqcStats"] = add_multiqc(draft, readable, options, files.warnings)
    action["warnings"] = files.summary()
    finish(draft, target)
    return Packed(len(readable), sum(found.size for found in readable), tuple(files.warnings))


def _check_places(folder: Path, target: Path, replace: bool) -> None:
    """Before the scan, which can take long."""
    if not folder.exists():
        raise NotFoundError(f"{folder}: there is no such folder")
    if not folder.is_dir():
        raise InputError(f"{folder}: this is a file; name the folder that holds the results")
    check_new_crate(folder, target, replace)


def check_new_crate(folder: Path, target: Path, replace: bool) -> None:
    """Refuse a target that would take the place of `folder`, or of something that is to be kept."""
    if os.path.realpath(folder) == os.path.realpath(target):
        raise InputError(f"{target}: the crate cannot take the place of the results; name another folder or a .zip")
    if target.name.lower().endswith(_OTHER_ARCHIVES) and not target.is_dir():
        raise InputError(f"{target}: a crate is written as a folder, a .zip or a .json")
    check_target(target)
    if (target / terms.METADATA_NAME).exists() and not replace:
        raise ConflictError(f"{target}: there is a crate here already; give --force to replace it")
    if target.is_file() and not replace and not _holds_nothing_else(target):
        raise ConflictError(f"{target}: this file exists and is no crate; give --force to replace it")


def _holds_nothing_else(file: Path) -> bool:
    """Whether a file is empty, or an earlier crate."""
    with file.open("rb") as stream:
        head = stream.read(200)
    return not head or terms.METADATA_NAME.encode() in head or terms.RO_CRATE.encode() in head


def _add_action(draft: Draft, about: About, folder_name: str, files: list[InventoryItem]) -> Entity:
    pipeline = add_absent(draft, "SoftwareApplication", "Unknown pipeline", add_language(draft, "unknown", None), about)
    name = f"Results of {about.name}" if about.name else f"Results in {folder_name}"
    description = about.description or f"The files of the folder {folder_name}, with their checksums and features."
    describe_root(draft, about, name, description)
    action = draft.add(
        "#run",
        "CreateAction",
        name=name,
        description="The run that left these files. It was not observed: its times are those of the files.",
        instrument=link(pipeline),
        agent=add_agent(draft, next(iter(about.authors), None)),
        startTime=timestamp(min(found.modified for found in files)),
        endTime=timestamp(max(found.modified for found in files)),
    )
    draft.root["mentions"] = link(action)
    draft.profiles.append(terms.PROCESS_RUN)
    if about.readme:
        add_readme(draft, about.readme)
    return action
