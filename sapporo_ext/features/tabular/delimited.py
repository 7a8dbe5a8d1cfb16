"""A table that is written as text. Arrow parses the large, even pieces of it, and Python the rest."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from xxhash import xxh3_64

from sapporo_ext.features import streams
from sapporo_ext.features.content import open_blocks
from sapporo_ext.features.formats.tables import CSV, DSV
from sapporo_ext.features.model import Format
from sapporo_ext.features.tabular.dialect import HEAD_ROWS, SPACES, Dialect, Header, find_header, read_start
from sapporo_ext.features.tabular.parts import MAIN, Column, Parts, Table, by_position, distinct_names
from sapporo_ext.features.tabular.table_fingerprint import table_fingerprint
from sapporo_ext.features.tabular.tenx import is_name_list
from sapporo_ext.features.tally import MalformedError

_WORTH_ARROW = 2**19
_OPTION = re.compile(r"""[\s"']--?[a-z]""")
_STATUS = re.compile(r"(?<![\w/.-])(?:pass(?:ed)?|fail(?:ed|ure)?|warn(?:ing)?|error)(?![\w/-]|\.\w)")
_BLANK_ROW = re.compile(rb'\n[ \t,;"]+\n')


def usual_delimiter(known: Format) -> str:
    return {CSV: ",", DSV: SPACES}.get(known, "\t")


def row_pieces(blocks: Iterable[bytes], known: Format) -> Iterator[bytes]:
    """Text cut into runs of whole rows."""
    return streams.pieces(blocks, _last_row_end if known == CSV else streams.last_line_end)


def _last_row_end(buffer: bytes) -> int:
    """The last line end outside quotes; if stray quotes leave none nearby, simply the last."""
    last = end = streams.last_line_end(buffer)
    quotes = buffer.count(b'"', 0, end) if b'"' in buffer else 0
    while quotes % 2 and end > max(0, last - 2**18):
        start = buffer.rfind(b"\n", 0, end - 1) + 1
        quotes -= buffer.count(b'"', start, end)
        end = start
    return last if quotes % 2 else end


def require_even_rows(rows: Sequence[Sequence[str]], size: int) -> None:
    """Refuse rows that would take far more room as columns than their `size` as text."""
    if len(rows) * max(map(len, rows), default=0) > 16 * size + 2**20:
        raise MalformedError("it is no table: a few rows are far wider than the rest")


def _file_pieces(path: Path, known: Format, advance: Callable[[int], None]) -> Iterator[bytes]:
    with open_blocks(path, advance) as blocks:
        head = next(blocks, b"")
        text = streams.Text(head, (block for some in ([head], blocks) for block in some))
        yield from row_pieces(text.blocks, known)
        text.require_whole_row(usual_delimiter(known).strip(SPACES).encode() or b"\0")


def open_delimited(
    path: Path, known: Format, advance: Callable[[int], None] = lambda count: None, held: list[bytes] | None = None
) -> Parts:
    """The table in a file. `advance` is told of the first reading of it. `held` is its text, if that is at hand."""
    with closing(_file_pieces(path, known, lambda count: None)) as start:  # type: ignore[type-var]
        first = next(start if held is None else iter(held), b"").decode(errors="surrogateescape")
    dialect, header, body, warnings = read_start(first, usual_delimiter(known))
    # A list of names beside a matrix has no header, even if its first name looks like one.
    names, skip, named = _columns(replace(header, likely=None) if is_name_list(path.name) else header)
    watchers = iter([advance])

    def batches() -> Iterator[list[Column]]:
        pieces = _file_pieces(path, known, next(watchers, lambda count: None)) if held is None else iter(held)
        for index, piece in enumerate(pieces):
            text = piece if index else body.encode(errors="surrogateescape")
            if (columns := _parse(text, dialect, len(names), 0 if index else skip)) and len(columns[0]):
                yield columns

    # A file of nothing but comments has nothing else to go by.
    title = header.title + _statuses(first.removesuffix(body), names) if body.strip() else first.strip()
    table = Table(names, batches, named, title=title)
    return Parts({MAIN: by_position(table) if header.bare else table}, warnings=warnings)


def _statuses(comments: str, names: Sequence[str]) -> str:
    """Comments mostly tell how a table was made, but a word such as FAIL in them is a result."""
    lines = (line for line in comments.lower().splitlines() if line.startswith("#") and not _OPTION.search(line))
    words = (word for line in lines for word in _STATUS.findall(line))
    return "".join(f" {word}" for word in words if not any(word in name.lower() for name in names))


def table_of_rows(rows: list[list[str]]) -> Table:
    """The table in rows of text, such as a sheet's. Comments above it are passed over, as in a text file."""
    start = next((index for index, row in enumerate(rows) if not row[0].startswith("#")), 0)
    commented = [rows[start - 1][0].lstrip("# "), *rows[start - 1][1:]] if start else []
    header = find_header(rows[start : start + HEAD_ROWS], Dialect("\t"), commented)
    names, skip, named = _columns(header)
    data = rows[start + skip :]
    return Table(names, lambda: iter([_as_columns(data, len(names))] if data else []), named, title=header.title)


def _columns(header: Header) -> tuple[tuple[str, ...], int, bool]:
    """The names of the columns, the rows to skip, and whether the file gives the names."""
    names = header.likely or header.names
    if not names:
        return tuple(map(str, range(1, header.width + 1))), header.skip, False
    # R leaves the column of row names without a title.
    names = [""] * (header.width == len(names) + 1) + names
    names += map(str, range(len(names) + 1, header.width + 1))
    return distinct_names(names), header.skip + bool(header.likely), True


def _as_columns(rows: list[list[str]], width: int) -> list[list[str]]:
    """Rows as `width` columns. What a row has beyond them joins its last cell, so that nothing is lost."""
    if max(map(len, rows), default=0) > width:
        rows = [[*row[: width - 1], "\t".join(row[width - 1 :])] for row in rows]
    columns = [list(map(str.strip, cells)) for cells in zip_longest(*rows, fillvalue="")]
    return columns + [[""] * len(rows)] * (width - len(columns))


def _parse(piece: bytes, dialect: Dialect, width: int, skip: int) -> list[Column]:
    if len(piece) >= _WORTH_ARROW and not dialect.decimal_comma and not _BLANK_ROW.search(piece):
        from sapporo_ext.features.tabular.arrow import parse_rows

        *skipped, rest = piece.split(b"\n", skip)
        if all(line and line.count(b'"') % 2 == 0 for line in skipped) and (
            columns := parse_rows(rest, dialect.delimiter, width)
        ):
            return columns
    rows = list(islice(dialect.rows(piece.decode(errors="surrogateescape")), skip, None))
    require_even_rows([*rows, [""] * width], len(piece))
    return [dialect.with_points(cells) for cells in _as_columns(rows, max(width, 1))]


def fingerprint_file(path: Path, known: Format, content: bool, held: list[bytes] | None = None) -> dict[str, Any]:
    """The fingerprint of a table that is written as text."""
    (table,) = open_delimited(path, known, held=held).found.values()
    assert isinstance(table, Table)
    fingerprint: dict[str, Any] = {"parts": {MAIN: table_fingerprint(table, content)}}
    if is_name_list(path.name):
        # The matrix beside it goes by position, so here the order is data.
        order = xxh3_64()
        for piece in _file_pieces(path, known, lambda count: None) if held is None else held:
            order.update(piece)
        fingerprint["order"] = order.intdigest()
    return fingerprint
