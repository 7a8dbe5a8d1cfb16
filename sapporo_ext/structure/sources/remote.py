"""Downloading a workflow together with the files that it imports by relative path."""

import json
import posixpath
import re
from pathlib import Path, PurePosixPath
from urllib.parse import quote, unquote, urlsplit

from sapporo_ext.base.documents import decode_text
from sapporo_ext.base.errors import ForbiddenError, InputError, LimitError, NotFoundError
from sapporo_ext.base.files import write_atomic
from sapporo_ext.base.records import Language
from sapporo_ext.base.urls import OPEN_POLICY, FetchPolicy, without_credentials
from sapporo_ext.sources.http import read_url
from sapporo_ext.structure.source_text import MAX_SOURCE_BYTES, MAX_SOURCES, MAX_TOTAL_BYTES
from sapporo_ext.structure.sources.languages import detect
from sapporo_ext.structure.sources.links import entry_urls, is_web_page
from sapporo_ext.structure.sources.mentions import beside_entry, mentions
from sapporo_ext.structure.sources.reference import Reference

MAX_REQUESTS = 4 * MAX_SOURCES

_TRS = re.compile(
    r"(?P<version>.*/versions/[^/]+/)(?P<plain>PLAIN[_-])?(?P<type>\w+)/descriptor(?:/(?P<path>.*))?", re.I
)
# TRS paths are relative to the primary descriptor and may climb above it, so it is placed below these folders.
_TRS_ROOT = "/" + "workflow_/" * 16
_ENTRY_NAMES = {
    Language.CWL: "main.cwl",
    Language.WDL: "main.wdl",
    Language.NFL: "main.nf",
    Language.SMK: "Snakefile",
    Language.LEAF: "pipeline.py",
}


class _Site:
    """A server's files by their absolute, unquoted paths, each asked for once."""

    def __init__(self, url: str, policy: FetchPolicy) -> None:
        self._url = urlsplit(url)._replace(fragment="")
        self._policy = policy
        self._trs = _TRS.fullmatch(self._url.path)
        self._asked: dict[str, InputError] = {}
        self._size = 0
        self._primary = ""
        self.files: dict[str, bytes] = {}
        self.listed: list[str] = []

    def entry(self) -> tuple[str, bytes]:
        """The path and the content of the URL itself. The path ends in `/` when the URL names no file."""
        data = self._download(self._url.path)
        if not self._trs:
            return "/" + unquote(self._url.path).lstrip("/"), data
        self._list(f"{self._trs['version']}{self._trs['type']}/files")
        return _TRS_ROOT + (unquote(self._trs["path"] or "") or self._primary), data

    def get(self, path: str) -> InputError | None:
        """Download a file into `files`; returns what went wrong, when it cannot be had."""
        if path not in self.files and path not in self._asked:
            if len(self.files) >= MAX_SOURCES or len(self._asked) >= MAX_REQUESTS:
                raise LimitError(f"the workflow refers to more than the limit of {MAX_SOURCES:,} files")
            for url_path in self._url_paths(path):
                try:
                    self.files[path] = self._download(url_path)
                    return None
                except (LimitError, ForbiddenError):
                    raise
                except InputError as error:
                    self._asked.setdefault(path, error)
        return None if path in self.files else self._asked[path]

    def _list(self, url_path: str) -> None:
        """Note the files that a TRS server says the workflow has, apart from its tests. Not all servers say."""
        try:
            listed = json.loads(read_url(self._url._replace(path=url_path).geturl(), self._policy, MAX_SOURCE_BYTES))
            kinds = {item["path"].lstrip("/"): item.get("file_type") for item in listed if "\0" not in item["path"]}
        except (InputError, AttributeError, KeyError, RecursionError, TypeError, ValueError):
            return
        self.listed = [posixpath.normpath(_TRS_ROOT + name) for name, kind in kinds.items() if kind != "TEST_FILE"]
        self._primary = next((name for name, kind in kinds.items() if kind == "PRIMARY_DESCRIPTOR"), "")

    def _url_paths(self, path: str) -> list[str]:
        """TRS servers differ in whether a path starts from the top of the listing or from the primary descriptor."""
        if not self._trs:
            return [quote(path)]
        start = f"{self._trs['version']}{self._trs['plain'] or ''}{self._trs['type']}/descriptor/"
        folders = dict.fromkeys((_TRS_ROOT, _TRS_ROOT + posixpath.dirname(self._primary)))
        relatives = (posixpath.relpath(path, folder) for folder in folders)
        return [start + quote(relative, safe="" if relative.startswith("../") else "/") for relative in relatives]

    def _download(self, url_path: str) -> bytes:
        data = read_url(self._url._replace(path=url_path).geturl(), self._policy, MAX_SOURCE_BYTES)
        self._size += len(data)
        if self._size > min(MAX_TOTAL_BYTES, self._policy.max_bytes):
            limit = min(MAX_TOTAL_BYTES, self._policy.max_bytes)
            raise LimitError(f"the workflow's files are larger than the limit of {limit:,} bytes")
        if self._trs and not self._trs["plain"]:
            try:
                return str(json.loads(data)["content"]).encode()
            except (KeyError, RecursionError, TypeError, ValueError):
                return data
        return data


def fetch_workflow(url: str, folder: Path, policy: FetchPolicy = OPEN_POLICY, language: Language | None = None) -> Path:
    """Download a workflow into `folder`, keeping its files' places relative to each other. Returns the entry file.

    The URL may be that of a file, of a folder, of their pages on GitHub or GitLab, or of a version or descriptor
    in a TRS. A `#id` in it is no part of the returned path. Imports by full URL are left to the engine.
    """
    shown = without_credentials(url)
    site, path, data = _find_entry(url, policy, language)
    text = decode_text(data, shown)
    language = language or (detect(path, text) or (None,))[0]
    if language is None:
        raise InputError(f"{shown}: cannot tell the workflow's language from its name or its text")
    nameless = posixpath.basename(path) in ("", ".", "..") or "\0" in path
    entry = posixpath.normpath(posixpath.join(path.replace("\0", ""), _ENTRY_NAMES[language]) if nameless else path)
    site.files[entry] = data
    _follow(site, entry, language)
    if language not in (Language.CWL, Language.WDL):
        # These languages use files that no source names.
        for listed in site.listed:
            site.get(listed)
    root = posixpath.commonpath([posixpath.dirname(name) for name in site.files])
    if language is Language.SMK and posixpath.basename(root) == "workflow":
        root = posixpath.dirname(root)
    for name, content in site.files.items():
        _save(folder / posixpath.relpath(name, root), content)
    return folder / posixpath.relpath(entry, root)


def _find_entry(url: str, policy: FetchPolicy, language: Language | None) -> tuple[_Site, str, bytes]:
    faults: list[InputError] = []
    for candidate in entry_urls(url, language):
        site = _Site(candidate, policy)
        try:
            path, data = site.entry()
        except NotFoundError as error:
            faults.append(error)
            continue
        if not is_web_page(data):
            return site, path, data
        faults.append(InputError(f"{without_credentials(url)} is a web page; give the URL of the raw file"))
    raise faults[0]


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


def _save(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # HTTP carries no file mode, and Nextflow runs the scripts in bin/ directly.
        write_atomic(path, content, 0o777 if path.parent.name == "bin" or content.startswith(b"#!") else 0o666)
    except (FileExistsError, IsADirectoryError, NotADirectoryError):
        raise InputError(f"{path.name}: the workflow uses one name for both a file and a folder") from None
