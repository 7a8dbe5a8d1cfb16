"""Files, features and parameters as the rows of a page."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Generic, TypeVar

from sapporo_ext.base.values import is_file_object, iter_files
from sapporo_ext.crate.read import CrateFile
from sapporo_ext.features import terms

T = TypeVar("T")

# The first three of these that a file has stand beside its name.
_KEY_FEATURES = {
    "totalReads": "reads", "mappedRate": "mapped", "duplicateRate": "duplicates",
    "variantCount": "variants", "snpsCount": "SNPs", "indelsCount": "indels",
    "readCount": "reads", "sequenceCount": "sequences", "baseCount": "bases", "gcRate": "GC",
    "featureCount": "features", "intervalCount": "intervals", "basesCovered": "bases covered", "meanValue": "mean",
    "rowCount": "rows", "columnCount": "columns",
}  # fmt: skip
_MAX_FEATURES = 40
_MAX_LINES = 20
_MAX_TEXT = 2000


@dataclass(frozen=True)
class Window(Generic[T]):
    """One page of a long list. `start` counts the items before it."""

    items: Sequence[T]
    start: int
    total: int
    page: int
    pages: int

    @property
    def end(self) -> int:
        return self.start + len(self.items)


@dataclass(frozen=True)
class Line:
    """A value, or a part of one. `place` leads to it from the parameter, and `file` is the file that it names."""

    place: str
    text: str
    file: CrateFile | None = None


def window(items: Sequence[T], size: int, page: int = 1) -> Window[T]:
    pages = max(1, -(-len(items) // size))
    page = min(max(page, 1), pages)
    return Window(items[(page - 1) * size : page * size], (page - 1) * size, len(items), page, pages)


def key_features(file: CrateFile) -> list[tuple[str, str]]:
    """Up to three amounts, each with the word that follows it."""
    found = [(_amount(key, file.stats[key]), word) for key, word in _KEY_FEATURES.items() if key in file.stats][:3]
    found = found or ([] if file.line_count is None else [(f"{file.line_count:,}", "lines")])
    return [(amount, word.removesuffix("s") if amount == "1" else word) for amount, word in found]


def all_features(file: CrateFile) -> list[tuple[str, str]]:
    """Labels and amounts."""
    keys = islice((key for key in file.stats if key not in terms.PATTERNS), _MAX_FEATURES)
    return [(terms.describe(key).label, _amount(key, file.stats[key])) for key in keys]


def lines_of(value: Any, files: Mapping[str, CrateFile]) -> list[Line]:
    """A parameter's value: one line, or one for each part when it holds files."""
    lines = list(_lines(value, "", files))
    more = len(lines) - _MAX_LINES
    return [*lines[:_MAX_LINES], Line("", f"… and {more:,} more")] if more > 1 else lines


def _lines(value: Any, place: str, files: Mapping[str, CrateFile]) -> Iterator[Line]:
    if is_file_object(value):
        name = value.get("basename") or value.get("location") or value.get("path") or "(given as text)"
        yield Line(place, f"{name}{'/' * (value['class'] == 'Directory')}", files.get(str(value.get("id"))))
    elif not any(iter_files(value)):
        text = value if isinstance(value, str) and value else json.dumps(value, ensure_ascii=False)
        yield Line(place, text if len(text) <= _MAX_TEXT else text[:_MAX_TEXT] + "…")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _lines(item, f"{place}.{key}" if place else key, files)
    else:
        for at, item in enumerate(value):
            yield from _lines(item, place if is_file_object(item) else f"{place}[{at}]", files)


def _amount(key: str, value: float) -> str:
    if key in terms.TERMS and key.endswith("Rate"):
        # A rate is never rounded to none or to all.
        return f"{value:.0%}" if value in (0, 1) else f"{min(max(value, 0.001), 0.999):.1%}"
    return f"{value:,.0f}" if value == int(value) or abs(value) >= 1000 else f"{value:.4g}"
