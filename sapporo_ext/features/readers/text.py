"""Any text, as lines of words and numbers. docs/fingerprints/text.md defines the fingerprint."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from xxhash import xxh3_64, xxh3_64_intdigest

from sapporo_ext.features.bytewise import count_of
from sapporo_ext.features.fingerprints.digests import coarse, digest, digest_of_text, plain_number
from sapporo_ext.features.identifiers import NAMING, NAMING_COMPOUNDS
from sapporo_ext.features.masks import Masks
from sapporo_ext.features.readers.contract import Reading, Source, reading_of

# In a text of up to this many lines, every word and number counts by itself.
SHORT_LINES = 500
# A larger text gets only a digest, which keeps the scan as fast as its checksums.
MAX_DETAILED = 2**20
MAX_NUMBERS = 1000
SAMPLED_LINES = 256
_MASKED_HEAD_LINES = 100
_MAX_FORMS = 64

_SPACES = re.compile(rb"  +")
# Not a number: what is part of a name, a place or a range, has a leading zero, or is too long to be a quantity.
_NUMBER = re.compile(
    rb"(?=[-+\d])(?<![\w.])(?<!\w-)(?<![\dXYMT]:)"
    rb"((?>[-+]?(?:[1-9]\d{0,2}(?>(?:,\d{3}(?!\d))+)(?![,\d])|0|[1-9]\d{0,14})(?:\.\d+)?(?:[eE][-+]?\d{1,3})?))"
    rb"(?:(?!\w|[-.:]\d)|(?<=\.\d)(?=[xXKMG]b?\b)|(?<=\.\d\d)(?=[xXKMG]b?\b))"
)
_IDENTIFIER = re.compile(
    rf"\b(?:(?:{NAMING_COMPOUNDS})[ \t:=#]+\d[\d./]*"
    rf"|(?:(?:{NAMING})[ \t:=#]+\d+|chr\w+(?:[ \t]\d+\b){{1,2}})(?!\.\d))".encode(),
    re.IGNORECASE,
)
_HINTS = re.compile(b"pos|end|id|st|rs|type|allele|sample|lineage|clade|seed|year|chr|break|entrez|haplo")
_DIGITS = re.compile(rb"\b(?=\d)")
STATUS = re.compile(rb"\b(?:pass|fail|warn|error|positive|negative|detected|resistan|susceptib|pathogenic|benign)")


def clean_lines(piece: bytes, masks: Masks) -> list[bytes]:
    """The lines of a piece of text: masked, without blank ones, and with no space that only aligns."""
    text = masks.text(piece)
    if b"  " in text:
        text = _SPACES.sub(b" ", text)
    return [line.lstrip(b" ") for line in map(bytes.rstrip, text.split(b"\n")) if line]


def split_numbers(text: bytes) -> tuple[bytes, list[int | float]]:
    """The words of a text, with a zero byte for each number, and the numbers. One that names something is a word."""
    if _HINTS.search(text.lower()):
        text = _IDENTIFIER.sub(lambda found: _DIGITS.sub(b"_", found[0]), text)
    parts = _NUMBER.split(text)
    numbers = [int(part) if part.isdigit() else plain_number(part.replace(b",", b"")) for part in parts[1::2]]
    return b"\0".join(parts[::2]), numbers


def form_of(line: bytes) -> int:
    """A kind of line, as a number. It sets a title, a summary or a failure apart from the many records around it."""
    status = STATUS.search(line.lower())
    form = min(len(line.split(None, 8)), 8) << 2 | line[-1:].isdigit() << 1 | line.startswith(b"#")
    return form | int.from_bytes(status[0][:3]) << 6 if status else form


def read(source: Source) -> Reading:
    """The fingerprint of a text."""
    start, rest = take(source.blocks, MAX_DETAILED)
    if rest is not None:
        return reading_of(bulk_fingerprint(start, rest))
    masks = Masks()
    return reading_of(fingerprint(clean_lines(start, masks), masks, source.content))


def take(blocks: Iterator[bytes], limit: int) -> tuple[bytes, Iterator[bytes] | None]:
    """The whole content and None or, if it is larger than the limit, its start and the blocks that follow."""
    taken, size = [], 0
    for block in blocks:
        taken.append(block)
        if (size := size + len(block)) > limit:
            return b"".join(taken), blocks
    return b"".join(taken), None


def bulk_fingerprint(start: bytes, rest: Iterable[bytes]) -> dict[str, Any]:
    """The digest of a large text. Only its first lines are masked, which is where tools write a date."""
    masks, window = Masks(), start[: 64 * 1024]
    cut = len(window) - len(window.split(b"\n", _MASKED_HEAD_LINES)[-1])
    state, lines, last = xxh3_64(), 0, b"\n"
    for block in filter(None, chain([masks.text(start[:cut]), start[cut:]], rest)):
        state.update(block)
        lines, last = lines + count_of(block, b"\n"), block[-1:]
    if last != b"\n":
        state.update(b"\n")
    return {"bulk": state.digest(), "lines": lines + (last != b"\n"), "masked": masks.hidden}


def fingerprint(lines: list[bytes], masks: Masks, content: bool, *, strict: bool = False) -> dict[str, Any]:
    """The parts for clean lines. `strict` is for a document, in which every word counts whatever its length."""
    text = b"\n".join(lines)
    words, numbers = split_numbers(text)
    hashes = list(map(xxh3_64_intdigest, lines))
    parts: dict[str, Any] = {"lines": len(lines), "digest": digest(text), "bag": sum(hashes) % 2**64}
    if masks.hidden:
        parts["masked"] = masks.hidden
    if numbers:
        parts["words"] = digest(words)
        if content:
            parts["numbers"] = numbers[:: -(-len(numbers) // MAX_NUMBERS)]
        if not content or len(numbers) > MAX_NUMBERS:
            parts["coarse"] = digest_of_text(map(coarse, numbers))
    if len(lines) > SHORT_LINES and content and not strict:
        parts |= _long_parts(lines, hashes, list(map(xxh3_64_intdigest, words.split(b"\n"))))
    return parts


def _long_parts(lines: list[bytes], hashes: list[int], keys: list[int]) -> dict[str, Any]:
    import numpy as np

    from sapporo_ext.features.fingerprints.bloom import BloomTable

    forms, table = list(map(form_of, lines)), BloomTable()
    # A line's place is its form and the number of bits in its length, which a small change of a number leaves alone.
    places = [form << 8 | len(line).bit_length() for form, line in zip(forms, lines, strict=True)]
    table.add(*(np.array(each, np.uint64) for each in (keys, hashes, places)))
    lowest = set(sorted(set(hashes))[:SAMPLED_LINES])
    return {
        "size": sum(map(len, lines)),
        "distinct": len(set(hashes)),
        "forms": [list(each) for each in sorted(Counter(forms).items(), key=lambda each: (-each[1], each))][
            :_MAX_FORMS
        ],
        "table": table.to_bytes(),
        "sample": lowest_hashes(keys),
        "order": [each % 2**16 for each in dict.fromkeys(each for each in hashes if each in lowest)],
    }


def lowest_hashes(hashes: Iterable[int]) -> list[int]:
    """A sample that two files draw alike: the lowest of the hashes' top 32 bits."""
    return sorted({each >> 32 for each in hashes})[:SAMPLED_LINES]
