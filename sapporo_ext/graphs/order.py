"""Walks of a graph that other modules build on. None recurses, so a graph may be of any depth."""

from collections.abc import Iterator

from sapporo_ext.graphs.model import Graph


def successors(graph: Graph) -> dict[str, list[str]]:
    """The targets of each node's edges."""
    targets: dict[str, list[str]] = {node.id: [] for node in graph.nodes}
    for edge in graph.edges:
        targets[edge.source].append(edge.target)
    return targets


def flow_order(graph: Graph) -> list[str]:
    """The nodes in an order in which only edges that close a cycle point backwards."""
    targets = successors(graph)
    fed = {edge.target for edge in graph.edges}
    seen: set[str] = set()
    finished: list[str] = []
    for start in sorted(targets, key=fed.__contains__):
        finished.extend(_finish(start, targets, seen))
    return finished[::-1]


def cycles(graph: Graph) -> list[list[str]]:
    """The sets of nodes that can all reach each other, and the nodes with an edge to themselves."""
    looped = {edge.source for edge in graph.edges if edge.source == edge.target}
    return [members for members in strong_components(graph) if len(members) > 1 or members[0] in looped]


def strong_components(graph: Graph) -> list[list[str]]:
    """Each node with all that it reaches and is reached by. A set comes before those that it leads to."""
    sources: dict[str, list[str]] = {node.id: [] for node in graph.nodes}
    for edge in graph.edges:
        sources[edge.target].append(edge.source)
    seen: set[str] = set()
    return [list(_finish(start, sources, seen)) for start in flow_order(graph) if start not in seen]


def _finish(start: str, neighbours: dict[str, list[str]], seen: set[str]) -> Iterator[str]:
    """The unseen nodes that `start` reaches, each after those that it leads to."""
    if start in seen:
        return
    seen.add(start)
    stack = [(start, iter(neighbours[start]))]
    while stack:
        for node in stack[-1][1]:
            if node not in seen:
                seen.add(node)
                stack.append((node, iter(neighbours[node])))
                break
        else:
            yield stack.pop()[0]
