"""The text of a PDF, and what its pages draw."""

import io
import logging
import re
import zlib
from collections.abc import Iterator
from typing import Any

import pypdf
from pypdf.generic import DecodedStreamObject, NameObject

from sapporo_ext.features.tally import MalformedError

MAX_PAGES = 5000
MAX_UNPACKED = 512 * 2**20
# pypdf takes apart a few hundred KB a second, so a dense plot is first cut down to its text.
_DENSE = 64 * 1024
_TEXT = re.compile(rb"BT(?<!\SBT)\s(?>(?:[^(E]++|\((?>(?:[^\\)]++|\\.)*)\)|E(?!T\b))*)(?:ET|\Z)", re.DOTALL)
_SYMBOL = re.compile(rb"(?:\((?:[^\\]|\\\d{1,3})\)|<[0-9a-fA-F]{2,4}>) ?Tj")
_PAINTED = re.compile(rb"(?<= [SsfBb]) |(?<= [fBb]\*) |(?<= Do) |(?<= sh) ")

# pypdf logs each flaw that it works around, and Python would print those on standard error.
logging.getLogger("pypdf").addHandler(logging.NullHandler())


def read_pages(data: bytes) -> tuple[str, list[bytes], int]:
    """The text, the things that are drawn, and the number of pages."""
    if b"%%EOF" not in data[-2048:]:
        raise MalformedError("truncated: the end-of-file marker is missing")
    pages = pypdf.PdfReader(io.BytesIO(data)).pages
    if len(pages) > MAX_PAGES:
        raise MalformedError(f"it has more than the limit of {MAX_PAGES:,} pages")
    texts, drawn, size = [], [], 0
    seen: set[int] = set()
    for number, page in enumerate(pages, 1):
        _require_whole(page.get("/Contents"), number)
        contents = page.get_contents()
        content = b"" if contents is None else contents.get_data()
        for stream, is_image in ((content, False), *_objects(page, seen)):
            if (size := size + len(stream)) > MAX_UNPACKED:
                raise MalformedError(f"it unpacks to more than the limit of {MAX_UNPACKED >> 20} MiB")
            # An image is hashed as it is, so nothing in it may look like a decimal to round.
            shapes = [stream.hex().encode()] if is_image else _shapes(stream)
            drawn += [b"%d %b" % (number, shape) for shape in shapes]
        if len(content) > _DENSE:
            only_text = DecodedStreamObject()
            only_text.set_data(b"\n".join(each for each in _TEXT.findall(content) if not _SYMBOL.search(each)))
            page[NameObject("/Contents")] = only_text
        texts.append(page.extract_text())
        texts += [str(note.get_object().get(key, "")) for note in page.annotations or () for key in ("/Contents", "/V")]
    return "\n".join(texts), drawn, len(pages)


def _require_whole(contents: Any, page: int) -> None:
    """Refuse a corrupt stream, of which pypdf would silently give as much as it can unpack."""
    contents = contents.get_object() if contents is not None else []
    for stream in (each.get_object() for each in contents) if isinstance(contents, list) else [contents]:
        if stream.get("/Filter") in ("/FlateDecode", ["/FlateDecode"]):
            try:
                zlib.decompressobj().decompress(stream._data, MAX_UNPACKED)
            except zlib.error as error:
                raise MalformedError(f"the content of page {page} is corrupt: {error}") from None


def _objects(owner: Any, seen: set[int]) -> Iterator[tuple[bytes, bool]]:
    """The streams of the forms and images that a page uses, each once, and whether each is an image."""
    resources = owner["/Resources"] if "/Resources" in owner else {}  # noqa: SIM401 (`get` leaves a reference unresolved)
    for kind in ("/XObject", "/Pattern"):
        for reference in resources[kind].values() if kind in resources else ():
            if id(found := reference.get_object()) not in seen and hasattr(found, "get_data"):
                seen.add(id(found))
                yield found.get_data(), found.get("/Subtype") == "/Image"
                yield from _objects(found, seen)


def _shapes(content: bytes) -> list[bytes]:
    """Each path up to the operator that paints it, and each single letter that is placed, as points of a plot are."""
    symbols = [b" ".join(each.split()) for each in _TEXT.findall(content) if _SYMBOL.search(each)]
    return [*filter(None, _PAINTED.split(b" ".join(_TEXT.sub(b"", content).split()))), *symbols]
