"""Positions across the flow. Each group is arranged alone, innermost first, and then moves as one piece."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from sapporo_ext.graphs.layout.blocks import Block, Blocks, branches
from sapporo_ext.graphs.layout.simplex import Spacing, solve

_BETWEEN_BOXES = 16
_BESIDE_LANE = 14
_BETWEEN_LANES = 9
_CENTRING_ROUNDS = 3


class Margins(NamedTuple):
    """The room inside a group's two sides, and its least breadth."""

    before: int
    after: int
    least: int = 0


class _Pull(NamedTuple):
    """A link between two siblings. It is straight when `other` lies `offset` beyond `one`."""

    one: Block
    other: Block
    offset: int
    weight: int


def place_blocks(blocks: Blocks, margins: Mapping[Block, Margins]) -> None:
    """Set each group's `breadth` and each block's `centre`, given the breadths of the nodes."""
    links: dict[Block | None, list[tuple[Block, Block, Block, Block]]] = defaultdict(list)
    for _, upper, lower in blocks.links:
        one, other = branches(upper, lower)
        links[one.parent].append((upper, one, lower, other))
    # Until the last step, a centre is relative to that of the group around it.
    for group in reversed(blocks.groups.values()):
        pulls = [
            _Pull(one, other, _offset(upper, one) - _offset(lower, other), _weight(upper, lower))
            for upper, one, lower, other in links[group]
        ]
        _arrange(group, pulls, margins[group])
    blocks.root.centre = blocks.root.breadth // 2
    for group in blocks.groups.values():
        for child in group.children:
            child.centre += group.centre


def _weight(upper: Block, lower: Block) -> int:
    return 1 if upper.aside or lower.aside else 6 if upper.kind == lower.kind else 3


def _offset(block: Block, around: Block) -> int:
    offset = 0
    while block is not around and block.parent:
        offset, block = offset + block.centre, block.parent
    return offset


def _distance(left: Block, right: Block) -> int:
    lanes = (left.kind == "lane") + (right.kind == "lane")
    return (left.breadth + right.breadth + 1) // 2 + (_BETWEEN_BOXES, _BESIDE_LANE, _BETWEEN_LANES)[lanes]


def _arrange(group: Block, pulls: list[_Pull], margins: Margins) -> None:
    index = {child: number for number, child in enumerate(group.children)}
    neighbours = list(dict.fromkeys(pair for row in group.rows.values() for pair in pairwise(row)))
    start, end = len(index), len(index) + 1
    spacings = [Spacing(index[left], index[right], _distance(left, right)) for left, right in neighbours]
    spacings.append(Spacing(start, end, 0, 6 + sum(pull.weight for pull in pulls) // 3))
    for child, number in index.items():
        spacings += [Spacing(start, number, child.breadth // 2), Spacing(number, end, child.breadth // 2)]
    # An extra variable below both ends of a link makes the cost the distance between them.
    for number, pull in enumerate(pulls, end + 1):
        spacings.append(Spacing(number, index[pull.one], max(0, -pull.offset), pull.weight))
        spacings.append(Spacing(number, index[pull.other], max(0, pull.offset), pull.weight))
    values = solve(end + 1 + len(pulls), spacings)
    for child, number in index.items():
        child.centre = values[number]
    _centre(group, pulls, neighbours, values[start], values[end])
    low = min((child.centre - child.breadth // 2 for child in index), default=0)
    high = max((child.centre + child.breadth // 2 for child in index), default=0)
    group.breadth = max(high - low + margins.before + margins.after, margins.least)
    for child in index:
        child.centre -= (low - margins.before + high + margins.after) // 2


def _centre(group: Block, pulls: list[_Pull], neighbours: list[tuple[Block, Block]], start: int, end: int) -> None:
    """Among places of equal cost take the middle one, so that a fork is symmetric and a chain stays straight."""
    chains = _straight_chains(group, pulls)
    wishes: dict[Block, list[tuple[Block, int]]] = defaultdict(list)
    for one, other, offset, _ in pulls:
        if chains[one] is not chains[other]:
            wishes[one].append((other, -offset))
            wishes[other].append((one, offset))
    lefts: dict[Block, list[Block]] = defaultdict(list)
    rights: dict[Block, list[Block]] = defaultdict(list)
    for left, right in neighbours:
        if chains[left] is not chains[right]:
            lefts[right].append(left)
            rights[left].append(right)
    for chain in [chain for block, chain in chains.items() if chain[0] is block] * _CENTRING_ROUNDS:
        moves = sorted(far.centre + offset - block.centre for block in chain for far, offset in wishes[block])
        move = (moves[len(moves) // 2] + moves[(len(moves) - 1) // 2]) // 2 if moves else 0
        # A lane is best straight at one of its ends; in the middle it would bend at both.
        if len(chain) == 1 and chain[0].kind == "lane":
            move = min(moves, key=abs)
        for block in chain:
            lowest = [start + block.breadth // 2, *(left.centre + _distance(left, block) for left in lefts[block])]
            highest = [end - block.breadth // 2, *(right.centre - _distance(block, right) for right in rights[block])]
            move = min(max(move, max(lowest) - block.centre), min(highest) - block.centre)
        for block in chain:
            block.centre += move


def _straight_chains(group: Block, pulls: list[_Pull]) -> dict[Block, list[Block]]:
    """For each child, the run of blocks that it is in: each linked straight to the next and to no other."""
    pulls = [pull for pull in pulls if not pull.one.aside and not pull.other.aside]
    leaving: dict[Block, int] = defaultdict(int)
    entering: dict[Block, int] = defaultdict(int)
    for pull in pulls:
        leaving[pull.one] += 1
        entering[pull.other] += 1
    chains = {child: [child] for child in group.children}
    for one, other, offset, _ in sorted(pulls, key=lambda pull: pull.one.first):
        straight = other.centre - one.centre == offset and leaving[one] == entering[other] == 1
        if straight and chains[one] is not chains[other]:
            chains[one].extend(chains[other])
            chains.update(dict.fromkeys(chains[other], chains[one]))
    return chains
