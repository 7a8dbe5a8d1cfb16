"""The content of a file, for those who need no checksum: decompressed, and as clean text on request."""

import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from sapporo_ext.features import streams
from sapporo_ext.features.tally import MalformedError

MAX_UNPACKED = 16 * 2**30


class _UnhashedFile(streams.HashedFile):
    def _hash(self, block: bytes) -> None:
        pass


@contextmanager
def open_blocks(path: Path, advance: Callable[[int], None] = lambda count: None) -> Iterator[Iterator[bytes]]:
    """The blocks of a file, decompressed. `advance` is told of the bytes that are read. Damage is a MalformedError."""
    with io.FileIO(path) as stream:
        file = _UnhashedFile(stream, path.stat().st_size, advance, threaded=False)
        compression = streams.compression_of(file.head)
        yield streams.decompressed(file, compression) if compression else file.blocks()


@contextmanager
def open_text(path: Path, advance: Callable[[int], None] = lambda count: None) -> Iterator[Iterator[bytes]]:
    """The blocks of a text file as UTF-8, with no byte-order mark and with `\\n` line ends."""
    with open_blocks(path, advance) as blocks:
        head = next(blocks, b"")
        yield streams.Text(head, chain([head], blocks)).blocks


@contextmanager
def spooled(blocks: Iterable[bytes], folder: Path | None = None) -> Iterator[Path]:
    """Blocks as a temporary file."""
    import tempfile

    with tempfile.NamedTemporaryFile(prefix="sapporo-ext-", dir=folder) as file:
        for block in blocks:
            if file.tell() + len(block) > MAX_UNPACKED:
                raise MalformedError(f"it unpacks to more than the limit of {MAX_UNPACKED >> 30} GiB")
            file.write(block)
        file.flush()
        yield Path(file.name)


@contextmanager
def plain_path(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """The file itself or, if it is compressed, a temporary file with its content."""
    with path.open("rb") as stream:
        compression = streams.compression_of(stream.read(64))
    if not compression:
        yield path
        return
    with open_blocks(path) as blocks, spooled(blocks, scratch) as unpacked:
        yield unpacked
