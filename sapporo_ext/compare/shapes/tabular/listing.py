"""The rows that differ, as text: examples and places for a report, and the files of `diff -o`."""

import csv
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np

from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, MAX_PLACES, Example
from sapporo_ext.compare.shapes.tabular.columns import ColumnPair
from sapporo_ext.compare.shapes.tabular.rows import Matching, Tables
from sapporo_ext.features.tabular.coded import CodedTable, Rows

_SHOWN_CELLS = 12


def list_rows(
    tables: Tables,
    key: Sequence[ColumnPair],
    matching: Matching,
    changed: Rows,
    shown: Sequence[tuple[ColumnPair, list[int]]],
) -> tuple[tuple[Example, ...], tuple[str, ...]]:
    """Examples and places. `shown` has the expected rows that best show each column, the worst column first."""
    lost, gained = matching.lost[:MAX_PLACES].tolist(), matching.gained[:MAX_PLACES].tolist()
    first = sorted([*lost, *changed[:MAX_PLACES].tolist()])[:MAX_PLACES]
    gained = gained[: max(MAX_PLACES - len(first), 2)]
    by_rank = zip_longest(*([(pair, row) for row in rows] for pair, rows in shown[:MAX_EXAMPLES]))
    cells = [each for each in chain.from_iterable(by_rank) if each][:MAX_EXAMPLES]
    wanted = (
        [*first, *lost[:MAX_EXAMPLES], *(row for _, row in cells)],
        [*gained, *(int(matching.partners[row]) for _, row in cells)],
    )
    with ThreadPoolExecutor(2) as threads:
        texts = list(threads.map(_texts, tables, wanted))

    def place(side: int, row: int) -> str:
        return ":".join(texts[side][row][(pair.ours, pair.theirs)[side]] for pair in key) or f"row {row + 1}"

    def whole(side: int, row: int) -> str:
        return " ".join(texts[side][row][:_SHOWN_CELLS])

    kinds = (
        [
            Example(
                "changed",
                place(0, row),
                texts[0][row][pair.ours],
                texts[1][int(matching.partners[row])][pair.theirs],
                pair.field,
            )
            for pair, row in cells
        ],
        [Example("lost", place(0, row), expected=whole(0, row)) for row in lost[:MAX_EXAMPLES]],
        [Example("gained", place(1, row), actual=whole(1, row)) for row in gained[:MAX_EXAMPLES]],
    )
    places = [*(place(0, row) for row in first), *(place(1, row) for row in gained)]
    return in_turn(kinds), tuple(places[:MAX_PLACES])


def in_turn(kinds: Iterable[Sequence[Example]]) -> tuple[Example, ...]:
    """As many examples as a report takes, with some of each kind."""
    return tuple(each for each in chain.from_iterable(zip_longest(*kinds)) if each)[:MAX_EXAMPLES]


def _texts(table: CodedTable, rows: list[int]) -> dict[int, tuple[str, ...]]:
    return dict(table.cells_at(np.unique(np.array(rows, np.int64))))


def write_rows(tables: Tables, matching: Matching, changed: Rows, folder: Path) -> tuple[Path, ...]:
    """Four TSV files, each with its rows in the order that their table has."""
    files = {
        "lost": (tables[0], matching.lost),
        "gained": (tables[1], matching.gained),
        "changed.expected": (tables[0], changed),
        "changed.actual": (tables[1], np.sort(matching.partners[changed])),
    }
    return tuple(
        write_tsv(folder, name, chain([table.names] * table.table.named, (row for _, row in table.cells_at(rows))))
        for name, (table, rows) in files.items()
    )


def write_tsv(folder: Path, name: str, rows: Iterable[Sequence[str]]) -> Path:
    folder.mkdir(exist_ok=True)
    with (path := folder / f"{name}.tsv").open("w", encoding="utf-8", errors="surrogateescape", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(rows)
    return path
