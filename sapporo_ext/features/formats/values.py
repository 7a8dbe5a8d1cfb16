"""JSON, YAML, and the metrics of Picard, samtools and bcftools."""

import re
from collections.abc import Callable

from sapporo_ext.features.formats.declaration import PLAIN, Declaration, Evidence, TextHead, shown
from sapporo_ext.features.model import Format, Shape

JSON = Format("JSON", "format_3464", "application/json")
YAML = Format("YAML", "format_3750", "application/yaml")
PICARD = Format("Picard metrics", None, PLAIN)
SAMTOOLS_STATS = Format("samtools stats", None, PLAIN)
FLAGSTAT = Format("samtools flagstat", None, PLAIN)
IDXSTATS = Format("samtools idxstats", None, PLAIN)
BCFTOOLS_STATS = Format("bcftools stats", None, PLAIN)

_JSON = re.compile(rb'\s*(?:\[\s*)*\{\s*"(?:[^"\\\n]|\\.)*"\s*:|\s*\[\s*(?:\[\s*)*(?:"[^"\n]*"|[-\d.]+)\s*,')
_YAML = re.compile(rb"%YAML |---\n[\w\"'-][^\n]*:\s")
_IDXSTATS = re.compile(rb"(?>(?:[^\t\n]+\t\d+\t\d+\t\d+\n+)*)")
_UNPLACED = re.compile(rb"^\*\t0\t0\t\d+\s*\Z", re.MULTILINE)


def _detect_json(head: TextHead) -> Evidence:
    return Evidence.HINT if head.named is not YAML and _JSON.match(head.text) else Evidence.NONE


def _detect_yaml(head: TextHead) -> Evidence:
    return Evidence.GUESS if _YAML.match(head.text) else Evidence.NONE


def _detect_idxstats(head: TextHead) -> Evidence:
    """Only its last line, which counts the reads with no place, tells it from any table of three numbers."""
    if (head.named is IDXSTATS or _UNPLACED.search(head.text[-64:])) and (rows := _IDXSTATS.match(head.text)):
        return Evidence.HEADER if rows.end() and b"\n" not in head.text[rows.end() :] else Evidence.NONE
    return Evidence.NONE


def _starting(pattern: bytes) -> Callable[[TextHead], Evidence]:
    match = re.compile(pattern).match
    return lambda head: Evidence.HEADER if match(head.text) else Evidence.NONE


_TERMS = (shown("valueCount", "Values", "Numbers and words in a file of values or metrics."),)

DECLARATIONS = tuple(
    Declaration(known, suffixes, Shape.VALUES, detect=detect, reader="values:read", terms=_TERMS)
    for known, suffixes, detect in (
        (JSON, "json jsonl ndjson geojson", _detect_json),
        (YAML, "yaml yml", _detect_yaml),
        (PICARD, "", _starting(rb"## (?:htsjdk\.samtools|net\.sf\.picard)\.metrics\.|## METRICS CLASS\t")),
        (SAMTOOLS_STATS, "", _starting(rb"# This file was produced by samtools stats")),
        (FLAGSTAT, "", _starting(rb"\d+ \+ \d+ in total \(QC-passed")),
        (IDXSTATS, "idxstats", _detect_idxstats),
        (BCFTOOLS_STATS, "", _starting(rb"# This file was produced by bcftools stats")),
    )
)
