"""Telling a file's format: by its content first, and by its name where the content leaves it open."""

import re

from sapporo_ext.features import formats
from sapporo_ext.features.model import Format

_MAGIC = {
    b"BAM\x01": formats.BAM,
    b"BAI\x01": formats.BAI,
    b"TBI\x01": formats.TABIX,
    b"CSI\x01": formats.INDEX,
    b"BCF\x02": formats.BCF,
    b"\x26\xfc\x8f\x88": formats.BIGWIG,
    b"\x88\x8f\xfc\x26": formats.BIGWIG,
    b"\xeb\xf2\x89\x87": formats.BIGBED,
    b"\x87\x89\xf2\xeb": formats.BIGBED,
}
BINARY_FORMATS = frozenset({*_MAGIC.values(), formats.CRAM, formats.PLINK})

_CELL = rb"[^\t\n]*\t"
_NUMBER = rb"[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?"
_PREAMBLE = re.compile(rb"(?>(?:\s*\n|#.*\n|(?:track|browser)[ \t].*\n)*)")
_SAM_HEADER = re.compile(rb"@(?:HD|SQ|RG|PG)\t[A-Za-z][A-Za-z0-9]:|@CO\t")
_VCF_HEADER = re.compile(rb"##fileformat=VCF|(?>(?:##.*\n)*)#CHROM\tPOS\tID\tREF\tALT", re.IGNORECASE)
_TRACK_TYPE = re.compile(rb"^track[ \t].*\btype=[\"']?(bedGraph|wiggle_0)", re.MULTILINE | re.IGNORECASE)
_GTF_ATTRIBUTES = re.compile(rb'(?:%b){8}\s*(?:\w+ "[^"\n]*";|gene_id )' % _CELL)
_GFF3_ATTRIBUTES = re.compile(rb"(?:%b){8}\w+=" % _CELL)
_FEATURE = re.compile(rb"(?:%b){3}\d+\t\d+\t%b[-+.?]\t[012.][\t\n]" % (_CELL, _CELL))
# The shapes of first records that leave no doubt.
_RECORDS = {
    formats.SAM: re.compile(rb"%b\d+\t%b\d+\t\d+\t(?:\*|(?:\d+[MIDNSHP=X])+)\t%b\d+\t-?\d+\t" % (_CELL, _CELL, _CELL)),
    formats.FASTQ: re.compile(rb"@.*\n(?>(?:[A-Za-z.*-]*+\n)+)\+|@.*\n[ACGTUN]{1000}"),
    formats.FASTA: re.compile(rb">.*\n\s*+(?:[A-Z*.-]++|[ACGTUNRYKMSWBDHVacgtunrykmswbdhv.-]++)[ \t]*(?:\n|\Z)"),
    formats.WIG: re.compile(rb"(?:fixed|variable)Step\s+\w+="),
}
_INTERVAL = re.compile(rb"(?![0-9.]{3,}\t)[^\t\n]+\t(\d{1,18})\t(\d{1,18})(?:\t(.*))?")
_CHROMOSOME = re.compile(rb"(?i)chr|scaffold|contig|N[CTW]_|(?:\d\d?|[XY]|MT)\t")
_IS_NUMBER = re.compile(_NUMBER).fullmatch
# Nextflow's trace is a log of times and memory, though it has the shape of a table.
_TRACE = b"task_id\t"


def binary_format(head: bytes) -> Format | None:
    """The binary format that the first bytes of the content announce."""
    if head.startswith(b"CRAM") and head[4:5] in (b"\x01", b"\x02", b"\x03", b"\x04"):
        return formats.CRAM
    return formats.PLINK if head.startswith(b"\x6c\x1b\x01") else _MAGIC.get(head[:4])


def text_format(head: bytes, named: Format | None) -> Format | None:
    """The format of a text that starts with `head`, given the format that its name stands for."""
    head = head.lstrip(b"\n")
    if _SAM_HEADER.match(head):
        # A sequence dictionary and an interval list start with a SAM header too.
        return named if named in (formats.INDEX, formats.INTERVAL_LIST) else formats.SAM
    if _VCF_HEADER.match(head):
        return formats.VCF
    found = _PREAMBLE.match(head)
    preamble, body = (found[0], head[found.end() :]) if found else (b"", head)
    if _FEATURE.match(body) or preamble.startswith(b"##gff-version"):
        if _GTF_ATTRIBUTES.match(body):
            return formats.GTF
        return formats.GTF if named is formats.GTF and not _GFF3_ATTRIBUTES.match(body) else formats.GFF
    for known, shape in _RECORDS.items():
        if shape.match(body):
            return known
    if track := _TRACK_TYPE.search(preamble):
        return formats.BEDGRAPH if track[1].lower() == b"bedgraph" else formats.WIG
    if named in (formats.CSV, formats.TSV):
        return _delimited(body, 1) or named
    if named in (None, formats.TEXT) or named in BINARY_FORMATS - {formats.INDEX}:
        return _interval_format(body) or _numeric_table(body) or named
    return named


def _first_lines(body: bytes) -> list[bytes]:
    lines = body.split(b"\n", 20)
    return list(filter(None, lines[:-1] or lines))


def _interval_format(body: bytes) -> Format | None:
    lines = _first_lines(body)
    rows = list(map(_INTERVAL.fullmatch, lines))
    if not any(map(_CHROMOSOME.match, lines)) or not all(row and int(row[1]) <= int(row[2]) for row in rows):
        return None
    return formats.BEDGRAPH if all(row and _IS_NUMBER(row[3] or b"") for row in rows) else formats.BED


def _delimited(body: bytes, least_rows: int) -> Format | None:
    """TSV or CSV, when the first lines all have the same number of tabs or, failing any tab, of commas."""
    lines = _first_lines(body)
    delimiter, known = (b"\t", formats.TSV) if lines and b"\t" in lines[0] else (b",", formats.CSV)
    counts = {line.count(delimiter) for line in lines}
    return known if len(lines) >= least_rows and len(counts) == 1 and counts != {0} else None


def _numeric_table(body: bytes) -> Format | None:
    """A table, when nothing but its shape says so: then it must have a column of numbers."""
    known = _delimited(body, 3)
    if not known or body.startswith((_TRACE, b"{", b"[")):
        return None
    rows = [line.split(b"\t" if known is formats.TSV else b",") for line in _first_lines(body)[1:]]
    return known if any(all(map(_IS_NUMBER, column)) for column in zip(*rows, strict=True)) else None
