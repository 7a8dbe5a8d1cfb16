"""FASTA. Short sequences go to the workers in batches; a chromosome is streamed, and never held whole."""

import re
from collections.abc import Iterator
from itertools import chain

from xxhash import xxh3_64
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.sequences import count_bases, sequence_stats
from sapporo_ext.features.streams import BLOCK
from sapporo_ext.features.tally import MalformedError, Tally, quoted

_SPACE = b" \t\r\n"
_NEXT = b"\n>"
_COMMENTS = re.compile(rb"(?>(?:\s+|[;#].*\n)*)")


def read(source: Source) -> Reading:
    """The features of a FASTA file."""
    long = Tally()
    tally = source.tally(_tally, _pieces(source.blocks, long))
    tally.add(long)
    return Reading("sequences", tally, {"sequenceCount": tally.records, **sequence_stats(tally)})


def _pieces(blocks: Iterator[bytes], long: Tally) -> Iterator[bytes]:
    """Runs of whole sequences. One that is longer than a block goes into `long` instead."""
    rest = b""
    for block in blocks:
        rest += block
        if comments := _COMMENTS.match(rest):
            rest = rest[comments.end() :]
        if len(rest) >= BLOCK // 2 and (cut := rest.rfind(_NEXT) + 1):
            yield _checked(rest[:cut])
            rest = rest[cut:]
        if len(rest) >= BLOCK:
            rest = _stream(_checked(rest), blocks, long)
    if rest:
        yield _checked(rest)


def _checked(piece: bytes) -> bytes:
    if not piece.startswith(b">"):
        raise MalformedError(f"a sequence must start with >, not with {quoted(piece)}")
    return piece


def _hash_name(title: bytes) -> int:
    return xxh3(b"".join(title.split(None, 1)[:1]))


def _tally(piece: bytes) -> Tally:
    records = [record.partition(b"\n") for record in piece[1:].split(_NEXT)]
    sequences = [lines.translate(None, _SPACE) for _, _, lines in records]
    names = [_hash_name(title) for title, _, _ in records]
    upper = list(map(bytes.upper, sequences))
    tally = Tally.of(list(map(xxh3, upper)), map(xxh3, sequences, names))
    count_bases(tally, b"".join(upper), map(len, upper))
    return tally


def _stream(start: bytes, blocks: Iterator[bytes], tally: Tally) -> bytes:
    """Tally the one sequence that begins with `start`, and give back what was read beyond it."""
    title, newline, start = start[1:].partition(b"\n")
    if not newline:
        raise MalformedError(f"the title {quoted(title)} is longer than the limit of {BLOCK >> 20} MiB")
    identity, content = xxh3_64(), xxh3_64(seed=_hash_name(title))
    length, at_line_start, beyond = 0, True, b""
    for block in chain([start], blocks):
        end = 0 if at_line_start and block.startswith(b">") else block.find(_NEXT) + 1 or len(block)
        bases = block[:end].translate(None, _SPACE)
        content.update(bases)
        identity.update(bases := bases.upper())
        count_bases(tally, bases, ())
        length += len(bases)
        at_line_start = block.endswith(b"\n") or not block
        if beyond := block[end:]:
            break
    tally.add(Tally.of([identity.intdigest()], [content.intdigest()]))
    count_bases(tally, b"", [length])
    return beyond
