"""Tables: as text, and in Parquet, Excel and R's files."""

import re
from functools import partial
from pathlib import Path

from sapporo_ext.features.formats.declaration import (
    BINARY,
    PLAIN,
    Declaration,
    Evidence,
    Term,
    TextHead,
    is_number,
)
from sapporo_ext.features.model import Format, Shape

CSV = Format("CSV", "format_3752", "text/csv", biological=True)
TSV = Format("TSV", "format_3475", "text/tab-separated-values", biological=True)
# Cells that spaces set apart, as PLINK and R's write.table have them.
DSV = Format("DSV", "format_3751", PLAIN, biological=True)
# The Mutation Annotation Format. EDAM's MAF is another one, of multiple alignments.
MAF = Format("MAF", None, TSV.media_type, biological=True)
PARQUET = Format("Parquet", None, "application/vnd.apache.parquet", biological=True)
XLSX = Format("xlsx", "format_3620", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", True)
RDS = Format("RDS", None, BINARY, biological=True)

# Nextflow's trace is a log of times and memory, though it has the shape of a table.
_TRACE = b"task_id\t"
_QUOTED = re.compile(rb'"[^"]*"')
_NO_VALUE = (b"NA", b"nan", b"NaN", b"")
_is_title = re.compile(rb"[A-Za-z#\"][^:=]*").fullmatch


def _is_numeric(column: tuple[bytes, ...]) -> bool:
    filled = [cell for cell in column if cell not in _NO_VALUE]
    return bool(filled) and all(map(is_number, filled))


def _detect(delimiter: bytes, head: TextHead) -> Evidence:
    """The first lines all have the same number of tabs or, failing any tab, of commas."""
    lines = [_QUOTED.sub(b"q", line) if delimiter == b"," else line for line in head.first_lines()]
    if not lines or delimiter != (b"\t" if b"\t" in lines[0] else b","):
        return Evidence.NONE
    first, counts = lines[0].count(delimiter), {line.count(delimiter) for line in lines[1:]}
    # R leaves the column of row names without a title.
    if not first or not (counts <= {first} or (counts == {first + 1} and len(lines) > 2)):
        return Evidence.NONE
    if head.named in (CSV, TSV):
        return Evidence.HINT if counts <= {first} else Evidence.NONE
    if len(lines) < 3 or head.body.startswith((_TRACE, b"{", b"[")):
        return Evidence.NONE
    # When nothing but its shape says that it is a table, it must have a column of numbers.
    columns = zip(*(line.split(delimiter) for line in lines[1:]), strict=True)
    return Evidence.GUESS if any(map(_is_numeric, columns)) else Evidence.NONE


def _detect_spaced(head: TextHead) -> Evidence:
    """Lines of equally many words, with a header above a column of numbers, or with numbers for most columns."""
    rows = [_QUOTED.sub(b"q", line).split() for line in head.first_lines()]
    widths = {len(row) for row in rows[1:]}
    if len(rows) < 3 or len(widths) != 1 or min(widths) < 3 or min(widths) - len(rows[0]) not in (0, 1):
        return Evidence.NONE
    numeric = [_is_numeric(column) for column in zip(*rows[1:], strict=True)]
    has_header = any(numeric) and all(map(_is_title, rows[0]))
    return Evidence.GUESS if has_header or sum(numeric) > len(numeric) / 2 else Evidence.NONE


def _detect_maf(head: TextHead) -> Evidence:
    titles = set(head.body.partition(b"\n")[0].split(b"\t"))
    is_maf = titles >= {b"Hugo_Symbol", b"Variant_Classification", b"Tumor_Sample_Barcode"}
    return Evidence.HEADER if is_maf and head.named is not TSV else Evidence.NONE


def _is_workbook(head: bytes, path: Path) -> bool:
    import zipfile

    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def _is_parquet(head: bytes, path: Path) -> bool:
    """A text may start with the gene PAR1 too."""
    return head[4:5] in (b"\x15", b"\x19", b"\x26", b"\x16") or b"\0" in head[:4096]


def _is_r(head: bytes, path: Path) -> bool:
    """A column of numbers may have the title A. R's version, which follows, has six digits."""
    return not head.startswith(b"A") or bool(re.match(rb"A\n.\n[1-3]\d{5}\n[12]\d{5}\n", head))


_TERMS = (
    Term("rowCount", "Rows", "Rows of a table, without its header, comments and blank lines."),
    Term("columnCount", "Columns", "Cells in the widest row."),
)
# R writes numbers big-endian (X), little-endian (B) or as text (A). An RData file has a line before that.
_R_MAGIC = tuple(
    start + form + b"\n" + spelled
    for version in (2, 3)
    for form, spelled in ((b"X", version.to_bytes(4)), (b"B", version.to_bytes(4, "little")), (b"A", b"%d\n" % version))
    for start in (b"", b"RD%b%d\n" % (form, version))
)

_text = partial(Declaration, shape=Shape.TABLE, reader="table:read", terms=_TERMS)
_binary = partial(Declaration, shape=Shape.TABLE, reader="tabular:read", terms=_TERMS)

DECLARATIONS = (
    _text(CSV, "csv", detect=partial(_detect, b","), delimiter=b","),
    _text(TSV, "tsv tab", detect=partial(_detect, b"\t"), delimiter=b"\t"),
    _text(MAF, detect=_detect_maf, delimiter=b"\t"),
    _text(DSV, detect=_detect_spaced),
    _binary(PARQUET, "parquet pq", magic=(b"PAR1",), confirm=_is_parquet),
    _binary(XLSX, "xlsx", magic=(b"PK\x03\x04",), confirm=_is_workbook),
    _binary(RDS, "rds rdata rda", magic=_R_MAGIC, confirm=_is_r),
)
