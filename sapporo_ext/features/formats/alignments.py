"""SAM, BAM, CRAM and PAF."""

import re

from sapporo_ext.features.formats.declaration import (
    BINARY,
    CELL,
    PLAIN,
    Declaration,
    Evidence,
    Term,
    TextHead,
    rate,
)
from sapporo_ext.features.model import Format, Shape

BAM = Format("BAM", "format_2572", BINARY, biological=True)
SAM = Format("SAM", "format_2573", PLAIN, biological=True)
CRAM = Format("CRAM", "format_3462", BINARY, biological=True)
# EDAM has no id for it.
PAF = Format("PAF", None, PLAIN)

_HEADER = re.compile(rb"@(?:HD|SQ|RG|PG)\t[A-Za-z][A-Za-z0-9]:|@CO\t")
_RECORD = re.compile(rb"%b\d+\t%b\d+\t\d+\t(?:\*|(?:\d+[MIDNSHP=X])+)\t%b\d+\t-?\d+\t" % (CELL, CELL, CELL))
_PAF_RECORD = re.compile(rb"%b(?:\d+\t){3}[-+*]\t%b(?:\d+\t){5}\d{1,3}(?:\t[A-Za-z][A-Za-z0-9]:|\s*$)" % (CELL, CELL))


def detect_sam_header(head: TextHead) -> Evidence:
    """For SAM, and for the formats that borrow its header."""
    return Evidence.HEADER if _HEADER.match(head.text) else Evidence.NONE


def _detect_sam(head: TextHead) -> Evidence:
    return detect_sam_header(head) or (Evidence.RECORD if _RECORD.match(head.body) else Evidence.NONE)


def _detect_paf(head: TextHead) -> Evidence:
    lines = head.first_lines()
    return Evidence.RECORD if lines and all(map(_PAF_RECORD.match, lines)) else Evidence.NONE


def _reads(name: str, label: str, meaning: str) -> Term:
    return Term(name, label, meaning, scale="totalReads")


_TERMS = (
    Term("totalReads", "Reads", "Alignment records that passed quality control."),
    Term("mappedReads", "Mapped reads", "Of those, the mapped ones."),
    _reads("unmappedReads", "Unmapped reads", "Of those, the unmapped ones."),
    Term("duplicateReads", "Duplicate reads", "Of those, the ones marked as duplicates."),
    rate("mappedRate", "Mapped rate", "Mapped reads over all reads; 0 for no reads."),
    rate("unmappedRate", "Unmapped rate", "Unmapped reads over all reads; 0 for no reads."),
    rate("duplicateRate", "Duplicate rate", "Duplicate reads over all reads; 0 for no reads."),
    _reads("primaryReads", "Primary reads", "Records that are neither secondary nor supplementary."),
    _reads("secondaryReads", "Secondary alignments", "Records marked as secondary."),
    _reads("supplementaryReads", "Supplementary alignments", "Records marked as supplementary and not secondary."),
    _reads("primaryMappedReads", "Primary mapped reads", "Primary records that are mapped."),
    _reads("primaryDuplicateReads", "Primary duplicates", "Primary records that are marked as duplicates."),
    _reads("pairedReads", "Paired reads", "Primary records that were paired in sequencing."),
    _reads("firstReads", "First reads", "Paired reads that are read 1."),
    _reads("secondReads", "Second reads", "Paired reads that are read 2."),
    _reads("properlyPairedReads", "Properly paired reads", "Paired reads that are mapped in a proper pair."),
    rate("properlyPairedRate", "Properly paired rate", "Properly paired reads over paired reads."),
    _reads("bothMappedReads", "Reads mapped with their mate", "Paired reads that are mapped, as is the mate."),
    _reads("singletonReads", "Singletons", "Paired reads that are mapped while the mate is not."),
    rate("singletonRate", "Singleton rate", "Singletons over paired reads."),
    _reads("mateElsewhereReads", "Mate on another sequence", "Reads whose mate maps to another reference sequence."),
    _reads("mateElsewhereQ5Reads", "Mate on another sequence, MAPQ 5", "Of those, the ones with MAPQ 5 or more."),
    _reads("qcFailedReads", "QC-failed reads", "Records that failed quality control; no other count holds them."),
    Term("meanMappingQuality", "Mean mapping quality", "Mean MAPQ of the mapped reads, as written.", floor=1.0),
)

DECLARATIONS = (
    Declaration(BAM, "bam ubam", Shape.ALIGNMENTS, magic=(b"BAM\x01",), reader="bam:read", terms=_TERMS),
    Declaration(SAM, "sam", Shape.ALIGNMENTS, detect=_detect_sam, reader="sam:read", terms=_TERMS),
    Declaration(
        CRAM,
        "cram",
        Shape.ALIGNMENTS,
        magic=(b"CRAM\x01", b"CRAM\x02", b"CRAM\x03", b"CRAM\x04"),
        reader="cram:read",
        terms=_TERMS,
    ),
    Declaration(PAF, "paf", Shape.ALIGNMENTS, detect=_detect_paf, reader="paf:read", terms=_TERMS),
)
