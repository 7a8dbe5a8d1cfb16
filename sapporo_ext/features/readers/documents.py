"""HTML, SVG and PDF, as their visible text and what they draw."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from xxhash import xxh3_64_intdigest

from sapporo_ext.features.formats.documents import PDF
from sapporo_ext.features.masks import Masks
from sapporo_ext.features.model import Format
from sapporo_ext.features.readers import text
from sapporo_ext.features.readers.contract import Reading, Source, reading_of
from sapporo_ext.features.tally import MalformedError

MAX_DOCUMENT = 128 * 2**20
_DECIMAL = re.compile(rb"\d+\.\d+")


@dataclass(frozen=True)
class Document:
    """`drawing` has the hash of each thing that is drawn: a line, a bar, an image, the data of a script's plot."""

    lines: list[bytes]
    drawing: list[int]
    masks: Masks
    stats: dict[str, int | float]


def load(known: Format, blocks: Iterator[bytes]) -> Document:
    """The document in the blocks of a file."""
    data, rest = text.take(blocks, MAX_DOCUMENT)
    if rest is not None:
        raise MalformedError(f"it is larger than the limit of {MAX_DOCUMENT >> 20} MiB")
    stats: dict[str, int | float] = {}
    if known is PDF:
        from sapporo_ext.features.readers.pdf import read_pages

        visible, drawn, stats["pageCount"] = read_pages(data)
    else:
        from sapporo_ext.features.readers.markup import read_markup

        visible, drawn = read_markup(data.decode(errors="backslashreplace"))
    masks = Masks()
    lines = text.clean_lines(visible.replace("\xa0", " ").replace("\0", "").encode(errors="replace"), masks)
    return Document(lines, [xxh3_64_intdigest(_DECIMAL.sub(_rounded, each)) for each in drawn], masks, stats)


def _rounded(found: re.Match[bytes]) -> bytes:
    return b"%.5g" % float(found[0])


def read(source: Source) -> Reading:
    """The fingerprint of a document."""
    document = load(source.format, source.blocks)
    parts = text.fingerprint(document.lines, document.masks, source.content, strict=True)
    drawing = {"digest": sum(document.drawing) % 2**64, "sample": text.lowest_hashes(document.drawing)}
    return reading_of(parts | {"drawing": drawing}, document.stats)
