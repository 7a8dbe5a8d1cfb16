"""CSV and TSV."""

from functools import partial

from sapporo_ext.features.formats.declaration import (
    Declaration,
    Evidence,
    Term,
    TextHead,
    is_number,
)
from sapporo_ext.features.model import Format, Shape

CSV = Format("CSV", "format_3752", "text/csv", biological=True)
TSV = Format("TSV", "format_3475", "text/tab-separated-values", biological=True)

# Nextflow's trace is a log of times and memory, though it has the shape of a table.
_TRACE = b"task_id\t"


def _detect(delimiter: bytes, head: TextHead) -> Evidence:
    """The first lines all have the same number of tabs or, failing any tab, of commas."""
    lines = head.first_lines()
    if not lines or delimiter != (b"\t" if b"\t" in lines[0] else b","):
        return Evidence.NONE
    counts = {line.count(delimiter) for line in lines}
    if len(counts) != 1 or counts == {0}:
        return Evidence.NONE
    if head.named in (CSV, TSV):
        return Evidence.HINT
    if len(lines) < 3 or head.body.startswith((_TRACE, b"{", b"[")):
        return Evidence.NONE
    # When nothing but its shape says that it is a table, it must have a column of numbers.
    columns = zip(*(line.split(delimiter) for line in lines[1:]), strict=True)
    return Evidence.GUESS if any(all(map(is_number, column)) for column in columns) else Evidence.NONE


_TERMS = (
    Term("rowCount", "Rows", "Rows of a table, without its header, comments and blank lines."),
    Term("columnCount", "Columns", "Cells in the widest row."),
)

DECLARATIONS = tuple(
    Declaration(
        known,
        suffixes,
        Shape.TABLE,
        detect=partial(_detect, delimiter),
        reader="table:read",
        terms=_TERMS,
        delimiter=delimiter,
    )
    for known, suffixes, delimiter in ((CSV, "csv", b","), (TSV, "tsv tab", b"\t"))
)
