"""A graph as blocks that each cover a range of ranks: nodes, groups, and the lanes that long edges run in.

Edges change place only between ranks, so none can pass through a node.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from sapporo_ext.graphs.layout.simplex import Spacing, solve
from sapporo_ext.graphs.model import Edge, Graph
from sapporo_ext.graphs.order import flow_order

# Groups below this depth are drawn as part of the one around them.
MAX_GROUP_DEPTH = 24


@dataclass(eq=False)
class Block:
    """`breadth` and `centre` are measured across the flow. A group's `rows` order its children in each rank.

    An `aside` is an input or an output, which gives way so that the steps stay in line.
    """

    kind: Literal["node", "lane", "group"]
    first: int
    last: int
    parent: "Block | None" = None
    breadth: int = 0
    centre: int = 0
    aside: bool = False
    children: list["Block"] = field(default_factory=list)
    rows: dict[int, list["Block"]] = field(default_factory=dict)

    def lineage(self) -> Iterator["Block"]:
        """The block, then each group around it."""
        block: Block | None = self
        while block:
            yield block
            block = block.parent


@dataclass(frozen=True)
class Chain:
    """The blocks that an edge touches, from its earlier rank to its later one."""

    edge: Edge
    blocks: tuple[Block, ...]
    backward: bool

    def links(self) -> Iterator[tuple[int, Block, Block]]:
        """Each step from one block to the next, with the rank that it starts from."""
        yield self.blocks[0].last, self.blocks[0], self.blocks[1]
        if len(self.blocks) == 3:
            yield self.blocks[2].first - 1, self.blocks[1], self.blocks[2]


class Blocks:
    """The blocks of a graph. `groups` has each group before those inside it."""

    def __init__(self, graph: Graph) -> None:
        place = {node: index for index, node in enumerate(flow_order(graph))}
        edges = [edge for edge in graph.edges if edge.source != edge.target]
        ends = [
            (edge.source, edge.target) if place[edge.source] < place[edge.target] else (edge.target, edge.source)
            for edge in edges
        ]
        ranks = _ranks(graph, ends)
        self.root = Block("group", 0, max(ranks.values(), default=0))
        self.groups: dict[tuple[str, ...], Block] = {(): self.root}
        self.nodes: dict[str, Block] = {}
        for node in graph.nodes:
            rank = ranks[node.id]
            self.nodes[node.id] = _add(self._group(node.group[:MAX_GROUP_DEPTH], rank), "node", rank, rank)
            self.nodes[node.id].aside = node.kind in ("input", "output")
        self.chains = list(self._chains(edges, ends))
        self.links = list(dict.fromkeys(link for chain in self.chains for link in chain.links()))
        for group in self.groups.values():
            group.rows = {rank: [] for rank in range(group.first, group.last + 1)}
            for child in group.children:
                for rank in range(child.first, child.last + 1):
                    group.rows[rank].append(child)

    def _group(self, path: tuple[str, ...], rank: int) -> Block:
        group = self.root
        for depth in range(1, len(path) + 1):
            if path[:depth] not in self.groups:
                self.groups[path[:depth]] = _add(group, "group", rank, rank)
            group = self.groups[path[:depth]]
            group.first, group.last = min(group.first, rank), max(group.last, rank)
        return group

    def _chains(self, edges: list[Edge], ends: list[tuple[str, str]]) -> Iterator[Chain]:
        """Long edges that leave one node, or that enter one, share a lane. That loses nothing and saves room."""
        pairs = [(self.nodes[upper], self.nodes[lower]) for upper, lower in ends]
        leaving = Counter(upper for upper, lower in pairs if lower.first - upper.last > 1)
        entering = Counter(lower for upper, lower in pairs if lower.first - upper.last > 1)
        lanes: dict[object, Block] = {}
        for edge, (upper, lower) in zip(edges, pairs, strict=True):
            backward = self.nodes[edge.source] is lower
            first, last = upper.last + 1, lower.first - 1
            if first > last:
                yield Chain(edge, (upper, lower), backward)
                continue
            group = branches(upper, lower)[0].parent or self.root
            key = (
                edge
                if backward
                else (group, "in", lower)
                if entering[lower] > leaving[upper]
                else (group, "out", upper)
            )
            lane = lanes[key] = lanes.get(key) or _add(group, "lane", first, last)
            lane.first, lane.last = min(lane.first, first), max(lane.last, last)
            yield Chain(edge, (upper, lane, lower), backward)


def branches(one: Block, other: Block) -> tuple[Block, Block]:
    """The two siblings that hold, or are, two different blocks."""
    by_parent = {block.parent: block for block in one.lineage()}
    return next((by_parent[block.parent], block) for block in other.lineage() if block.parent in by_parent)


def _add(group: Block, kind: Literal["node", "lane", "group"], first: int, last: int) -> Block:
    group.children.append(Block(kind, first, last, group))
    return group.children[-1]


def _ranks(graph: Graph, ends: list[tuple[str, str]]) -> dict[str, int]:
    """Ranks that keep edges short and groups compact. Each group adds a variable for its start and its end."""
    index: dict[object, int] = {node.id: number for number, node in enumerate(graph.nodes)}
    spacings = [Spacing(index[upper], index[lower], 1, 1) for upper, lower in ends]
    for node in graph.nodes:
        path = node.group[:MAX_GROUP_DEPTH]
        for depth in range(1, len(path) + 1):
            if (path[:depth], "start") not in index:
                spacings.append(Spacing(len(index), len(index) + 1, 0, 4))
                index[path[:depth], "start"], index[path[:depth], "end"] = len(index), len(index) + 1
            spacings.append(Spacing(index[path[:depth], "start"], index[node.id], 0))
            spacings.append(Spacing(index[node.id], index[path[:depth], "end"], 0))
    values = solve(len(index), spacings)
    used = {value: rank for rank, value in enumerate(sorted(set(values[: len(graph.nodes)])))}
    return {node.id: used[values[index[node.id]]] for node in graph.nodes}
