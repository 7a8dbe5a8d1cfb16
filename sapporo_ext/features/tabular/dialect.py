"""How a table is written as text: what separates its cells, how its numbers are spelled, and where its header is."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, repeat, zip_longest

from sapporo_ext.features.tabular.cells import LARGEST, NUMBER
from sapporo_ext.features.tabular.column_names import is_identifier, is_place
from sapporo_ext.features.tally import MalformedError

NO_VALUE = frozenset({"", ".", "-", "na", "n/a", "#n/a", "nan", "null", "none"})
HEAD_ROWS = 50
SPACES = " "

_NUMBER = re.compile(NUMBER)
_WITH_COMMA = r"[-+]?[0-9]+(?:\.[0-9]{3})*,[0-9]+(?:[eE][-+]?[0-9]+)?"
_DECIMAL_COMMA = re.compile(rf"(?:^|;){_WITH_COMMA}(?:;|$)", re.MULTILINE)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]+)?")
# No list of whole numbers, such as the allelic depths `12,7`, looks like this.
_ONLY_DECIMAL = re.compile(r"^-0,|,0[0-9]$|^0,0[0-9]|,[0-9]+[eE]|\.|^[0-9],[0-9]{4,}$")
_COMMENTS = re.compile(r"(?>(?:#.*\n|[ \t,;]*\n|sep=.\n)*)")
_QUOTED = re.compile(r'"[^"]*"')
_QUOTED_NUMBER = re.compile(r'"([-+]?[0-9]+(?:,[0-9]+|(?:,[0-9]{3})+(?:\.[0-9]+)?))"')
_SPACED_CELL = re.compile(r'"(?:[^"]|"")*"(?!\S)|\S+')
_has_digit = re.compile(r"[0-9]").search


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal_comma: bool = False

    def rows(self, text: str) -> Iterator[list[str]]:
        """The rows that are not blank."""
        rows: Iterator[list[str]]
        if self.delimiter == SPACES and '"' in text:
            rows = (list(map(_unquoted, _SPACED_CELL.findall(line))) for line in text.split("\n"))
        elif self.delimiter == SPACES:
            rows = map(str.split, text.split("\n"))
        elif '"' not in text:
            rows = map(str.split, text.split("\n"), repeat(self.delimiter))
        elif self.delimiter == "\t":
            # A lone quote is common in TSV, as in 5", and must not swallow the lines after it.
            rows = ([_unquoted(cell) for cell in line.split("\t")] for line in text.split("\n"))
        else:
            rows = _csv_rows(text, self.delimiter)
        return filter(lambda row: "".join(row).strip(), rows)

    def number(self, cell: str) -> float | None:
        """The finite number in a cell."""
        return number(_with_point(cell) if self.decimal_comma else cell)

    def with_points(self, cells: list[str]) -> list[str]:
        """The cells of a column, with `1.234,5` as `1234.5` if that is how it writes numbers."""
        if not self.decimal_comma:
            return cells
        plain = {cell: _with_point(cell) for cell in set(cells) if self.number(cell) is not None}
        return list(map(plain.get, cells, cells))


@dataclass(frozen=True)
class Header:
    """The names of the columns, if they have any. `skip` counts the rows at the top that are not data.

    With no number in sight, `names` is empty and `likely` tells whether the first row is a header all the same.
    A `bare` table has nothing but numbers, and starts with fractions, so only its place tells what a row is.
    """

    names: list[str]
    skip: int = 0
    width: int = 0
    likely: list[str] | None = None
    title: str = ""
    warnings: tuple[str, ...] = ()
    bare: bool = False


def number(cell: str) -> float | None:
    return value if _NUMBER.fullmatch(cell) and abs(value := float(cell)) < LARGEST else None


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


def read_start(text: str, usual: str) -> tuple[Dialect, Header, str, tuple[str, ...]]:
    """From the start of a table: its dialect, its header, the text after its comments, and any doubts."""
    lead = _COMMENTS.match(text)
    comments, text = (lead[0], text[lead.end() :]) if lead else ("", text)
    dialect, doubts = _dialect(text[:65536], usual)
    last = comments.rstrip().rpartition("\n")[2].lstrip("# ")
    commented = last.split(None if usual == SPACES else dialect.delimiter) if comments.strip() else []
    end = text.find("\n", 2**16) + 1 if '"' not in text else 0
    rows = list(islice(dialect.rows(text[:end] if text.count("\n", 0, end) > HEAD_ROWS else text), HEAD_ROWS))
    header = find_header(rows, dialect, commented)
    return dialect, header, text, (*doubts, *header.warnings)


def _dialect(head: str, usual: str) -> tuple[Dialect, tuple[str, ...]]:
    if usual == SPACES:
        return Dialect(SPACES), ()
    lines = list(filter(None, _QUOTED.sub("", head).split("\n")[:-1]))[:20]

    def fit(delimiter: str) -> tuple[bool, int]:
        counts = [line.count(delimiter) for line in lines] or [0]
        return min(counts) == max(counts) > 0, sum(map(bool, counts))

    delimiter = usual if usual == "\t" and usual in head else max((usual, ";", "\t", ","), key=fit)
    if delimiter == "," and fit(";") >= fit(",") and _DECIMAL_COMMA.search(head):
        delimiter = ";" if ";" in head else delimiter
    if delimiter == "\t" and "," in head:
        return _tab_dialect(head.rpartition("\n")[0] or head)
    if delimiter == "," and (found := _QUOTED_NUMBER.search(head)):
        return Dialect(","), (_comma_doubt(found[1]),)
    return Dialect(delimiter, delimiter == ";" and bool(_DECIMAL_COMMA.search(head))), ()


def _comma_doubt(cell: str) -> str:
    return f"cells such as {cell!r} were read as text: the comma may mark decimals, thousands or a list"


def _tab_dialect(head: str) -> tuple[Dialect, tuple[str, ...]]:
    """Between tabs, `12,75` may be a number or a list. It is a number only where the other cells say so."""
    rows = list(islice(Dialect("\t").rows(head), 1, 1000))
    cells = {cell.strip() for row in rows for cell in row}
    commas = {cell for cell in cells if re.fullmatch(_WITH_COMMA, cell)}
    points = {cell for cell in cells if "." in cell and number(cell) is not None}
    lists = any(re.fullmatch(r"[0-9.]+(,[0-9.]*){2,}", cell) for cell in cells)
    if not commas or lists or not all(map(_THOUSANDS.fullmatch, points)):
        return Dialect("\t"), ()
    decimals = {len(cell.partition(",")[2]) for cell in commas}
    if (
        any(map(_ONLY_DECIMAL.search, commas))
        or (decimals != {3} and points)
        or (decimals == {2} and _vary_in_size(commas))
    ):
        return Dialect("\t", decimal_comma=True), ()
    return Dialect("\t"), (_comma_doubt(min(commas)),)


def _vary_in_size(cells: set[str]) -> bool:
    """Whether numbers that all have two digits after the comma vary in length before it, as pairs of depths do not."""
    return len({cell.index(",") for cell in cells}) > 1


def _trimmed(row: Sequence[str]) -> list[str]:
    cells = list(row)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def find_header(rows: Sequence[Sequence[str]], dialect: Dialect, commented: Sequence[str] = ()) -> Header:
    """The header among the first rows. `commented` is the cells of the comment above them."""
    cleaned = [[cell.strip() for cell in row] for row in rows]
    # A title of one cell may stand above a wider table.
    titled = (
        len(rows) > 2 and sum(map(bool, cleaned[0])) == 1 and bool(cleaned[0][0]) and sum(map(bool, cleaned[1])) > 2
    )
    if not cleaned[titled:]:
        return Header([], likely=list(commented) if len(commented) > 1 else None)
    title, (top, *below) = cleaned[0][0] if titled else "", cleaned[titled:]
    width = max(len(_trimmed(row)) for row in (top, *below))

    def is_word(cell: str) -> bool:
        return cell.lower() not in NO_VALUE and dialect.number(cell) is None

    columns = list(zip_longest(*below, fillvalue=""))
    numeric = {index for index, cells in enumerate(columns) if any(dialect.number(cell) is not None for cell in cells)}
    over_numbers = (index for index in numeric if index < len(top) and is_word(top[index]))
    if any(not any(map(is_word, columns[index])) for index in over_numbers) or (
        numeric and (not top[0] or len(top) == len(below[0]) - 1)
    ):
        return Header(_trimmed(top), 1 + titled, width, title=title)
    if len(commented) == len(top) > 1:
        return Header(_trimmed(commented), titled, width, title=title)
    numbers = [value for cell in top if (value := dialect.number(cell)) is not None]
    if not numbers:
        likely = _trimmed(top) if _has_titles(top, columns) or {len(row) - 1 for row in below} == {len(top)} else None
        return Header([], titled, width, likely, title)
    steps = {second - first for first, second in pairwise(numbers)}
    rising = is_word(top[0]) and len(numbers) > 2 and min(steps) > 0
    if (
        len(set(top)) == len(top)
        and below
        and (_has_titles(top[:1], columns, len(numbers) > 1) or (rising and steps == {1}))
    ):
        return Header(_trimmed(top), 1 + titled, width, title=title)
    doubt = "the first row was read as data, but its rising numbers may be the names of the columns"
    firsts = [dialect.number(row[0]) or 0.0 for row in (top, *below)]
    bare = not any(is_word(cell) for row in (top, *below) for cell in row) and not all(map(float.is_integer, firsts))
    return Header([], titled, width, None, title, (doubt,) * (rising and len(numbers) > 3), bare)


def _has_titles(top: Sequence[str], columns: Sequence[Sequence[str]], by_form: bool = True) -> bool:
    """Whether a first row names its columns.

    It does by a usual title such as `gene`, by having no digit where all do, or by being none of a column's few labels.
    """
    pairs = list(zip(top, columns, strict=False))
    if any(cell in cells for cell, cells in pairs if cell):
        return False
    if any(cell and not _has_digit(cell) and (is_identifier(cell) or is_place(cell)) for cell in top):
        return True
    return by_form and len(columns) > 1 and any(_stands_out(cell, cells) for cell, cells in pairs)


def _stands_out(title: str, cells: Sequence[str]) -> bool:
    if len(cells) > 2 and not _has_digit(title) and all(map(_has_digit, cells)):
        return True
    return number(title) is None and 8 * len(set(cells)) <= len(cells)
