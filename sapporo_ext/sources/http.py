"""Downloads over http(s): retried, resumed, and never anything but the whole file."""

import io
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from sapporo_ext.base.files import replacing
from sapporo_ext.base.urls import OPEN_POLICY, FetchPolicy, is_url
from sapporo_ext.sources import lfs_pointer
from sapporo_ext.sources.contract import Content, DownloadError, Fetched, Reference, Source
from sapporo_ext.sources.github_links import lfs_content_url
from sapporo_ext.sources.http_request import check_status, request
from sapporo_ext.sources.network import (
    WEB_CLIENTS,
    TransientError,
    cannot_download,
    check_host,
    check_size,
    file_name,
    with_retries,
)

if TYPE_CHECKING:
    import requests

_BLOCK = 2**20
# A resumed transfer repeats this many bytes, to show that it continues the same file.
_OVERLAP = 64
_EITHER_HEADER = 32 + zlib.MAX_WBITS
_GZIP = b"\x1f\x8b"
_BGZF = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_GZIP_NAME = re.compile(r"(?i)\.(?:b?gz|bgzf|tgz|gzip|bam|bcf|tbi|csi|rds|rda|rdata|svgz)(?:$|[\s?&#]|/content\b)")
_RANGE = re.compile(r"bytes (\d+)-\d+/(\d+)")


def read_url(
    url: str,
    policy: FetchPolicy = OPEN_POLICY,
    max_bytes: int = 64 * 2**20,
    headers: Mapping[str, str] | None = None,
    body: bytes | None = None,
) -> bytes:
    """What is at a URL or, with a `body`, the answer to posting that."""
    stream = io.BytesIO()
    _Transfer(url, stream, replace(policy, max_bytes=min(max_bytes, policy.max_bytes)), headers, body).run()
    return stream.getvalue()


def download(
    url: str, target: Path, policy: FetchPolicy = OPEN_POLICY, headers: Mapping[str, str] | None = None
) -> str:
    """Save the body at a URL, and return the name that its server gives it. A failed download leaves no file."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target) as stream:
        return _Transfer(url, stream, policy, headers).run()


class _Transfer:
    """One file on its way into a stream. The bytes are kept as they are sent, so that a range means the same."""

    def __init__(
        self,
        url: str,
        stream: IO[bytes],
        policy: FetchPolicy,
        headers: Mapping[str, str] | None = None,
        body: bytes | None = None,
    ) -> None:
        self._url = self._final_url = url
        self._stream = stream
        self._policy = policy
        self._headers = headers or {}
        self._body = body
        self._size = 0
        self._total: int | None = None
        self._version = self._encoding = self._name = ""

    def run(self) -> str:
        """Returns the file's name."""
        with_retries(self._attempt, self._policy, lambda: self._size)
        if self._encoding in ("gzip", "x-gzip", "deflate"):
            self._decode()
        self._stream.seek(0)
        if pointer := lfs_pointer.parse(self._stream.read(lfs_pointer.MAX_BYTES + 1)):
            if not (content_url := lfs_content_url(self._final_url)):
                raise lfs_pointer.refusal(f"{cannot_download(self._url)}: it")
            _Transfer(content_url, self._stream, self._policy).run()
            pointer.verify(self._stream, self._name)
        return self._name

    def _attempt(self) -> None:
        start = max(self._size - _OVERLAP, 0) if self._body is None else 0
        headers = dict(self._headers)
        if start:
            headers |= {"Range": f"bytes={start}-"} | ({"If-Range": self._version} if self._version else {})
        with request(self._url, self._policy, headers, self._body) as reply:
            if start and reply.status_code in (206, 416):
                self._continue(reply, start)
            else:
                self._begin(reply)
            for block in reply.raw.stream(_BLOCK, decode_content=False):
                check_size(self._url, self._size + len(block), self._policy.max_bytes)
                self._size += self._stream.write(block)
        if self._total not in (None, self._size):
            raise TransientError(f"{cannot_download(self._url)}: {self._size:,} of {self._total:,} bytes came")

    def _begin(self, reply: "requests.Response") -> None:
        check_status(self._url, reply)
        self._size = self._stream.truncate(self._stream.seek(0))
        self._total = reply.raw.length_remaining
        check_size(self._url, self._total or 0, self._policy.max_bytes)
        self._version = _version_of(reply)
        self._encoding = reply.headers.get("Content-Encoding", "").strip().lower()
        self._final_url = reply.url
        self._name = file_name(_offered_name(reply) or unquote(urlsplit(self._url).path.rstrip("/").split("/")[-1]))

    def _continue(self, reply: "requests.Response", start: int) -> None:
        found = _RANGE.fullmatch(reply.headers.get("Content-Range", ""))
        self._stream.seek(start)
        had = self._stream.read()
        if found and int(found[1]) == start and self._total in (None, int(found[2])):
            repeated = reply.raw.read(len(had), decode_content=False)
            if repeated == had and _version_of(reply) in ("", self._version):
                self._total = int(found[2])
                return
        self._size = 0
        raise TransientError(f"{cannot_download(self._url)}: the file changed while it was downloaded")

    def _decode(self) -> None:
        """Undo a compression in transit. Many servers only label a file that is itself gzip so; that one is kept."""
        self._stream.seek(0)
        head = self._stream.read(16)
        if _BGZF.match(head) or (self._encoding != "deflate" and not head.startswith(_GZIP)):
            return
        named_gzip = head.startswith(_GZIP) and _GZIP_NAME.search(
            unquote(f"{self._name} {self._url} {self._final_url}")
        )
        with tempfile.SpooledTemporaryFile(16 * _BLOCK) as plain:
            try:
                for block in _inflated(self._stream):
                    if named_gzip and not plain.tell() and not block.startswith(_GZIP):
                        return
                    check_size(self._url, plain.tell() + len(block), self._policy.max_bytes)
                    plain.write(block)
            except zlib.error as error:
                raise DownloadError(f"{cannot_download(self._url)}: its compression is damaged: {error}") from None
            self._stream.truncate(self._stream.seek(0))
            plain.seek(0)
            shutil.copyfileobj(plain, self._stream)


def _inflated(stream: IO[bytes]) -> Iterator[bytes]:
    """The content of gzip or zlib data, in blocks of a bounded size."""
    stream.seek(0)
    inflater = zlib.decompressobj(_EITHER_HEADER)
    while data := inflater.unused_data or inflater.unconsumed_tail or stream.read(_BLOCK):
        if inflater.eof:
            inflater = zlib.decompressobj(_EITHER_HEADER)
        yield inflater.decompress(data, _BLOCK)
    yield inflater.flush()
    if not inflater.eof:
        raise zlib.error("it is cut off")


def _version_of(reply: "requests.Response") -> str:
    """What `If-Range` may name: a strong ETag, or else the time of the last change."""
    tag = reply.headers.get("ETag", "")
    return tag if tag and not tag.startswith("W/") else reply.headers.get("Last-Modified", "")


def _offered_name(reply: "requests.Response") -> str:
    """The file name of `Content-Disposition`, without any folder. `filename*` wins over `filename`."""
    from email.message import Message
    from email.utils import collapse_rfc2231_value

    header = Message()
    # Headers are read as Latin-1, though servers put UTF-8 in this one.
    sent = reply.headers.get("Content-Disposition", "").encode("latin-1", errors="replace")
    header["Content-Disposition"] = sent.decode(errors="replace")
    names = [value for key, value in header.get_params([], "Content-Disposition") if key.lower() == "filename"]
    return re.split(r"[/\\]", collapse_rfc2231_value(names[-1]))[-1] if names else ""


class HttpSource(Source):
    gives: tuple[Content, ...] = ("file", "workflow")
    has_paths = True
    clients = WEB_CLIENTS

    def parse(self, text: str) -> Reference | None:
        url, _, fragment = text.partition("#")
        # The link to a line on GitHub or GitLab ends in `#L12`.
        entry_point = "" if re.match(r"L\d", fragment) else unquote(fragment)
        return Reference("http", url, entry_point=entry_point) if is_url(text) else None

    def check(self, reference: Reference, policy: FetchPolicy) -> None:
        check_host(reference.url, policy)

    def fetch(self, reference: Reference, folder: Path, policy: FetchPolicy) -> Fetched:
        unnamed = folder / ".download"
        name = download(reference.url, unnamed, policy)
        return Fetched(unnamed.replace(folder / name))


SOURCE = HttpSource()
