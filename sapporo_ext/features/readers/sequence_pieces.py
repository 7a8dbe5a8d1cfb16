"""Sequences in pieces, whatever their format, and the scan of those. A chromosome passes in parts."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from xxhash import xxh3_64
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features import streams
from sapporo_ext.features.fingerprints import sequences as parts
from sapporo_ext.features.fingerprints.counts import CountSketch
from sapporo_ext.features.fingerprints.sequences import Fingerprint, Summaries
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.sequences import count_bases, sequence_stats
from sapporo_ext.features.tally import MalformedError, Tally

# A title, and letters with no white space.
Entry: TypeAlias = tuple[bytes, bytes]
SPACE = b" \t\r\n"
# GenBank and GFA are read a record or a line at a time, which may be a chromosome.
MAX_ENTRY = 2**30


@dataclass(frozen=True)
class Long:
    """One sequence. Its parts must be taken before the next piece is."""

    title: bytes
    parts: Iterator[bytes]


# Text is whole sequences as FASTA, which a worker takes apart.
Piece: TypeAlias = bytes | list[Entry] | Long


@dataclass
class Annotations:
    """What a file says beside its sequences, by kind: features, links, paths.

    Each has two hashes: one of all that it says, and one that holds when sequences are renamed or edited.
    `note` is given the text of each, in the order in which they are added.
    """

    note: Callable[[str, bytes], None] = lambda kind, text: None
    strict: defaultdict[str, "array[int]"] = field(default_factory=lambda: defaultdict(lambda: array("Q")))
    loose: defaultdict[str, "array[int]"] = field(default_factory=lambda: defaultdict(lambda: array("Q")))
    stats: Counter[str] = field(default_factory=Counter)

    def add(self, kind: str, text: bytes, strict: int, loose: int) -> None:
        self.note(kind, text)
        self.strict[kind].append(strict)
        self.loose[kind].append(loose)


def entries_of(piece: bytes | list[Entry]) -> list[Entry]:
    if isinstance(piece, list):
        return piece
    records = (record.partition(b"\n") for record in piece[1:].split(b"\n>"))
    return [(title, lines.translate(None, SPACE)) for title, _, lines in records]


def batched(entries: Iterable[Entry]) -> Iterator[Piece]:
    batch, size, most = [], 0, streams.BLOCK
    for title, letters in entries:
        if len(letters) > most:
            yield Long(title, (letters[at : at + most] for at in range(0, len(letters), most)))
            continue
        batch.append((title, letters))
        # A sequence costs about a hundred bytes beside its letters.
        if (size := size + len(letters) + 100) > most:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def split_after(blocks: Iterable[bytes], end: bytes) -> Iterator[bytes]:
    """The records of a text, without the `end` that closes each. What follows the last comes too, even if empty."""
    held = bytearray()
    for block in blocks:
        searched = max(len(held) - len(end), 0)
        held += block
        if (cut := held.rfind(end, searched)) >= 0:
            yield from bytes(held[:cut]).split(end)
            del held[: cut + len(end)]
        if len(held) > MAX_ENTRY:
            raise MalformedError(f"a record is longer than the limit of {MAX_ENTRY >> 20:,} MiB")
    yield bytes(held)


def read(source: Source, pieces: Iterator[Piece], annotations: Annotations, numbered: bool = False) -> Reading:
    """The features and the fingerprint of a file. The names of a `numbered` one are all serial numbers."""
    fingerprint, long = Fingerprint(source.content), Tally()

    def short_pieces() -> Iterator[bytes | list[Entry]]:
        for piece in pieces:
            if isinstance(piece, Long):
                _stream(piece, long, fingerprint, numbered)
            else:
                yield piece

    tally = source.tally(_tally, short_pieces(), source.content, numbered, take_extra=fingerprint.merge)
    tally.add(long)
    annotated = sum(map(sum, annotations.strict.values())) % 2**64
    tally.content += annotated
    found = fingerprint.to_parts() | {"records": tally.records, "annotated": annotated}
    found["bases"] = [tally.sums[name] for name in ("baseCount", "gc", "nCount")]
    if source.content:
        kinds = annotations.strict.items()
        found["annotations"] = {kind: [_sketch(each), _sketch(annotations.loose[kind])] for kind, each in kinds}
    stats = {"sequenceCount": tally.records, **sequence_stats(tally), **annotations.stats}
    return Reading("sequences", tally, stats, fingerprint=found)


def _sketch(hashes: "array[int]") -> list[int]:
    sketch = CountSketch()
    sketch.add(np.frombuffer(hashes, np.uint64))
    return sketch.to_part()


def _tally(piece: bytes | list[Entry], content: bool, numbered: bool) -> Tally:
    titles, sequences = zip(*entries_of(piece), strict=True)
    upper = list(map(bytes.upper, sequences))
    found = Summaries.of(titles, map(parts.content_hash, upper), map(len, upper), numbered)
    tally = Tally.of(list(map(xxh3, upper)), map(xxh3, sequences, map(xxh3, found.names)))
    count_bases(tally, b"".join(upper), map(len, upper))
    tally.extra = fingerprint = Fingerprint(content)
    fingerprint.add(found)
    if content:
        parts.mark_short(fingerprint.landmarks, found.keys, upper)
    return tally


def _stream(sequence: Long, tally: Tally, fingerprint: Fingerprint, numbered: bool) -> None:
    name = parts.split_title(sequence.title)[0]
    identity, content = xxh3_64(), xxh3_64(seed=xxh3(name))

    def upper() -> Iterator[bytes]:
        for bases in sequence.parts:
            content.update(bases)
            identity.update(bases := bases.upper())
            count_bases(tally, bases, ())
            yield bases

    key = parts.name_hash(name, numbered)
    digest, length = parts.content_hash_of_parts(
        parts.marking(fingerprint.landmarks, key, upper()) if fingerprint.content else upper()
    )
    tally.add(Tally.of([identity.intdigest()], [content.intdigest()]))
    count_bases(tally, b"", [length])
    fingerprint.add(Summaries.of([sequence.title], [digest], [length], numbered))
