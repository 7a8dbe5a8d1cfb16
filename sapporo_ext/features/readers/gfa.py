"""GFA 1 and 2: segments as sequences, and links and paths as annotations."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import IO

from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.fingerprints.landmarks import COMPLEMENT
from sapporo_ext.features.readers import sequence_pieces
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.sequence_pieces import Annotations, Entry, Piece, batched, split_after
from sapporo_ext.features.tally import MalformedError, quoted

# The fewest columns of each kind of line.
_COLUMNS = {b"S": 3, b"L": 6, b"J": 6, b"C": 7, b"P": 3, b"W": 7, b"E": 9, b"G": 5, b"O": 3, b"U": 3}
_WALK = re.compile(rb"([<>])([^<>]+)")
_SPOOLED = 16 * 2**20
_END = 1000

# A segment's name, and whether it is passed backwards.
_Step = tuple[bytes, bool]
# For each segment, the hashes of how it starts when it is read forwards and when it is read backwards.
_Starts = Mapping[bytes, tuple[int, int]]


def read(source: Source) -> Reading:
    """The features of a GFA file."""
    annotations = Annotations()
    return sequence_pieces.read(source, cut(source.blocks, annotations), annotations, numbered=True)


def cut(blocks: Iterator[bytes], annotations: Annotations) -> Iterator[Piece]:
    """The segments of a clean text, with their tags as descriptions. `annotations` is filled after the last."""
    annotations.stats.update(linkCount=0, pathCount=0)
    return batched(_entries(blocks, annotations))


def _entries(blocks: Iterator[bytes], annotations: Annotations) -> Iterator[Entry]:
    starts: dict[bytes, tuple[int, int]] = {}
    # A link may come before its segments, so all lines but those wait until the end.
    with tempfile.SpooledTemporaryFile(_SPOOLED) as waiting:
        for number, line in enumerate(split_after(blocks, b"\n"), 1):
            cells = line.strip().split(b"\t")
            if cells[0] in (b"", b"H") or line.startswith(b"#"):
                continue
            if len(cells[0]) > 1 or len(cells) < _COLUMNS.get(cells[0], 2):
                raise MalformedError(f"truncated or malformed: line {number} is {quoted(line)}")
            if cells[0] == b"S":
                yield _segment(cells, starts, annotations)
            else:
                waiting.write(line.strip() + b"\n")
        _annotate(waiting, starts, annotations)


def _segment(cells: list[bytes], starts: dict[bytes, tuple[int, int]], annotations: Annotations) -> Entry:
    name, length = cells[1], cells.pop(2) if cells[2].isdigit() and len(cells) > 3 else b""
    letters, tags = cells[2], sorted(cells[3:])
    length = next((tag[5:] for tag in tags if tag.startswith(b"LN:i:")), length)
    if letters == b"*":
        letters = b""
        annotations.add("lengths", b"%b of %b bases" % (name, length), xxh3(b"%b %b" % (name, length)), xxh3(length))
        starts[name] = xxh3(length), xxh3(length)
    else:
        starts[name] = xxh3(letters[:_END].upper()), xxh3(letters[-_END:].upper().translate(COMPLEMENT)[::-1])
    return b" ".join([name, *(tag for tag in tags if not tag.startswith(b"LN:i:"))]), letters


def _annotate(lines: IO[bytes], starts: _Starts, annotations: Annotations) -> None:
    lines.seek(0)
    for line in lines:
        cells = line.rstrip().split(b"\t")
        kind, steps, rest = _parse(cells)
        turned = [(name, not backwards) for name, backwards in reversed(steps)]
        # A link is the same read from either end, and a path along either strand.
        strict = min(_by_name(each, cells[0] + rest) for each in (steps, turned))
        loose = min(_by_content(each, starts, rest if cells[0] == b"W" else b"") for each in (steps, turned))
        annotations.add(kind, b" ".join(cells), strict, loose if steps else xxh3(b"\t".join(cells[2:])))
        annotations.stats.update(linkCount=kind == "links", pathCount=kind == "paths")


def _parse(cells: list[bytes]) -> tuple[str, list[_Step], bytes]:
    """What a line is, the segments that it passes, and what else it states. Its tags are scores, and are left out."""
    match cells[0]:
        case b"L" | b"J" | b"C":
            steps = [(cells[1], cells[2] == b"-"), (cells[3], cells[4] == b"-")]
            return "links", steps, b" ".join(cells[5 : _COLUMNS[cells[0]]])
        case b"E" | b"G":
            return "links", _steps(cells[2:4]), b" ".join(cells[4 : _COLUMNS[cells[0]]])
        case b"P" | b"O":
            return "paths", _steps(re.split(rb"[,; ]", cells[2])), cells[1]
        case b"W":
            return "paths", [(name, way == b"<") for way, name in _WALK.findall(cells[6])], b" ".join(cells[1:4])
        case kind:
            return "paths" if kind == b"U" else "other lines", [], b" ".join(cells[1:])


def _steps(texts: list[bytes]) -> list[_Step]:
    return [(text[:-1], text.endswith(b"-")) for text in texts]


def _by_name(steps: list[_Step], rest: bytes) -> int:
    return xxh3(b"\t".join([rest, *(name + (b"-" if backwards else b"+") for name, backwards in steps)]))


def _by_content(steps: list[_Step], starts: _Starts, rest: bytes) -> int:
    """By the ends at which the segments meet."""
    ends = [starts.get(name, (0, 0))[:: -1 if backwards else 1] for name, backwards in steps]
    return xxh3(b"\t".join([rest, *(b"%d %d" % (left[1], right[0]) for left, right in pairwise(ends))]))
