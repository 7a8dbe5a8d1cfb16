"""Where the files that metadata names are: beside it on disk, beside it on the web, or among a request's uploads."""

import os
import posixpath
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit

from sapporo_ext.base.documents import decode_text, read_text
from sapporo_ext.base.errors import InputError, LimitError, NotFoundError
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.urls import is_url, without_credentials
from sapporo_ext.crate.terms import METADATA_NAME as CRATE_NAME
from sapporo_ext.runs.admission.input_locations import check_readable, host_path
from sapporo_ext.sources.contract import DownloadError, SourceDownError
from sapporo_ext.sources.github import Pinner
from sapporo_ext.sources.http import download, read_url
from sapporo_ext.structure.source_text import Location

DEFAULT_NAMES = ("yevis-metadata.yml", "yevis-metadata.yaml", "yevis-metadata.json")


class UnreachableError(InputError):
    """A download failed, though the file may well be there."""


class Origin:
    """`base` is the metadata's own URL or its folder; with neither, a relative path names one of the `uploads`.

    `token` is sent to the server of `base` alone.
    """

    def __init__(
        self,
        settings: Settings,
        base: Location | None = None,
        uploads: Iterable[tuple[str, Path]] = (),
        *,
        token: str | None = None,
        offline: bool = False,
    ) -> None:
        self.settings = settings
        self.pinner = Pinner(settings.fetch_policy, offline=offline)
        self._base = base
        self._uploads = {_spelled(name): path for name, path in uploads}
        self._taken: dict[str, str] = {}
        self._token = token
        self._offline = offline
        self._down: dict[str, str] = {}

    def locate(self, url: str, *, crate: bool = False) -> Location:
        """An existing file or a URL. With `crate`, a folder stands for the crate's metadata in it."""
        try:
            if isinstance(self._base, str):
                url = urljoin(self._base, url)
            if is_url(url) and urlsplit(url).hostname:
                return self.pinner.pin(url + CRATE_NAME if crate and url.endswith("/") else url)
        except ValueError as error:
            raise InputError(f"{without_credentials(url)!r} is not a valid URL: {error}") from None
        if isinstance(self._base, str) or (re.match(r"[a-zA-Z][\w+.-]+://", url) and not host_path(url)):
            raise InputError(f"{without_credentials(url)[:200]!r} is neither an http(s) URL with a host nor a path")
        for name in (url, unquote(url), *([f"{url}/{CRATE_NAME}"] if crate else [])):
            if found := self._on_disk(name):
                return found
        if self._base is None:
            raise NotFoundError(f"{url} is not among the attachments; attach it under that name, or give its URL")
        if os.path.isdir(self._base / url):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            remedy = f"it holds no {CRATE_NAME}; `sapporo-ext pack` makes one" if crate else "list its files"
            raise InputError(f"{url} is a folder; {remedy}")
        raise NotFoundError(f"{url} does not exist; a path starts from the folder of the metadata file")

    def fetch(self, place: Location, target: Path | None) -> None:
        """Copy a file to `target` or, with none, only make sure that it can be had."""
        if isinstance(place, str):
            self._download(place, target)
        elif not os.access(place, os.R_OK):
            raise InputError(f"{place.name} may not be read")
        elif target:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(place, target)

    def text(self, place: Location) -> str:
        limit = self.settings.max_document_bytes
        if isinstance(place, Path):
            return read_text(place, limit)
        if self._offline:
            raise UnreachableError(f"{without_credentials(place)} was not downloaded")
        data = read_url(place, self.settings.fetch_policy, limit, self._headers(place))
        return decode_text(data, without_credentials(place))

    def _on_disk(self, name: str) -> Path | None:
        if "\0" in name:
            return None
        absolute = host_path(name)
        if self._base is None:
            uploaded = self._uploaded(_spelled(name))
            if uploaded or not absolute:
                return uploaded
        path = absolute or Path(self._base or "", name.replace("\\", "/"))
        check_readable(path, self.settings)
        return path if os.path.isfile(path) else None  # noqa: PTH113

    def _uploaded(self, name: str) -> Path | None:
        """curl sends a file under its bare name unless it is told otherwise."""
        upload = name if name in self._uploads else posixpath.basename(name)
        if upload in self._uploads and (other := self._taken.setdefault(upload, name)) != name:
            raise InputError(f"the attachment {upload} cannot be both {other} and {name}; attach each under its path")
        return self._uploads.get(upload)

    def _download(self, url: str, target: Path | None) -> None:
        host = urlsplit(url).netloc
        if self._offline or host in self._down:
            raise UnreachableError(f"{without_credentials(url)} was not downloaded{self._down.get(host, '')}")
        try:
            if target:
                download(url, target, self.settings.fetch_policy, self._headers(url))
            else:
                with suppress(LimitError):
                    read_url(url, self.settings.fetch_policy, 0, self._headers(url))
        except DownloadError as error:
            if isinstance(error, SourceDownError) and not error.status:
                # Each further file would wait for the same time-out.
                self._down[host] = ": its server cannot be reached"
            raise UnreachableError(*error.faults) from None

    def _headers(self, url: str) -> dict[str, str] | None:
        own = isinstance(self._base, str) and urlsplit(url)[:2] == urlsplit(self._base)[:2]
        return {"Authorization": f"Bearer {self._token}"} if self._token and own else None


def open_metadata(
    source: str, settings: Settings, *, token: str | None = None, offline: bool = False
) -> tuple[str, str, Origin]:
    """The text of the metadata in a file, in a folder or at a URL; its name in messages; and where its files are."""
    if is_url(source):
        return open_url(source, settings, token=token, offline=offline)
    path = Path(source)
    if path.is_dir():
        path = next((path / name for name in DEFAULT_NAMES if (path / name).is_file()), path / DEFAULT_NAMES[0])
    origin = Origin(settings, path.parent, offline=offline)
    return origin.text(path), str(path), origin


def open_url(
    url: str, settings: Settings, *, token: str | None = None, offline: bool = False
) -> tuple[str, str, Origin]:
    """The same, for what must be a URL."""
    if not is_url(url):
        raise InputError(f"{without_credentials(url)[:200]!r} is not an http(s) URL")
    pinned = str(Origin(settings, offline=offline).locate(url))
    origin = Origin(settings, pinned, token=token, offline=offline)
    return origin.text(pinned), without_credentials(url), origin


def _spelled(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/"))
