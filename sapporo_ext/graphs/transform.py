"""Simpler views of a graph that keep what depends on what."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import reduce
from operator import or_

from sapporo_ext.graphs.model import Edge, Graph, Node
from sapporo_ext.graphs.order import flow_order, strong_components, successors


def make_graph(nodes: Iterable[Node], edges: Iterable[Edge]) -> Graph:
    """A graph in which repeated nodes count once, parallel edges are merged and loose edges are dropped."""
    by_id: dict[str, Node] = {}
    for node in nodes:
        by_id.setdefault(node.id, node)
    labels: dict[tuple[str, str], dict[str, None]] = {}
    for edge in edges:
        if edge.source in by_id and edge.target in by_id:
            labels.setdefault((edge.source, edge.target), {})[edge.label] = None
    merged = (Edge(source, target, ", ".join(filter(None, names))) for (source, target), names in labels.items())
    return Graph(tuple(by_id.values()), tuple(merged))


def contract(graph: Graph, remove: Callable[[Node], bool]) -> Graph:
    """The graph without some nodes. Two that stay are joined where a path ran through removed ones."""
    kept = {node.id: node for node in graph.nodes if not remove(node)}
    if len(kept) == len(graph.nodes):
        return graph
    names, targets = list(kept), successors(graph)
    behind = _kept_behind(graph, {node: index for index, node in enumerate(names)}, targets)
    edges = {(edge.source, edge.target): edge for edge in graph.edges if edge.source in kept and edge.target in kept}
    for source in kept:
        reached = reduce(or_, (behind.get(target, 0) for target in targets[source]), 0)
        while reached:
            target = names[(reached & -reached).bit_length() - 1]
            edges.setdefault((source, target), Edge(source, target))
            reached &= reached - 1
    return Graph(tuple(kept.values()), tuple(edges.values()))


def _kept_behind(graph: Graph, kept: dict[str, int], targets: dict[str, list[str]]) -> dict[str, int]:
    """For each removed node, a bit for each kept one that it leads to, so that no long chain is walked twice."""
    removed = Graph(
        tuple(node for node in graph.nodes if node.id not in kept),
        tuple(edge for edge in graph.edges if edge.source not in kept and edge.target not in kept),
    )
    behind: dict[str, int] = {}
    for members in reversed(strong_components(removed)):
        following = (target for node in members for target in targets[node])
        bits = (1 << kept[target] if target in kept else behind.get(target, 0) for target in following)
        behind.update(dict.fromkeys(members, reduce(or_, bits, 0)))
    return behind


def matches(node: Node, pattern: str) -> bool:
    """Whether a pattern, with `*` and `?` and in any letter case, names a node or a subworkflow around it."""
    return any(fnmatchcase(name.lower(), pattern.lower()) for name in (node.name, node.id, *node.group))


def leave_out(graph: Graph, patterns: Iterable[str]) -> Graph:
    """The graph with the nodes that match a pattern contracted."""
    patterns = tuple(patterns)
    return contract(graph, lambda node: any(matches(node, pattern) for pattern in patterns))


def keep_only(graph: Graph, patterns: Iterable[str]) -> Graph:
    """The graph with the nodes that match no pattern contracted."""
    patterns = tuple(patterns)
    return contract(graph, lambda node: not any(matches(node, pattern) for pattern in patterns))


def hide_implied(graph: Graph) -> Graph:
    """The graph without each edge whose ends a longer path also joins. Edges that close a cycle stay."""
    order = flow_order(graph)
    place = {node: index for index, node in enumerate(order)}
    targets = successors(graph)
    reach: dict[str, int] = {}
    implied: set[tuple[str, str]] = set()
    for node in reversed(order):
        reached = 0
        for target in sorted((other for other in targets[node] if place[other] > place[node]), key=place.__getitem__):
            if reached >> place[target] & 1:
                implied.add((node, target))
            else:
                reached |= reach[target] | 1 << place[target]
        reach[node] = reached
    return Graph(graph.nodes, tuple(edge for edge in graph.edges if (edge.source, edge.target) not in implied))


def collapse(graph: Graph, depth: int) -> Graph:
    """The graph with each subworkflow that lies deeper than `depth` levels made one node, which tells its size."""
    sizes = Counter(node.group[: depth + 1] for node in graph.nodes if node.kind == "process")
    standing = {node.id: node for node in graph.nodes}
    for node in graph.nodes:
        if len(path := node.group[: depth + 1]) > depth:
            standing[node.id] = Node(":".join(path) + ":", f"{path[-1]} ({sizes[path]})", "subworkflow", path[:-1])
    edges = (
        replace(edge, source=standing[edge.source].id, target=standing[edge.target].id)
        for edge in graph.edges
        if standing[edge.source].id != standing[edge.target].id or standing[edge.source].id == edge.source
    )
    return make_graph(standing.values(), edges)


def overview(graph: Graph, most: int = 60) -> Graph:
    """The graph with as few levels of subworkflows collapsed as brings it to `most` nodes, or as near as it gets."""
    shown = graph
    for depth in reversed(range(max((len(node.group) for node in graph.nodes), default=0))):
        smaller = collapse(graph, depth)
        # One wrapper around everything is common, and says nothing when it is closed.
        if len(shown.nodes) <= most or len(smaller.nodes) < most // 6:
            break
        shown = smaller
    return shown
