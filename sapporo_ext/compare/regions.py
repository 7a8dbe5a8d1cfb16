"""The regions of a policy. A policy holds them itself, so that it means the same wherever it is sent."""

import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from sapporo_ext.base.documents import decode_text
from sapporo_ext.base.errors import InputError, LimitError

Region = tuple[str, int, int]
"""A sequence's name, and a start and an end as BED counts them."""
ReadFile = Callable[[str], bytes]
"""Gives the content of a file that a policy names."""

MAX_BED_BYTES = 32 * 2**20

_REGION = re.compile(r"(\S+):([\d,]{1,20})(?:-([\d,]{1,20}))?")
_BED_LINE = re.compile(r"(\S+)[ \t]+(\d{1,18})[ \t]+(\d{1,18})(?:\s.*)?")
_BED_HEADER = re.compile(r"#|(?:track|browser)(?:\s|$)", re.IGNORECASE)


def parse_regions(value: Any, place: str, read: ReadFile | None) -> tuple[Region, ...]:
    """The regions in a BED file of that name, or in a list such as `[chr1:100-200]`, which counts as samtools does."""
    if isinstance(value, str):
        if read is None:
            raise InputError(f"{place}: a file cannot be read here; list the regions, as in [chr1:100-200]")
        regions = tuple(_bed_regions(read(value), f"{place}: {value}"))
    elif isinstance(value, list):
        regions = tuple(_region(item, place) for item in value)
    else:
        raise InputError(f"{place} must be a BED file, or a list such as [chr1:100-200]")
    if not regions:
        raise InputError(f"{place}: there is no region, so nothing would be guarded")
    return regions


def regions_as_list(regions: Iterable[Region]) -> list[str]:
    """The regions as a policy lists them."""
    return [f"{name}:{start + 1}-{end}" for name, start, end in regions]


def write_bed(regions: Iterable[Region], path: Path) -> Path:
    path.write_text("".join(f"{name}\t{start}\t{end}\n" for name, start, end in regions), "utf-8")
    return path


def _region(item: Any, place: str) -> Region:
    if found := _REGION.fullmatch(str(item).strip()):
        first, last = (int(number.replace(",", "") or 0) for number in (found[2], found[3] or found[2]))
        if 0 < first <= last:
            return found[1], first - 1, last
    raise InputError(f"{place}: {str(item)[:80]!r} is no region; write it as chr1:100-200, counting from 1")


def _bed_regions(data: bytes, source: str) -> Iterable[Region]:
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BED_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{source} is damaged: {error}") from None
    if len(data) > MAX_BED_BYTES:
        raise LimitError(f"{source} is larger than the limit of {MAX_BED_BYTES:,} bytes")
    for number, line in enumerate(map(str.strip, decode_text(data, source).splitlines()), 1):
        if not line or _BED_HEADER.match(line):
            continue
        if not (found := _BED_LINE.fullmatch(line)) or int(found[2]) > int(found[3]):
            raise InputError(f"{source}, line {number}: expected a name, a start and an end, as in a BED file")
        # An interval of no length marks an insertion, which VCF places at the base before it.
        start, end = int(found[2]), max(int(found[3]), 1)
        yield found[1], min(start, end - 1), end
