"""From what a user names as a workflow to its files on this machine."""

from dataclasses import dataclass, field
from pathlib import Path

from sapporo_ext.base.errors import NotFoundError
from sapporo_ext.base.records import About, Language
from sapporo_ext.base.urls import OPEN_POLICY, FetchPolicy
from sapporo_ext.runs.admission.input_locations import host_path
from sapporo_ext.runs.execution.remote_workflow import is_remote
from sapporo_ext.runs.published import fetch_workflow
from sapporo_ext.structure import sources
from sapporo_ext.structure.source_text import absolute, split_fragment


@dataclass(frozen=True)
class LocalWorkflow:
    """`folder` is what was fetched or unpacked, whole; it is None for a workflow that was on the disk already."""

    entry: Path
    folder: Path | None = None
    entry_point: str = ""
    about: About = field(default_factory=About)


def server_url(source: str, revision: str | None = None) -> str | None:
    """The `workflow_url` by which a service can fetch the workflow itself; None if its files have to be sent."""
    return source if is_remote(source) else None


def open_workflow(
    source: str,
    scratch: Path,
    revision: str | None = None,
    language: Language | None = None,
    policy: FetchPolicy = OPEN_POLICY,
) -> LocalWorkflow:
    """Find a workflow on the disk, or fetch it into the empty folder `scratch`."""
    if is_remote(source):
        entry = fetch_workflow(source, scratch, policy, language)
        return LocalWorkflow(entry, scratch, source.partition("#")[2], About(source=source))
    path, fragment = split_fragment(host_path(source) or Path(source))
    if not path.exists():
        raise NotFoundError(f"{path}: no such file or folder")
    return LocalWorkflow(sources.find_entry(path, language) if path.is_dir() else absolute(path), None, fragment)
