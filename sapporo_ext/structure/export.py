"""A structure's graphs as someone wants to see them, and as files."""

import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import get_args

from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.base.files import write_atomic
from sapporo_ext.graphs.dot import can_render_png
from sapporo_ext.graphs.forms import Form, render
from sapporo_ext.graphs.layout import Direction
from sapporo_ext.graphs.model import Graph
from sapporo_ext.graphs.transform import collapse, hide_implied, keep_only, leave_out, matches, overview
from sapporo_ext.structure.model import Structure
from sapporo_ext.structure.serial import to_json


@dataclass(frozen=True)
class View:
    """`leave_out` and `only` hold patterns of names. With `implied` None, just crowded pictures lose implied edges."""

    leave_out: tuple[str, ...] = ()
    depth: int | None = None
    implied: bool | None = None
    direction: Direction | None = None
    only: tuple[str, ...] = ()

    def apply(self, structure: Structure) -> Structure:
        """The structure with its graphs simplified."""
        return replace(
            structure,
            specification=self._simplified(structure.specification),
            dependency=self._simplified(structure.dependency),
            process=self._simplified(structure.process),
        )

    def render(self, graph: Graph, form: Form) -> bytes:
        """One of the simplified graphs in one form."""
        return render(graph, form, direction=self.direction, implied=self.implied)

    def _simplified(self, graph: Graph) -> Graph:
        graph = leave_out(keep_only(graph, self.only) if self.only else graph, self.leave_out)
        graph = graph if self.depth is None else collapse(graph, self.depth)
        return hide_implied(graph) if self.implied is False else graph


def unmatched(structure: Structure, patterns: tuple[str, ...]) -> list[str]:
    """The patterns that name nothing."""
    nodes = structure.specification.nodes
    return [pattern for pattern in patterns if not any(matches(node, pattern) for node in nodes)]


def write_graphs(structure: Structure, folder: Path, view: View) -> Iterator[str]:
    """Write `structure.json`, each graph in each form, and an overview. Yields why a PNG was left out."""
    folder.mkdir(parents=True, exist_ok=True)
    graphs = structure.graphs
    with ThreadPoolExecutor(len(graphs)) as pool:
        # Graphviz is a process of its own, so it draws while the other forms are made.
        pictures = {folder / f"{name}.png": pool.submit(view.render, graph, "png") for name, graph in graphs.items()}
        write_atomic(folder / "structure.json", json.dumps(to_json(structure), indent=2) + "\n")
        write_atomic(folder / "overview.svg", view.render(overview(structure.process), "svg"))
        for (name, graph), form in product(graphs.items(), get_args(Form)):
            if form != "png":
                write_atomic(folder / f"{name}.{form}", view.render(graph, form))
    for path, picture in pictures.items():
        try:
            write_atomic(path, picture.result())
        except UnavailableError as error:
            path.unlink(missing_ok=True)  # It would show an earlier state of the workflow.
            yield f"{path.name} was not drawn: {error}" if can_render_png() else str(error)
