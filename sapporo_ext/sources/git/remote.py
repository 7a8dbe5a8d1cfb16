"""A repository's references and objects, wherever it is. HTTP goes through our own guarded requests."""

import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from typing import IO, Any

from dulwich.client import AbstractHttpGitClient, GitClient, get_transport_and_path
from dulwich.errors import FileFormatException, GitProtocolError, NotGitRepository
from dulwich.objects import Commit, ObjectID, Tag
from dulwich.repo import Repo

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.urls import FetchPolicy, is_url, without_credentials
from sapporo_ext.sources.contract import DownloadError, NoRepositoryError, SourceDownError
from sapporo_ext.sources.file import host_path
from sapporo_ext.sources.git.account import authorization, check_address, mirrored, ssh_command
from sapporo_ext.sources.http_request import check_status, request
from sapporo_ext.sources.network import check_size, with_retries
from sapporo_ext.sources.tree import MAX_BYTES


class Remote:
    """`address` is where `url` really is, `refs` has the commit of each reference, and `repo` holds the objects."""

    def __init__(self, url: str, policy: FetchPolicy, stack: ExitStack) -> None:
        self.url, self.shown = url, without_credentials(url)
        self.address = mirrored(url, policy)
        check_address(self.address, policy)
        self.http = HttpClient(self.address, policy) if is_url(self.address) else None
        self.local = host_path(self.address)
        self._client: GitClient | None = None
        with self.reading():
            if self.local:
                self.repo = stack.enter_context(Repo(self.local))
                listed: Mapping[Any, Any] = {name: self._peeled(sha) for name, sha in self.repo.get_refs().items()}
            else:
                self.repo = stack.enter_context(Repo.init_bare(stack.enter_context(tempfile.TemporaryDirectory())))
                self._client, self._path = (
                    (self.http, "") if self.http else get_transport_and_path(self.address, ssh_command=ssh_command())
                )
                listed = self._client.get_refs(self._path.encode()).refs
        # A server may give only what it lists, which for an annotated tag is the tag and not its commit.
        self._tips = {listed.get(name + b"^{}", sha): sha for name, sha in listed.items() if not name.endswith(b"^{}")}
        self.refs: dict[str, ObjectID] = {
            name.decode(errors="replace").removesuffix("^{}"): sha for name, sha in sorted(listed.items()) if sha
        }
        if self.http and self.http.dumb and (head := self.refs.get(self.http.default_branch())):
            self.refs["HEAD"] = head

    def commit(self, name: str) -> Commit | None:
        """The commit of a whole or shortened id, fetched with as little history as the server allows."""
        wanted = ObjectID(name.lower().encode())
        with self.reading():
            if self._client and len(wanted) == 40:
                try:
                    self._fetch([self._tips.get(wanted, wanted)], depth=1)
                except (GitProtocolError, DownloadError) as error:
                    # Some servers give only what a reference names, and some no shallow history.
                    if isinstance(error, SourceDownError):
                        raise
            store = self.repo.object_store
            if self._client and (len(wanted) < 40 or wanted not in store):
                self._fetch(sorted(filter(None, self._tips.values())), depth=None)
            found = [one for sha in set(store.iter_prefix(wanted)) if isinstance(one := store[sha], Commit)]
        if len(found) > 1:
            raise InputError(f"{self.shown} has several commits that start with {name}; give more of the id")
        return found[0] if found else None

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn what the git library raises into our errors."""
        try:
            yield
        except NotGitRepository:
            raise NoRepositoryError(f"{self.shown}: there is no git repository there") from None
        except (GitProtocolError, FileFormatException, ConnectionError, KeyError, ValueError, AssertionError) as error:
            said = without_credentials(" ".join(str(error).split()))[:300]
            kind = SourceDownError if isinstance(error, ConnectionError) else DownloadError
            raise kind(f"cannot fetch the git repository {self.shown}: {type(error).__name__}: {said}") from None

    def _fetch(self, wants: list[ObjectID], depth: int | None) -> None:
        assert self._client
        self._client.fetch(self._path.encode(), self.repo, lambda refs, depth=None: wants, depth=depth)

    def _peeled(self, sha: ObjectID) -> ObjectID:
        while isinstance(found := self.repo[sha], Tag):
            sha = found.object[1]
        return sha


class HttpClient(AbstractHttpGitClient):
    """The git library's HTTP client, with our retries, limits and guards. `headers` says who we are, once asked."""

    def __init__(self, url: str, policy: FetchPolicy) -> None:
        super().__init__(url, thin_packs=False)
        self._url = url.rstrip("/") + "/"
        self._policy = policy
        self._size = 0
        self.headers: dict[str, str] = {}

    def default_branch(self) -> str:
        """A plain web server does not list HEAD, but has its file."""
        return self._http_request(f"{self._url}HEAD")[1](1024).decode(errors="replace").removeprefix("ref:").strip()

    def headers_for(self, url: str) -> dict[str, str]:
        """Credentials go to the repository's own server alone."""
        return self.headers if url.split("/")[:3] == self._url.split("/")[:3] else {}

    def _get_url(self, path: str | bytes) -> str:
        return self._url

    def _http_request(
        self, url: str, headers: dict[str, str] | None = None, data: Any = None, raise_for_status: bool = True
    ) -> tuple[Any, Callable[[int], bytes]]:
        body = tempfile.SpooledTemporaryFile(2**24)  # noqa: SIM115 (the library closes it)
        try:
            reply = with_retries(lambda: self._ask(url, headers or {}, data, body), self._policy)
        except NoRepositoryError:
            raise
        except NotFoundError:
            if raise_for_status:
                raise NotGitRepository from None
            reply = SimpleNamespace(status=404, close=body.close)
        body.seek(0)
        return reply, body.read

    def _ask(self, url: str, headers: dict[str, str], data: bytes | None, body: IO[bytes]) -> SimpleNamespace:
        body.truncate(body.seek(0))
        with request(url, self._policy, headers | self.headers_for(url), data) as reply:
            if reply.status_code == 401:
                if not self.headers and (known := authorization(self._url, self._policy)):
                    self.headers["Authorization"] = known
                    return self._ask(url, headers, data, body)
                raise NoRepositoryError(
                    f"{without_credentials(self._url.rstrip('/'))}: there is no such git repository, "
                    "or it is private and no credentials for it were accepted"
                )
            check_status(url, reply)
            for block in reply.raw.stream(2**20, decode_content=True):
                check_size(self._url, self._size + body.tell() + len(block), min(self._policy.max_bytes, MAX_BYTES))
                body.write(block)
            kind = reply.headers.get("Content-Type", "")
        self._size += body.tell()
        body.seek(0)
        if "/info/refs" in url and not re.match(rb"[0-9a-f]{4}(?:# service|version|[0-9a-f]{36}\t)", body.read(64)):
            raise NotGitRepository
        moved = reply.url if reply.history else ""
        return SimpleNamespace(status=200, content_type=kind, redirect_location=moved, close=body.close)
