"""Fetching a workflow by any of its names, with all of its files."""

import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

from sapporo_ext import sources
from sapporo_ext.base.errors import InputError, LimitError, NotFoundError
from sapporo_ext.base.records import Checkout, Language
from sapporo_ext.base.urls import OPEN_POLICY, FetchPolicy, without_credentials
from sapporo_ext.sources import archive, git
from sapporo_ext.sources.contract import DownloadError, Fetched, NoRepositoryError, Reference, SourceDownError
from sapporo_ext.structure.source_text import MAX_SOURCE_BYTES
from sapporo_ext.structure.sources import remote
from sapporo_ext.structure.sources.entry import find_entry
from sapporo_ext.structure.sources.links import is_page, is_web_page, names_source


@dataclass(frozen=True)
class Project:
    """A workflow that has been fetched. `entry_point` is the id after the `#` of its name.

    It is not `whole` if it came from a plain web server, on which only the files that it names could be found.
    """

    entry: Path
    entry_point: str = ""
    checkout: Checkout | None = None
    whole: bool = True


def parse_name(name: str) -> Reference | None:
    """The reference to a workflow that has to be fetched. Call it only once `owner/name` is known to be no path."""
    return sources.remote(name, "workflow") or git.parse_short_name(name)


def with_revision(name: str, revision: str | None) -> str:
    """One name for a workflow and its tag, branch or commit; in a TRS, its version."""
    reference = revision and parse_name(name)
    if not revision or not reference:
        return name
    if reference.url[:6].lower() == "trs://":
        return f"{reference.url.rstrip('/')}/{quote(revision, safe='')}#{reference.entry_point}".rstrip("#")
    if reference.revision or reference.scheme == "trs":
        raise InputError(f"{without_credentials(name)} names a revision already; give it in one place")
    if reference.scheme != "git" and (
        reference.scheme != "http" or archive.NAME.search(reference.url) or names_source(reference.url)
    ):
        raise InputError(f"{reference.shown} is a file, and has no revision {revision}; give the URL of its repository")
    return git.as_text(replace(reference, revision=revision))


def fetch_workflow(url: str, folder: Path, policy: FetchPolicy = OPEN_POLICY, language: Language | None = None) -> Path:
    """As `fetch_project`, but returns just the entry file."""
    return fetch_project(url, folder, policy, language).entry


def fetch_project(
    name: str, folder: Path, policy: FetchPolicy = OPEN_POLICY, language: Language | None = None
) -> Project:
    """Fetch a workflow into an empty folder, from a repository, a registry, an archive or a plain web server."""
    reference = parse_name(name)
    if reference is None:
        raise InputError(f"{without_credentials(name)!r} is not the URL of a workflow, nor owner/name on GitHub")
    reference = replace(reference, language=language)
    try:
        fetched = (_fetch_link if reference.scheme == "http" else sources.fetch)(reference, folder, policy)
    except (NoRepositoryError, SourceDownError) as error:
        if reference.scheme != "git" or not is_page(name):
            raise
        # A network may let a repository's raw files through, and not git.
        try:
            fetched = Fetched(remote.fetch_from_web(name, folder, policy, language))
        except (NotFoundError, DownloadError):
            raise error from None
    whole = bool(fetched.checkout) or reference.scheme == "trs" or archive.is_archive(fetched.path)
    return Project(_entry_of(fetched, reference, folder, policy), reference.entry_point, fetched.checkout, whole)


def unpack_project(path: Path, folder: Path, policy: FetchPolicy, language: Language | None, shown: str) -> Path:
    """Unpack an archive into an empty folder, and return the entry file."""
    archive.unpack(path, folder, shown, policy)
    return _find_entry(folder, folder, language, shown)


def _entry_of(fetched: Fetched, reference: Reference, folder: Path, policy: FetchPolicy) -> Path:
    path, language = fetched.path, fetched.language or reference.language
    if fetched.neighbour:
        return remote.fetch_neighbours(path, fetched.neighbour, folder, policy, language)
    if path.name == "nextflow.config":
        # Dockstore names the configuration, which in turn names the script.
        return _find_entry(path.parent, folder, Language.NFL, reference.shown)
    if archive.is_archive(path):
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            return unpack_project(path.rename(Path(scratch, "archive")), folder, policy, language, reference.shown)
    return _find_entry(path, folder, language, reference.shown) if path.is_dir() else path


def _find_entry(start: Path, folder: Path, language: Language | None, shown: str) -> Path:
    try:
        return find_entry(start, language, within=folder)
    except InputError as error:
        raise type(error)(f"{shown}: {str(error).removeprefix(f'{start.name}: ')}") from None


def _fetch_link(reference: Reference, folder: Path, policy: FetchPolicy) -> Fetched:
    """A plain URL may be that of a source file, an archive, a repository or a folder. Only its answer tells."""
    url, language = reference.url, reference.language
    if not names_source(url.partition("?")[0]):
        refusal = None
        try:
            path = sources.fetch(reference, folder, policy).path
        except SourceDownError:
            raise
        except (NotFoundError, DownloadError) as error:
            refusal = error
        else:
            if archive.is_archive(path):
                return Fetched(path)
            with path.open("rb") as stream:
                data = stream.read(MAX_SOURCE_BYTES + 1)
            path.unlink()
            if not is_web_page(data):
                if len(data) > MAX_SOURCE_BYTES:
                    raise LimitError(f"{reference.shown} is no zip or tar, and too large for a workflow's source")
                return Fetched(remote.fetch_imports(url, data, folder, policy, language))
        if refusal and archive.NAME.search(url):
            raise refusal
        if "?" not in url:
            with suppress(NoRepositoryError):
                return sources.fetch(replace(reference, scheme="git"), folder, policy)
    return Fetched(remote.fetch_from_web(url, folder, policy, language))
