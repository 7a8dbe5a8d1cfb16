"""Variants that two callers write in different ways, and that no normalisation makes equal."""

from collections import Counter

import numpy as np
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.compare.shapes.genome.pairs import Extents, Pairs
from sapporo_ext.compare.shapes.genome.scales import FAR, number
from sapporo_ext.features.readers import vcf_roles as roles
from sapporo_ext.features.readers.spans import Numbers, fold
from sapporo_ext.features.readers.vcf_records import Variants
from sapporo_ext.features.readers.vcf_sites import Kind, Sites

# An insertion has no length on the reference, and is given this much.
_LEAST_REACH = 100
_Atom = tuple[int, int, int]


def pair_structural(
    pairs: Pairs, sites: tuple[Sites, Sites], records: tuple[Variants, Variants], threshold: float
) -> None:
    """Pair symbolic alleles of one kind, such as `<DEL>`, whose ends have moved by a small part of their length."""
    if not all((each.kinds == Kind.STRUCTURAL).any() for each in sites):
        return
    extents = []
    for side, (each, variants) in enumerate(zip(sites, records, strict=True)):
        symbolic = each.by_allele(lambda allele: allele.alt.startswith(b"<"), np.bool_)
        groups = fold(each.contig_hashes, each.by_allele(lambda allele: xxh3(allele.alt), np.uint64))
        ends, rows = each.positions + _LEAST_REACH, np.flatnonzero(symbolic)
        lasts = np.array([number(text) or 0 for text in variants.column(roles.END).at(rows).texts()])
        ends[rows] = np.maximum(ends[rows], lasts.clip(0, 2**40))
        extents.append(Extents(np.where(symbolic, groups, side), each.positions, ends))
    pairs.add_overlapping(extents[0], extents[1], 1 - min(0.5, FAR * threshold))


def not_restated(
    pairs: Pairs, sites: tuple[Sites, Sites], records: tuple[Variants, Variants]
) -> tuple[Numbers, Numbers]:
    """The lost and the gained rows, less the substitutions whose every base the other side has, with the same calls."""
    unpaired = pairs.lost, pairs.gained
    if not any((each.kinds[rows] == Kind.OTHER).any() for each, rows in zip(sites, unpaired, strict=True)):
        return unpaired
    atoms = list(map(_atoms, sites, records, unpaired))
    ours, theirs = (Counter(atom for each in side for atom in each) for side in atoms)
    shared = {atom for atom, count in ours.items() if theirs[atom] == count}
    lost, gained = (np.array([not (each and shared.issuperset(each)) for each in side], np.bool_) for side in atoms)
    return pairs.lost[lost], pairs.gained[gained]


def _atoms(sites: Sites, records: Variants, rows: Numbers) -> list[list[_Atom]]:
    """For each row that is a substitution, the bases that it changes."""
    calls = fold(sites.contig_hashes, records.contents([roles.GENOTYPE]), records.passing)[rows].tolist()
    found = []
    for call, position, allele in zip(calls, sites.positions[rows].tolist(), sites.allele[rows].tolist(), strict=True):
        ref, alt = sites.alleles[allele][:2]
        changes = enumerate(zip(ref, alt, strict=True)) if len(ref) == len(alt) and alt.isalpha() else ()
        found.append([(call, position + at, new) for at, (old, new) in changes if old != new])
    return found
