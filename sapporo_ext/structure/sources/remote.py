"""Downloading a workflow file by file, from a server that cannot list them: each import is followed."""

import posixpath
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from urllib.parse import quote, unquote, urlsplit

from sapporo_ext.base.documents import decode_text
from sapporo_ext.base.errors import InputError, LimitError, NotFoundError
from sapporo_ext.base.records import Language
from sapporo_ext.base.urls import OPEN_POLICY, FetchPolicy, without_credentials
from sapporo_ext.sources.contract import DownloadError, SourceDownError
from sapporo_ext.sources.http import read_url
from sapporo_ext.sources.tree import Tree
from sapporo_ext.structure.source_text import MAX_SOURCE_BYTES, MAX_SOURCES, MAX_TOTAL_BYTES
from sapporo_ext.structure.sources.entry import main_scripts
from sapporo_ext.structure.sources.languages import detect
from sapporo_ext.structure.sources.links import entry_urls, is_web_page, names_source
from sapporo_ext.structure.sources.mentions import beside_entry, mentions
from sapporo_ext.structure.sources.reference import Reference

MAX_REQUESTS = 4 * MAX_SOURCES

# A neighbour's path may climb above the entry file, which is therefore placed below these folders.
_PADDING = "/" + "workflow_/" * 16
_ENTRY_NAMES = {
    Language.CWL: "main.cwl",
    Language.WDL: "main.wdl",
    Language.NFL: "main.nf",
    Language.SMK: "Snakefile",
    Language.LEAF: "pipeline.py",
}


class _Site:
    """A server's files by their absolute, unquoted paths, each asked for once."""

    def __init__(self, read: Callable[[str], bytes], policy: FetchPolicy) -> None:
        self._read = read
        self._limit = min(MAX_TOTAL_BYTES, policy.max_bytes)
        self._faults: dict[str, InputError] = {}
        self.files: dict[str, bytes] = {}

    def get(self, path: str) -> InputError | None:
        """Download a file into `files`; returns what went wrong, when the server does not have it."""
        if path not in self.files and path not in self._faults:
            if len(self.files) >= MAX_SOURCES or len(self._faults) >= MAX_REQUESTS:
                raise LimitError(f"the workflow refers to more than the limit of {MAX_SOURCES:,} files")
            try:
                self.files[path] = self._read(path)
            except SourceDownError:
                raise
            except (NotFoundError, DownloadError) as error:
                self._faults[path] = error
            if sum(map(len, self.files.values())) > self._limit:
                raise LimitError(f"the workflow's files are larger than the limit of {self._limit:,} bytes")
        return self._faults.get(path)


def fetch_from_web(url: str, folder: Path, policy: FetchPolicy, language: Language | None) -> Path:
    """Download the workflow at the URL of a file or folder, or of its page on GitHub or GitLab. Returns the entry."""
    faults: list[InputError] = []
    for candidate in entry_urls(url, language):
        try:
            data = read_url(candidate, policy, MAX_SOURCE_BYTES)
        except NotFoundError as error:
            faults.append(error)
            continue
        if not is_web_page(data):
            return fetch_imports(candidate, data, folder, policy, language)
        faults.append(InputError(f"{without_credentials(url)} is a web page; give the URL of the raw file"))
    raise faults[0]


def fetch_imports(url: str, data: bytes, folder: Path, policy: FetchPolicy, language: Language | None) -> Path:
    """Save the entry file that came from a URL, and download what it imports."""
    parts = urlsplit(url)
    site = _Site(lambda path: read_url(parts._replace(path=quote(path)).geturl(), policy, MAX_SOURCE_BYTES), policy)
    return _save_workflow(site, "/" + unquote(parts.path).lstrip("/"), data, folder, language, without_credentials(url))


def fetch_neighbours(
    entry: Path, neighbour: Callable[[str], bytes], folder: Path, policy: FetchPolicy, language: Language | None
) -> Path:
    """The same for a `Fetched` file that comes with a way to read its neighbours."""
    site, data = _Site(lambda path: neighbour(posixpath.relpath(path, _PADDING)), policy), entry.read_bytes()
    entry.unlink()
    name = entry.name if names_source(entry.name) else ""
    if language is Language.NFL and not name and not detect("", decode_text(data, entry.name)):
        # What a registry gave first is the configuration.
        site.files[f"{_PADDING}nextflow.config"] = data
        name = next(iter(main_scripts(decode_text(data, entry.name))), _ENTRY_NAMES[language])
        data = neighbour(name)
    return _save_workflow(site, _PADDING + name, data, folder, language, entry.name)


def _save_workflow(site: _Site, path: str, data: bytes, folder: Path, language: Language | None, shown: str) -> Path:
    """Files keep their places relative to each other. Imports by full URL are left to the engine."""
    text = decode_text(data, shown)
    language = language or (detect(path, text) or (None,))[0]
    if language is None:
        raise InputError(f"{shown}: cannot tell the workflow's language from its name or its text")
    nameless = posixpath.basename(path) in ("", ".", "..") or "\0" in path
    entry = posixpath.normpath(posixpath.join(path.replace("\0", ""), _ENTRY_NAMES[language]) if nameless else path)
    site.files[entry] = data
    _follow(site, entry, language)
    root = posixpath.commonpath([posixpath.dirname(name) for name in site.files])
    if language is Language.SMK and posixpath.basename(root) == "workflow":
        root = posixpath.dirname(root)
    tree = Tree(folder, shown, OPEN_POLICY)
    for name, content in site.files.items():
        tree.add_file(posixpath.relpath(name, root), [content])
    return folder / posixpath.relpath(entry, root)


def _follow(site: _Site, entry: str, language: Language) -> None:
    pending, queued = [entry], {entry}
    for origin in pending:
        try:
            text = decode_text(site.files[origin], origin)
        except InputError:
            continue
        implied = beside_entry(language) if origin == entry else []
        for reference in mentions(language, origin, text) + implied:
            path = _first(site, reference, origin, entry) if reference.kind != "folder" else None
            if path and reference.kind == "source" and path not in queued:
                queued.add(path)
                pending.append(path)


def _first(site: _Site, reference: Reference, origin: str, entry: str) -> str | None:
    """Download the first candidate that the server has."""
    if any(candidate.startswith("/") for candidate in reference.candidates):
        return None  # A path on the machine that runs the workflow.
    faults = []
    for candidate in reference.paths(PurePosixPath(origin), PurePosixPath(entry)):
        if posixpath.normpath(str(candidate).lstrip("/")).partition("/")[0] in ("..", "."):
            faults.append("it lies above the root of the server")
        elif fault := site.get(path := posixpath.normpath(candidate)):
            faults.append(str(fault))
        else:
            return path
    if faults and reference.required:
        raise NotFoundError(f"{posixpath.basename(origin)} imports {reference.written}: {faults[0]}")
    return None
