"""Objects and bundles of the GA4GH Data Repository Service, checked against the checksums that it gives."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote, unquote, urlsplit

import msgspec

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.settings import setting
from sapporo_ext.base.urls import FetchPolicy, is_loopback, is_url
from sapporo_ext.sources import ftp, http, network, s3
from sapporo_ext.sources.contract import (
    ChecksumError,
    Content,
    DownloadError,
    Fetched,
    Reference,
    RefusedError,
    Source,
)
from sapporo_ext.sources.tree import Tree

T = TypeVar("T")
TOKENS = "SAPPORO_EXT_DRS_TOKENS"
_HOSTNAME_BASED = re.compile(r"(?i)drs://((?:[\w.-]+|\[[0-9a-f:]+\])(?::\d{1,5})?)/(\S+)")
_COMPACT = re.compile(r"(?i)drs://([\w./-]+):(\S+)")
_DIGESTS = ("md5", "sha1", "sha256", "sha512")
_OTHER_CARRIERS: tuple[Source, ...] = (s3.SOURCE, ftp.SOURCE)


@dataclass(frozen=True)
class DrsSettings:
    drs_prefixes: dict[str, str] = field(
        default_factory=dict, metadata={"meaning": "URL of the DRS server for each prefix of compact identifiers."}
    )
    drs_token_hosts: tuple[str, ...] = setting((), "DRS hosts that get the service's own token with auth on.")


@dataclass(frozen=True)
class _AccessUrl:
    url: str
    # The specification's examples give one text where its schema has a list, and some servers a mapping.
    headers: list[str] | dict[str, str] | str | None = None


@dataclass(frozen=True)
class _AccessMethod:
    type: str = ""
    access_url: _AccessUrl | None = None
    access_id: str | None = None


@dataclass(frozen=True)
class _Checksum:
    type: str
    checksum: str


@dataclass(frozen=True)
class _Member:
    name: str
    id: str | None = None
    drs_uri: list[str] | str | None = None
    contents: "list[_Member] | None" = None


@dataclass(frozen=True)
class _Object:
    name: str | None = None
    size: int | None = None
    checksums: list[_Checksum] | None = None
    access_methods: list[_AccessMethod] | None = None
    contents: list[_Member] | None = None


class _Record:
    """One object at one server. Messages name its `drs://` URL only, since an access URL may be signed."""

    def __init__(self, url: str, policy: FetchPolicy, objects: str = "", identifier: str = "") -> None:
        self._url = url
        self._policy = policy
        self._objects, self.id = (objects, identifier) if objects else _locate(url, policy)
        self.notes: list[str] = []
        self.object = self._get("", _Object)

    def save_bundle(self, members: list[_Member], folder: str, tree: Tree) -> None:
        tree.add_folder(folder or ".")
        for member in members:
            name = folder + network.file_name(member.name)
            if member.contents:
                self.save_bundle(member.contents, f"{name}/", tree)
                continue
            inner = self._member(member)
            if inner.object.contents is not None and not inner.object.access_methods:
                inner.save_bundle(inner.object.contents, f"{name}/", tree)
            else:
                inner.save(tree.add_empty(name, inner.object.size or 0))
            self.notes += inner.notes

    def save(self, target: Path) -> None:
        """The first access method that works gives the bytes. If none does, the first one's error is raised."""
        network.check_size(self._url, self.object.size or 0, self._policy.max_bytes)
        methods, errors = self.object.access_methods or [], []
        for method in sorted(methods, key=lambda method: method.type not in ("https", "http")):
            try:
                if self._download(method, target):
                    return self._verify(target)
            except InputError as error:
                errors.append(error)
        offered = ", ".join(method.type for method in methods) or "none"
        cannot = network.cannot_download(self._url)
        raise errors[0] if errors else DownloadError(f"{cannot}: no access method can be used here; it has {offered}")

    def _member(self, member: _Member) -> "_Record":
        if member.id:
            return _Record(f"{self._url} > {member.name}", self._policy, self._objects, member.id)
        return _Record(member.drs_uri if isinstance(member.drs_uri, str) else (member.drs_uri or [""])[0], self._policy)

    def _download(self, method: _AccessMethod, target: Path) -> bool:
        access = method.access_url if method.access_url and method.access_url.url else None
        if method.access_id and not (access and is_url(access.url)):
            access = self._get(f"/access/{quote(method.access_id, safe='')}", _AccessUrl)
        try:
            if access and is_url(access.url):
                headers = self._authorization(access.url) | dict(_headers(access))
                http.download(access.url, target, self._policy, headers)
                return True
            for source in _OTHER_CARRIERS:
                if access and (reference := source.parse(access.url)):
                    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                        source.fetch(reference, Path(scratch), self._policy).path.replace(target)
                    return True
        except InputError as error:
            error.faults = tuple(
                f"{self._url}: " + re.sub(r"\?\S*?(?=:?(?:\s|$))", "", fault) for fault in error.faults
            )
            raise
        return False

    def _verify(self, path: Path) -> None:
        stated = ((re.sub(r"[-_]", "", one.type.lower()), one.checksum.lower()) for one in self.object.checksums or ())
        known = {kind: value for kind, value in stated if kind in _DIGESTS}
        for kind, value in known.items():
            with path.open("rb") as stream:
                found = hashlib.file_digest(stream, hashlib.new(kind, usedforsecurity=False).copy).hexdigest()
            if found != value:
                raise ChecksumError(f"{self._url}: wrong checksum: its {kind} should be {value[:128]}, but is {found}")
        if self.object.size not in (None, size := path.stat().st_size):
            raise ChecksumError(f"{self._url}: wrong size: it should have {self.object.size:,} bytes, but has {size:,}")
        if not known:
            self.notes.append(f"Warning: {self._url} was not verified: its server gives no MD5 or SHA checksum.")

    def _get(self, route: str, kind: type[T]) -> T:
        url, cannot = f"{self._objects}/{quote(self.id, safe='')}{route}", network.cannot_download(self._url)
        headers = self._authorization(url)
        try:
            data = http.read_url(url, replace(self._policy, max_bytes=2**26), headers=headers)
            return msgspec.json.decode(data, type=kind, strict=False)
        except NotFoundError:
            raise NotFoundError(f"{cannot}: no such object") from None
        except DownloadError as error:
            if error.status in (401, 403):
                why = "the server refused the token" if headers else f"access denied, and {TOKENS} has no token for it"
                raise RefusedError(f"{cannot}: {why}") from None
            raise
        except (ValueError, RecursionError) as error:
            raise DownloadError(f"{cannot}: the answer is not that of a DRS server: {error}") from None

    def _authorization(self, url: str) -> dict[str, str]:
        """A token goes only to the server that it is given for."""
        if not url.startswith("/".join(self._objects.split("/")[:3]) + "/"):
            return {}
        host = urlsplit(self._objects).netloc.lower()
        pairs = (pair.strip().partition("=") for pair in os.environ.get(TOKENS, "").split(","))
        token = {name.strip().lower(): value.strip() for name, _, value in pairs}.get(host)
        lent = host in map(str.lower, self._policy.settings_of(DrsSettings).drs_token_hosts)
        return {"Authorization": f"Bearer {token}"} if token and (self._policy.allow_private or lent) else {}


def _locate(url: str, policy: FetchPolicy) -> tuple[str, str]:
    """The URL of a server's objects, and the id of this one. It is https, but for this machine itself."""
    if found := _HOSTNAME_BASED.fullmatch(url):
        scheme = "http" if is_loopback(re.sub(r":\d+$", "", found[1])) else "https"
        return f"{scheme}://{found[1]}/ga4gh/drs/v1/objects", unquote(found[2])
    if not (found := _COMPACT.fullmatch(url)):
        raise InputError(f"{Reference('drs', url).shown!r} is not a valid URL: write drs://HOST/ID or drs://PREFIX:ID")
    servers = {prefix.lower(): server for prefix, server in policy.settings_of(DrsSettings).drs_prefixes.items()}
    if not (server := servers.get(found[1].lower())):
        raise InputError(f"{url}: no server is known for the prefix {found[1]}; the setting drs_prefixes can name it")
    return re.sub(r"(/ga4gh/drs/v1(/objects)?)?/?$", "", server) + "/ga4gh/drs/v1/objects", unquote(found[2])


def _headers(access: _AccessUrl) -> Iterator[tuple[str, str]]:
    if isinstance(access.headers, dict):
        yield from access.headers.items()
        return
    for line in [access.headers] if isinstance(access.headers, str) else access.headers or ():
        name, _, value = line.partition(":")
        yield name.strip(), value.strip()


class DrsSource(Source):
    gives: tuple[Content, ...] = ("file", "folder")
    variables: tuple[str, ...] = (TOKENS,)
    settings: type | None = DrsSettings

    def parse(self, text: str) -> Reference | None:
        return Reference("drs", text) if text[:6].lower() == "drs://" else None

    def check(self, reference: Reference, policy: FetchPolicy) -> None:
        network.check_host(_locate(reference.url, policy)[0], policy)

    def fetch(self, reference: Reference, folder: Path, policy: FetchPolicy) -> Fetched:
        record = _Record(reference.url, policy)
        target = folder / network.file_name(record.object.name or record.id)
        members = record.object.contents
        if reference.content == "folder" and members is not None:
            record.save_bundle(members, "", Tree.for_data(target, reference.shown, policy))
        elif reference.content == "file" and (members is None or record.object.access_methods):
            record.save(target)
        else:
            raise NotFoundError(f"{network.cannot_download(reference.url)}: that object is no {reference.content}")
        return Fetched(target, notes=tuple(record.notes))


SOURCE = DrsSource()
