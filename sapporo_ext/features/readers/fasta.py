"""FASTA. Short sequences go to the workers in batches; a chromosome is streamed, and never held whole."""

import re
from collections.abc import Iterator
from itertools import chain

from sapporo_ext.features.readers import sequence_pieces
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.sequence_pieces import SPACE, Annotations, Long, Piece
from sapporo_ext.features.streams import BLOCK
from sapporo_ext.features.tally import MalformedError, quoted

_NEXT = b"\n>"
_COMMENTS = re.compile(rb"(?>(?:\s+|[;#].*\n)*)")


def read(source: Source) -> Reading:
    """The features of a FASTA file."""
    return sequence_pieces.read(source, cut(source.blocks), Annotations())


def cut(blocks: Iterator[bytes]) -> Iterator[Piece]:
    """A clean text in runs of whole sequences. One that is longer than a block comes by itself."""
    rest = b""
    for block in blocks:
        rest += block
        if comments := _COMMENTS.match(rest):
            rest = rest[comments.end() :]
        if len(rest) >= BLOCK // 2 and (end := rest.rfind(_NEXT) + 1):
            yield _checked(rest[:end])
            rest = rest[end:]
        if len(rest) >= BLOCK:
            title, newline, start = _checked(rest)[1:].partition(b"\n")
            if not newline:
                raise MalformedError(f"the title {quoted(title)} is longer than the limit of {BLOCK >> 20} MiB")
            beyond: list[bytes] = []
            yield Long(title, _parts(chain([start], blocks), beyond))
            rest = b"".join(beyond)
    if rest:
        yield _checked(rest)


def _checked(piece: bytes) -> bytes:
    if not piece.startswith(b">"):
        raise MalformedError(f"a sequence must start with >, not with {quoted(piece)}")
    return piece


def _parts(blocks: Iterator[bytes], beyond: list[bytes]) -> Iterator[bytes]:
    """The letters up to the next title. What was read from there on goes into `beyond`."""
    at_line_start = True
    for block in blocks:
        end = 0 if at_line_start and block.startswith(b">") else block.find(_NEXT) + 1 or len(block)
        yield block[:end].translate(None, SPACE)
        at_line_start = block.endswith(b"\n") or not block
        if end < len(block):
            beyond.append(block[end:])
            return
