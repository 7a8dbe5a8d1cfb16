"""The normalised variants of VCF records: one for each alternative allele, without the bases that only pad it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.readers.alleles import shared_start
from sapporo_ext.features.readers.columns import expanded
from sapporo_ext.features.readers.lines import Lines
from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans, fold
from sapporo_ext.features.readers.vcf_header import ALT, CHROM, POS, REF

# The bases of a contig from a start, counted from 0, up to an end, in capitals; none for an unknown contig.
Fetch = Callable[[bytes, int, int], bytes]

_NO_ALLELE = (b"", b".", b"<*>", b"<NON_REF>", b"<X>")
_STRUCTURAL = 50
_PLINK_CONTIGS = {b"23": b"X", b"24": b"Y", b"25": b"XY", b"26": b"MT", b"M": b"MT"}


class Kind(IntEnum):
    """A BLOCK is a record with no alternative allele: a stretch of reference, as in a gVCF."""

    SNV = 0
    INDEL = 1
    STRUCTURAL = 2
    OTHER = 3
    BLOCK = 4


TYPES = ("SNV", "indel", "structural", "other")


class Allele(NamedTuple):
    """The `number`-th of a record's `among` alternative alleles. It lies `shift` bases behind the record's position.

    One that is `flipped` has changed places with the reference allele.
    """

    ref: bytes
    alt: bytes
    kind: Kind
    number: int
    among: int
    shift: int = 0
    flipped: bool = False


@dataclass(frozen=True)
class Sites:
    """For each variant: its line, its number among `contigs`, its record's position, its number among `alleles`."""

    contigs: list[bytes]
    alleles: list[Allele]
    line: Numbers
    contig: Numbers
    written: Numbers
    allele: Numbers

    @classmethod
    def of(cls, lines: Lines, oriented: bool = True) -> "Sites":
        contigs, contig = lines.column(CHROM).distinct()
        if not oriented:
            contigs = [_PLINK_CONTIGS.get(short := name.removeprefix(b"chr"), short) for name in contigs]
        texts, numbers = lines.column(REF, ALT).distinct()
        groups = [_alleles(text, oriented) for text in texts]
        counts = np.array([len(group) for group in groups], np.int64)
        line, within = expanded(counts.take(numbers))
        allele = (counts.cumsum() - counts).take(numbers).take(line) + within
        written = lines.column(POS).integers("position").take(line)
        return cls(contigs, [each for group in groups for each in group], line, contig.take(line), written, allele)

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, chosen: Numbers) -> "Sites":
        arrays = (self.line, self.contig, self.written, self.allele)
        return Sites(self.contigs, self.alleles, *(each[chosen] for each in arrays))

    def by_allele(self, measure: Callable[[Allele], int], kind: type = np.int64) -> Numbers:
        """Something of each variant's allele."""
        return np.fromiter(map(measure, self.alleles), kind, len(self.alleles)).take(self.allele)

    @cached_property
    def positions(self) -> Numbers:
        return np.asarray(self.written + self.by_allele(lambda allele: allele.shift))

    @cached_property
    def kinds(self) -> Numbers:
        return self.by_allele(lambda allele: allele.kind)

    @cached_property
    def lengths(self) -> Numbers:
        """The number of reference bases."""
        return self.by_allele(lambda allele: len(allele.ref))

    @cached_property
    def contig_hashes(self) -> Hashes:
        return fold(Spans.of(self.contigs).hashes()).take(self.contig)

    @cached_property
    def keys(self) -> Hashes:
        alleles = self.by_allele(lambda allele: xxh3(allele.ref + b"\t" + allele.alt), np.uint64)
        return fold(self.contig_hashes + self.positions.astype(np.uint64), alleles)

    def left_aligned(self, fetch: Fetch) -> "Sites":
        """With each insertion and deletion as far left as the reference allows."""
        alleles, numbers = list(self.alleles), self.allele.copy()
        for row in np.flatnonzero(self.by_allele(_can_move)).tolist():
            allele, start = alleles[numbers[row]], int(self.positions[row]) - 1
            if moved := _moved_left(allele, self.contigs[self.contig[row]], start, fetch):
                numbers[row] = len(alleles)
                alleles.append(moved)
        return replace(self, alleles=alleles, allele=numbers)


@lru_cache(8192)
def _alleles(text: bytes, oriented: bool) -> tuple[Allele, ...]:
    ref, alts = text.split(b"\t")
    ref, every = ref.upper(), alts.split(b",")
    found = [_allele(ref, alt, number, len(every)) for number, alt in enumerate(every, 1) if alt not in _NO_ALLELE]
    if not oriented:
        found = [
            each._replace(ref=each.alt, alt=each.ref, flipped=True) if each.ref > each.alt else each for each in found
        ]
    return tuple(found) or (Allele(ref, b".", Kind.BLOCK, 1, 1),)


def _allele(ref: bytes, alt: bytes, number: int, among: int) -> Allele:
    if not alt.isalpha():
        return Allele(
            ref[:1] if alt == b"*" else ref, alt, Kind.OTHER if len(alt) == 1 else Kind.STRUCTURAL, number, among
        )
    alt, shift = alt.upper(), 0
    if len(ref) > 1 and len(alt) > 1:
        # From the right first, which leaves an indel as far left as its record shows it can go.
        if cut := shared_start(ref[:0:-1], alt[:0:-1]):
            ref, alt = ref[:-cut], alt[:-cut]
        shift = shared_start(ref[:-1], alt[:-1])
        ref, alt = ref[shift:], alt[shift:]
    if change := abs(len(ref) - len(alt)):
        return Allele(ref, alt, Kind.INDEL if change < _STRUCTURAL else Kind.STRUCTURAL, number, among, shift)
    return Allele(ref, alt, Kind.SNV if len(ref) == 1 else Kind.OTHER, number, among, shift)


def _can_move(allele: Allele) -> bool:
    return allele.ref != allele.alt and allele.ref[-1:] == allele.alt[-1:] and allele.alt.isalpha()


def _moved_left(allele: Allele, contig: bytes, start: int, fetch: Fetch) -> Allele | None:
    """None when the reference does not have the allele's own reference bases."""
    ref, alt, at, before = allele.ref, allele.alt, start, b""
    if start < 0 or fetch(contig, start, start + len(ref)) != ref:
        return None
    while at and ref[-1] == alt[-1]:
        before = before or fetch(contig, max(0, at - 100), at)
        ref, alt, before, at = before[-1:] + ref[:-1], before[-1:] + alt[:-1], before[:-1], at - 1
    return allele._replace(ref=ref, alt=alt, shift=allele.shift + at - start)
