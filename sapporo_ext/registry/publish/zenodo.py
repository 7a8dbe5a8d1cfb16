"""Zenodo's deposit API, as https://developers.zenodo.org describes it."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, urlsplit

import msgspec
import requests

from sapporo_ext.base.errors import InputError, NotFoundError, UnavailableError
from sapporo_ext.base.urls import is_url
from sapporo_ext.sources.network import root_cause

T = TypeVar("T")
_TIMEOUT = (10, 600)
_PAGE = 100


@dataclass(frozen=True)
class Deposition:
    """A record, which is a draft until it is `submitted`."""

    id: int
    submitted: bool = False
    doi: str = ""
    conceptdoi: str = ""
    metadata: dict[str, Any] = field(default_factory=dict)
    links: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Uploaded:
    id: str
    filename: str
    checksum: str


class ZenodoClient:
    def __init__(self, site: str, token: str) -> None:
        if not is_url(site):
            raise InputError(f"--zenodo-url must be an http(s) URL, not {site!r}")
        if not (token.isascii() and token.isprintable()):
            raise InputError("the Zenodo token holds characters that no token has")
        self.site = site.rstrip("/").removesuffix("/api")
        self._api = f"{self.site}/api/deposit/depositions"
        self._headers = {"Authorization": f"Bearer {token}"}

    def search(self, text: str) -> list[Deposition]:
        """The token's own records that mention a text, in all their versions."""
        found: list[Deposition] = []
        while len(found) % _PAGE == 0:
            query = {"q": f'"{text}"', "all_versions": "true", "size": _PAGE, "page": len(found) // _PAGE + 1}
            if not (page := self._call("GET", self._api, list[Deposition], params=query)):
                break
            found += page
        return found

    def get(self, number: int) -> Deposition | None:
        try:
            return self._call("GET", f"{self._api}/{number}", Deposition)
        except NotFoundError:
            return None

    def create(self, metadata: dict[str, Any]) -> int:
        return self._call("POST", self._api, Deposition, json={"metadata": metadata}).id

    def new_version(self, latest: int) -> int:
        """The id of the draft that follows a record. Asking again gives the same one."""
        record = self._call("POST", f"{self._api}/{latest}/actions/newversion", Deposition)
        number = str(record.links.get("latest_draft")).rstrip("/").rpartition("/")[2]
        if not number.isdecimal():
            raise UnavailableError(f"{self.site} named no draft for the new version of record {latest}")
        return int(number)

    def fill(self, number: int, metadata: dict[str, Any], files: list[Path]) -> None:
        """Make a draft hold this metadata and exactly these files, sending only what is not there."""
        bucket = str(
            self._call("PUT", f"{self._api}/{number}", Deposition, json={"metadata": metadata}).links.get("bucket")
        )
        if urlsplit(bucket)[:2] != urlsplit(self.site)[:2]:
            raise UnavailableError(f"{self.site} asked for the files at another address, which must not get the token")
        wanted = {path.name: _md5(path) for path in files}
        there = self._files(number)
        for name, (file_id, checksum) in there.items():
            if wanted.get(name) != checksum:
                self._send("DELETE", f"{self._api}/{number}/files/{quote(file_id, safe='')}")
        for path in files:
            if there.get(path.name, ("", ""))[1] != wanted[path.name]:
                with path.open("rb") as stream:
                    self._send("PUT", f"{bucket}/{quote(path.name)}", data=stream)
        if {name: checksum for name, (_, checksum) in self._files(number).items()} != wanted:
            raise UnavailableError(f"the files on {self.site} are not those that were sent; nothing was published")

    def publish(self, number: int) -> Deposition:
        return self._call("POST", f"{self._api}/{number}/actions/publish", Deposition)

    def _files(self, number: int) -> dict[str, tuple[str, str]]:
        found = self._call("GET", f"{self._api}/{number}/files", list[_Uploaded])
        return {file.filename: (file.id, file.checksum.removeprefix("md5:")) for file in found}

    def _call(self, method: str, url: str, kind: type[T], **options: Any) -> T:
        try:
            return msgspec.json.decode(self._send(method, url, **options).content, type=kind)
        except ValueError as error:
            raise UnavailableError(f"{self.site} did not answer as Zenodo does: {error}") from None

    def _send(self, method: str, url: str, **options: Any) -> requests.Response:
        again = "it is safe to run the command again"
        try:
            reply = requests.request(method, url, headers=self._headers, timeout=_TIMEOUT, **options)
        except requests.RequestException as error:
            raise UnavailableError(f"cannot reach {self.site}: {root_cause(error)}; {again}") from None
        if reply.ok:
            return reply
        said = f"{self.site} answered {reply.status_code} to {method} {urlsplit(url).path}: {_complaint(reply)}"
        if reply.status_code >= 500 or reply.status_code == 429:
            raise UnavailableError(f"{said}; {again}")
        if reply.status_code in (401, 403):
            raise InputError(f"{said}; the token needs the scopes deposit:write and deposit:actions")
        raise (NotFoundError if reply.status_code in (404, 410) else InputError)(said)


def _complaint(reply: requests.Response) -> str:
    try:
        body = reply.json()
        details = (f"{one.get('field')}: {one.get('message') or one.get('messages')}" for one in body.get("errors", ()))
        return "; ".join((body["message"], *details))
    except (AttributeError, KeyError, TypeError, ValueError):
        return reply.reason


def _md5(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
