"""From a file to blocks of content: checksums on the way in, then decompression, then the forms of text."""

import codecs
import hashlib
import io
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from sapporo_ext.base.documents import detect_encoding
from sapporo_ext.features.bytewise import count_of
from sapporo_ext.features.tally import MalformedError

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

BLOCK = 2 * 2**20
MAX_RECORD = 64 * 2**20
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_BLOCKS_AHEAD = 4
_TAIL = 64 * 1024
_QUOTED = re.compile(rb'"[^"\n]*"')
_CONTROL = re.compile(rb"[\x00-\x06\x0e-\x19]")
_COMPRESSIONS = {
    "bgzip": re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL),
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
    "xz": re.compile(rb"\xfd7zXZ\x00"),
}


class HashedFile(io.RawIOBase):
    """A file that is read once from the start, and hashed as it goes by. `head` is its first block.

    When `threaded`, each hash has a thread of its own, so that the slower one sets the pace alone.
    """

    def __init__(
        self, stream: io.FileIO, size: int, advance: Callable[[int], None], threaded: bool, sha1: bool = False
    ) -> None:
        self._stream, self._left, self._advance = stream, size, advance
        self._hashes = [hashlib.sha256(), hashlib.sha512(), *([hashlib.sha1(usedforsecurity=False)] if sha1 else [])]
        self._threads: list[ThreadPoolExecutor] = []
        self._pending: deque[Future[None]] = deque()
        if threaded:
            from concurrent import futures

            self._threads = [futures.ThreadPoolExecutor(1, "scan-hash") for _ in self._hashes]
        self.size = 0
        self.tail = b""
        self.head = self._next_block()
        self._unread = memoryview(self.head)

    def _next_block(self) -> bytes:
        # Asking for no more than is there keeps small files from paying for a large buffer.
        block = self._stream.read(min(BLOCK, max(self._left - self.size, 4096)))
        self._hash(block)
        self.size += len(block)
        self.tail = (self.tail + block[-64:])[-64:]
        self._advance(len(block))
        return block

    def _hash(self, block: bytes) -> None:
        if not self._threads:
            for each in self._hashes:
                each.update(block)
            return
        for thread, each in zip(self._threads, self._hashes, strict=True):
            self._pending.append(thread.submit(each.update, block))
        while len(self._pending) > len(self._hashes) * _BLOCKS_AHEAD:
            self._pending.popleft().result()

    def close(self) -> None:
        """Wait for the hashes, and end their threads."""
        for thread in self._threads:
            thread.shutdown()
        super().close()

    def readinto(self, buffer: Any) -> int:
        self._unread = self._unread or memoryview(self._next_block())
        count = min(len(buffer), len(self._unread))
        buffer[:count] = self._unread[:count]
        self._unread = self._unread[count:]
        return count

    def blocks(self) -> Iterator[bytes]:
        """The whole file, as it is stored."""
        block = self.head
        while block:
            yield block
            block = self._next_block()

    def finish(self) -> dict[str, str]:
        """Hash whatever has not been read, and give the checksums by name."""
        while self._next_block():
            pass
        self.close()
        return {each.name: each.hexdigest() for each in self._hashes}


def compression_of(head: bytes) -> str | None:
    """`bgzip`, `gzip`, `bzip2` or `xz`."""
    return next((name for name, magic in _COMPRESSIONS.items() if magic.match(head)), None)


def decompressed(file: HashedFile, compression: str) -> Iterator[bytes]:
    """The content of a compressed file. The first block is small, to tell the format even if damage follows."""
    stream, errors = _open_compressed(file, compression)
    try:
        size = 16 * 1024
        while block := stream.read(size):
            yield block
            size = BLOCK
    except EOFError:
        raise MalformedError(f"truncated: the {compression} data ends early") from None
    except errors as error:
        if getattr(error, "errno", None):
            raise
        raise MalformedError(f"corrupt {compression} data: {error}") from None
    if compression == "bgzip" and not file.tail.endswith(_BGZF_END) and not _ends_in_plain_gzip(file.tail):
        raise MalformedError("truncated: the BGZF end-of-file marker is missing")


def _open_compressed(file: Any, compression: str) -> tuple[io.BufferedIOBase, tuple[type[Exception], ...]]:
    if compression == "bzip2":
        import bz2

        return bz2.BZ2File(file), (OSError,)
    if compression == "xz":
        import lzma

        return lzma.LZMAFile(file), (lzma.LZMAError,)
    from isal import igzip, isal_zlib

    # The stubs of isal leave the class untyped, and declare its error as an instance.
    return igzip.IGzipFile(fileobj=file, mode="rb"), (OSError, isal_zlib.error)  # type: ignore[no-untyped-call, return-value]


def _ends_in_plain_gzip(tail: bytes) -> bool:
    """Whether the last member is empty, or larger than a BGZF block can be: files were joined with `cat`."""
    return not 0 < int.from_bytes(tail[-4:], "little") <= 65536


def text_head(head: bytes) -> bytes | None:
    """The start of a text as clean UTF-8; None when the content is not text."""
    head = head[: 64 * 1024]
    encoding = detect_encoding(head)
    if encoding != "utf-8":
        head = codecs.getincrementaldecoder(encoding)("replace").decode(head).encode()
    if _CONTROL.search(head, 0, 4096):
        return None
    return head.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


class Text:
    """Blocks of text as UTF-8 with no byte-order mark and with `\\n` line ends. It counts the lines that pass."""

    def __init__(self, head: bytes, blocks: Iterable[bytes]) -> None:
        encoding = detect_encoding(head)
        if encoding != "utf-8":
            blocks = _recoded(blocks, encoding)
        self.line_count: int | None = None
        self._tail = b""
        self.blocks = self._clean(blocks, b"\r" in head and b"\n" not in head)

    def _clean(self, blocks: Iterable[bytes], ends_in_cr: bool) -> Iterator[bytes]:
        lines, held = 0, b""
        for block in blocks:
            if b"\0" in block:
                line = lines + block.count(b"\n", 0, block.index(0)) + 1
                raise MalformedError(f"line {line} holds a zero byte: the text is corrupt")
            if held or b"\r" in block:
                block = held + block
                held = b"\r" if block.endswith(b"\r") else b""
                block = block.removesuffix(held).replace(b"\r\n", b"\n")
                block = block.replace(b"\r", b"\n") if ends_in_cr else block
            if block:
                lines += count_of(block, b"\n")
                self._tail = (self._tail + block[-_TAIL:])[-_TAIL:]
                yield block
        if held:
            lines += 1
            self._tail += b"\n"
            yield b"\n"
        self.line_count = lines + (self._tail[-1:] not in b"\n")

    def require_whole_row(self, delimiter: bytes) -> None:
        """Refuse a last line that has no line end, and fewer cells than the lines before it all have."""
        if self._tail.endswith(b"\n"):
            return
        *rows, last = _QUOTED.sub(b"", self._tail).split(b"\n")[len(self._tail) == _TAIL :][-20:] or [b""]
        widths = {row.count(delimiter) for row in rows if row.strip() and not row.startswith(b"#")}
        if len(widths) == 1 and last.strip() and not last.startswith(b"#") and last.count(delimiter) < min(widths):
            raise MalformedError(f"truncated: the file ends in the middle of line {self.line_count}")


def _recoded(blocks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
    try:
        for text in codecs.iterdecode(blocks, encoding, errors):
            yield text.encode(errors=errors)
    except UnicodeError as error:
        raise MalformedError(f"not valid {encoding} text: {getattr(error, 'reason', error)}") from None


def last_line_end(buffer: bytes) -> int:
    """Where the whole lines of a buffer end."""
    return buffer.rfind(b"\n") + 1


def pieces(blocks: Iterable[bytes], find_cut: Callable[[bytes], int] = last_line_end) -> Iterator[bytes]:
    """Text cut into runs of whole records, each ending in a newline. `find_cut` gives 0 when it needs more."""
    rest = b""
    for block in blocks:
        rest += block
        if len(rest) >= BLOCK // 2 and (cut := find_cut(rest)):
            yield rest[:cut]
            rest = rest[cut:]
        elif len(rest) > MAX_RECORD:
            raise MalformedError(f"a record is longer than the limit of {MAX_RECORD >> 20} MiB")
    if rest:
        yield rest if rest.endswith(b"\n") else rest + b"\n"
