"""HDF5 files: the conventions of AnnData and 10x, and any other arrays by their paths.

No link is followed out of the file, and no filter plug-in is loaded.
"""

import math
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sapporo_ext.features.tabular.arrays import (
    Reader,
    as_column,
    as_names,
    as_text,
    dense_matrix,
    fitting,
    named_axis,
    sparse_matrix,
    turned,
)
from sapporo_ext.features.tabular.parts import (
    FEW_VALUES,
    MAIN,
    MAX_DEPTH,
    MAX_PARTS,
    Axis,
    Column,
    Matrix,
    Parts,
    positions,
    sliced_table,
)
from sapporo_ext.features.tally import MalformedError

# The arrays of a file may take this many times its size, or `MIN_ALLOWANCE` bytes if that is more.
MAX_RATIO, MIN_ALLOWANCE = 2000, 2**30
_LAYOUT_ATTRIBUTES = {"encoding-type", "encoding-version", "column-order", "_index", "ordered", "CLASS", "VERSION"}
_SPARSE = ("data", "indices", "indptr")
# Which axes name the rows and the columns of the matrices in a group of an AnnData object.
_AXES = {"X": "ov", "layers": "ov", "obsm": "o-", "obsp": "oo", "varm": "v-", "varp": "vv"}
_IDS = ("ids", "id", "names", "gene_ids", "target_id")

# A group is a dict of its members, and a dataset is h5py's.
Tree = dict[str, Any]


@contextmanager
def open_hdf5(path: Path) -> Iterator[Parts]:
    while h5py.h5pl.size():
        h5py.h5pl.remove(0)
    with h5py.File(path, "r", locking=False) as file:
        yield _Layout(file, max(MAX_RATIO * path.stat().st_size, MIN_ALLOWANCE)).parts


class _Layout:
    """Sorts the datasets of a file into parts. Each convention takes its own from the tree, and leaves the rest."""

    def __init__(self, file: Any, allowance: int) -> None:
        self.parts, self._allowance = Parts(), allowance
        self._values: dict[str, str] = {}
        self._attributes: dict[str, dict[str, Any]] = {}
        self._seen: dict[Any, str] = {}
        self._vectors: dict[str, Any] = {}
        self._group(self._tree(file, ""), "")
        self._add_vectors()
        for path, attributes in self._attributes.items():
            for name in attributes.keys() - _LAYOUT_ATTRIBUTES:
                self._add_value(f"{path}@{name}", attributes[name])
        self.parts.add_values(dict(sorted(self._values.items())))

    def _tree(self, node: Any, path: str) -> Any:
        self._seen[node.id] = path
        if path.count("/") > MAX_DEPTH or len(self._seen) > 10 * MAX_PARTS:
            raise MalformedError(f"it has more than the limit of {10 * MAX_PARTS:,} members or {MAX_DEPTH} levels")
        self._attributes[path] = dict(node.attrs)
        if isinstance(node, h5py.Dataset):
            if node.external or node.is_virtual:
                raise MalformedError(f"the data of {path} lie in another file")
            self._allowance -= math.prod(node.shape or ()) * node.dtype.itemsize
            if self._allowance < 0:
                raise MalformedError(f"its arrays take more than the limit of {MAX_RATIO:,} times its size")
            return node
        tree = {}
        for name in sorted(node) if isinstance(node, h5py.Group) else ():
            link, inner = node.get(name, getlink=True), posixpath.join(path, as_text(name))
            if not isinstance(link, h5py.HardLink):
                self._values[inner] = f"link to {getattr(link, 'filename', '')}{link.path}"
            elif (member := node[name]).id in self._seen:
                self._values[inner] = f"link to {self._seen[member.id]}"
            else:
                tree[as_text(name)] = self._tree(member, inner)
        return tree

    def _group(self, tree: Tree, path: str) -> None:
        if "obs" in tree and "var" in tree and self._is_frame(tree["obs"], posixpath.join(path, "obs")):
            cells = self._frame(tree.pop("obs"), posixpath.join(path, "obs"), "cells")
            self._annotated(tree, path, cells)
            if isinstance(raw := tree.get("raw"), dict) and "var" in raw:
                self._annotated(raw, posixpath.join(path, "raw"), cells)
        elif tree.keys() >= {*_SPARSE, "shape", "barcodes"}:
            self._tenx(tree, path)
        for name, node in tree.items():
            self._member(node, posixpath.join(path, name))

    def _member(self, node: Any, path: str, rows: Axis | None = None, columns: Axis | None = None) -> None:
        attributes = self._attributes[path]
        if (
            isinstance(node, dict)
            and node.keys() == {*_SPARSE}
            and (matrix := _sparse(node, attributes, rows, columns))
        ):
            self.parts.add(path, matrix)
        elif isinstance(node, dict) and "_index" in attributes:
            self._frame(node, path, "rows")
        elif isinstance(node, dict):
            self._group(node, path)
        elif node.shape is None:
            self._values[path] = ""
        elif node.ndim > 1 and node.dtype.kind in "iufb":
            self.parts.add(path, dense_matrix(node, rows, columns))
            if node.ndim > 2:
                self._values[f"{path}@shape"] = as_text(node.shape)
        elif node.ndim == 1 and node.dtype.names:
            readers = [_reader(node.fields(name)) for name in node.dtype.names]
            self.parts.add(path, sliced_table(["", *node.dtype.names], len(node), [positions, *readers], keyed=True))
        elif node.ndim:
            self._vectors[path] = node
        else:
            self._add_value(path, node[()])

    def _annotated(self, tree: Tree, path: str, cells: Axis) -> None:
        axes = {"o": cells, "v": self._frame(tree.pop("var"), posixpath.join(path, "var"), "genes")}
        for name in sorted(tree.keys() & _AXES.keys()):
            node, inner = tree.pop(name), posixpath.join(path, name)
            members = (
                {f"{inner}/{key}": each for key, each in node.items()}
                if name != MAIN and isinstance(node, dict)
                else {inner: node}
            )
            for member, each in members.items():
                self._member(each, member, *map(axes.get, _AXES[name]))

    def _is_frame(self, node: Any, path: str) -> bool:
        return "_index" in self._attributes[path] if isinstance(node, dict) else bool(node.dtype.names)

    def _frame(self, node: Any, path: str, noun: str) -> Axis:
        """Add a data frame, and give the names of its rows."""
        if not isinstance(node, dict):
            columns = {name: (len(node), _reader(node.fields(name))) for name in node.dtype.names}
            index = node.dtype.names[0]
        else:
            labels, index = node.pop("__categories", {}), as_text(self._attributes[path]["_index"])
            for name in labels:
                self._attributes[f"{path}/{name}"].pop("categories", None)
            columns = {
                name: _column({"codes": each, "categories": labels[name]} if name in labels else each)
                for name, each in node.items()
            }
        return self._add_keyed(path, noun, columns.pop(index), columns)

    def _add_keyed(self, path: str, noun: str, key: tuple[int, Reader], columns: dict[str, tuple[int, Reader]]) -> Axis:
        if odd := next((name for name, (size, _) in columns.items() if size != key[0]), None):
            raise MalformedError(f"{path}/{odd} does not have {key[0]:,} rows")
        readers = [key[1], *(read for _, read in columns.values())]
        self.parts.add(path, sliced_table(["", *columns], key[0], readers, keyed=True))
        return named_axis(noun, *key)

    def _tenx(self, tree: Tree, path: str) -> None:
        main = "/" not in path and MAIN not in self.parts.found
        features = tree.pop("features") if "features" in tree else {"id": tree.pop("genes")}
        if "gene_names" in tree:
            features["name"] = tree.pop("gene_names")
        features.pop("_all_tag_keys", None)
        ids = features.pop("id")
        columns = {
            name: features.pop(name) for name, each in list(features.items()) if getattr(each, "shape", 0) == ids.shape
        }
        genes = self._add_keyed(
            "var" if main else f"{path}/var",
            "genes",
            _column(ids),
            {name: _column(each) for name, each in columns.items()},
        )
        cells = named_axis("cells", *_column(tree.pop("barcodes")))
        if tree.pop("shape")[:3].tolist() != [genes.size, cells.size]:
            raise MalformedError("its matrix does not have as many genes and barcodes as its lists")
        data, indices, starts = map(tree.pop, _SPARSE)
        self.parts.add(MAIN if main else path, turned(sparse_matrix(data, indices, starts, genes, cells, by_row=False)))
        tree["features"] = features
        self._attributes.setdefault(posixpath.join(path, "features"), {})

    def _add_vectors(self) -> None:
        """Vectors as long as a list of ids are the columns of one table, as kallisto's are. Others go by position."""
        vectors = self._vectors
        for path in [each for each in vectors if posixpath.basename(each) in _IDS and vectors[each].dtype.kind in "OS"]:
            alike = [each for each in vectors if path in vectors and len(vectors[each]) == len(vectors[path]) > 1]
            if len(alike) > 1 and sum(posixpath.basename(each) in _IDS for each in alike) == 1:
                columns = {each: _column(vectors.pop(each)) for each in alike}
                self._add_keyed(MAIN if MAIN not in self.parts.found else path, "rows", columns.pop(path), columns)
        for path, node in vectors.items():
            if node.size <= FEW_VALUES:
                self._add_value(path, node[()])
            else:
                names = ["position", posixpath.basename(path)]
                self.parts.add(path, sliced_table(names, len(node), [positions, _reader(node)], keyed=True))

    def _add_value(self, path: str, value: Any) -> None:
        if isinstance(value, np.ndarray) and 1 < value.size <= FEW_VALUES:
            self._values |= {f"{path}[{at}]": as_text(each) for at, each in enumerate(value.ravel(), 1)}
        else:
            self._values[path] = as_text(value)


def _sparse(node: Tree, attributes: dict[str, Any], rows: Axis | None, columns: Axis | None) -> Matrix | None:
    layout = as_text(attributes.get("encoding-type", attributes.get("h5sparse_format", "")))
    if not layout.startswith(("csr", "csc")):
        return None
    height, width = map(int, attributes.pop("shape" if "shape" in attributes else "h5sparse_shape"))
    attributes.pop("h5sparse_format", None)
    data, indices, starts = map(node.get, _SPARSE)
    axes = fitting(rows, "rows", height), fitting(columns, "columns", width)
    return sparse_matrix(data, indices, starts, *axes, by_row=layout.startswith("csr"))


def _reader(dataset: Any) -> Reader:
    def read(rows: slice) -> Column:
        values = dataset[rows]
        return as_column(values) if values.ndim == 1 else list(map(as_text, values))

    return read


def _column(node: Any) -> tuple[int, Reader]:
    """The length of a column of a data frame, and what reads it. Categories are read as their labels."""
    if not isinstance(node, dict):
        return len(node), _reader(node)
    if "codes" in node:
        size, read = _column(node["categories"])
        labels = cache(lambda: np.array([*as_names(read(slice(0, size))), "NA"], object))
        return len(node["codes"]), lambda rows: labels()[node["codes"][rows]].tolist()
    values = _reader(node["values"])
    return len(node["values"]), lambda rows: np.where(
        node["mask"][rows], "NA", np.array(as_names(values(rows)), object)
    ).tolist()
