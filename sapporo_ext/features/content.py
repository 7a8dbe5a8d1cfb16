"""The content of a file, for those who need no checksum: decompressed, and as clean text on request."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from sapporo_ext.features import streams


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
