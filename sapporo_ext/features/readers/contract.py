"""What a reader is given, and what it gives back."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from sapporo_ext.features.model import Format
from sapporo_ext.features.tally import MalformedError, Tally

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


class Reader(Protocol):
    """Reads a whole file, or raises `MalformedError`."""

    def __call__(self, source: Source, /) -> Reading: ...
