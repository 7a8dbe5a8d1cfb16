"""A workflow's version in a GA4GH Tool Registry Service, such as Dockstore, WorkflowHub or a Yevis site."""

import hashlib
import json
import posixpath
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, quote, unquote, urljoin, urlsplit

from sapporo_ext.base.documents import decode_text
from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.records import Language
from sapporo_ext.base.urls import FetchPolicy, is_loopback, is_url, without_credentials
from sapporo_ext.sources import archive, lfs_pointer
from sapporo_ext.sources.contract import (
    ChecksumError,
    Content,
    DownloadError,
    Fetched,
    Reference,
    Source,
    SourceDownError,
)
from sapporo_ext.sources.http import download, read_url
from sapporo_ext.sources.network import check_host
from sapporo_ext.sources.tree import Tree
from sapporo_ext.sources.yevis import METADATA_NAME
from sapporo_ext.sources.yevis.model import PRIMARY, Contents

_VERSION = re.compile(
    r"(?P<version>.*/tools/[^/]+/versions/[^/]+)(?:/(?P<plain>(?i:PLAIN[_-]))?(?P<type>\w+)/descriptor(?:/(?P<path>.*))?)?/?"
)
# The standard's own path, and Dockstore's.
_ROOTS = ("/ga4gh/trs/v2", "/api/ga4gh/trs/v2")
_MAX_FILE_BYTES = 2**28
_DOWNLOADS = 6


def trs_versions(url: str) -> list[str]:
    """The URLs at which the TRS version that a link names may be; none if it names something else.

    `trs://host/id/version` means https, but for this machine itself.
    """
    parts = _split(url)
    if parts.scheme != "trs":
        found = is_url(url) and not parts.query and _VERSION.fullmatch(parts.path)
        return [parts._replace(path=found["version"]).geturl()] if found and not found["path"] else []
    tool, _, version = (quote(unquote(part), safe="") for part in parts.path.strip("/").rpartition("/"))
    if not (parts.hostname and tool and version):
        raise InputError(f"{without_credentials(url)!r} must be trs://HOST/ID/VERSION")
    scheme = "http" if is_loopback(parts.hostname) else "https"
    return [f"{scheme}://{parts.netloc}{root}/tools/{tool}/versions/{version}" for root in _ROOTS]


def _split(url: str) -> SplitResult:
    try:
        return urlsplit(_with_quoted_id(url))._replace(fragment="")
    except ValueError as error:
        raise InputError(f"cannot download {without_credentials(url)}: {error}") from None


def _with_quoted_id(url: str) -> str:
    """Dockstore's ids begin with `#`, and people paste them as they are."""
    return re.sub("(?i)^(trs://[^/]+/)#", r"\1%23", url)


class TrsSource(Source):
    gives: tuple[Content, ...] = ("workflow",)

    def parse(self, text: str) -> Reference | None:
        url, _, fragment = _with_quoted_id(text).partition("#")
        named = url[:6].lower() == "trs://" or (is_url(url) and _VERSION.fullmatch(url.partition("?")[0]))
        return Reference("trs", url, entry_point=unquote(fragment)) if named else None

    def check(self, reference: Reference, policy: FetchPolicy) -> None:
        trs_versions(reference.url)
        check_host(reference.url, policy)

    def fetch(self, reference: Reference, folder: Path, policy: FetchPolicy) -> Fetched:
        faults = []
        for url in [reference.url] if is_url(reference.url) else trs_versions(reference.url):
            try:
                return _Version(url, reference, policy).fetch(Tree(folder, reference.shown, policy))
            except _NoVersionError as error:
                faults.append(error)
        raise faults[0]


class _NoVersionError(NotFoundError):
    """The version is not at this URL, and may be at the next."""


class _Version:
    def __init__(self, url: str, reference: Reference, policy: FetchPolicy) -> None:
        place, mark, query = url.partition("?")
        found = _VERSION.fullmatch(place)
        assert found
        self._url, self._query = found["version"], mark + query
        self._plain, self._type, self._named = found["plain"] or "", found["type"], unquote(found["path"] or "")
        self._reference = reference
        self._policy = policy
        self._primary = ""

    def fetch(self, tree: Tree) -> Fetched:
        if not self._named and (published := self._published()):
            return self._fetch_published(published, tree)
        language, text = self._descriptor()
        listed = self._listing()
        entry = self._named or self._primary
        if not entry or not listed:
            # The primary descriptor's name is not known, so neither are its neighbours until it has been read.
            path = tree.add_file(posixpath.basename(entry) or "descriptor", [text])
            return Fetched(path, language=language, neighbour=lambda name: self._file(posixpath.dirname(entry), name))
        # Paths may climb above the listing's own folder, whose real name a registry does not tell.
        padding = "workflow_/" * max(posixpath.normpath(name).split("/").count("..") for name in (entry, *listed))
        if not padding:
            self._unzip(tree.root, entry)
        missing = [name for name in listed if name != entry and not (tree.root / padding / name).is_file()]
        with ThreadPoolExecutor(_DOWNLOADS) as pool:
            for name, data in zip(missing, pool.map(lambda one: self._listed(one, language), missing), strict=True):
                if data is not None:
                    tree.add_file(padding + name, [data])
        return Fetched(tree.add_file(padding + entry, [text]), language=language)

    def _published(self) -> Contents | None:
        """A Yevis site is static, and only its metadata says where each file goes."""
        from sapporo_ext.sources.yevis.parser import parse_metadata
        from sapporo_ext.sources.yevis.problems import Problems

        data, problems = self._optional(f"/{METADATA_NAME}"), Problems()
        with suppress(InputError):
            workflow = parse_metadata(decode_text(data, METADATA_NAME), problems).workflow
            if any(file.type == PRIMARY for file in workflow.files):
                return workflow
        return None

    def _fetch_published(self, workflow: Contents, tree: Tree) -> Fetched:
        language = self._choose([workflow.language.type or "?"])[0]
        tree.check_room(len(workflow.files), 0)
        paths = {}
        for file in workflow.files:
            data = read_url(self._join(f"{self._url}/", file.url), self._policy, _MAX_FILE_BYTES)
            if file.sha256 and file.sha256.lower() != hashlib.sha256(data).hexdigest():
                raise ChecksumError(f"{file.target} does not have the checksum that the registry gives for it")
            paths[file] = tree.add_file(file.target.replace("\\", "/"), [data])
        return Fetched(paths[workflow.primary], language=language)

    def _descriptor(self) -> tuple[Language, bytes]:
        """Dockstore answers for a descriptor in any language, so the version's own word comes first."""
        about = _json(self._optional(""))
        stated = about.get("descriptor_type") if isinstance(about, dict) else None
        kinds = [stated] if isinstance(stated, str) else stated if isinstance(stated, list) else None
        faults = []
        for language in self._choose(kinds or ([self._type] if self._type else list(Language))):
            self._type = language
            try:
                return language, self._read(self._named)
            except NotFoundError as error:
                faults.append(str(error))
        raise _NoVersionError(faults[0])

    def _choose(self, kinds: list[Any]) -> list[Language]:
        """The languages to try, of those that the registry names."""
        known = [language for kind in kinds if (language := Language.parse(str(kind)))]
        names, asked = ", ".join(map(str, kinds))[:100], self._reference.language
        if not known:
            raise InputError(f"{self._reference.shown} is written in {names}; only {', '.join(Language)} can be read")
        if asked and asked not in known:
            raise InputError(f"workflow_type is {asked}, but {self._reference.shown} is {names}")
        return [asked] if asked else sorted(known, key=lambda language: language != (self._type or "").upper())

    def _listing(self) -> list[str]:
        """The workflow's files, apart from its tests. Not all servers say."""
        listed = _json(self._optional(f"/{self._type}/files"))
        try:
            kinds = {item["path"].lstrip("/"): item.get("file_type") for item in listed if "://" not in item["path"]}
        except (AttributeError, KeyError, TypeError):
            return []
        primary = [name for name, kind in kinds.items() if kind == "PRIMARY_DESCRIPTOR"]
        # Dockstore calls both Nextflow's configuration and its script primary, and serves the first as such.
        self._primary = min(primary, key=lambda name: not name.endswith(".config"), default="")
        return [name for name, kind in kinds.items() if kind != "TEST_FILE" and not name.endswith("/")]

    def _unzip(self, folder: Path, entry: str) -> None:
        """Take the files all at once, from a registry that hands out a zip which is laid out as its listing is."""
        with tempfile.TemporaryDirectory(dir=folder) as scratch, suppress(NotFoundError, DownloadError):
            zipped, unpacked = Path(scratch, "zip"), Path(scratch, "files")
            query = f"{self._query}&" if self._query else "?"
            download(f"{self._url}/{self._type}/files{query}format=zip", zipped, self._policy)
            if archive.is_archive(zipped):
                archive.unpack(zipped, unpacked, self._reference.shown, self._policy)
                for path in list(unpacked.iterdir()) if (unpacked / entry).is_file() else ():
                    path.rename(folder / path.name)

    def _listed(self, name: str, language: Language) -> bytes | None:
        try:
            return self._file("", name)
        except NotFoundError as error:
            # These two name each file that they use, so their engines notice one that is missing.
            if language in (Language.CWL, Language.WDL):
                return None
            raise NotFoundError(f"the registry lists {name}, but does not give it: {error}") from None

    def _file(self, folder: str, name: str) -> bytes:
        """Registries differ in whether a path starts from the top of the listing or from the primary descriptor."""
        path = posixpath.normpath(posixpath.join(folder, name))
        try:
            return self._read(path)
        except NotFoundError:
            if not (home := posixpath.dirname(self._primary)):
                raise
            return self._read(posixpath.relpath(f"/top/{path}", f"/top/{home}"))

    def _read(self, path: str) -> bytes:
        """A file's content. For one that is binary or elsewhere, a registry gives only a URL."""
        quoted = quote(path, safe="" if path.startswith("../") else "/")
        url = f"{self._url}/{self._plain}{self._type}/descriptor{path and '/'}{quoted}{self._query}"
        accept = {} if self._plain else {"Accept": "application/json, */*;q=0.1"}
        data = read_url(url, self._policy, _MAX_FILE_BYTES, accept)
        wrapper = None if self._plain else _json(data)
        if not isinstance(wrapper, dict) or not wrapper.keys() & {"content", "url"}:
            return data
        if isinstance(wrapper.get("content"), str):
            data = wrapper["content"].encode(errors="replace")
        elif isinstance(wrapper.get("url"), str):
            data = read_url(self._join(url, wrapper["url"]), self._policy, _MAX_FILE_BYTES)
        else:
            raise DownloadError(f"the registry gives neither the content nor a URL of {path or 'the workflow'}")
        if lfs_pointer.parse(data):
            raise lfs_pointer.refusal(f"{path} in {self._reference.shown}", "give the URL of the git repository")
        return data

    def _optional(self, route: str) -> bytes:
        """The answer of a route that a registry need not have. One that does not answer at all is an error."""
        try:
            return read_url(self._url + route + self._query, self._policy, headers={"Accept": "application/json"})
        except (NotFoundError, DownloadError) as error:
            if isinstance(error, SourceDownError) and error.status != 500:
                raise
            return b""

    @staticmethod
    def _join(base: str, url: str) -> str:
        try:
            return urljoin(base, url)
        except ValueError:
            raise DownloadError(f"the registry gives {without_credentials(url)[:200]!r}, which is no URL") from None


def _json(data: bytes) -> Any:
    try:
        return json.loads(data)
    except (RecursionError, ValueError):
        return None


SOURCE = TrsSource()
