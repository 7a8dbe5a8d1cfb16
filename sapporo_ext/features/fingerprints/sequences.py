"""The fingerprint of sequences. docs/fingerprints/sequences.md defines its parts."""

import re
import struct
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from xxhash import xxh3_64
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.fingerprints.landmarks import COMPLEMENT, GAP, WORD, Landmarks
from sapporo_ext.features.fingerprints.names import name_places
from sapporo_ext.features.fingerprints.sample import RecordSample
from sapporo_ext.features.masks import mask
from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans, fold

LANDMARKS, PLACED, SAMPLED = 640, 256, 128
# A sampled sequence: its name, its description and its length, after the hash of its content.
SAMPLED_FORM = struct.Struct("<IHI")
# The lowest bit of a name's hash says that the name is a serial number.
SERIAL = 1
_SERIAL_NAME = re.compile(
    rb"(?i)(?:contig|ctg|scaffold|scaf|node|edge|tig|[uph][12]?tg|unitig|k\d+|trinity_[a-z]+|asv|z?otu|uniq|seq(?:uence)?"
    rb"|cluster|read)[_.-]?\d"
)
_NUCLEOTIDES = b"ACGTNRYKMSWBDHV-."
_SPOOLED = 32 * 2**20


def split_title(title: bytes) -> tuple[bytes, bytes]:
    """The name and the description."""
    name, *rest = title.split(None, 1) or [b""]
    return name, b"".join(rest).rstrip()


def name_hash(name: bytes, numbered: bool = False) -> int:
    """Names such as `contig_7`, and all those of a graph, are given out in the order that a tool's threads finish."""
    return xxh3(name) & ~SERIAL | (numbered or bool(_SERIAL_NAME.match(name)))


def content_hash(letters: bytes) -> int:
    """Of letters in upper case. DNA has the same hash on both strands."""
    if letters.translate(None, _NUCLEOTIDES):
        return xxh3(letters)
    return min(xxh3(letters), xxh3(letters.translate(COMPLEMENT)[::-1]))


def content_hash_of_parts(parts: Iterable[bytes]) -> tuple[int, int]:
    """`content_hash`, and the length. A long sequence waits in a temporary file to be read backwards."""
    forward, backward, sizes, is_dna = xxh3_64(), xxh3_64(), [], True
    with tempfile.SpooledTemporaryFile(_SPOOLED) as spool:
        for part in parts:
            forward.update(part)
            sizes.append(len(part))
            if is_dna := is_dna and not part.translate(None, _NUCLEOTIDES):
                spool.write(part)
        at = length = sum(sizes)
        for size in reversed(sizes) if is_dna else ():
            spool.seek(at := at - size)
            backward.update(spool.read(size).translate(COMPLEMENT)[::-1])
    return min(forward.intdigest(), backward.intdigest()) if is_dna else forward.intdigest(), length


def mark_short(landmarks: Landmarks, names: Hashes, letters: Sequence[bytes]) -> None:
    """Take in the words of whole sequences."""
    steps = np.fromiter(map(len, letters), np.int64, len(letters)) + len(GAP)
    landmarks.add(GAP.join([b"", *letters, b""]), steps.cumsum() - steps + len(GAP), names)


def marking(landmarks: Landmarks, name: int, parts: Iterable[bytes]) -> Iterable[bytes]:
    """The parts of one sequence, whose words are taken in as they pass."""
    held, start, names = GAP, len(GAP), np.array([name], np.uint64)
    for part in parts:
        landmarks.add(held := held + part, np.array([start]), names)
        passed = max(len(held) - WORD + 1, 0)
        held, start = held[passed:], start - passed
        yield part
    landmarks.add(held + GAP, np.array([start]), names)


@dataclass(frozen=True)
class Summaries:
    """Some sequences without their letters. `keys` and `contents` are the hashes of their names and their letters."""

    names: Sequence[bytes]
    descriptions: Sequence[bytes]
    keys: Hashes
    contents: Hashes
    lengths: Numbers

    @classmethod
    def of(
        cls, titles: Sequence[bytes], contents: Iterable[int], lengths: Iterable[int], numbered: bool
    ) -> "Summaries":
        names, descriptions = zip(*map(split_title, titles), strict=True)
        keys = np.array([name_hash(name, numbered) for name in names], np.uint64)
        return cls(names, descriptions, keys, np.fromiter(contents, np.uint64), np.fromiter(lengths, np.int64))

    def hashes(self) -> Hashes:
        """Of all that each record says."""
        return fold(self.keys, self.contents, Spans.of(self.descriptions).hashes())


class Fingerprint:
    """Those of the pieces of a file merge into the file's, in any order."""

    def __init__(self, content: bool) -> None:
        self.content = content
        self.landmarks = Landmarks(LANDMARKS)
        self._digest = self._letters_digest = 0
        self._bloom = BloomTable()
        self._by_name, self._by_content = RecordSample(SAMPLED), RecordSample(SAMPLED)

    def add(self, found: Summaries) -> None:
        hashes = found.hashes()
        self._digest += int(hashes.sum())
        self._letters_digest += int(found.contents.sum())
        if not self.content:
            return
        self._bloom.add(found.keys, hashes, name_places(Spans.of(found.names)))
        self._by_name.add((key, b"") for key in found.keys[self._by_name.candidates(found.keys)].tolist())
        chosen = self._by_content.candidates(found.contents).tolist()
        self._by_content.add((int(found.contents[each]), _sampled(found, each)) for each in chosen)

    def merge(self, other: "Fingerprint") -> None:
        self._digest += other._digest
        self._letters_digest += other._letters_digest
        self._bloom.merge(other._bloom)
        self._by_name.merge(other._by_name)
        self._by_content.merge(other._by_content)
        self.landmarks.merge(other.landmarks)

    def to_parts(self) -> dict[str, Any]:
        parts: dict[str, Any] = {"digest": self._digest % 2**64, "letters": self._letters_digest % 2**64}
        if self.content:
            found = self.landmarks.items()
            places = np.stack([found["sequence"], found["place"].view(np.uint64)], 1)[:PLACED]
            parts |= {"ranks": (found["rank"] >> 32).astype("<u4").tobytes(), "counts": found["count"].tolist()}
            parts |= {"places": places.astype("<u4").tobytes(), "bloom": self._bloom.to_bytes()}
            parts |= {"by name": self._by_name.to_part(), "by content": self._by_content.to_part()}
        return parts


def _sampled(found: Summaries, number: int) -> bytes:
    description = found.descriptions[number]
    described = xxh3(mask(description.decode(errors="replace")).encode()) % 0xFFFF + 1 if description else 0
    return SAMPLED_FORM.pack(int(found.keys[number]) % 2**32, described, min(int(found.lengths[number]), 2**32 - 1))
