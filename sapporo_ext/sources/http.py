"""Downloads over http(s), held to a policy on size and on which addresses may be reached."""

import socket
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from sapporo_ext.base.errors import ForbiddenError, InputError, LimitError, NotFoundError
from sapporo_ext.base.files import replacing
from sapporo_ext.base.urls import OPEN_POLICY, FetchPolicy, without_credentials

if TYPE_CHECKING:
    import requests

_TIMEOUT = (10, 120)


def check_host(url: str, policy: FetchPolicy) -> None:
    """Refuse early a URL that a download would refuse. A host that does not resolve is left to the download."""
    try:
        host = urlsplit(url).hostname
    except ValueError:
        host = None
    if not host:
        raise InputError(f"{without_credentials(url)!r} is not a valid URL")
    if not policy.allow_private:
        with suppress(OSError, UnicodeError):
            _addresses(host, policy)


def read_url(
    url: str,
    policy: FetchPolicy = OPEN_POLICY,
    max_bytes: int = 64 * 2**20,
    headers: Mapping[str, str] | None = None,
) -> bytes:
    """The body at a URL."""
    return b"".join(_stream(url, policy, min(max_bytes, policy.max_bytes), headers))


def download(
    url: str, target: Path, policy: FetchPolicy = OPEN_POLICY, headers: Mapping[str, str] | None = None
) -> None:
    """Save the body at a URL; a failed download leaves no file."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target) as stream:
        stream.writelines(_stream(url, policy, policy.max_bytes, headers))


def _stream(url: str, policy: FetchPolicy, max_bytes: int, headers: Mapping[str, str] | None) -> Iterator[bytes]:
    import requests
    import urllib3

    shown = without_credentials(url)
    try:
        with (
            _session(policy) as session,
            session.get(url, headers=headers, stream=True, timeout=_TIMEOUT) as reply,
        ):
            if not reply.ok:
                kind = NotFoundError if reply.status_code in (404, 410) else InputError
                raise kind(f"cannot download {shown}: the server answered {reply.status_code} {reply.reason}")
            # Some servers label a .gz file as gzip-encoded; the user means the file as it is stored.
            decode = not urlsplit(reply.url).path.lower().endswith((".gz", ".bgz", ".tgz"))
            size = 0
            for block in reply.raw.stream(2**20, decode_content=decode):
                size += len(block)
                if size > max_bytes:
                    raise LimitError(f"cannot download {shown}: larger than the limit of {max_bytes:,} bytes")
                yield block
    except (requests.RequestException, urllib3.exceptions.HTTPError, ValueError) as error:
        raise InputError(f"cannot download {shown}: {root_cause(error)}") from None


def root_cause(error: BaseException) -> str:
    """The innermost reason for a failed request, without the wrappers of the HTTP libraries."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    return without_credentials(getattr(error, "strerror", None) or str(error) or type(error).__name__)


def _session(policy: FetchPolicy) -> "requests.Session":
    import requests

    session = requests.Session()
    session.max_redirects = 10
    session.headers["Accept-Encoding"] = "identity"
    if not policy.allow_private:
        # A proxy would hide the address, and ~/.netrc would lend the operator's passwords to any user.
        session.trust_env = False
        for adapter in session.adapters.values():
            manager = adapter.poolmanager  # type: ignore[attr-defined]
            pools = manager.pool_classes_by_scheme
            manager.pool_classes_by_scheme = {scheme: _guarded(pool, policy) for scheme, pool in pools.items()}
    return session


def _addresses(host: str, policy: FetchPolicy) -> list[str]:
    found = [str(entry[4][0]) for entry in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]
    if allowed := [address for address in found if policy.allows(host, address)]:
        return allowed
    raise ForbiddenError(
        f"{host} is a private address, which this server does not fetch from; "
        "the operator can add it to fetch_private_hosts"
    )


def _guarded(pool: Any, policy: FetchPolicy) -> type:
    """A pool that connects only to the very address that it checked, on each redirect too."""

    def connect(connection: Any) -> socket.socket:
        addresses = _addresses(connection.host, policy)
        for address in addresses[:-1]:
            try:
                return socket.create_connection((address, connection.port), _TIMEOUT[0])
            except OSError:
                continue
        return socket.create_connection((addresses[-1], connection.port), _TIMEOUT[0])

    connection = type("GuardedConnection", (pool.ConnectionCls,), {"_new_conn": connect})
    return type("GuardedPool", (pool,), {"ConnectionCls": connection})
