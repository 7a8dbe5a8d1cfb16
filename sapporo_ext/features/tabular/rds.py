"""R's files: data frames, matrices and vectors, wherever they lie in lists and objects. No R code is run."""

import posixpath
import struct
import warnings
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, parse_data

from sapporo_ext.features.content import open_blocks
from sapporo_ext.features.tabular.arrays import as_column, as_names, dense_matrix, named_axis, sparse_matrix, turned
from sapporo_ext.features.tabular.parts import (
    FEW_VALUES,
    MAIN,
    MAX_DEPTH,
    MAX_PARTS,
    Axis,
    Column,
    Parts,
    distinct_names,
    positions,
    sliced_table,
)
from sapporo_ext.features.tally import MalformedError

# The whole object is held in memory.
MAX_UNPACKED = 2**30
# A matrix with more columns than this is one of cells, and one with fewer is a table by sample.
MAX_TABLE_COLUMNS = 200
_MAX_SEQUENCE = 2**26
_VECTORS = ("LGL", "INT", "REAL", "CPLX", "STR")
_LATIN_1 = 4
# What says how an object is stored, or which package made it.
_LAYOUT = ("class", "package", ".internal.selfref", "spec", "problems", "sorted", "index", "factors", "elementType")


def open_rds(path: Path, advance: Callable[[int], None]) -> Parts:
    data = bytearray()
    with open_blocks(path, advance) as blocks:
        for block in blocks:
            data += block
            if len(data) > MAX_UNPACKED:
                raise MalformedError(f"it unpacks to more than the limit of {MAX_UNPACKED >> 30} GiB")
    try:
        return _Layout(_parse(data)).parts
    except (NotImplementedError, RecursionError):
        (parts := Parts()).leave_unread(bytes(data))
        return parts


def _add_end_marker(data: bytearray) -> bool:
    """The parser takes binary data that ends within its last vector as whole, so put the object before a marker."""
    start = 7 if data.startswith(b"RD") else 2
    if not (order := {b"X": ">", b"B": "<"}.get(bytes(data[start - 2 : start - 1]))):
        return False
    version, _, _, encoding_size = struct.unpack_from(f"{order}4i", data, start)
    body = start + (16 + encoding_size if version == 3 else 12)
    # A list of two, whose second member is the whole number 0.
    data[body:body] = struct.pack(f"{order}2i", 19, 2)
    data += struct.pack(f"{order}3i", 13, 1, 0)
    return True


def _parse(data: bytearray) -> RObject:
    marked = _add_end_marker(data)
    room = _MAX_SEQUENCE

    def bounded(name: bytes) -> Any:
        def expand(state: RObject) -> Any:
            nonlocal room
            if name.startswith(b"compact") and (room := room - abs(state.value[0])) < 0:
                raise MalformedError(f"its sequences have more than the limit of {_MAX_SEQUENCE:,} numbers")
            return DEFAULT_ALTREP_MAP[name](state)

        return expand

    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = parse_data(data, altrep_constructor_dict={name: bounded(name) for name in DEFAULT_ALTREP_MAP})  # type: ignore[arg-type]
    except KeyError as error:
        raise NotImplementedError from error
    except (IndexError, ValueError, AssertionError):
        raise MalformedError("truncated or corrupt") from None
    first: RObject = parsed.object.value[0] if marked else parsed.object
    return first


def _plain(node: RObject) -> RObject:
    return node.referenced_object or node


def _kind(node: RObject) -> str:
    return _plain(node).info.type.name


def _text(node: RObject) -> str:
    node = _plain(_plain(node).value) if _kind(node) == "SYM" else node
    encoding = "latin-1" if node.info.gp & _LATIN_1 else "utf-8"
    return "NA" if node.value is None else str(node.value.decode(encoding, "backslashreplace")).strip()


def _pairs(node: RObject | None) -> dict[str, RObject]:
    """The members of a pairlist, such as the attributes of an object."""
    found: dict[str, RObject] = {}
    while node is not None and _kind(node) == "LIST":
        found[_text(node.tag) if node.tag else str(len(found) + 1)] = _plain(node.value[0])
        node = node.value[1]
    return found


def _column(node: RObject) -> Column:
    """A vector, with a factor's labels in place of its codes."""
    if _kind(node) == "STR":
        return list(map(_text, node.value))
    if levels := _pairs(node.attributes).get("levels"):
        return np.array(["NA", *as_names(_column(levels))], object)[np.ma.filled(node.value, 0)].tolist()
    if _kind(node) == "LGL":
        return np.array(["FALSE", "TRUE", "NA"], object)[np.ma.filled(node.value.astype(int), 2)].tolist()
    values = np.ma.filled(node.value.astype(float), np.nan) if np.ma.isMaskedArray(node.value) else node.value
    classes = _names(_pairs(node.attributes).get("class")) or ()
    if "Date" in classes or "POSIXct" in classes:
        unit = "D" if "Date" in classes else "s"
        return [
            text.replace("NaT", "NA")
            for text in np.floor(np.where(np.isnan(values), np.nan, values))
            .astype(f"datetime64[{unit}]")
            .astype(str)
            .tolist()
        ]
    return as_column(values)


def _names(node: RObject | None) -> list[str] | None:
    return _column(node) if node and _kind(node) == "STR" else None


def _slices(column: Column) -> Callable[[slice], Column]:
    return lambda rows: column[rows]


class _Layout:
    """Sorts an object into parts. An attribute that no part stands for is walked as a member, so none is lost."""

    def __init__(self, root: RObject) -> None:
        self.parts = Parts()
        self._values: dict[str, str] = {}
        self._walk(root, "")
        self.parts.add_values(self._values)

    def _walk(self, node: RObject, path: str) -> None:
        if path.count("/") > MAX_DEPTH or len(self._values) > 10 * MAX_PARTS:
            raise RecursionError
        node, kind = _plain(node), _kind(node)
        attributes = _pairs(node.attributes)
        classes = _names(attributes.get("class")) or ()
        members: dict[str, RObject] = {}
        if kind == "VEC" and "data.frame" in classes:
            members = self._frame(node, attributes.pop("row.names", None), path)
            attributes.pop("names", None)
        elif kind == "S4" and attributes.keys() >= {"listData", "rownames", "nrows"}:
            members = self._frame(attributes.pop("listData"), attributes.pop("rownames"), path)
            del attributes["nrows"]
        elif kind == "S4" and "dgCMatrix" in classes:
            genes, cells = _axes(attributes.pop("Dim").value.tolist(), attributes.pop("Dimnames"))
            data, indices, starts = (attributes.pop(name).value for name in "xip")
            self.parts.add(path or MAIN, turned(sparse_matrix(data, indices, starts, genes, cells, by_row=False)))
        elif kind in _VECTORS:
            attributes.pop("levels", None)
            self._array(_column(node), attributes, path)
        elif kind == "VEC":
            members = _members(node, _names(attributes.pop("names", None)))
        elif kind == "LIST":
            members = _pairs(node)
        elif kind == "SYM":
            self._values[path] = _text(node)
        elif kind not in ("S4", "NIL", "NILVALUE"):
            self.parts.leave_unread(b"\0".join([path.encode(), *_contents(node)]))
            return
        for name, member in (
            *members.items(),
            *((f"@{key}", each) for key, each in attributes.items() if key not in _LAYOUT),
        ):
            self._walk(member, posixpath.join(path, name.lstrip("/")))

    def _frame(self, node: RObject, row_names: RObject | None, path: str) -> dict[str, RObject]:
        """Add a data frame, and give its columns that are no plain vectors."""
        members = _members(node, _names(_pairs(node.attributes).get("names")))
        plain = [
            name for name, each in members.items() if _kind(each) in _VECTORS and "dim" not in _pairs(each.attributes)
        ]
        columns = {name: _column(members.pop(name)) for name in plain}
        if columns or _names(row_names):
            # The other columns go by position, so the rows must too.
            self._table(columns, _names(row_names), path, by_position=bool(members))
        return members

    def _table(self, columns: dict[str, Column], names: list[str] | None, path: str, by_position: bool) -> None:
        columns = ({"": names} if names else {}) | columns
        if len(sizes := {len(each) for each in columns.values()}) > 1:
            raise MalformedError(f"the columns of {path or 'its table'} differ in length")
        titles, readers = (
            ["position"] * by_position + list(columns),
            [positions] * by_position + list(map(_slices, columns.values())),
        )
        self.parts.add(
            path or MAIN, sliced_table(titles, min(sizes, default=0), readers, keyed=by_position or bool(names))
        )

    def _array(self, values: Column, attributes: dict[str, RObject], path: str) -> None:
        shape = attributes.pop("dim").value.tolist() if "dim" in attributes else [len(values)]
        if len(shape) == 2:
            rows, columns = _axes(shape, dimnames := attributes.pop("dimnames", None))
            if isinstance(values, list) or (columns.names and columns.size <= MAX_TABLE_COLUMNS):
                row_names, titles = map(_names, dimnames.value) if dimnames else (None, None)
                cut = {
                    title: values[at * rows.size :][: rows.size]
                    for at, title in enumerate(_distinct(titles, columns.size))
                }
                self._table(cut, row_names, path, by_position=not row_names)
            else:
                self.parts.add(path or MAIN, dense_matrix(values.reshape(shape[::-1]), columns, rows))
            return
        if len(shape) > 2:
            self._values[f"{path}@dim"] = " ".join(map(str, shape))
        names = _names(attributes.pop("names", None))
        if len(values) > FEW_VALUES:
            self._table({posixpath.basename(path) or "value": values}, names, path, by_position=not names)
        elif len(values) == 1 and not names:
            self._values[path or "value"] = as_names(values)[0]
        else:
            self._values |= {
                f"{path}[{name}]": text
                for name, text in zip(_distinct(names, len(values)), as_names(values), strict=True)
            }


def _distinct(names: list[str] | None, size: int) -> tuple[str, ...]:
    return distinct_names(name or str(at) for at, name in enumerate(names or [""] * size, 1))


def _members(node: RObject, names: list[str] | None) -> dict[str, RObject]:
    return dict(zip(_distinct(names, len(node.value)), map(_plain, node.value), strict=True))


def _axes(shape: list[int], dimnames: RObject | None) -> list[Axis]:
    lists = list(map(_names, dimnames.value)) if dimnames else [None, None]
    if any(names and len(names) != size for names, size in zip(lists, shape, strict=True)):
        raise MalformedError("a matrix does not have as many names as rows and columns")
    nouns = zip(("genes", "cells") if all(lists) else ("rows", "columns"), shape, lists, strict=True)
    return [named_axis(noun, size, _slices(names)) if names else Axis(noun, size) for noun, size, names in nouns]


def _contents(root: RObject) -> Iterator[bytes]:
    """All that a function, a call or an environment holds. An environment may hold itself."""
    pending: list[Any] = [root]
    seen: set[int] = set()
    while pending:
        item = pending.pop()
        if isinstance(item, RObject):
            if id(item) not in seen:
                seen.add(id(item))
                yield item.info.type.name.encode()
                pending += [item.value, item.attributes, item.tag, item.referenced_object]
        elif isinstance(item, list | tuple):
            pending += item
        elif is_dataclass(item):
            pending += [getattr(item, each.name) for each in fields(item)]
        else:
            yield (
                item.astype(item.dtype.newbyteorder("<")).tobytes()
                if isinstance(item, np.ndarray)
                else repr(item).encode()
            )
