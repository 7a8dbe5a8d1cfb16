"""VCF, and BCF by way of VCF."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from itertools import repeat, takewhile
from operator import eq, itemgetter

from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features import native
from sapporo_ext.features.readers.columns import parse, split_header, too_few_columns
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, Tally, ratio

_FORMAT = 8
_PADDED_FRACTION = re.compile(rb"(\.[0-9]*0)(?=[\t\n;,:])")
_TRAILING_MISSING = re.compile(rb":\.(?::\.)*(?=[\t\n])")
_FREQUENCIES = re.compile(rb";AF=([^;]*)")
_BASE_ORDER = {base: index for index, base in enumerate(b"ACGT")}
_COUNTS = (
    "snpsCount", "indelsCount", "mnpsCount", "multiallelicCount", "passCount", "transitionCount", "transversionCount",
    "genotypeCount", "hetCount", "homAltCount", "homRefCount",
)  # fmt: skip


def read(source: Source) -> Reading:
    """The features of a VCF file."""
    return _read_text(source, source.blocks)


def read_bcf(source: Source) -> Reading:
    """The features of a BCF file."""
    # Inflating the whole file first finds a cut or damaged block, and gives the cause in the usual words.
    for _ in source.blocks:
        pass
    return _read_text(source, source.decode(native.bcf_text))


def _read_text(source: Source, blocks: Iterator[bytes]) -> Reading:
    widths: set[int] = set()

    def note_columns(line: bytes) -> None:
        if line:
            widths.add(line.rstrip().count(b"\t") + 1 if line[:6].upper() == b"#CHROM" else 0)

    body = split_header(pieces(blocks), b"#", note_columns)
    width = max(widths, default=0)
    if width < _FORMAT and (widths or next(body, None)):
        raise MalformedError("truncated or malformed: the header has no #CHROM line of eight or more columns")
    samples = max(0, width - _FORMAT - 1)
    tally = source.tally(_tally, body, width if samples else _FORMAT)
    sums = tally.sums
    stats: dict[str, int | float] = {"variantCount": tally.records, **{name: sums[name] for name in _COUNTS}}
    stats["sampleCount"] = samples
    stats["tsTvRatio"] = ratio(sums["transitionCount"], sums["transversionCount"])
    if sums["frequencies"]:
        stats["meanAlleleFrequency"] = sums["frequency"] / sums["frequencies"]
    elif sums["alleles"]:
        stats["meanAlleleFrequency"] = sums["alternatives"] / sums["alleles"]
    return Reading("variants", tally, stats)


def _tally(piece: bytes, width: int) -> Tally:
    piece, lines, cells = _split(piece, width)
    if not lines:
        return Tally()
    chrom, pos, ref, alt = cells[0::width], cells[1::width], _upper(cells[3::width]), _upper(cells[4::width])
    if not b"".join(pos).isdigit():
        parse(int, pos, "position")
    calls = _genotypes(cells, width)
    identities = list(map(xxh3, map(b"\t".join, zip(chrom, pos, ref, alt, *calls, strict=True))))
    plain = _without_padding(piece)
    tally = Tally.of(identities, map(xxh3, lines if plain is piece else plain.split(b"\n"), identities))

    sums = tally.sums
    for alleles, count in Counter(zip(ref, alt, strict=True)).items():
        for name in _site_counts(*alleles):
            sums[name] += count
    seen: Counter[bytes] = Counter()
    for column in calls:
        seen.update(column)
    for call, count in seen.items():
        for name in _call_counts(call):
            sums[name] += count
    filters = cells[6::width]
    sums["passCount"] = filters.count(b"PASS") + filters.count(b".")
    frequencies = _frequencies(cells[7::width])
    sums.update({"frequency": math.fsum(frequencies), "frequencies": len(frequencies)})
    return tally


def _split(piece: bytes, width: int) -> tuple[bytes, list[bytes], list[bytes]]:
    """The piece without blank lines and surplus columns, its lines, and its cells row after row."""
    lines = piece.split(b"\n")[:-1]
    cells = piece.replace(b"\n", b"\t").split(b"\t")[:-1]
    if len(cells) == len(lines) * width and b"".join(cells[1::width]).isdigit():
        return piece, lines, cells
    lines, cells = [line for line in lines if line.strip() and not line.startswith(b"#")], []
    for index, line in enumerate(lines):
        row = line.split(b"\t")[:width]
        if len(row) < width:
            raise too_few_columns(line, width, index)
        lines[index] = b"\t".join(row)
        cells += row
    return b"\n".join([*lines, b""]), lines, cells


def _upper(cells: list[bytes]) -> list[bytes]:
    joined = b"\t".join(cells)
    return cells if (upper := joined.upper()) == joined else upper.split(b"\t")


def _without_padding(piece: bytes) -> bytes:
    """Without what writers add or drop at will: zeros that end a fraction, and missing values that end a sample."""
    parts = _PADDED_FRACTION.split(piece)
    if len(parts) > 1:
        parts[1::2] = map(bytes.rstrip, parts[1::2], repeat(b".0"))
        piece = b"".join(parts)
    return _TRAILING_MISSING.sub(b"", piece)


def _genotypes(cells: list[bytes], width: int) -> list[list[bytes]]:
    """For each sample, its genotypes in their unphased form."""
    if width == _FORMAT:
        return []
    layouts = cells[_FORMAT::width]
    distinct = set(layouts)
    columns = [cells[column::width] for column in range(_FORMAT + 1, width)]
    if not all(layout.partition(b":")[0] == b"GT" for layout in distinct):
        columns = [list(map(_find_genotype, layouts, column)) for column in columns]
    elif distinct != {b"GT"}:
        columns = [list(map(itemgetter(0), map(bytes.partition, column, repeat(b":")))) for column in columns]
    unphased = cache(_unphased)
    return [parse(unphased, column, "genotype") for column in columns]


def _find_genotype(layout: bytes, sample: bytes) -> bytes:
    return dict(zip(layout.split(b":"), sample.split(b":"), strict=False)).get(b"GT", b".")


def _unphased(call: bytes) -> bytes:
    alleles = call.replace(b"|", b"/").removeprefix(b"/").split(b"/")
    numbers = sorted(int(allele) for allele in alleles if allele != b".")
    return (
        b"/".join([b"."] * (len(alleles) - len(numbers)) + [b"%d" % number for number in numbers]) if numbers else b"."
    )


@lru_cache(1024)
def _call_counts(call: bytes) -> tuple[str, ...]:
    """The sums that a genotype adds one to, each as often as it does."""
    alleles = call.split(b"/")
    called = [allele for allele in alleles if allele != b"."]
    names = ["alleles"] * len(called) + ["alternatives"] * (len(called) - called.count(b"0"))
    if called == alleles:
        names.append("genotypeCount")
        if len(called) > 1:
            names.append("hetCount" if len(set(called)) > 1 else "homRefCount" if called[0] == b"0" else "homAltCount")
    return tuple(names)


@lru_cache(1024)
def _site_counts(ref: bytes, alts: bytes) -> tuple[str, ...]:
    """The sums that a record with these alleles adds one to, as `bcftools stats` counts them."""
    changes = [(alt, _change(ref, alt)) for alt in alts.split(b",")]
    names = list({kind for _, kind in changes if kind}) + ["multiallelicCount"] * (len(changes) > 1)
    for alt, kind in changes:
        # bcftools looks at the first base only, so a substitution behind a shared first base is neither.
        if kind == "snpsCount" and ref[0] != alt[0] and ref[0] in _BASE_ORDER and alt[0] in _BASE_ORDER:
            transition = abs(_BASE_ORDER[ref[0]] - _BASE_ORDER[alt[0]]) == 2
            names.append("transitionCount" if transition else "transversionCount")
    return tuple(names)


def _change(ref: bytes, alt: bytes) -> str | None:
    """The count that one alternative allele belongs to, judged by what is left when the shared ends are trimmed."""
    if not ref or alt in (b"", b".", b"*", b"X", ref) or alt.startswith(b"<") or b"[" in alt or b"]" in alt:
        return None
    shared = _shared(ref, alt)
    ref, alt = ref[shared:], alt[shared:]
    shared = _shared(ref[::-1], alt[::-1])
    removed, added = len(ref) - shared, len(alt) - shared
    if not removed or not added:
        return "indelsCount"
    if removed == added:
        return "snpsCount" if added == 1 else "mnpsCount"
    return None


def _shared(a: bytes, b: bytes) -> int:
    """The length of the start that two alleles share."""
    return sum(takewhile(bool, map(eq, a, b)))


def _frequencies(infos: Sequence[bytes]) -> list[float]:
    """Every number under INFO/AF."""
    listed = b",".join(_FREQUENCIES.findall(b";" + b";".join(infos)))
    values: list[float] = []
    remaining = iter(listed.split(b",") if listed else ())
    while True:
        # A cell that is no number, such as `.`, ends one attempt; the next goes on behind it.
        with suppress(ValueError):
            values.extend(map(float, remaining))
            return list(filter(math.isfinite, values))
