"""What the header of a VCF file says of its records."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from sapporo_ext.features.readers.columns import as_text
from sapporo_ext.features.readers.lines import Lines, joined, split_header, tidy
from sapporo_ext.features.tally import MalformedError

CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT = range(9)
_DEFINITION = re.compile(rb"##(INFO|FORMAT)=<(?=(?:.*?,)??\s*ID=([^,>]+))(?=(?:.*?,)??\s*Number=([^,>]+))")
# For a header that leaves these undeclared.
_RESERVED = {"INFO/AC": "A", "INFO/AF": "A", "INFO/AD": "R", "FORMAT/AD": "R", "FORMAT/PL": "G", "FORMAT/GL": "G"}


@dataclass(frozen=True)
class Header:
    """`per_allele` has the Number, A, R or G, of each field with a value for each allele or genotype.

    In a file that is not `oriented`, as PLINK's, neither allele is known to be the reference.
    """

    samples: tuple[str, ...] = ()
    per_allele: dict[str, str] = field(default_factory=dict)
    oriented: bool = True

    @property
    def width(self) -> int:
        return FORMAT + 1 + len(self.samples) if self.samples else FORMAT


def read_header(pieces: Iterator[bytes]) -> tuple[Header, list[bytes], Iterator[bytes]]:
    """The header, its lines, and the pieces behind it."""
    lines: list[bytes] = []
    body = split_header(pieces, b"#", lambda line: lines.append(line) if line else None)
    titles = max((line.rstrip().split(b"\t") for line in lines if line[:6].upper() == b"#CHROM"), key=len, default=[])
    if len(titles) < FORMAT and (lines or next(body, None)):
        raise MalformedError("truncated or malformed: the header has no #CHROM line of eight or more columns")
    numbers = dict(_RESERVED)
    for found in filter(None, map(_DEFINITION.match, lines)):
        numbers[as_text(found[1] + b"/" + found[2])] = as_text(found[3])
    per_allele = {name: number for name, number in numbers.items() if number in ("A", "R", "G")}
    return Header(_sample_names(titles[FORMAT + 1 :]), per_allele), lines, body


def _sample_names(titles: list[bytes]) -> tuple[str, ...]:
    """A caller names a sample after its BAM file when that has no read group; the folders are then left out."""
    short = [title.rpartition(b"/")[2] if title.endswith((b".bam", b".cram", b".sam")) else title for title in titles]
    seen: Counter[str] = Counter()
    names = []
    for name in map(as_text, short if len(set(short)) == len(set(titles)) else titles):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}\t{seen[name]}")
    return tuple(names)


def record_lines(piece: bytes, width: int) -> Lines:
    """The records of a piece, each of `width` columns or more."""
    lines = Lines.of(piece)
    if not tidy(lines):
        # Tabs stay, since the cell behind one may be empty.
        kept = (line.strip(b" ") for line in piece.split(b"\n") if line.strip())
        lines = Lines.of(joined([line for line in kept if not line.startswith(b"#")]))
    lines.require(width)
    return lines
