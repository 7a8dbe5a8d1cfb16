"""The table of formats, with look-up by EDAM id and by file name. The ids are those of EDAM 1.25."""

import re

from sapporo_ext.features.model import Format

EDAM_PREFIX = "http://edamontology.org/"
_TEXT = "text/plain"
_BINARY = "application/octet-stream"

BAM = Format("BAM", "format_2572", _BINARY, biological=True)
SAM = Format("SAM", "format_2573", _TEXT, biological=True)
CRAM = Format("CRAM", "format_3462", _BINARY, biological=True)
VCF = Format("VCF", "format_3016", _TEXT, biological=True)
BCF = Format("BCF", "format_3020", _BINARY, biological=True)
FASTQ = Format("FASTQ", "format_1930", _TEXT, biological=True)
FASTA = Format("FASTA", "format_1929", _TEXT, biological=True)
BED = Format("BED", "format_3003", _TEXT, biological=True)
GFF = Format("GFF3", "format_1975", _TEXT, biological=True)
GTF = Format("GTF", "format_2306", _TEXT, biological=True)
BIGBED = Format("bigBed", "format_3004", _BINARY, biological=True)
WIG = Format("WIG", "format_3005", _TEXT, biological=True)
BEDGRAPH = Format("bedGraph", "format_3583", _TEXT, biological=True)
BIGWIG = Format("bigWig", "format_3006", _BINARY, biological=True)
CSV = Format("CSV", "format_3752", "text/csv", biological=True)
TSV = Format("TSV", "format_3475", "text/tab-separated-values", biological=True)

BAI = Format("BAI", "format_3327", _BINARY)
TABIX = Format("tabix", "format_3616", _BINARY)
INDEX = Format("Data index format", "format_3326", _BINARY)
PLINK = Format("PLINK genotypes", None, _BINARY)
INTERVAL_LIST = Format("Picard interval list", None, _TEXT)
TEXT = Format("Plain text", None, _TEXT)

_SUFFIXES = {
    BAM: "bam ubam",
    SAM: "sam",
    CRAM: "cram",
    VCF: "vcf gvcf",
    BCF: "bcf",
    FASTQ: "fastq fq",
    FASTA: "fasta fa fna faa ffn fas",
    BED: "bed bed6 bed12 narrowpeak broadpeak gappedpeak",
    GFF: "gff gff3",
    GTF: "gtf",
    BIGBED: "bb bigbed",
    WIG: "wig",
    BEDGRAPH: "bedgraph bdg bg",
    BIGWIG: "bw bigwig",
    CSV: "csv",
    TSV: "tsv tab",
    BAI: "bai",
    TABIX: "tbi",
    INDEX: "csi crai fai gzi dict",
    PLINK: "",
    INTERVAL_LIST: "interval_list",
    TEXT: "txt",
    # These carry no EDAM id, since tools that read crates take one as the mark of a file to grade.
    Format("Log", None, _TEXT): "log",
    Format("JSON", None, "application/json"): "json",
    Format("YAML", None, "application/yaml"): "yaml yml",
    Format("HTML", None, "text/html"): "html htm",
    Format("XML", None, "application/xml"): "xml",
    Format("Markdown", None, "text/markdown"): "md",
    Format("PDF", None, "application/pdf"): "pdf",
    Format("PNG", None, "image/png"): "png",
    Format("JPEG", None, "image/jpeg"): "jpg jpeg",
    Format("SVG", None, "image/svg+xml"): "svg",
    Format("ZIP", None, "application/zip"): "zip",
    Format("TAR", None, "application/x-tar"): "tar tgz",
}
FORMATS = tuple(_SUFFIXES)
COMPRESSION_MEDIA_TYPES = {
    "gzip": "application/gzip",
    "bgzip": "application/gzip",
    "bzip2": "application/x-bzip2",
    "xz": "application/x-xz",
}

_BY_SUFFIX = {suffix: known for known, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_BY_EDAM = {known.edam: known for known in FORMATS if known.edam}
_SUFFIX = re.compile(r"\.(\w+?)(?:\.(?:gz|gzip|bgz|bgzf|bz2|xz))?$")


def by_edam(identifier: str) -> Format | None:
    """The format with an EDAM id, given bare (`format_2572`) or as an IRI."""
    return _BY_EDAM.get(identifier.rpartition("/")[2])


def by_name(name: str) -> Format | None:
    """The format that a file name stands for, in any letter case and under a compression suffix."""
    found = _SUFFIX.search(name.lower())
    return _BY_SUFFIX.get(found[1]) if found else None
