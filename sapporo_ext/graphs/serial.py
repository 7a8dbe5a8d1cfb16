"""A graph as JSON data, and back."""

from typing import Any, get_args

from sapporo_ext.base.errors import InputError
from sapporo_ext.graphs.metrics import measure
from sapporo_ext.graphs.model import Edge, Graph, Node, NodeKind
from sapporo_ext.graphs.transform import make_graph

# Python neither writes nor reads a number of more than 4,300 digits.
_MOST_DIGITS = 4000


def to_json(graph: Graph, *, metrics: bool = False) -> dict[str, Any]:
    """`nodes` and `edges`, and `metrics` when asked for."""
    data: dict[str, Any] = {
        "nodes": [vars(node) | {"group": list(node.group)} for node in graph.nodes],
        "edges": [{"from": edge.source, "to": edge.target, "label": edge.label} for edge in graph.edges],
    }
    if metrics:
        found = measure(graph)
        data["metrics"] = vars(found) | {
            "paths": min(found.paths, 10**_MOST_DIGITS),
            "longest_path_nodes": list(found.longest_path_nodes),
            "degrees": {
                node: {"in": degree.incoming, "out": degree.outgoing} for node, degree in found.degrees.items()
            },
        }
    return data


def from_json(data: Any, source: str = "the graph") -> Graph:
    """The graph that `to_json` wrote. `source` names the data in errors."""
    try:
        nodes = [_node(item) for item in data["nodes"]]
        edges = [Edge(str(item["from"]), str(item["to"]), str(item.get("label") or "")) for item in data["edges"]]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{source}: expected `nodes`, each with an `id`, and `edges` with `from` and `to`") from None
    return make_graph(nodes, edges)


def _node(item: dict[str, Any]) -> Node:
    kind = item.get("kind", "process")
    return Node(
        id=str(item["id"]),
        name=str(item.get("name", item["id"])),
        kind=kind if kind in get_args(NodeKind) else "process",
        group=tuple(str(name) for name in item.get("group") or ()),
        file=None if item.get("file") is None else str(item["file"]),
        line=None if item.get("line") is None else int(item["line"]),
        unknown=bool(item.get("unknown")),
    )
