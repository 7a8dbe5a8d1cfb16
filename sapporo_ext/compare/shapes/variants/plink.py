"""PLINK files as one side of a comparison of variants."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

from sapporo_ext.compare.shapes.contract import DiffOptions, Side, Tolerances
from sapporo_ext.compare.shapes.genome.files import path_of, text_blocks
from sapporo_ext.features.content import open_blocks
from sapporo_ext.features.formats.variants import BIM, PLINK
from sapporo_ext.features.readers import plink
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError


def is_plink(side: Side) -> bool:
    return side.format in (PLINK, BIM)


def vcf_pieces(side: Side, options: DiffOptions) -> Iterator[bytes]:
    """Any file of variants as VCF."""
    if side.format is BIM:
        yield from plink.sites_as_vcf(pieces(text_blocks(side, options)))
    elif side.format is PLINK:
        names = plink.companions(PurePath(side.name).name)
        bim, fam = (found and found.path() for found in map(side.sibling, names))
        if not (bim and fam):
            raise MalformedError(f"its genotypes cannot be read without {' and '.join(names)} beside it")
        with open_blocks(path_of(side), options.advance) as blocks:
            yield from pieces(plink.as_vcf(blocks, bim, fam))
    else:
        yield from pieces(text_blocks(side, options))


def tolerances_for(sides: Sequence[Side], tolerances: Tolerances) -> Tolerances:
    """Between PLINK and VCF, only what both can hold is compared."""
    if is_plink(sides[0]) == is_plink(sides[1]):
        return tolerances
    others = ("QUAL", "FILTER", "INFO/*", "FORMAT/[!G]*", "FORMAT/G[!T]*", "FORMAT/GT?*")
    return replace(tolerances, fields=(*tolerances.fields, *((pattern, None) for pattern in others)))
