"""Fetch a workflow from a registry that publishes Yevis's metadata: Yevis's own, an export of ours, or a server.

Such a registry may be a static site, on which only the metadata says where each file goes.
"""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urljoin

import msgspec

from sapporo_ext.base.errors import InputError, LimitError, NotFoundError
from sapporo_ext.base.records import Language
from sapporo_ext.base.urls import OPEN_POLICY, FetchPolicy, without_credentials
from sapporo_ext.runs.admission.attachments import clean_name, mark_if_script
from sapporo_ext.sources.http import download, read_url
from sapporo_ext.sources.yevis import METADATA_NAME
from sapporo_ext.structure import sources
from sapporo_ext.structure.source_text import MAX_SOURCE_BYTES, MAX_SOURCES
from sapporo_ext.structure.sources.links import trs_versions


@dataclass(frozen=True)
class _File:
    url: str
    target: str
    type: str
    sha256: str | None = None


@dataclass(frozen=True)
class _Workflow:
    language: dict[str, str]
    files: tuple[_File, ...]


@dataclass(frozen=True)
class _Metadata:
    workflow: _Workflow


def fetch_workflow(url: str, folder: Path, policy: FetchPolicy = OPEN_POLICY, language: Language | None = None) -> Path:
    """As `sources.fetch_workflow`, to which any other URL is passed on."""
    for version in trs_versions(url):
        base = f"{version}/{METADATA_NAME}"
        try:
            workflow = msgspec.json.decode(read_url(base, policy, MAX_SOURCE_BYTES), type=_Metadata).workflow
        except (NotFoundError, ValueError, RecursionError):
            continue
        except InputError:
            break
        shown, kind = without_credentials(url), workflow.language.get("type")
        if language not in (None, kind):
            raise InputError(f"workflow_type is {language}, but {shown} is {kind}")
        if len(workflow.files) > MAX_SOURCES:
            raise LimitError(f"{shown} has more than the limit of {MAX_SOURCES:,} files")
        if primary := next((file for file in workflow.files if file.type == "primary"), None):
            return {file: _download(file, base, folder, policy) for file in workflow.files}[primary]
    return sources.fetch_workflow(url, folder, policy, language)


def _download(file: _File, base: str, folder: Path, policy: FetchPolicy) -> Path:
    name = clean_name(file.target)
    if name.startswith("../"):
        raise InputError(f"the registry gives the target {name!r}, which is outside the workflow's folder")
    try:
        download(urljoin(base, file.url), folder / name, policy)
    except (FileExistsError, IsADirectoryError, NotADirectoryError, ValueError):
        raise InputError(f"the registry gives {name!r} a bad URL, or the name of a folder") from None
    with (folder / name).open("rb") as stream:
        if file.sha256 not in (None, hashlib.file_digest(stream, "sha256").hexdigest()):
            raise InputError(f"{name} does not have the checksum that the registry gives for it")
    mark_if_script(folder / name)
    return folder / name
