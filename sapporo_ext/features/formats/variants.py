"""VCF, BCF and PLINK."""

import re

from sapporo_ext.features.formats.declaration import (
    BINARY,
    PLAIN,
    Declaration,
    Evidence,
    Term,
    TextHead,
    shown,
)
from sapporo_ext.features.model import Format, Shape

VCF = Format("VCF", "format_3016", PLAIN, biological=True)
BCF = Format("BCF", "format_3020", BINARY, biological=True)
PLINK = Format("PLINK genotypes", None, BINARY, biological=True)
BIM = Format("PLINK variants", None, PLAIN)

_HEADER = re.compile(rb"##fileformat=VCF|(?>(?:##.*\n)*)#CHROM\tPOS\tID\tREF\tALT", re.IGNORECASE)


def _detect_vcf(head: TextHead) -> Evidence:
    return Evidence.HEADER if _HEADER.match(head.text) else Evidence.NONE


def _variants(name: str, label: str, meaning: str) -> Term:
    return Term(name, label, meaning, scale="variantCount")


_TERMS = (
    Term("variantCount", "Variants", "Variant records."),
    Term("snpsCount", "SNPs", "Records with a single-base substitution among their alleles."),
    Term("indelsCount", "Indels", "Records with an insertion or a deletion among their alleles."),
    _variants("mnpsCount", "MNPs", "Records with a substitution of several bases among their alleles."),
    _variants("multiallelicCount", "Multi-allelic sites", "Records with more than one alternative allele."),
    _variants("passCount", "Passing records", "Records whose FILTER is `PASS` or `.`."),
    Term("sampleCount", "Samples", "Sample columns."),
    _variants("transitionCount", "Transitions", "Alternative alleles that are transitions."),
    _variants("transversionCount", "Transversions", "Alternative alleles that are transversions."),
    shown("tsTvRatio", "Ts/Tv", "Transitions over transversions; 0 for no transversions."),
    Term("genotypeCount", "Called genotypes", "Genotypes with no missing allele, over all samples."),
    Term("hetCount", "Heterozygous calls", "Called genotypes with different alleles.", "genotypeCount"),
    Term("homAltCount", "Homozygous alternative calls", "Two or more of one alternative allele.", "genotypeCount"),
    Term("homRefCount", "Homozygous reference calls", "Two or more of the reference allele.", "genotypeCount"),
    Term(
        "meanAlleleFrequency",
        "Mean allele frequency",
        "Mean of the INFO/AF values; in a file with none, the share of called alleles that are alternative.",
        floor=0.01,
    ),
)

DECLARATIONS = (
    Declaration(VCF, "vcf gvcf", Shape.VARIANTS, detect=_detect_vcf, reader="vcf:read", terms=_TERMS),
    Declaration(BCF, "bcf", Shape.VARIANTS, magic=(b"BCF\x02",), reader="vcf:read_bcf", terms=_TERMS),
    Declaration(
        PLINK, "", Shape.VARIANTS, magic=(b"\x6c\x1b\x01",), reader="plink:read", terms=_TERMS, reads_neighbours=True
    ),
    Declaration(BIM, "bim", Shape.VARIANTS, reader="plink:read_bim", terms=_TERMS),
)
