"""Numbers that describe a graph, each computed in linear time."""

from collections import Counter
from dataclasses import dataclass

from sapporo_ext.graphs.model import Graph
from sapporo_ext.graphs.order import cycles, flow_order, successors


@dataclass(frozen=True)
class Degree:
    """How many edges enter and leave a node."""

    incoming: int
    outgoing: int


@dataclass(frozen=True)
class Metrics:
    """`cycles` counts the sets of nodes that all reach each other.

    A path runs from a node that nothing enters to one that nothing leaves, and a lone node is one. Edges that
    close a cycle are left out of paths. `longest_path` counts edges.
    """

    nodes: int
    edges: int
    density: float
    max_in_degree: int
    max_out_degree: int
    mean_degree: float
    cycles: int
    paths: int
    longest_path: int
    longest_path_nodes: tuple[str, ...]
    degrees: dict[str, Degree]


def measure(graph: Graph) -> Metrics:
    """The metrics of a graph."""
    count = len(graph.nodes)
    incoming = Counter(edge.target for edge in graph.edges)
    outgoing = Counter(edge.source for edge in graph.edges)
    paths, longest = _paths(graph)
    return Metrics(
        nodes=count,
        edges=len(graph.edges),
        density=len(graph.edges) / (count * (count - 1)) if count > 1 else 0.0,
        max_in_degree=max(incoming.values(), default=0),
        max_out_degree=max(outgoing.values(), default=0),
        mean_degree=2 * len(graph.edges) / count if count else 0.0,
        cycles=len(cycles(graph)),
        paths=paths,
        longest_path=max(len(longest) - 1, 0),
        longest_path_nodes=longest,
        degrees={node.id: Degree(incoming[node.id], outgoing[node.id]) for node in graph.nodes},
    )


def _paths(graph: Graph) -> tuple[int, tuple[str, ...]]:
    targets = successors(graph)
    paths: dict[str, int] = {}
    length: dict[str, int] = {}
    following: dict[str, str] = {}
    entered: set[str] = set()
    for node in reversed(flow_order(graph)):
        later = [target for target in targets[node] if target in paths]
        entered.update(later)
        paths[node] = sum(paths[target] for target in later) or 1
        length[node] = 0
        if later:
            following[node] = max(later, key=length.__getitem__)
            length[node] = length[following[node]] + 1
    longest = [max(targets, key=length.__getitem__)] if targets else []
    while longest and longest[-1] in following:
        longest.append(following[longest[-1]])
    return sum(count for node, count in paths.items() if node not in entered), tuple(longest)
