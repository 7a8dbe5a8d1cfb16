"""The features, digest and sketch of a table that is written as text."""

import math
import re
from array import array
from collections.abc import Sequence
from itertools import chain, islice, repeat, zip_longest

from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features import terms
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.tabular import delimited
from sapporo_ext.features.tabular.cells import LARGEST
from sapporo_ext.features.tabular.dialect import NO_VALUE, Dialect, number, read_start
from sapporo_ext.features.tally import Tally

MAX_SUMMARIES = 200
_NOT_TEXT = NO_VALUE | {"inf", "infinity"}
_NOT_NUMERIC = re.compile(r"[^0-9.eE+-]")
_EXACT_FROM = 1000
_NEAR_ZERO = 2.0**-10
# The golden section of a step, which keeps round numbers away from the edges between steps.
_STEP_OFFSET = 0x9E3779B97F4A
_STEP_BITS = 48
_ZERO_STEP = array("q", array("d", [_NEAR_ZERO]).tobytes())[0] >> _STEP_BITS


def read(source: Source) -> Reading:
    """The features of a table."""
    # The fingerprint needs the whole table to find its key. A worker reads a large one meanwhile.
    job = (delimited.fingerprint_file, source.path, source.format, source.content)
    early = source.pool().submit(*job) if source.local_pieces == 0 else None
    parts = delimited.row_pieces(source.blocks, source.format)
    start = list(islice(parts, 2))
    text = (start or [b""])[0].decode(errors="surrogateescape")
    dialect, header, text, warnings = read_start(text, delimited.usual_delimiter(source.format))
    names, first = header.names, text.encode(errors="surrogateescape")
    tally = source.tally(_tally, chain([(first, header.skip)], zip(chain(start[1:], parts), repeat(0))), dialect)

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
    fingerprint = early.result() if early else delimited.fingerprint_file(*job[1:], start if len(start) < 2 else None)
    return Reading("rows", tally, stats, warnings=warnings, fingerprint=fingerprint)


def _titles(names: list[str], width: int) -> list[str]:
    """A distinct title for each column: its name, or else its number."""
    titles: dict[str, None] = {}
    for place, name in enumerate(islice(chain(names, repeat("")), width), 1):
        title = name.strip().encode(errors="surrogateescape").decode(errors="replace")[:100] or str(place)
        while title in titles:
            title += f" ({place})"
        titles[title] = None
    return list(titles)


def _tally(piece: tuple[bytes, int], dialect: Dialect) -> Tally:
    text = piece[0].decode(errors="surrogateescape")
    rows = list(islice(dialect.rows(text), piece[1], None))
    tally = Tally()
    delimited.require_even_rows(rows, len(text))
    columns = [list(map(str.strip, column)) for column in zip_longest(*rows, fillvalue="")]
    # A separator at the end of every row makes no column.
    tally.observe("width", [place for place, cells in enumerate(columns, 1) if any(cells)])
    forms = [_forms(cells, index, dialect, tally) for index, cells in enumerate(columns)]
    exact, rough = ([form[which] for form in forms] for which in (0, 1))
    tally.add(Tally.of(_hash_rows(rough), _hash_rows(exact)))
    return tally


def _hash_rows(columns: Sequence[Sequence[str]]) -> list[int]:
    rows = map(str.rstrip, map("\t".join, zip(*columns, strict=True)), repeat("\t"))
    return list(map(xxh3, map(str.encode, rows, repeat("utf-8"), repeat("surrogateescape"))))


def _forms(cells: list[str], index: int, dialect: Dialect, tally: Tally) -> tuple[list[str], list[str]]:
    """Sum up a column, and give its cells as the digest takes them and as the sketch does."""
    cells = dialect.with_points(cells)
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
            if max(map(abs, values)) < LARGEST:
                return dict(zip(distinct, values, strict=True))
        except ValueError:
            pass
    likely = (cell for cell in distinct if cell[:1] in "0123456789+-.")
    return {cell: value for cell in likely if (value := number(cell)) is not None}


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
