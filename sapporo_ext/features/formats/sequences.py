"""FASTQ and FASTA."""

import re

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

_READ = re.compile(rb"@.*\n(?>(?:[A-Za-z.*-]*+\n)+)\+|@.*\n[ACGTUN]{1000}")
_SEQUENCE = re.compile(rb">.*\n\s*+(?:[A-Z*.-]++|[ACGTUNRYKMSWBDHVacgtunrykmswbdhv.-]++)[ \t]*(?:\n|\Z)")


def _detect_fastq(head: TextHead) -> Evidence:
    return Evidence.RECORD if _READ.match(head.body) else Evidence.NONE


def _detect_fasta(head: TextHead) -> Evidence:
    return Evidence.RECORD if _SEQUENCE.match(head.body) else Evidence.NONE


_TERMS = (
    Term("readCount", "Reads", "Reads in a FASTQ file."),
    Term("sequenceCount", "Sequences", "Sequences in a FASTA file."),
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
)
