"""What a format declares: its suffixes, how its content is recognised, its shape, its features and its reader."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from sapporo_ext.features.model import Format, Shape

PLAIN = "text/plain"
BINARY = "application/octet-stream"
# A tab-separated cell, for the patterns that recognise records.
CELL = rb"[^\t\n]*\t"
# Below this, a measured value is rounding error around zero.
NOISE = 1e-9

is_number = re.compile(rb"[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?").fullmatch


@dataclass(frozen=True)
class Term:
    """A feature. A difference in it is divided by the largest of its expected size, `floor`, and feature `scale`.

    So a count is graded against itself, a rare kind of record against all records, a rate in points, and a mean
    near zero against the spread. A term that is not `graded`, such as an extreme that one record sets, is only shown.
    One with `same` says something only when the two files agree on that other feature.
    """

    name: str
    label: str
    meaning: str
    scale: str | None = None
    floor: float = 0.0
    graded: bool = True
    same: str | None = None


def rate(name: str, label: str, meaning: str) -> Term:
    """A share between 0 and 1, which is graded in points."""
    return Term(name, label, meaning, floor=1.0)


def shown(name: str, label: str, meaning: str) -> Term:
    """A feature that is shown and never graded."""
    return Term(name, label, meaning, graded=False)


class Evidence(IntEnum):
    """How surely the start of a text is of a format. The surest format is taken, and of equals the first."""

    NONE = 0
    # Counts only where the file's name says nothing.
    GUESS = 1
    HINT = 2
    RECORD = 3
    HEADER = 4


@dataclass(frozen=True)
class TextHead:
    """The start of a text. `body` is what follows its `preamble` of comments, blank lines and track lines."""

    text: bytes
    preamble: bytes
    body: bytes
    named: Format | None

    def first_lines(self) -> list[bytes]:
        """Up to twenty whole lines of the body that are not empty."""
        lines = self.body.split(b"\n", 20)
        return list(filter(None, lines[:-1] or lines))


@dataclass(frozen=True)
class Declaration:
    """One format. A binary one is recognised by `magic`, the bytes that it starts with, and a text by `detect`.

    `confirm` is given the first bytes, decompressed, and the path. It tells a format from others with its `magic`,
    as xlsx from zip, and goes before them. Without `magic`, it is asked of every file and must be quick.
    `reader` names a function that fits `readers.contract.Reader`, as `module:function`. The module is one of
    `features.readers` or has its full name, and is imported only when such a file turns up.
    `delimiter` is for a text in which a row that is cut short can be valid all the same.
    `reads_neighbours` says that the reader needs other files beside this one, so that its scan is never used again.
    """

    format: Format
    suffixes: str = ""
    shape: Shape | None = None
    magic: tuple[bytes, ...] = ()
    detect: Callable[[TextHead], Evidence] | None = None
    reader: str | None = None
    terms: tuple[Term, ...] = ()
    delimiter: bytes | None = None
    confirm: Callable[[bytes, Path], bool] | None = None
    reads_neighbours: bool = False
