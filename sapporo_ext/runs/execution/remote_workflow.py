"""Fetch a run's workflow, and the attachments that were given by URL."""

import filecmp
import shutil
from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.records import Language
from sapporo_ext.base.urls import is_url
from sapporo_ext.runs.admission.attachments import clean_name, mark_if_script, place_of
from sapporo_ext.runs.request import RunRequest
from sapporo_ext.runs.storage.folder import Entry, RunFolder
from sapporo_ext.sources.http import download


def is_remote(workflow_url: str) -> bool:
    """Whether a workflow has to be fetched."""
    return is_url(workflow_url) or workflow_url[:6].lower() == "trs://"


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
    """Download the remote attachments and the workflow, and return its entry file."""
    base, policy = folder.root / entry.base, entry.settings.fetch_policy
    for file in request.workflow_attachment_obj:
        target = place_of(base, clean_name(file.file_name))
        try:
            if not target.exists():
                download(file.file_url, target, policy)
                mark_if_script(target)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"the attachment name {file.file_name!r} uses another attachment as a folder") from None
    if entry.workflow:
        return folder.root / entry.workflow
    from sapporo_ext.runs.published import fetch_workflow

    scratch = folder.root / "workflow"
    scratch.mkdir()
    fetched = fetch_workflow(request.workflow_url, scratch, policy, Language.parse(request.workflow_type))
    return merge_into(scratch, folder, base) / fetched.relative_to(scratch)


def _clashes(new: Path, old: Path) -> bool:
    try:
        return not filecmp.cmp(new, old, shallow=False)
    except FileNotFoundError:
        return False


def _unused(path: Path) -> Path:
    while path.exists():
        path = path.with_name(path.name + "_")
    return path
