"""The text of a side, whatever its storage, and errors that name it."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path

from sapporo_ext.compare.shapes.contract import DiffOptions, Side, UnreadableError
from sapporo_ext.features import native, streams
from sapporo_ext.features.content import open_blocks
from sapporo_ext.features.formats import declaration_of
from sapporo_ext.features.formats.intervals import BIGBED, BIGWIG
from sapporo_ext.features.formats.variants import BCF
from sapporo_ext.features.model import Format
from sapporo_ext.features.tally import MalformedError, WorkerLostError
from sapporo_ext.features.workers import Pool

_DECODERS: dict[Format | None, Callable[[Path], Iterator[bytes]]] = {
    BCF: native.bcf_text,
    BIGBED: native.bbi_text,
    BIGWIG: native.bbi_text,
}


@contextmanager
def blaming(side: Side) -> Iterator[None]:
    """Name the file in which damage is found."""
    try:
        yield
    except MalformedError as error:
        raise UnreadableError(f"{side.name}: {error.reason}") from None
    except WorkerLostError as error:
        raise UnreadableError(f"{side.name}: {error}") from None


def path_of(side: Side) -> Path:
    if not (path := side.path()):
        raise UnreadableError(f"{side.name}: the file is not at hand")
    return path


def text_blocks(side: Side, options: DiffOptions) -> Iterator[bytes]:
    """The text of VCF, BED, GFF, Wig or bedGraph."""
    path = path_of(side)
    with open_blocks(path, options.advance) as blocks:
        if decoder := _DECODERS.get(side.format):
            # Inflating the whole file first finds a cut or damaged block.
            for _ in blocks:
                pass
            with closing(Pool(1)) as pool:
                yield from pool.stream(decoder, path.absolute())
            return
        head = next(blocks, b"")
        if streams.text_head(head) is None:
            raise MalformedError("the content is not text, whatever the name says")
        text = streams.Text(head, chain([head], blocks))
        yield from text.blocks
        if side.format and (delimiter := declaration_of(side.format).delimiter):
            text.require_whole_row(delimiter)
