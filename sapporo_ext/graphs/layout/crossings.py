"""Ordering each rank so that few edges cross. Lanes and groups keep their order in all ranks that they share."""

import random
from bisect import bisect_right, insort
from collections import defaultdict
from itertools import takewhile

from sapporo_ext.graphs.layout.blocks import Block, Blocks, branches

# The number of sweeps falls as graphs grow, which keeps the time bounded and the result the same on any machine.
_BUDGET = 120_000
_MOST_SWEEPS = 48
_SWEEPS_PER_START = 6
_DOWN, _UP = 1, -1


def order_ranks(blocks: Blocks) -> None:
    """Rewrite every group's `rows`."""
    groups = list(blocks.groups.values())
    size = len(blocks.links) + sum(len(row) for group in groups for row in group.rows.values())
    sweeper = _Sweeper(blocks)
    chance = random.Random(0)
    fewest, best = None, [group.rows for group in groups]
    for sweep in range(max(2, min(_MOST_SWEEPS, _BUDGET // (size + 1)))):
        if sweep and not sweep % (_SWEEPS_PER_START if size < 1000 else _MOST_SWEEPS):
            for group in groups:
                draw = {child: chance.random() for child in group.children}
                group.rows = {rank: sorted(row, key=draw.__getitem__) for rank, row in group.rows.items()}
        sweeper.sweep(_UP if sweep % 2 else _DOWN)
        crossings = sweeper.crossings()
        if fewest is None or crossings < fewest:
            fewest, best = crossings, [{rank: list(row) for rank, row in group.rows.items()} for group in groups]
        if not fewest and sweep:
            break
    for group, rows in zip(groups, best, strict=True):
        group.rows = rows


class _Sweeper:
    def __init__(self, blocks: Blocks) -> None:
        self._root = blocks.root
        self._groups = list(blocks.groups.values())
        self._ranks = range(blocks.root.last + 1)
        self._place: list[dict[Block, float]] = [{} for _ in self._ranks]
        self._links: list[list[tuple[Block, Block]]] = [[] for _ in self._ranks]
        # By direction: the nodes and lanes outside a block that a sweep comes from, wherever they join it.
        self._feeders: dict[tuple[int, Block], list[Block]] = defaultdict(list)
        for rank, upper, lower in blocks.links:
            self._links[rank].append((upper, lower))
            around = branches(upper, lower)[0].parent
            for step, near, far in ((_DOWN, lower, upper), (_UP, upper, lower)):
                for block in takewhile(lambda block, around=around: block is not around, near.lineage()):  # type: ignore[misc]
                    self._feeders[step, block].append(far)
        for lane in (child for group in self._groups for child in group.children if child.kind == "lane"):
            for rank in range(lane.first, lane.last):
                self._links[rank].append((lane, lane))
        self._touching: dict[tuple[int, int, Block], list[Block]] = defaultdict(list)
        for rank, links in enumerate(self._links):
            for upper, lower in links:
                self._touching[rank, rank + 1, upper].append(lower)
                self._touching[rank + 1, rank, lower].append(upper)

    def sweep(self, step: int) -> None:
        """Sort each rank by the one before it, then swap neighbours where that uncrosses edges."""
        before: dict[Block, float] = {}
        for rank in self._ranks[::step]:
            self._sort(self._root, rank, step, before, 0)
            before = self._place[rank]
        for group in self._groups:
            for rank, row in group.rows.items():
                for index in range(len(row) - 1):
                    if self._swap_helps(rank, row[index], row[index + 1]):
                        place = self._place[rank]
                        place[row[index]], place[row[index + 1]] = place[row[index + 1]], place[row[index]]
                        row[index], row[index + 1] = row[index + 1], row[index]

    def crossings(self) -> int:
        count = 0
        for rank in self._ranks[:-1]:
            above, below = self._place[rank], self._place[rank + 1]
            ends: list[float] = []
            for _, end in sorted((above[upper], below[lower]) for upper, lower in self._links[rank]):
                count += len(ends) - bisect_right(ends, end)
                insort(ends, end)
        return count

    def _sort(self, group: Block, rank: int, step: int, before: dict[Block, float], start: int) -> int:
        """Sort a group's row and those inside it, and number their places from `start`. Returns the next place."""
        row = group.rows[rank]
        keys = {}
        for block in row:
            if block in before:
                keys[block] = before[block]
            elif places := [before[far] for far in self._feeders.get((step, block), ()) if far in before]:
                keys[block] = sum(places) / len(places)
        moved = iter(sorted(keys, key=keys.__getitem__))
        row[:] = [next(moved) if block in keys else block for block in row]
        for block in row:
            end = self._sort(block, rank, step, before, start) if block.kind == "group" else start
            self._place[rank][block] = (start + end) / 2
            start = end + 1
        return start

    def _swap_helps(self, rank: int, left: Block, right: Block) -> bool:
        if "group" in (left.kind, right.kind) or (left.first < left.last and right.first < right.last):
            return False
        gain = 0
        for other in (rank - 1, rank + 1):
            for one in self._touching.get((rank, other, left), ()):
                place = self._place[other]
                for two in self._touching.get((rank, other, right), ()):
                    gain += (place[one] > place[two]) - (place[one] < place[two])
        return gain > 0
