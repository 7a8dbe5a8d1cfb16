"""Replies that carry files. They are sent from the event loop, block by block."""

import mimetypes
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

import anyio
from starlette.responses import FileResponse, Response, StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from sapporo_ext.crate.archive import Entry, stream_zip
from sapporo_ext.runs.storage.folder import RunFolder
from sapporo_ext.runs.storage.run_files import log_file

# A report keeps its scripts, but in an origin of its own, from which the service can be neither read nor changed.
_SANDBOX = {"Content-Security-Policy": "sandbox allow-scripts allow-popups allow-downloads"}
_TEXT = "text/plain; charset=utf-8"
_TEXT_SUFFIXES = (".log", ".vcf", ".sam", ".bed", ".fa", ".fasta", ".fq", ".fastq", ".cwl", ".wdl", ".nf", ".md")


class _File(FileResponse):
    chunk_size = 2**19


def file_reply(path: Path, media_type: str | None = None, download_as: str | None = None) -> Response:
    """A file that a user or a workflow made, with Range."""
    headers = _SANDBOX | (_attachment(download_as) if download_as else {})
    return _File(path, headers=headers, media_type=media_type or _media_type(path), stat_result=path.stat())


def zip_reply(entries: Iterable[Entry], name: str) -> Response:
    return StreamingResponse(stream_zip(entries), media_type="application/zip", headers=_attachment(f"{name}.zip"))


def log_reply(folder: RunFolder, log: Path | str | None) -> Response:
    """A log as far as it has been written. Until the run's end has scrubbed it, secrets are hidden on the way."""
    secrets, path = folder.secrets(), log_file(folder, log)
    if path is None:
        return Response(media_type=_TEXT)
    if secrets:
        return StreamingResponse(secrets.read_hidden(path), media_type=_TEXT, headers=_SANDBOX)
    return file_reply(path, _TEXT)


async def send_reply(reply: Response, scope: Scope, receive: Receive, send: Send) -> None:
    """Stop when the client goes away, and at the announced length, which a growing log passes."""
    left: int | None = None

    async def send_bounded(message: Message) -> None:
        nonlocal left
        if message["type"] == "http.response.start":
            length = dict(message["headers"]).get(b"content-length")
            left = int(length) if length else None
        elif left is not None:
            message["body"] = message.get("body", b"")[:left]
            left -= len(message["body"])
        await send(message)

    async def never() -> Message:
        await anyio.sleep_forever()
        raise AssertionError

    async def stop_on_disconnect() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass
        tasks.cancel_scope.cancel()

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(stop_on_disconnect)
        await reply(scope, never, send_bounded)
        tasks.cancel_scope.cancel()


def _media_type(path: Path) -> str:
    if path.suffix.lower() in _TEXT_SUFFIXES:
        return _TEXT
    kind, packing = mimetypes.guess_type("file" + path.suffix)
    return "application/gzip" if packing == "gzip" else kind or "application/octet-stream"


def _attachment(name: str) -> dict[str, str]:
    quoted = quote(name, safe="", errors="replace")
    value = f'filename="{name}"' if quoted == name else f"filename*=utf-8''{quoted}"
    return {"Content-Disposition": f"attachment; {value}"}
