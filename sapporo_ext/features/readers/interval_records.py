"""Intervals with their fields as columns: what both fingerprints and exact comparison work on."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sapporo_ext.features.readers.columns import (
    Column,
    as_text,
    empty_column,
    grouped,
    name_hashes,
    offsets_of,
    require_few_fields,
    split,
)
from sapporo_ext.features.readers.lines import Lines
from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans, fold
from sapporo_ext.features.readers.tracks import Bounds, bounds, track_lines
from sapporo_ext.features.readers.vcf_lines import without_padding

# What a tool calls its results as it counts them. The number says nothing of the result.
is_serial = re.compile(rb"(?i)(?:.*(?:peak|junc)|m?strg|cuff|tcons|xloc)[-_.]?\d[\d.]*[a-z]?").fullmatch
_ANNOTATION_COLUMNS = {"source": 1, "score": 5, "strand": 6, "phase": 7}
_Values = tuple[str, Numbers, Spans]


@dataclass(frozen=True)
class Intervals:
    """`contigs` are hashes, and `types` are GFF's, empty in BED. A BED column is named by its number, from `4` on."""

    contigs: Hashes
    types: Spans
    starts: Numbers
    ends: Numbers
    columns: Mapping[str, Column]

    @classmethod
    def of(cls, lines: Lines, located: Bounds, annotation: bool) -> "Intervals":
        rows, plain = np.arange(len(lines)), without_padding(lines)
        found = list(_annotation_fields(plain) if annotation else _bed_fields(plain))
        first = 3 if annotation else 1
        found.append(("coordinates", rows[located.broken], lines.column(first, first + 1)[located.broken]))
        columns = {name: Column.of(len(rows), values, cells) for name, cells, values in found}
        types = lines.column(2) if annotation else Spans(lines.data, rows, rows)
        filled = {name: column for name, column in columns.items() if len(column)}
        return cls(fold(lines.column(0).hashes()), types, located.starts, located.ends, filled)

    def __len__(self) -> int:
        return len(self.starts)

    def column(self, name: str) -> Column:
        """A field, which is empty if no record has it."""
        return self.columns.get(name) or empty_column(len(self))

    def renamed(self, names: Mapping[str, str]) -> "Intervals":
        return replace(self, columns={names.get(name, name): column for name, column in self.columns.items()})

    @cached_property
    def lengths(self) -> Numbers:
        """An interval of no length marks a point, and counts as one base."""
        return np.asarray(np.maximum(self.ends - self.starts, 1))

    @cached_property
    def groups(self) -> Hashes:
        """Only intervals of one contig and one type can be partners."""
        return fold(self.contigs, self.types.hashes())

    @cached_property
    def keys(self) -> Hashes:
        return fold(self.groups, self.starts, self.ends)

    def contents(self, names: list[str]) -> Hashes:
        """The hash of some fields of each record."""
        total = np.zeros(len(self), np.uint64)
        for name, salt in zip(names, name_hashes(names), strict=True):
            if column := self.columns.get(name):
                total[column.cells] += fold(column.hashes[column.cells, 0] + salt)
        return total


def located_lines(piece: bytes, annotation: bool) -> tuple[Lines, Bounds]:
    """The records of a piece of GFF or BED, and their places."""
    lines = track_lines(piece, 8 if annotation else 3)
    return lines, bounds(lines, 3, first=1) if annotation else bounds(lines, 1)


def _bed_fields(lines: Lines) -> Iterator[_Values]:
    widths = lines.last - lines.before
    require_few_fields(int(widths.max(initial=0)))
    for number in range(3, widths.max(initial=0)):
        yield str(number + 1), np.arange(len(lines)), _trimmed(lines.optional(number), b",")


def _annotation_fields(lines: Lines) -> Iterator[_Values]:
    rows = np.arange(len(lines))
    for name, number in _ANNOTATION_COLUMNS.items():
        yield name, rows, lines.column(number)
    rest = Spans(lines.data, lines.optional(8).starts, lines.whole().ends)
    entries, owners = _outside_quotes(rest, *split(rest, b";"))
    entries = _trimmed(entries, b" ")
    # GFF3 writes `key=value`, and GTF `key "value"`. An entry with neither is a value with no key.
    cuts = np.minimum(entries.until(ord("=")).ends, entries.until(ord(" ")).ends)
    keyed = cuts < entries.ends
    keys = Spans(lines.data, entries.starts, np.where(keyed, cuts, entries.starts))
    values = _trimmed(_trimmed(Spans(lines.data, np.where(keyed, cuts + 1, entries.starts), entries.ends), b" "), b'"')
    for key, chosen in grouped(keys):
        yield f"attributes/{as_text(key)}" if key else "attributes", owners[chosen], values[chosen]


def _outside_quotes(texts: Spans, parts: Spans, owners: Numbers) -> tuple[Spans, Numbers]:
    """The parts, with those joined again that a separator within quotes has cut."""
    quotes = offsets_of(texts.data, b'"')
    inside = (quotes.searchsorted(parts.starts) - quotes.searchsorted(texts.starts).take(owners)) % 2 == 1
    if not inside.any():
        return parts, owners
    return Spans(parts.data, parts.starts[~inside], parts.ends[np.append(~inside[1:], True)]), owners[~inside]


def _trimmed(texts: Spans, byte: bytes) -> Spans:
    """Without one such byte at each end."""
    letters = np.frombuffer(texts.data, np.uint8)
    starts = texts.starts + ((letters.take(texts.starts) == ord(byte)) & (texts.sizes > 0))
    return Spans(texts.data, starts, texts.ends - ((letters.take(texts.ends - 1) == ord(byte)) & (starts < texts.ends)))
