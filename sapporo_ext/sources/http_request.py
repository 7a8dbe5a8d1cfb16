"""One HTTP request, held to the policy on addresses, with its failures as typed errors."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from sapporo_ext import __version__
from sapporo_ext.base.errors import NotFoundError
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.sources import network
from sapporo_ext.sources.contract import DownloadError

if TYPE_CHECKING:
    import requests

USER_AGENT = f"sapporo-ext/{__version__}"
# 202 means that the file is still being prepared, or that the server takes us for a robot.
_TRANSIENT = {202, 408, 425, 429, *range(500, 600)} - {501, 505}


@contextmanager
def request(
    url: str, policy: FetchPolicy, headers: Mapping[str, str] | None = None, body: bytes | None = None
) -> Iterator["requests.Response"]:
    """The reply to a GET or, with a body, to a POST. A transfer that breaks in the block is a typed error too."""
    import requests
    import urllib3

    method, timeout = "GET" if body is None else "POST", (network.CONNECT_SECONDS, network.READ_SECONDS)
    try:
        with (
            _session(policy) as session,
            session.request(method, url, headers=headers, data=body, stream=True, timeout=timeout) as reply,
        ):
            yield reply
    except (ValueError, requests.TooManyRedirects, urllib3.exceptions.DecodeError) as error:
        raise DownloadError(f"{network.cannot_download(url)}: {network.root_cause(error)}") from None
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        raise network.connection_error(url, error) from None


def check_status(url: str, reply: "requests.Response", accepted: tuple[int, ...] = (200, 203)) -> None:
    """Raise for any reply whose body is not the thing that was asked for."""
    status = reply.status_code
    if status in accepted:
        return
    message = f"{network.cannot_download(url)}: the server answered {status} {reply.reason}".rstrip()
    if status in (404, 410):
        raise NotFoundError(message)
    if status in _TRANSIENT:
        raise network.TransientError(message, status=status, wait=_seconds(reply.headers.get("Retry-After", "")))
    raise DownloadError(message + (", with nowhere to go" if 300 <= status < 400 else ""), status=status)


def _seconds(retry_after: str) -> float:
    from email.utils import parsedate_to_datetime

    try:
        return (
            int(retry_after)
            if retry_after.isdecimal()
            else parsedate_to_datetime(retry_after).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0


def _session(policy: FetchPolicy) -> "requests.Session":
    import requests

    session = requests.Session()
    session.max_redirects = 10
    session.headers.update({"Accept-Encoding": "identity", "User-Agent": USER_AGENT})
    if not policy.allow_private:
        # A proxy would hide the address, and ~/.netrc would lend the operator's passwords to any user.
        session.trust_env = False
    for adapter in session.adapters.values():
        manager = adapter.poolmanager  # type: ignore[attr-defined]
        pools = manager.pool_classes_by_scheme
        manager.pool_classes_by_scheme = {scheme: _guarded(pool, policy) for scheme, pool in pools.items()}
    return session


def _guarded(pool: Any, policy: FetchPolicy) -> type:
    """A pool that checks each address as it connects, on each redirect too."""
    opener = {"_new_conn": lambda connection: network.connect(connection.host, connection.port, policy)}
    return type("GuardedPool", (pool,), {"ConnectionCls": type("GuardedConnection", (pool.ConnectionCls,), opener)})
