"""Read a request's body as it arrives, with attachments going straight to disk."""

import io
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import parse_qsl, unquote

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from sapporo_ext.base.documents import decode_text, parse_document
from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.request import Submission

_ATTACHMENT_FIELDS = ("workflow_attachment", "workflow_attachment[]")
_BLOCK = 2**20
_MAX_FIELDS = 1000


async def read_body(request: Request, settings: Settings, scratch: Callable[[], Path]) -> Submission:
    """The fields and attachments of a multipart, JSON or URL-encoded body."""
    kind, options = parse_options_header(request.headers.get("content-type"))
    if kind == b"multipart/form-data":
        if not options.get(b"boundary"):
            raise InputError("the Content-Type has no boundary; let the client set that header itself")
        form = _Form(options[b"boundary"], settings, scratch)
        try:
            async for block in _blocks(request, settings.max_upload_bytes, "max_upload_bytes"):
                await run_in_threadpool(form.feed, block)
        finally:
            form.close()
        return form.submission()
    limit = min((settings.max_document_bytes, "max_document_bytes"), (settings.max_upload_bytes, "max_upload_bytes"))
    body = b"".join([block async for block in _blocks(request, *limit)])
    return Submission(await run_in_threadpool(_read_fields, body, kind, settings) if body else {})


async def _blocks(request: Request, limit: int, setting: str) -> AsyncIterator[bytes]:
    refusal = LimitError(f"the request is larger than the limit of {limit:,} bytes ({setting})")
    if int(request.headers.get("content-length", 0)) > limit:
        raise refusal
    size, pending = 0, bytearray()
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise refusal
        pending += chunk
        if len(pending) >= _BLOCK:
            yield bytes(pending)
            pending.clear()
    yield bytes(pending)


def _read_fields(body: bytes, kind: bytes, settings: Settings) -> dict[str, Any]:
    text = decode_text(body, "the body")
    # `curl -d @request.json` labels JSON as a form.
    if kind == b"application/x-www-form-urlencoded" and not text.lstrip().startswith("{"):
        try:
            pairs = parse_qsl(text.strip(), keep_blank_values=True, errors="strict", max_num_fields=_MAX_FIELDS)
        except ValueError as error:
            raise InputError(f"the body is not a valid form: {error}") from None
        return _unique(pairs)
    try:
        fields = parse_document(text, "the body", settings.document_limits, yaml=b"yaml" in kind)
    except LimitError as error:
        raise InputError(*error.faults) from None
    if not isinstance(fields, dict):
        raise InputError("the body must be multipart/form-data, a URL-encoded form or a JSON object")
    return fields


def _unique(pairs: list[tuple[str, str]]) -> dict[str, str]:
    fields: dict[str, str] = {}
    for name, value in pairs:
        if fields.setdefault(name, value) != value:
            raise InputError(f"the field {name[:100]!r} is given twice, with different values")
    return fields


class _Form:
    """A multipart body. Any part but an attachment is a field, whether it came as text or as a file."""

    def __init__(self, boundary: bytes, settings: Settings, scratch: Callable[[], Path]) -> None:
        self._settings = settings
        self._scratch = scratch
        self._fields: list[tuple[str, io.BytesIO]] = []
        self._field_bytes = 0
        self._attachments: list[tuple[str, Path]] = []
        self._header = [b"", b""]
        self._disposition = b""
        self._sink: BinaryIO = io.BytesIO()
        self._ended = False
        try:
            self._parser = MultipartParser(
                boundary,
                {
                    "on_header_field": lambda data, start, end: self._add_to_header(0, data[start:end]),
                    "on_header_value": lambda data, start, end: self._add_to_header(1, data[start:end]),
                    "on_header_end": self._end_header,
                    "on_headers_finished": self._start_part,
                    "on_part_data": lambda data, start, end: self._write(memoryview(data)[start:end]),
                    "on_part_end": self.close,
                    "on_end": self._end,
                },
            )
        except FormParserError as error:
            raise InputError(f"the body is not valid multipart/form-data: {error}") from None

    def feed(self, block: bytes) -> None:
        try:
            self._parser.write(block)
        except FormParserError as error:
            raise InputError(f"the body is not valid multipart/form-data: {error}") from None

    def close(self) -> None:
        if not isinstance(self._sink, io.BytesIO):
            self._sink.close()

    def submission(self) -> Submission:
        if not self._ended and (self._fields or self._attachments):
            raise InputError("the multipart body was cut off before its end")
        # A browser sends an empty part for a file input that was left empty.
        texts = [(name, decode_text(sink.getvalue(), name)) for name, sink in self._fields if sink.tell()]
        return Submission(_unique(texts), tuple(self._attachments), spooled=True)

    def _add_to_header(self, side: int, data: bytes) -> None:
        self._header[side] += data

    def _end_header(self) -> None:
        if self._header[0].lower() == b"content-disposition":
            self._disposition = self._header[1]
        self._header = [b"", b""]

    def _start_part(self) -> None:
        disposition, self._disposition = self._disposition, b""
        options = parse_options_header(disposition)[1]
        name = options.get(b"name", b"").decode(errors="replace")
        file_name = _file_name(options.get(b"filename", b""), disposition)
        if name in _ATTACHMENT_FIELDS and file_name:
            if len(self._attachments) >= self._settings.max_files:
                raise LimitError(f"more attachments than the limit of {self._settings.max_files:,} (max_files)")
            path = self._scratch() / f"part-{len(self._attachments)}"
            self._attachments.append((file_name, path))
            self._sink = path.open("wb")
        elif len(self._fields) >= _MAX_FIELDS:
            raise LimitError(f"more fields than the limit of {_MAX_FIELDS:,}; send files as workflow_attachment")
        else:
            self._sink = io.BytesIO()
            self._fields.append((name, self._sink))

    def _write(self, data: memoryview) -> None:
        if isinstance(self._sink, io.BytesIO):
            self._field_bytes += len(data)
            if self._field_bytes > (limit := self._settings.max_document_bytes):
                raise LimitError(
                    f"{self._fields[-1][0]}: the fields are larger than the limit of {limit:,} bytes "
                    "(max_document_bytes); send files as workflow_attachment"
                )
        self._sink.write(data)

    def _end(self) -> None:
        self._ended = True


def _file_name(plain: bytes, disposition: bytes) -> str:
    """Browsers and curl write a quote as %22. Older libraries give a name with accents as `filename*`."""
    _, extended, encoded = disposition.decode("latin-1").replace("UTF-8''", "utf-8''").partition("filename*=utf-8''")
    if extended:
        return unquote(encoded.partition(";")[0], errors="surrogateescape")
    return plain.decode(errors="surrogateescape").replace("%22", '"')
