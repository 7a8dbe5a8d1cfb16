"""CSV and TSV."""

import csv
import io
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat, zip_longest

from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features import formats, terms
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.streams import last_line_end, pieces
from sapporo_ext.features.tally import MalformedError, Tally

MAX_SUMMARIES = 200
_MISSING = frozenset({"", ".", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
_NOT_TEXT = _MISSING | {"inf", "infinity"}
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NOT_NUMERIC = re.compile(r"[^0-9.eE+-]")
_DECIMAL_COMMA = re.compile(r"(?:^|;)[-+]?[0-9]+(?:\.[0-9]{3})*,[0-9]+(?:[eE][-+]?[0-9]+)?(?:;|$)", re.MULTILINE)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]+)?")
_COMMENTS = re.compile(r"(?>(?:#.*\n|[ \t,;]*\n|sep=.\n)*)")
_QUOTED = re.compile(r'"[^"]*"')
_LARGEST = 1e150
_EXACT_FROM = 1000
_NEAR_ZERO = 2.0**-10
# The golden section of a step, which keeps round numbers away from the edges between steps.
_STEP_OFFSET = 0x9E3779B97F4A
_STEP_BITS = 48
_ZERO_STEP = array("q", array("d", [_NEAR_ZERO]).tobytes())[0] >> _STEP_BITS


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    decimal_comma: bool

    def rows(self, text: str) -> Iterator[list[str]]:
        """The rows that are not blank."""
        if '"' not in text:
            rows: Iterator[list[str]] = map(str.split, text.split("\n"), repeat(self.delimiter))
        elif self.delimiter == "\t":
            # A lone quote is common in TSV, as in 5", and must not swallow the lines after it.
            rows = ([_unquoted(cell) for cell in line.split("\t")] for line in text.split("\n"))
        else:
            rows = _csv_rows(text, self.delimiter)
        return filter(lambda row: "".join(row).strip(), rows)

    def number(self, cell: str) -> float | None:
        """The finite number in a cell."""
        return _number(_with_point(cell) if self.decimal_comma else cell)


def _number(cell: str) -> float | None:
    return value if _NUMBER.fullmatch(cell) and abs(value := float(cell)) < _LARGEST else None


def _with_point(cell: str) -> str:
    """A number from a table with decimal commas, where points set off thousands."""
    return (cell.replace(".", "") if _THOUSANDS.fullmatch(cell) else cell).replace(",", ".")


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _csv_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    except csv.Error as error:
        raise MalformedError(f"truncated or malformed: {error}") from None


def read(source: Source) -> Reading:
    """The features of a table."""
    parts = pieces(source.blocks, _last_row_end if source.format is formats.CSV else last_line_end)
    text = next(parts, b"").decode(errors="surrogateescape")
    lead = _COMMENTS.match(text)
    comments, text = (lead[0], text[lead.end() :]) if lead else ("", text)
    dialect = _dialect(text[:65536], "," if source.format is formats.CSV else "\t")
    names, skip = _header(dialect, comments, text)
    while names and not names[-1].strip():
        names.pop()
    first = text.encode(errors="surrogateescape")
    tally = source.tally(_tally, chain([(first, skip)], zip(parts, repeat(0))), dialect)

    width = int(tally.highs.get("width", 0))
    numeric = [index for index in range(width) if tally.sums[index, "count"] and not tally.sums[index, "text"]]
    # With no number in sight, the first row may be a header or not. It counts as one, yet stays in the digest.
    all_text = not names and not numeric and tally.records > 0
    stats: dict[str, int | float] = {"rowCount": tally.records - all_text, "columnCount": max(width, len(names))}
    # R leaves the column of row names without a title.
    titles = _titles([""] * (width == len(names) + 1) + names, width)
    for index in numeric[:MAX_SUMMARIES]:
        count = tally.sums[index, "count"]
        means = {name: tally.sums[index, name] / count for name in ("mean", "meanAbsolute")}
        summary = {"count": count, **means, "min": tally.lows[index], "max": tally.highs[index]}
        stats |= {terms.column_key(titles[index], name): value for name, value in summary.items()}
    return Reading("rows", tally, stats)


def _last_row_end(buffer: bytes) -> int:
    """The last line end outside quotes; if stray quotes leave none nearby, simply the last."""
    last = end = last_line_end(buffer)
    quotes = buffer.count(b'"', 0, end)
    while quotes % 2 and end > max(0, last - 2**18):
        start = buffer.rfind(b"\n", 0, end - 1) + 1
        quotes -= buffer.count(b'"', start, end)
        end = start
    return last if quotes % 2 else end


def _dialect(head: str, usual: str) -> _Dialect:
    lines = list(filter(None, _QUOTED.sub("", head).split("\n")[:-1]))[:20]

    def fit(delimiter: str) -> tuple[bool, int]:
        counts = [line.count(delimiter) for line in lines] or [0]
        return min(counts) == max(counts) > 0, sum(map(bool, counts))

    delimiter = usual if usual == "\t" and usual in head else max((usual, ";", "\t", ","), key=fit)
    if delimiter == "," and fit(";") >= fit(",") and _DECIMAL_COMMA.search(head):
        delimiter = ";" if ";" in head else delimiter
    return _Dialect(delimiter, delimiter == ";" and bool(_DECIMAL_COMMA.search(head)))


def _header(dialect: _Dialect, comments: str, text: str) -> tuple[list[str], int]:
    """The names of the columns, if they have any, and how many rows at the top are not data."""
    rows = [[cell.strip() for cell in row] for row in islice(dialect.rows(text), 50)]
    # A title of one cell may stand above a wider table.
    titled = len(rows) > 2 and sum(map(bool, rows[0])) == 1 and bool(rows[0][0]) and sum(map(bool, rows[1])) > 2
    if not (rows := rows[titled:]):
        return [], 0
    top, *below = rows
    numeric = {index for row in below for index, cell in enumerate(row) if dialect.number(cell) is not None}
    words = {index for index, cell in enumerate(top) if cell.lower() not in _MISSING and dialect.number(cell) is None}
    textual = {
        index
        for row in below
        for index, cell in enumerate(row)
        if cell.lower() not in _MISSING and dialect.number(cell) is None
    }
    if (numeric - textual) & words or (numeric and (not top[0] or len(top) == len(below[0]) - 1)):
        return top, 1 + titled
    named = comments.rstrip().rpartition("\n")[2].lstrip("# ").split(dialect.delimiter)
    return (named if comments.strip() and len(named) == len(top) > 1 else []), int(titled)


def _titles(names: list[str], width: int) -> list[str]:
    """A distinct title for each column: its name, or else its number."""
    titles: dict[str, None] = {}
    for number, name in enumerate(islice(chain(names, repeat("")), width), 1):
        title = name.strip().encode(errors="surrogateescape").decode(errors="replace")[:100] or str(number)
        while title in titles:
            title += f" ({number})"
        titles[title] = None
    return list(titles)


def _tally(piece: tuple[bytes, int], dialect: _Dialect) -> Tally:
    text = piece[0].decode(errors="surrogateescape")
    rows = list(islice(dialect.rows(text), piece[1], None))
    tally = Tally()
    if len(rows) * max(map(len, rows), default=0) > 16 * len(text) + 2**20:
        raise MalformedError("it is no table: a few rows are far wider than the rest")
    columns = [list(map(str.strip, column)) for column in zip_longest(*rows, fillvalue="")]
    # A separator at the end of every row makes no column.
    tally.observe("width", [number for number, cells in enumerate(columns, 1) if any(cells)])
    forms = [_forms(cells, index, dialect, tally) for index, cells in enumerate(columns)]
    exact, rough = ([form[which] for form in forms] for which in (0, 1))
    tally.add(Tally.of(_hash_rows(rough), _hash_rows(exact)))
    return tally


def _hash_rows(columns: Sequence[Sequence[str]]) -> list[int]:
    rows = map(str.rstrip, map("\t".join, zip(*columns, strict=True)), repeat("\t"))
    return list(map(xxh3, map(str.encode, rows, repeat("utf-8"), repeat("surrogateescape"))))


def _forms(cells: list[str], index: int, dialect: _Dialect, tally: Tally) -> tuple[list[str], list[str]]:
    """Sum up a column, and give its cells as the digest takes them and as the sketch does."""
    if dialect.decimal_comma:
        plain = {cell: _with_point(cell) for cell in set(cells) if dialect.number(cell) is not None}
        cells = list(map(plain.get, cells, cells))
    numbers = _numbers(cells)
    if len(numbers) < len(cells) and (others := set(cells).difference(numbers)):
        tally.sums[index, "text"] = sum(cell.lower().lstrip("+-") not in _NOT_TEXT for cell in others)
    if not numbers:
        return cells, cells
    values = list(map(numbers.__getitem__, filter(numbers.__contains__, cells)))
    tally.observe(index, values)
    sums = {"count": len(values), "mean": math.fsum(values), "meanAbsolute": math.fsum(map(abs, values))}
    tally.sums.update({(index, name): value for name, value in sums.items()})
    return cells, list(map(_steps(numbers).get, cells, cells))


def _numbers(cells: list[str]) -> dict[str, float]:
    """The value of each distinct cell that is a number."""
    distinct = list(dict.fromkeys(cells))
    if not _NOT_NUMERIC.search("".join(distinct)):
        try:
            values = list(map(float, distinct))
            if max(map(abs, values)) < _LARGEST:
                return dict(zip(distinct, values, strict=True))
        except ValueError:
            pass
    likely = (cell for cell in distinct if cell[:1] in "0123456789+-.")
    return {cell: value for cell in likely if (value := _number(cell)) is not None}


def _steps(numbers: dict[str, float]) -> dict[str, str]:
    """Each number as its step on a scale of 16 to a doubling; a large integer, such as a position, as itself."""
    bits = array("q", array("d", [abs(value) + _NEAR_ZERO for value in numbers.values()]).tobytes())
    steps = {}
    for (cell, value), pattern in zip(numbers.items(), bits, strict=True):
        if value >= _EXACT_FROM and cell.isdigit():
            steps[cell] = cell
        else:
            step = (pattern + _STEP_OFFSET >> _STEP_BITS) - _ZERO_STEP
            steps[cell] = f"~{-step if value < 0 else step}"
    return steps
