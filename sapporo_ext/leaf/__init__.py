"""Leaf: pipelines of plain Python functions, drawn in LGL, with a cache that stays true to the code."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sapporo_ext.leaf.build import NodeError
    from sapporo_ext.leaf.lgl import LglError, parse_lgl
    from sapporo_ext.leaf.prj import Project, project

__all__ = ["LglError", "NodeError", "Project", "parse_lgl", "project"]

_HOMES = {"LglError": "lgl", "NodeError": "build", "Project": "prj", "parse_lgl": "lgl", "project": "prj"}


def __getattr__(name: str) -> Any:
    # Reading a pipeline's source needs nothing of what runs one.
    if name == "prj":
        return import_module(f"{__name__}.prj")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
