"""Turning ranks and orders into boxes and routes on a page."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sapporo_ext.graphs.layout.blocks import Block, Blocks, Chain
from sapporo_ext.graphs.layout.coordinates import Margins, place_blocks
from sapporo_ext.graphs.layout.crossings import order_ranks
from sapporo_ext.graphs.model import Edge, Graph

Direction = Literal["TB", "LR"]
Point = tuple[int, int]

_PAGE_MARGIN = 20
_GROUP_PADDING = 12
_TITLE_HEIGHT = 18
_RANK_GAP = 38
_MOST_EXTRA_GAP = 160
_PORT_GAP = 12
_LEAST_PORT_GAP = 7
# The widest rank, in pixels, that is still drawn top to bottom when no direction is asked for.
_PAGE_WIDTH = 1100


class Box(NamedTuple):
    """A rectangle by its upper left corner."""

    x: int
    y: int
    width: int
    height: int


@dataclass(frozen=True)
class Route:
    """An edge from its source to its target: straight along the flow, then a bend, and so on by turns."""

    edge: Edge
    points: tuple[Point, ...]
    backward: bool


@dataclass(frozen=True)
class Layout:
    """Where everything is. `groups` has each group before those inside it. An edge to its own source has no route."""

    width: int
    height: int
    direction: Direction
    nodes: dict[str, Box]
    groups: dict[tuple[str, ...], Box]
    routes: tuple[Route, ...]


def lay_out(
    graph: Graph,
    sizes: Mapping[str, tuple[int, int]],
    title_width: Callable[[str], int],
    direction: Direction | None = None,
) -> Layout:
    """The layout for nodes of the given widths and heights. Without a direction, a wide graph runs left to right."""
    blocks = Blocks(graph)
    if direction is None:
        widths: dict[int, int] = defaultdict(int)
        for node, block in blocks.nodes.items():
            widths[block.first] += sizes[node][0] + 2 * _GROUP_PADDING
        direction = "LR" if max(widths.values(), default=0) > _PAGE_WIDTH else "TB"
    order_ranks(blocks)
    titles = {group: title_width(path[-1]) + 2 * _GROUP_PADDING for path, group in blocks.groups.items() if path}
    return _Page(blocks, sizes, titles, direction).layout()


class _Page:
    """Works across and along the flow, and turns those into x and y last."""

    def __init__(
        self, blocks: Blocks, sizes: Mapping[str, tuple[int, int]], titles: dict[Block, int], direction: Direction
    ) -> None:
        self._blocks, self._direction, self._down = blocks, direction, direction == "TB"
        self._length: dict[Block, int] = {}
        for node, block in blocks.nodes.items():
            block.breadth, self._length[block] = sizes[node] if self._down else sizes[node][::-1]
        before = _GROUP_PADDING + (0 if self._down else _TITLE_HEIGHT)
        margins = {group: Margins(before, _GROUP_PADDING, width * self._down) for group, width in titles.items()}
        place_blocks(blocks, margins | {blocks.root: Margins(_PAGE_MARGIN, _PAGE_MARGIN)})
        # How far a group reaches before its first rank and beyond its last.
        self._head: dict[Block, int] = {}
        self._tail: dict[Block, int] = {}
        for group in reversed(titles):
            inner = [child for child in group.children if child.kind == "group"]
            heads = (self._head[child] for child in inner if child.first == group.first)
            tails = (self._tail[child] for child in inner if child.last == group.last)
            self._head[group] = max(heads, default=0) + _GROUP_PADDING + _TITLE_HEIGHT * self._down
            self._tail[group] = max(tails, default=0) + _GROUP_PADDING
        self._starts: list[int] = []
        self._ends: list[int] = []
        self._total = self._space_ranks(titles)

    def layout(self) -> Layout:
        nodes = {node: self._box(block, *self._extent(block)) for node, block in self._blocks.nodes.items()}
        groups = {
            path: self._box(
                group, self._starts[group.first] - self._head[group], self._ends[group.last] + self._tail[group]
            )
            for path, group in self._blocks.groups.items()
            if path
        }
        ports = self._ports()
        routes = tuple(self._route(chain, ports) for chain in self._blocks.chains)
        return Layout(*self._point(self._blocks.root.breadth, self._total), self._direction, nodes, groups, routes)

    def _space_ranks(self, titles: dict[Block, int]) -> int:
        """Find where each rank starts and ends; returns the length of the page."""
        count = self._blocks.root.last + 1
        lengths, heads, tails, bends = [0] * count, [0] * count, [0] * count, [0] * count
        for block, length in self._length.items():
            lengths[block.first] = max(lengths[block.first], length)
        for group, width in titles.items():
            heads[group.first] = max(heads[group.first], self._head[group])
            tails[group.last] = max(tails[group.last], self._tail[group])
            if not self._down:
                lengths[group.last] += max(0, width - 2 * _GROUP_PADDING - sum(lengths[group.first : group.last + 1]))
        for rank, upper, lower in self._blocks.links:
            bends[rank] = max(bends[rank], abs(upper.centre - lower.centre))
        along = _PAGE_MARGIN
        for rank in range(count):
            if rank:
                room = _RANK_GAP + min(bends[rank - 1] // 10, _MOST_EXTRA_GAP)
                along += max(room - tails[rank - 1] - heads[rank], _RANK_GAP // 2)
            self._starts.append(along + heads[rank])
            self._ends.append(self._starts[-1] + lengths[rank])
            along = self._ends[-1] + tails[rank]
        return along + _PAGE_MARGIN

    def _extent(self, node: Block) -> tuple[int, int]:
        start = (self._starts[node.first] + self._ends[node.first] - self._length[node]) // 2
        return start, start + self._length[node]

    def _point(self, across: int, along: int) -> Point:
        return (across, along) if self._down else (along, across)

    def _box(self, block: Block, start: int, end: int) -> Box:
        return Box(*self._point(block.centre - block.breadth // 2, start), *self._point(block.breadth, end - start))

    def _ports(self) -> dict[tuple[Block, Block], int]:
        """Where each link enters its node: side by side when there is room, with a straight one in the middle."""
        arriving: dict[Block, dict[Block, None]] = defaultdict(dict)
        for chain in self._blocks.chains:
            if not chain.backward:
                arriving[chain.blocks[-1]][chain.blocks[-2]] = None
        ports = {}
        for node, feeders in arriving.items():
            ordered = sorted(feeders, key=lambda feeder: feeder.centre)
            straight = (index for index, feeder in enumerate(ordered) if feeder.centre == node.centre)
            middle = next(straight, (len(ordered) - 1) / 2)
            gap = min(_PORT_GAP, (node.breadth / 2 - _LEAST_PORT_GAP) / max(middle, len(ordered) - 1 - middle, 0.5))
            for index, feeder in enumerate(ordered):
                ports[feeder, node] = node.centre + (round((index - middle) * gap) if gap >= _LEAST_PORT_GAP else 0)
        return ports

    def _route(self, chain: Chain, ports: dict[tuple[Block, Block], int]) -> Route:
        upper, *lanes, lower = chain.blocks
        if chain.backward:
            # Beside the forward edges, which leave from the middle.
            shift = min(upper.breadth, lower.breadth) // 3
            leave, enter = upper.centre + shift, lower.centre + shift
        else:
            leave, enter = upper.centre, ports[chain.blocks[-2], lower]
        points = [(leave, self._extent(upper)[1]), (leave, self._ends[upper.last])]
        for lane in lanes:
            points += [(lane.centre, self._starts[upper.last + 1]), (lane.centre, self._ends[lower.first - 1])]
        points += [(enter, self._starts[lower.first]), (enter, self._extent(lower)[0])]
        ordered = points[::-1] if chain.backward else points
        return Route(chain.edge, tuple(self._point(*point) for point in ordered), chain.backward)
