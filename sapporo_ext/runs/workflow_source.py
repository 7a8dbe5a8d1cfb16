"""From what a user names as a workflow to its files on this machine."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.records import About, Language
from sapporo_ext.base.urls import OPEN_POLICY, FetchPolicy, is_url, without_credentials
from sapporo_ext.sources import archive, git, lfs_pointer, remote
from sapporo_ext.sources.contract import NoRepositoryError, Reference, SourceDownError
from sapporo_ext.sources.file import host_path
from sapporo_ext.sources.git.checkout import checkout_of, top_of
from sapporo_ext.structure import sources
from sapporo_ext.structure.source_text import absolute, split_fragment
from sapporo_ext.structure.sources.project import fetch_project, parse_name, unpack_project, with_revision


@dataclass(frozen=True)
class LocalWorkflow:
    """`folder` is what was fetched or unpacked, whole; it is None for a workflow that was on the disk already."""

    entry: Path
    folder: Path | None = None
    entry_point: str = ""
    about: About = field(default_factory=About)


def server_url(source: str, revision: str | None = None) -> str | None:
    """The `workflow_url` by which a service can fetch the workflow itself; None if its files have to be sent."""
    name = remote_name(source, revision)
    reference = parse_name(name) if name else None
    # A repository on this disk, or behind this account's SSH keys, is out of a service's reach.
    return name if reference and (reference.scheme != "git" or is_url(reference.url)) else None


def local_path(source: str) -> tuple[Path, str]:
    """The path that a name would be on this machine, and the id after its `#`."""
    return split_fragment(host_path(source) or Path(source))


def remote_name(source: str, revision: str | None = None) -> str | None:
    """One name for a workflow and its revision, if it has to be fetched. A path that exists wins over `owner/name`."""
    path, fragment = local_path(source)
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        bare = (path / "HEAD").is_file() and (path / "objects").is_dir()
        if not revision and not bare:
            return None
        if not (top := path.resolve() if bare else top_of(path)) or archive.is_archive(path):
            raise InputError(f"{path} is not in a git repository, so it has no revision {revision}")
        inner = os.path.relpath(path.resolve(), top)
        named = Reference("git", top.as_uri(), "workflow", revision or "", "" if inner == "." else inner, fragment)
        return git.as_text(named)
    if remote(source, "workflow"):
        return with_revision(source, revision)
    short = git.parse_short_name(source)
    if short and (revision or short.revision or not Path(source.partition("/")[0]).is_dir()):
        return with_revision(git.as_text(short), revision)
    return None


def open_workflow(
    source: str,
    scratch: Path,
    revision: str | None = None,
    language: Language | None = None,
    policy: FetchPolicy = OPEN_POLICY,
) -> LocalWorkflow:
    """Find a workflow on the disk, or fetch or unpack it into the empty folder `scratch`."""
    if name := remote_name(source, revision):
        try:
            project = fetch_project(name, scratch, policy, language)
        except (NoRepositoryError, SourceDownError) as error:
            if not revision and git.parse_short_name(source):
                error.faults = (f"{source}: no such file or folder; and as a name on GitHub: {error}",)
            raise
        about = About(source=without_credentials(name), checkout=project.checkout)
        return LocalWorkflow(project.entry, scratch, project.entry_point, about)
    path, fragment = local_path(source)
    if not os.path.exists(path):  # noqa: PTH110
        raise NotFoundError(f"{without_credentials(source) if '://' in source else path}: no such file or folder")
    if archive.is_archive(path):
        return LocalWorkflow(unpack_project(path, scratch, policy, language, str(path)), scratch, fragment)
    entry = sources.find_entry(path, language) if path.is_dir() else absolute(path)
    files = _own_files(entry, language) if top_of(entry) else [entry]
    if pointer := next(filter(lfs_pointer.read, files), None):
        raise lfs_pointer.refusal(str(pointer), "run `git lfs pull`")
    return LocalWorkflow(entry, None, fragment, About(checkout=checkout_of(entry, files)))


def _own_files(entry: Path, language: Language | None) -> list[Path]:
    """What is wrong with a workflow's text is left for its engine to say."""
    with suppress(InputError):
        if language := language or (sources.detect(entry.name, read_text(entry)) or (None,))[0]:
            return sources.collect(entry, language)
    return [entry]
