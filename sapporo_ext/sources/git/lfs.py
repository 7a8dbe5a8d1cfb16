"""The content of a repository's Git LFS files, by its batch API."""

import re
import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.urls import FetchPolicy, is_url
from sapporo_ext.sources.contract import DownloadError
from sapporo_ext.sources.git.checkout import repository_of
from sapporo_ext.sources.git.remote import Remote
from sapporo_ext.sources.http import download, read_url
from sapporo_ext.sources.lfs_pointer import Pointer

_TYPE = "application/vnd.git-lfs+json"
_BATCH = 100


@dataclass(frozen=True)
class _Action:
    href: str
    header: dict[str, str] | None = None


@dataclass(frozen=True)
class _Object:
    oid: str
    actions: dict[str, _Action] | None = None
    error: dict[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class _Batch:
    objects: list[_Object]


def web_address(url: str) -> str | None:
    """The http(s) URL at which, by custom, a repository with an SSH or `git://` address is too."""
    found = re.fullmatch(r"(?:ssh|git)://(?:[^/@]*@)?([^/:]+)(?::\d+)?/(.+)|[^/@:]+@([^/:]+):/?(.+)", url)
    return url if is_url(url) else found and f"https://{found[1] or found[3]}/{found[2] or found[4]}"


def fetch_contents(
    pointers: dict[Path, Pointer], remote: Remote, endpoint: str, root: Path, policy: FetchPolicy
) -> None:
    """Put its content in the place of each pointer, or raise an error that names the file."""
    files, objects = list(pointers.items()), Path(remote.repo.commondir(), "lfs", "objects")
    offers: dict[str, _Object] = {}
    for at, (path, pointer) in enumerate(files):
        try:
            mode, oid = path.stat().st_mode, pointer.sha256
            if (stored := objects / oid[:2] / oid[2:4] / oid).is_file():
                shutil.copyfile(stored, path)
            else:
                if oid not in offers:
                    offers = _ask([wanted for _, wanted in files[at : at + _BATCH]], remote, endpoint, policy)
                offer = offers.get(oid, _Object(oid))
                if not (action := (offer.actions or {}).get("download")):
                    raise DownloadError(str(offer.error.get("message", "its server does not have it"))[:200])
                headers = _credentials(remote, action.href) | (action.header or {})
                download(action.href, path, replace(policy, max_bytes=pointer.size), headers)
                path.chmod(mode)
            with path.open("rb") as stream:
                pointer.verify(stream, path.name)
        except InputError as error:
            error.faults = (f"{path.relative_to(root)} is in Git LFS, and its content cannot be had: {error}",)
            raise


def _ask(pointers: list[Pointer], remote: Remote, endpoint: str, policy: FetchPolicy) -> dict[str, _Object]:
    if not endpoint and (home := web_address((remote.local and repository_of(remote.local)) or remote.address)):
        endpoint = f"{home.rstrip('/').removesuffix('.git')}.git/info/lfs"
    if not is_url(endpoint):
        raise DownloadError(f"{remote.shown} does not hold it, and names no LFS server")
    objects = [{"oid": pointer.sha256, "size": pointer.size} for pointer in pointers]
    body = msgspec.json.encode({"operation": "download", "transfers": ["basic"], "objects": objects})
    headers = {"Accept": _TYPE, "Content-Type": _TYPE} | _credentials(remote, endpoint)
    answer = read_url(f"{endpoint.rstrip('/')}/objects/batch", policy, headers=headers, body=body)
    try:
        return {offer.oid: offer for offer in msgspec.json.decode(answer, type=_Batch).objects}
    except ValueError as error:
        raise DownloadError(f"the answer of its server cannot be read: {error}") from None


def _credentials(remote: Remote, url: str) -> dict[str, str]:
    return remote.http.headers_for(url) if remote.http else {}
