"""Where each of many nodes feeds each of many others, a picture draws the edges through one dot."""

from collections import defaultdict
from itertools import combinations
from os.path import commonprefix

from sapporo_ext.graphs.model import Edge, Graph, Node
from sapporo_ext.graphs.order import successors

_LEAST_SAVED = 7
_MOST_COMPARED = 150


def is_dot(node: Node) -> bool:
    """Whether a node only stands for edges."""
    return node.kind == "operation" and not node.name


def bundle(graph: Graph) -> Graph:
    """The graph with dots. Contracting them gives the graph back."""
    targets = {node: set(following) for node, following in successors(graph).items()}
    sources: dict[str, set[str]] = defaultdict(set)
    for edge in graph.edges:
        sources[edge.target].add(edge.source)

    def feeding(shared: frozenset[str]) -> set[str]:
        return set.intersection(*(sources[target] for target in shared)) - shared

    def saved(shared: frozenset[str]) -> int:
        return (len(feeding(shared)) - 1) * (len(shared) - 1) - 1

    fans = sorted(dict.fromkeys(map(frozenset, targets.values())), key=len, reverse=True)[:_MOST_COMPARED]
    candidates = dict.fromkeys((*fans, *(one & other for one, other in combinations(fans, 2))))
    groups = {node.id: node.group for node in graph.nodes}
    dots: list[Node] = []
    added: list[Edge] = []
    for shared in sorted((shared for shared in candidates if len(shared) > 1), key=saved, reverse=True):
        if saved(shared) >= _LEAST_SAVED:
            before = sorted(feeding(shared))
            group = tuple(commonprefix([groups[target] for target in shared]))  # noqa: RUF071 (tuples)
            dots.append(Node(f"(bundle {len(dots) + 1})", "", "operation", group))
            added += [Edge(source, dots[-1].id) for source in before]
            added += [Edge(dots[-1].id, target) for target in sorted(shared)]
            for target in shared:
                sources[target].difference_update(before)
    kept = (edge for edge in graph.edges if edge.source in sources[edge.target])
    return Graph((*graph.nodes, *dots), (*kept, *added))
