"""FASTQ, FASTA, GenBank and GFA."""

import re
from functools import partial

from sapporo_ext.features.formats.declaration import (
    PLAIN,
    Declaration,
    Evidence,
    Term,
    TextHead,
    rate,
    shown,
)
from sapporo_ext.features.model import Format, Shape

FASTQ = Format("FASTQ", "format_1930", PLAIN, biological=True)
FASTA = Format("FASTA", "format_1929", PLAIN, biological=True)
GENBANK = Format("GenBank format", "format_1936", PLAIN)
GFA = Format("GFA 1", "format_3975", PLAIN)
GFA2 = Format("GFA 2", "format_3976", PLAIN)

_READ = re.compile(rb"@.*\n(?>(?:[A-Za-z.*-]*+\n)+)\+|@.*\n[ACGTUN]{1000}")
_SEQUENCE = re.compile(rb">.*\n\s*+(?:[A-Z*.-]++|[ACGTUNRYKMSWBDHVacgtunrykmswbdhv.-]++)[ \t]*(?:\n|\Z)")
_LOCUS = re.compile(rb"(?:.*Genetic Sequence Data Bank(?:.*\n){1,15}?)?LOCUS {2,}\S.*\d+ +(?:bp|aa)\b")
_GRAPH_HEADER = re.compile(rb"H\t(?:.*\t)?VN:Z:([12])")
_SEGMENT = re.compile(rb"(?:[HLP]\t.*\n)*S\t\S+\t(\d+\t)?(?:[ACGTNacgtn]+(?:\t\w\w:\w:|\n|\Z)|\*\t\w\w:\w:)")


def _detect_genbank(head: TextHead) -> Evidence:
    return Evidence.HEADER if _LOCUS.match(head.body) else Evidence.NONE


def _detect_gfa(version: bytes, head: TextHead) -> Evidence:
    if header := _GRAPH_HEADER.match(head.body):
        return Evidence.HEADER if header[1] == version else Evidence.NONE
    segment = _SEGMENT.match(head.body)
    return Evidence.RECORD if segment and version == (b"2" if segment[1] else b"1") else Evidence.NONE


def _detect_fastq(head: TextHead) -> Evidence:
    return Evidence.RECORD if _READ.match(head.body) else Evidence.NONE


def _detect_fasta(head: TextHead) -> Evidence:
    return Evidence.RECORD if _SEQUENCE.match(head.body) else Evidence.NONE


_TERMS = (
    Term("readCount", "Reads", "Reads in a FASTQ file."),
    Term("sequenceCount", "Sequences", "Sequences in a file, or segments in a graph."),
    Term("annotationCount", "Annotations", "Entries in the feature tables of a GenBank file."),
    Term("codingSequenceCount", "Coding sequences", "Of those, the ones of type CDS."),
    Term("linkCount", "Links", "Links, edges, jumps, gaps and containments in a graph."),
    Term("pathCount", "Paths", "Paths, walks and groups in a graph."),
    Term("baseCount", "Bases", "Letters in all sequences."),
    shown("minLength", "Shortest", "Length of the shortest sequence."),
    Term("meanLength", "Mean length", "Bases over sequences."),
    shown("maxLength", "Longest", "Length of the longest sequence."),
    Term("n50", "N50", "Half of the bases are in sequences of this length or more."),
    rate("gcRate", "GC content", "G and C over all bases."),
    Term("nCount", "N bases", "Bases that are N.", "baseCount"),
    Term("meanQuality", "Mean base quality", "Arithmetic mean of the Phred+33 scores of all bases.", floor=1.0),
    rate("q20Rate", "Q20", "Bases of quality 20 or more, over all bases."),
    rate("q30Rate", "Q30", "Bases of quality 30 or more, over all bases."),
)

DECLARATIONS = (
    Declaration(FASTQ, "fastq fq", Shape.READS, detect=_detect_fastq, reader="fastq:read", terms=_TERMS),
    Declaration(
        FASTA, "fasta fa fna faa ffn fas", Shape.SEQUENCES, detect=_detect_fasta, reader="fasta:read", terms=_TERMS
    ),
    Declaration(
        GENBANK,
        "gb gbk gbff gbf genbank gpff",
        Shape.SEQUENCES,
        detect=_detect_genbank,
        reader="genbank:read",
        terms=_TERMS,
    ),
    Declaration(
        GFA, "gfa gfa1 rgfa", Shape.SEQUENCES, detect=partial(_detect_gfa, b"1"), reader="gfa:read", terms=_TERMS
    ),
    Declaration(GFA2, "gfa2", Shape.SEQUENCES, detect=partial(_detect_gfa, b"2"), reader="gfa:read", terms=_TERMS),
)
