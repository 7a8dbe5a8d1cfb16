"""What the sources share: guarded connections, retries, and safe names."""

import errno
import socket
from collections.abc import Callable
from contextlib import suppress
from time import sleep
from typing import TypeVar
from urllib.parse import urlsplit

from sapporo_ext.base.errors import ForbiddenError, InputError, LimitError
from sapporo_ext.base.urls import FetchPolicy, without_credentials
from sapporo_ext.sources.contract import SourceDownError

T = TypeVar("T")
CONNECT_SECONDS = 10
READ_SECONDS = 120
FIRST_WAIT_SECONDS = 0.25
MAX_WAIT_SECONDS = 600
WEB_CLIENTS = r"\b(?:wget|curl|aria2c|lftp|urlretrieve|urlopen|download\.file|storage(?=[.(:]| \w+:))\b"


class TransientError(SourceDownError):
    """A failure that is worth another attempt, after at least `wait` seconds."""

    def __init__(self, *faults: str, status: int | None = None, wait: float = 0) -> None:
        super().__init__(*faults, status=status)
        self.wait = wait


def with_retries(attempt: Callable[[], T], policy: FetchPolicy, progress: Callable[[], int] = lambda: 0) -> T:
    """Repeat an attempt, with back-off, while it raises `TransientError`.

    `progress` gives the bytes that have come. An attempt that got further than any before it is not counted.
    """
    failures = furthest = 0
    while True:
        try:
            return attempt()
        except TransientError as error:
            if progress() > furthest:
                failures, furthest = 0, progress()
            if error.wait > MAX_WAIT_SECONDS:
                raise SourceDownError(f"{error}, and asks to wait {error.wait:,.0f} s", status=error.status) from None
            if failures >= policy.retries:
                raise SourceDownError(f"{error} (tried {failures + 1} times)", status=error.status) from None
            sleep(max(error.wait, FIRST_WAIT_SECONDS * 2**failures))
            failures += 1


def connection_error(url: str, error: BaseException) -> SourceDownError:
    """The error to raise for a connection that failed or broke. A wrong name or certificate will not mend."""
    import ssl

    lasting = isinstance(_innermost(error), ssl.SSLCertVerificationError | socket.gaierror)
    lasting &= getattr(_innermost(error), "errno", None) != socket.EAI_AGAIN
    return (SourceDownError if lasting else TransientError)(f"{cannot_download(url)}: {root_cause(error)}")


def is_disk_error(error: BaseException) -> bool:
    """Whether a transfer failed for lack of room here, and not for the server."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def cannot_download(url: str) -> str:
    """How each message about a failed download begins."""
    return f"cannot download {without_credentials(url)}"


def check_size(url: str, size: int, limit: int) -> None:
    if size > limit:
        raise LimitError(f"{cannot_download(url)}: larger than the limit of {limit:,} bytes")


def root_cause(error: BaseException) -> str:
    """The innermost reason for a failed request, without the wrappers of the libraries."""
    error = _innermost(error)
    return without_credentials(getattr(error, "strerror", None) or str(error) or type(error).__name__)


def file_name(name: str) -> str:
    """A name that a server suggests, made safe to save under."""
    safe = "".join(char if char.isprintable() and char not in "/\\" else "_" for char in name)
    return safe.encode()[-200:].decode(errors="ignore").strip().lstrip(".") or "download"


def check_host(url: str, policy: FetchPolicy) -> None:
    """Refuse early a URL that a download would refuse. A host that does not resolve is left to the download."""
    try:
        host, _ = urlsplit(url).hostname, urlsplit(url).port
    except ValueError:
        host = None
    if not host:
        raise InputError(f"{without_credentials(url)!r} is not a valid URL")
    if not policy.allow_private:
        with suppress(OSError, UnicodeError):
            _addresses(host, policy)


def connect(host: str, port: int, policy: FetchPolicy) -> socket.socket:
    """A connection to the very address that was checked, so that a name cannot change its meaning in between."""
    *others, last = _addresses(host, policy)
    for address in others:
        with suppress(OSError):
            return socket.create_connection((address, port), CONNECT_SECONDS)
    return socket.create_connection((last, port), CONNECT_SECONDS)


def _addresses(host: str, policy: FetchPolicy) -> list[str]:
    found = [str(entry[4][0]) for entry in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]
    if allowed := [address for address in found if policy.allows(host, address)]:
        return allowed
    raise ForbiddenError(
        f"{host} is a private address, which this server does not fetch from; "
        "the operator can add it to fetch_private_hosts"
    )


def _innermost(error: BaseException) -> BaseException:
    while inner := error.__cause__ or error.__context__:
        error = inner
    return error
