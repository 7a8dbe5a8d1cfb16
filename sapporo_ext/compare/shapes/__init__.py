"""One comparer for each shape of record. Each is the module or package that has the shape's name."""

from importlib import import_module
from importlib.util import find_spec
from typing import cast

from sapporo_ext.compare.shapes.contract import Comparer
from sapporo_ext.features.formats import declaration_of
from sapporo_ext.features.model import Format, Shape


def shape_of(known: Format | None) -> Shape | None:
    """The shape of a format's records; None when it has none that we read."""
    return declaration_of(known).shape if known else None


def comparer_for(shape: Shape) -> Comparer | None:
    """The comparer of a shape, imported when it is first needed."""
    name = f"{__name__}.{shape}"
    return cast(Comparer, import_module(name)) if find_spec(name) else None
