"""The metrics that Picard, samtools and bcftools write, as a tree of values and a set of histograms."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sapporo_ext.features.fingerprints.digests import plain_number
from sapporo_ext.features.formats.values import BCFTOOLS_STATS, FLAGSTAT, IDXSTATS, PICARD
from sapporo_ext.features.model import Format
from sapporo_ext.features.tally import MalformedError

Tree = dict[str, Any]
Histograms = dict[str, dict[str, float]]
Lines = list[tuple[int, str]]

_is_number = re.compile(r"[-+]?(?:(?:0|[1-9]\d{0,14})(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?").fullmatch
_FLAG_LINE = re.compile(r"(\d+) \+ (\d+) (.+?)(?: \((?:[\d.]+%|N/A|-?nan%|QC-passed)[^)]*\))?")
_COLUMN_NUMBER = re.compile(r"^\[\d+\]")
# The sections of `stats` whose rows are named values. All others are histograms.
_NAMED_ROWS = frozenset({"PSC", "PSI", "ST", "SiS"})
_SINGLE_ROWS = frozenset({"CHK", "TSTV", "FTC", "LTC"})
# A row for each cycle and a column for each quality: one histogram in two dimensions.
_GRIDS = frozenset({"FFQ", "LFQ", "MPC"})


def parse(known: Format, content: str) -> tuple[Tree, Histograms]:
    """The values of a file in one of the formats of metrics."""
    lines = [(number, line) for number, line in enumerate(content.split("\n"), 1) if line.strip()]
    tree: Tree = {}
    histograms: Histograms = defaultdict(dict)
    if known is FLAGSTAT:
        _flagstat(lines, tree)
    elif known is IDXSTATS:
        _idxstats(lines, tree)
    elif known is PICARD:
        _picard(lines, tree, histograms)
    else:
        _stats(lines, tree, histograms, has_sets=known is BCFTOOLS_STATS)
    if not tree and not histograms and known is not PICARD:
        raise MalformedError("truncated: it holds no values")
    return tree, dict(histograms)


def _value(cell: str) -> Any:
    return plain_number(cell) if _is_number(cell := cell.strip()) else cell


def _put(tree: Tree, key: str, value: Any) -> None:
    """A key that is taken gets a number, so that no value is lost."""
    tree[f"{key} #{len(tree) + 1}" if key in tree else key] = value


def _count(tree: Tree, histograms: Histograms, name: str, place: str, cell: str) -> None:
    if isinstance(value := _value(cell), str):
        _put(tree, f"{name} {place}", value)
    elif value and math.isfinite(value):
        _put(histograms[name], place, value)


def _flagstat(lines: Lines, tree: Tree) -> None:
    for number, line in lines:
        if not (found := _FLAG_LINE.fullmatch(line.strip())):
            raise MalformedError(f"line {number} is not a count of reads")
        _put(tree, found[3], int(found[1]))
        _put(tree, f"{found[3]} (QC-failed)", int(found[2]))


def _idxstats(lines: Lines, tree: Tree) -> None:
    for number, line in lines:
        name, *counts = line.strip().split("\t")
        if len(counts) != 3 or not all(map(str.isdigit, counts)):
            raise MalformedError(f"line {number} is not a name and three counts")
        _put(tree, name, dict(zip(("length", "mapped", "unmapped"), map(int, counts), strict=True)))


def _picard(lines: Lines, tree: Tree, histograms: Histograms) -> None:
    for title, header, rows in _picard_sections(lines):
        if title.startswith("## HISTOGRAM"):
            for row in rows:
                for column, cell in zip(header[1:], row[1:], strict=True):
                    _count(tree, histograms, f"histogram/{column}", row[0], cell)
            continue
        section: Tree = {}
        for row in rows:
            cells = dict(zip(header, map(_value, row), strict=True))
            words = [cell for cell in cells.values() if isinstance(cell, str) and cell not in ("", "?")]
            _put(section, " ".join(words) or "row", cells)
        name = title.split()[-1].rpartition(".")[2]
        _put(tree, name, next(iter(section.values())) if len(section) == 1 else section)


def _picard_sections(lines: Lines) -> Iterator[tuple[str, list[str], list[list[str]]]]:
    """The title, the header and the rows of each table. The comments hold the command and its date."""
    title, rows = "", list[list[str]]()
    for number, line in [*lines, (0, "## METRICS CLASS")]:
        if line.startswith(("## METRICS CLASS", "## HISTOGRAM")):
            if rows:
                yield title or "metrics", rows[0], rows[1:]
            title, rows = line, []
        elif not line.startswith("#"):
            cells = line.split("\t")
            # The last three columns, which name a sample, a library and a read group, are often empty.
            if rows and not 0 <= len(rows[0]) - len(cells) <= (3 if "READ_GROUP" in rows[0] else 0):
                raise MalformedError(f"line {number} has {len(cells)} cells, and its header {len(rows[0])}")
            rows.append(cells + [""] * (len(rows[0]) - len(cells)) if rows else cells)


def _stats(lines: Lines, tree: Tree, histograms: Histograms, *, has_sets: bool) -> None:
    """bcftools gives each row the number of a set of files, and names the columns in a comment."""
    headers: dict[str, list[str]] = {}
    for number, line in lines:
        section, *cells = line.partition("\t#")[0].rstrip().split("\t")
        if line.startswith("#"):
            names = [_COLUMN_NUMBER.sub("", cell) for cell in cells[has_sets:]]
            headers[section.removeprefix("# ").partition(",")[0]] = names
            continue
        if len(cells) < 2 + (has_sets and section != "ID"):
            raise MalformedError(f"line {number} is cut short")
        name = section
        if has_sets:
            name += f" {cells[0]}" * (cells[0] != "0")
            cells = cells[1:]
        header = headers.get(section, [])
        columns = [header[at] if at < len(header) else f"column {at + 2}" for at in range(len(cells))]
        if section == "SN":
            _put(tree.setdefault(name, {}), cells[0].rstrip(":"), _value(cells[1]))
        elif section == "ID" and has_sets:
            # The names of the input files, which are part of the command.
            continue
        elif section in _SINGLE_ROWS:
            _put(tree, name, dict(zip(columns, cells if section == "CHK" else map(_value, cells), strict=True)))
        elif section in _NAMED_ROWS:
            _put(tree.setdefault(name, {}), cells[0], dict(zip(columns[1:], map(_value, cells[1:]), strict=True)))
        else:
            for column, cell in zip(columns[1:], cells[1:], strict=True):
                where = (name, f"{cells[0]}, {column}") if section in _GRIDS else (f"{name}/{column}", cells[0])
                if cell != "0":
                    _count(tree, histograms, *where, cell)
