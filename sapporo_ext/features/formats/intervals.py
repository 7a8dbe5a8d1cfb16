"""Features on a genome (BED and its kin, GFF, GTF), and signal along it (Wig, bedGraph, bigWig)."""

import re
from functools import partial

from sapporo_ext.features.formats.declaration import (
    BINARY,
    CELL,
    NOISE,
    PLAIN,
    Declaration,
    Evidence,
    Term,
    TextHead,
    is_number,
    shown,
)
from sapporo_ext.features.model import Format, Shape

BED = Format("BED", "format_3003", PLAIN, biological=True)
GFF = Format("GFF3", "format_1975", PLAIN, biological=True)
GTF = Format("GTF", "format_2306", PLAIN, biological=True)
BIGBED = Format("bigBed", "format_3004", BINARY, biological=True)
WIG = Format("WIG", "format_3005", PLAIN, biological=True)
BEDGRAPH = Format("bedGraph", "format_3583", PLAIN, biological=True)
BIGWIG = Format("bigWig", "format_3006", BINARY, biological=True)

PATTERNS = tuple(f"valuePattern{number}" for number in range(1, 5))

_FEATURE = re.compile(rb"(?:%b){3}\d+\t\d+\t%b[-+.?]\t[012.][\t\n]" % (CELL, CELL))
_GTF_ATTRIBUTES = re.compile(rb'(?:%b){8}\s*(?:\w+ "[^"\n]*";|gene_id )' % CELL)
_GFF3_ATTRIBUTES = re.compile(rb"(?:%b){8}\w+=" % CELL)
_STEP = re.compile(rb"(?:fixed|variable)Step\s+\w+=")
_TRACK_TYPE = re.compile(rb"^track[ \t].*\btype=[\"']?(bedGraph|wiggle_0)", re.MULTILINE | re.IGNORECASE)
_INTERVAL = re.compile(rb"(?![0-9.]{3,}\t)[^\t\n]+\t(\d{1,18})\t(\d{1,18})(?:\t(.*))?")
_CHROMOSOME = re.compile(rb"(?i)chr|scaffold|contig|N[CTW]_|(?:\d\d?|[XY]|MT)\t")


def _annotation_format(head: TextHead) -> Format | None:
    if not (_FEATURE.match(head.body) or head.preamble.startswith(b"##gff-version")):
        return None
    return (
        GTF
        if _GTF_ATTRIBUTES.match(head.body) or (head.named is GTF and not _GFF3_ATTRIBUTES.match(head.body))
        else GFF
    )


def _track_format(head: TextHead) -> Format | None:
    track = _TRACK_TYPE.search(head.preamble)
    return (BEDGRAPH if track[1].lower() == b"bedgraph" else WIG) if track else None


def _row_format(head: TextHead) -> Format | None:
    if b"\t" not in head.body or not any(map(_CHROMOSOME.match, lines := head.first_lines())):
        return None
    rows = list(map(_INTERVAL.fullmatch, lines))
    if not all(row and int(row[1]) <= int(row[2]) for row in rows):
        return None
    return BEDGRAPH if all(row and is_number(row[3] or b"") for row in rows) else BED


def _detect(known: Format, head: TextHead) -> Evidence:
    if known in (GFF, GTF):
        return Evidence.HEADER if _annotation_format(head) is known else Evidence.NONE
    if known is WIG and _STEP.match(head.body):
        return Evidence.RECORD
    if _track_format(head) is known:
        return Evidence.HINT
    return Evidence.GUESS if known is not WIG and _row_format(head) is known else Evidence.NONE


_INTERVAL_TERMS = (
    Term("featureCount", "Features", "Intervals or annotated features."),
    Term("basesCovered", "Bases covered", "Positions that a feature covers, each counted once, or that have a value."),
)
_SIGNAL_TERMS = (
    Term("intervalCount", "Intervals", "Intervals of a signal track."),
    Term("meanValue", "Mean value", "Mean of the signal over the bases covered.", "meanAbsoluteValue", NOISE),
    Term("meanAbsoluteValue", "Mean absolute value", "The same mean, with signs dropped.", floor=NOISE),
    shown("minValue", "Minimum", "Lowest value of the signal."),
    shown("maxValue", "Maximum", "Highest value of the signal."),
    *(
        Term(
            name,
            f"Value pattern {name[-1]}",
            "A random projection of the values, which moves when they change places.",
            floor=2.0,
            same="intervalCount",
        )
        for name in PATTERNS
    ),
)


def _intervals(known: Format, suffixes: str, reader: str) -> Declaration:
    return Declaration(
        known,
        suffixes,
        Shape.INTERVALS,
        detect=partial(_detect, known),
        reader=reader,
        terms=_INTERVAL_TERMS,
        delimiter=b"\t",
    )


def _signal(known: Format, suffixes: str) -> Declaration:
    return Declaration(
        known, suffixes, Shape.SIGNAL, detect=partial(_detect, known), reader="signal:read", terms=_SIGNAL_TERMS
    )


DECLARATIONS = (
    _intervals(BED, "bed bed6 bed12 narrowpeak broadpeak gappedpeak", "intervals:read_bed"),
    _intervals(GFF, "gff gff3", "intervals:read_gff"),
    _intervals(GTF, "gtf", "intervals:read_gff"),
    Declaration(
        BIGBED,
        "bb bigbed",
        Shape.INTERVALS,
        magic=(b"\xeb\xf2\x89\x87", b"\x87\x89\xf2\xeb"),
        reader="intervals:read_bigbed",
        terms=_INTERVAL_TERMS,
    ),
    _signal(WIG, "wig"),
    _signal(BEDGRAPH, "bedgraph bdg bg"),
    Declaration(
        BIGWIG,
        "bw bigwig",
        Shape.SIGNAL,
        magic=(b"\x26\xfc\x8f\x88", b"\x88\x8f\xfc\x26"),
        reader="signal:read_bigwig",
        terms=_SIGNAL_TERMS,
    ),
)
