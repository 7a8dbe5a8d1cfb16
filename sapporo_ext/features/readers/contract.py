"""What a reader is given, and what it gives back."""

import errno
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from sapporo_ext.features.content import spooled
from sapporo_ext.features.model import Format
from sapporo_ext.features.tally import MalformedError, Tally, WorkerLostError

if TYPE_CHECKING:
    from sapporo_ext.features.workers import Pool


@dataclass(frozen=True)
class Source:
    """A file to read. `blocks` is its content, decompressed, and cleaned if it is text.

    The first `local_pieces` pieces (all, when None) are tallied in this process, so a small file starts no worker.
    """

    path: Path
    format: Format
    blocks: Iterator[bytes]
    pool: Callable[[], "Pool"]
    local_pieces: int | None
    # Whether the fingerprint may hold values, names and places.
    content: bool = True
    compressed: bool = False
    # How many archives the file lies within.
    depth: int = 0

    @contextmanager
    def plain_path(self) -> Iterator[Path]:
        """The content as a file, for a library that seeks. A compressed one is unpacked to a temporary file."""
        if not self.compressed:
            yield self.path
            return
        with spooled(self.blocks) as path:
            yield path

    def tally(
        self,
        function: Callable[..., Tally],
        pieces: Iterable[Any],
        *arguments: Any,
        take_extra: Callable[[Any], None] | None = None,
    ) -> Tally:
        """The sum of `function(piece, *arguments)` over the pieces."""
        total = Tally()
        try:
            for part in self._map(function, iter(pieces), arguments):
                total.add(part)
                if take_extra:
                    take_extra(part.extra)
        except MalformedError as error:
            if error.index is not None:
                error.index += total.records
            raise
        return total

    def _map(self, function: Callable[..., Tally], pieces: Iterator[Any], arguments: Any) -> Iterator[Tally]:
        for piece in islice(pieces, self.local_pieces):
            yield function(piece, *arguments)
        if following := list(islice(pieces, 1)):
            yield from self.pool().map(function, chain(following, pieces), *arguments)

    def decode(self, decoder: Callable[..., Iterator[bytes]], *arguments: Any) -> Iterator[bytes]:
        """The text that one of the `native` decoders makes of the file, in a process of its own."""
        return self.pool().stream(decoder, self.path.absolute(), *arguments)


@dataclass(frozen=True)
class Reading:
    """`kind` names the records; digests and sketches of one kind can be compared across formats."""

    kind: str
    tally: Tally
    stats: dict[str, int | float]
    has_digest: bool = True
    warnings: tuple[str, ...] = ()
    fingerprint: Mapping[str, Any] | None = None
    has_sketch: bool = True


def reading_of(fingerprint: Mapping[str, Any], stats: dict[str, int | float] | None = None) -> Reading:
    """The reading of a format that has no digest or sketch of version 1."""
    return Reading("", Tally(), stats or {}, has_digest=False, has_sketch=False, fingerprint=fingerprint)


@contextmanager
def as_malformed() -> Iterator[None]:
    """Turn whatever a library raises on a bad file into a MalformedError. A failure of the system stays what it is."""
    try:
        yield
    except (MalformedError, WorkerLostError, InterruptedError):
        raise
    except Exception as error:
        # A seek to an offset that a damaged file gives is an EINVAL.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise MalformedError(" ".join(str(error).split())[:200] or type(error).__name__) from error


class Reader(Protocol):
    """Reads a whole file, by its blocks or its path, or raises `MalformedError`."""

    def __call__(self, source: Source, /) -> Reading: ...
