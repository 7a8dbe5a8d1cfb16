"""PLINK 1 files, by way of VCF: the genotypes of a `.bed`, the variants of a `.bim` and the samples of a `.fam`."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sapporo_ext.features.content import open_text
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.fields import Fields
from sapporo_ext.features.readers.lines import data_lines, joined
from sapporo_ext.features.readers.vcf import read_text
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, Tally, quoted

_MAGIC_SIZE = 3
_GENOTYPES_AT_ONCE = 250_000
# By the two bits of a genotype. PLINK's first allele is written as the alternative one.
_CALLS = (b"\t1/1", b"\t./.", b"\t0/1", b"\t0/0")
_CALLS_OF_BYTE = np.array([b"".join(_CALLS[byte >> shift & 3] for shift in (0, 2, 4, 6)) for byte in range(256)])
_HEADER = b"""##fileformat=VCFv4.2
##INFO=<ID=CM,Number=1,Type=Float,Description="Position in centimorgans">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"""


def read(source: Source) -> Reading:
    """The features of a `.bed` file. Without its `.bim` and `.fam` it has none."""
    bim, fam = map(source.path.with_name, companions(source.path.name))
    if not (bim.is_file() and fam.is_file()):
        return Reading("variants", Tally(), {}, has_digest=False, has_sketch=False)
    return read_text(source, as_vcf(source.blocks, bim, fam), oriented=False)


def read_bim(source: Source) -> Reading:
    """The features of a `.bim` file."""
    return read_text(source, sites_as_vcf(pieces(source.blocks)), oriented=False)


def companions(name: str) -> tuple[str, str]:
    """The names of the `.bim` and the `.fam` of a `.bed` file."""
    stem = name.removesuffix(".gz").rpartition(".")[0]
    return f"{stem}.bim", f"{stem}.fam"


def sites_as_vcf(bim: Iterator[bytes]) -> Iterator[bytes]:
    yield _HEADER + b"\n"
    yield from (joined(_sites(piece)) for piece in bim)


def as_vcf(bed: Iterator[bytes], bim: Path, fam: Path) -> Iterator[bytes]:
    samples = _samples(fam)
    yield b"\t".join([_HEADER, b"FORMAT", *samples]) + b"\n"
    genotypes, size = Fields(bed, f"the genotypes that {bim.name} and {fam.name} call for"), (len(samples) + 3) // 4
    genotypes.skip(_MAGIC_SIZE)
    step = max(1, _GENOTYPES_AT_ONCE // len(samples))
    with open_text(bim) as blocks:
        for sites in map(_sites, pieces(blocks)):
            for some in (sites[start : start + step] for start in range(0, len(sites), step)):
                calls = _CALLS_OF_BYTE.take(np.frombuffer(genotypes.take(size * len(some)), np.uint8))
                rows = calls.view(f"S{16 * size}").astype(f"S{4 * len(samples)}").tolist()
                yield joined([site + b"\tGT" + row for site, row in zip(some, rows, strict=True)])
    if genotypes.has(1):
        raise MalformedError(f"it has more genotypes than {bim.name} and {fam.name} call for")


def _sites(piece: bytes) -> list[bytes]:
    sites = []
    for line in data_lines(piece, (b"#",)):
        if len(cells := line.split()) != 6:
            raise MalformedError(f"truncated or malformed: {quoted(line)} is not the six columns of a .bim file")
        contig, name, centimorgans, position, first, second = cells
        # PLINK 1 writes 0 for an allele that no sample has, and PLINK 2 a point.
        first, second = (b"0" if allele == b"." else allele for allele in (first, second))
        info = b"CM=" + centimorgans if centimorgans.strip(b"0.") else b"."
        sites.append(b"\t".join([contig, position.lstrip(b"-"), name, second, first, b".", b".", info]))
    return sites


def _samples(fam: Path) -> list[bytes]:
    """A sample goes by its own id, and by its family's too where ids repeat."""
    with open_text(fam) as blocks:
        rows = [line.split() for piece in pieces(blocks) for line in data_lines(piece, (b"#",))]
    if not rows or min(map(len, rows)) < 2:
        raise MalformedError(f"{fam.name} does not list samples")
    counts = Counter(row[1] for row in rows)
    return [row[1] if counts[row[1]] == 1 else row[0] + b"_" + row[1] for row in rows]
