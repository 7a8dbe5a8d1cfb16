"""The network simplex method, which serves both for ranks and for positions within ranks."""

from collections.abc import Sequence
from typing import NamedTuple

# Steps after which the best answer so far is taken. Every answer on the way keeps every spacing.
_BUDGET = 1_500_000


class Spacing(NamedTuple):
    """`high` lies at least `least` beyond `low`, and each unit between them costs `weight`."""

    low: int
    high: int
    least: int
    weight: int = 0


def solve(count: int, spacings: Sequence[Spacing]) -> list[int]:
    """Values for `count` variables that keep the spacings, which must form no cycle, at the least cost."""
    tree = _Tree(count, spacings)
    improved = True
    while improved:
        improved = False
        for variable in range(count):
            if tree.steps < _BUDGET and tree.pulls_away(variable):
                tree.pivot(variable)
                improved = True
    return tree.value[:count]


class _Tree:
    """A spanning tree of spacings that have no slack, rooted at an extra variable below all others."""

    def __init__(self, count: int, spacings: Sequence[Spacing]) -> None:
        self.steps = 0
        self.value = [0] * (count + 1)
        self._parent = [count] * count + [-1]
        self._beyond_parent = [True] * count
        self._higher: list[list[tuple[int, int]]] = [[] for _ in range(count)]
        self._lower: list[list[tuple[int, int]]] = [[] for _ in range(count)]
        # What it costs to raise a variable and everything that hangs from it by one.
        self._cost = [0] * (count + 1)
        for low, high, least, weight in spacings:
            self._higher[low].append((high, least))
            self._lower[high].append((low, least))
            self._cost[high] += weight
            self._cost[low] -= weight
        self._children: list[set[int]] = [set() for _ in range(count + 1)]
        for variable in reversed(self._pack(count)):
            self._children[self._parent[variable]].add(variable)
            self._cost[self._parent[variable]] += self._cost[variable]
            self._lower[variable].append((count, 0))

    def _pack(self, count: int) -> list[int]:
        """Give each variable its least value; returns them with parents first."""
        waiting = [len(lower) for lower in self._lower]
        order = [variable for variable in range(count) if not waiting[variable]]
        for low in order:
            for high, least in self._higher[low]:
                if self.value[low] + least >= self.value[high]:
                    self.value[high], self._parent[high] = self.value[low] + least, low
                waiting[high] -= 1
                if not waiting[high]:
                    order.append(high)
        return order

    def pulls_away(self, top: int) -> bool:
        """Whether moving a subtree away from its parent would lower the cost."""
        return self._cost[top] < 0 if self._beyond_parent[top] else self._cost[top] > 0

    def pivot(self, top: int) -> None:
        """Move a subtree until another spacing holds it, and hang it from that one."""
        members = [top]
        for member in members:
            members.extend(self._children[member])
        inside, value = set(members), self.value
        rising = self._beyond_parent[top]
        sign, limits = (1, self._higher) if rising else (-1, self._lower)
        slack, inner, outer = min(
            (sign * (value[other] - value[member]) - least, member, other)
            for member in members
            for other, least in limits[member]
            if other not in inside
        )
        for member in members:
            value[member] += sign * slack
        self.steps += 10 + 2 * len(members)
        total = self._cost[top]
        self._add_cost(self._parent[top], -total)
        self._add_cost(outer, total)
        variable, parent, beyond, cost = inner, outer, not rising, total
        while parent != top:
            following = (
                self._parent[variable],
                variable,
                not self._beyond_parent[variable],
                total - self._cost[variable],
            )
            self._children[self._parent[variable]].remove(variable)
            self._children[parent].add(variable)
            self._parent[variable], self._beyond_parent[variable], self._cost[variable] = parent, beyond, cost
            variable, parent, beyond, cost = following

    def _add_cost(self, variable: int, amount: int) -> None:
        while variable >= 0:
            self._cost[variable] += amount
            variable = self._parent[variable]
            self.steps += 1
