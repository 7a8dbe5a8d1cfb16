"""Fetch a run's workflow, and the attachments that were given by URL."""

import filecmp
import shutil
from dataclasses import replace
from pathlib import Path

from sapporo_ext import sources
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.records import Language
from sapporo_ext.runs.admission.attachments import clean_name, mark_if_script, place_of
from sapporo_ext.runs.execution.remote_inputs import fetching
from sapporo_ext.runs.request import RunRequest
from sapporo_ext.runs.storage.folder import Entry, RunFolder
from sapporo_ext.structure.sources.project import fetch_project


def is_remote(workflow_url: str) -> bool:
    """Whether a workflow has to be fetched. `owner/name` is left out: it may be an attachment's name."""
    return sources.remote(workflow_url, "workflow") is not None


def merge_into(tree: Path, folder: RunFolder, base: Path) -> Path:
    """Move a workflow's files in among the attachments, or apart if they would clash. Returns their folder."""
    target = base if base.is_relative_to(folder.files) else folder.files
    try:
        clash = any(_clashes(file, target / file.relative_to(tree)) for file in walk_files(tree))
    except NotADirectoryError:
        clash = True
    if clash:
        return tree.rename(_unused(target / "workflow"))
    shutil.copytree(tree, target, copy_function=shutil.move, dirs_exist_ok=True)
    shutil.rmtree(tree)
    return target


def fetch_sources(folder: RunFolder, entry: Entry, request: RunRequest) -> Path:
    """Download the remote attachments and the workflow, note its commit in the run's entry, and return its file."""
    base = folder.root / entry.base
    with fetching(entry.settings) as policy:
        for file in request.workflow_attachment_obj:
            target = place_of(base, clean_name(file.file_name))
            try:
                if not target.exists():
                    sources.save(file.file_url, target, policy)
                    mark_if_script(target)
            except (FileExistsError, NotADirectoryError):
                raise InputError(
                    f"the attachment name {file.file_name!r} uses another attachment as a folder"
                ) from None
        if entry.workflow:
            return folder.root / entry.workflow
        scratch = folder.root / "workflow"
        scratch.mkdir()
        project = fetch_project(request.workflow_url, scratch, policy, Language.parse(request.workflow_type))
    if project.checkout != entry.about.checkout:
        folder.write_entry(replace(entry, about=replace(entry.about, checkout=project.checkout)), request)
    return merge_into(scratch, folder, base) / project.entry.relative_to(scratch)


def _clashes(new: Path, old: Path) -> bool:
    try:
        return not filecmp.cmp(new, old, shallow=False)
    except FileNotFoundError:
        return False


def _unused(path: Path) -> Path:
    while path.exists():
        path = path.with_name(path.name + "_")
    return path
