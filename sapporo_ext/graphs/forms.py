"""Every form in which a graph can be written."""

import json
from collections.abc import Callable
from typing import Literal

from sapporo_ext.graphs.dot import render_dot, render_png
from sapporo_ext.graphs.layout import Direction
from sapporo_ext.graphs.mermaid import render_mermaid
from sapporo_ext.graphs.model import Graph
from sapporo_ext.graphs.serial import to_json
from sapporo_ext.graphs.svg import render_svg

Form = Literal["json", "dot", "mmd", "svg", "png"]

_TEXTS: dict[Form, Callable[..., str]] = {"dot": render_dot, "mmd": render_mermaid}


def render(graph: Graph, form: Form, *, direction: Direction | None = None, implied: bool | None = None) -> bytes:
    """A graph in the form that has this file ending. `implied` is as for `render_svg`, and applies to pictures."""
    if form == "json":
        return (json.dumps(to_json(graph, metrics=True), indent=2) + "\n").encode()
    if form == "svg":
        return render_svg(graph, direction=direction, implied=implied).encode()
    if form == "png":
        return render_png(graph, direction=direction, implied=implied)
    return _TEXTS[form](graph, direction=direction).encode()
