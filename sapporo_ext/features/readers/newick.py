"""Newick trees, as their splits. docs/fingerprints/tree.md defines the fingerprint.

DendroPy would do, but it recurses, and the trees of an outbreak are thousands of nodes deep.
"""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from xxhash import xxh3_64_intdigest

from sapporo_ext.features.fingerprints.digests import coarse, digest_of_text
from sapporo_ext.features.readers.contract import Reading, Source, reading_of
from sapporo_ext.features.readers.text import take
from sapporo_ext.features.tally import MalformedError

MAX_BYTES = 64 * 2**20
MAX_LISTED = 500
_TOKEN = re.compile(r"'(?>(?:[^']|'')*)'|\[[^\]]*+\]|[(),;]|:\s*+[^\s(),:;\[\]]*+|[^\s(),:;\[\]][^(),:;\[\]\n]*+|\S")
_is_support = re.compile(r"(?:[\d.]+(?:e-?\d+)?/)*(\d+\.?\d*(?:e-?\d+)?)").fullmatch
# Names that a tool gives to inner nodes in the order that it meets them.
_is_serial = re.compile(r"(?:node|inner|n)[ _]?\d+", re.IGNORECASE).fullmatch


@dataclass(slots=True)
class Node:
    parent: int
    name: str = ""
    comment: str = ""
    length: float | None = None
    is_tip: bool = True


class Branch(NamedTuple):
    """`label` is a hash of the name of a clade and of the comments; 0 for none."""

    is_tip: bool
    length: float | None
    support: float | None
    label: int


@dataclass
class Splits:
    """The branches of a tree, by the hash of the tips on one side. `root` is the split that holds the root, or 0."""

    branches: dict[int, Branch] = field(default_factory=dict)
    root: int = 0
    # A tip under each branch, and the number of tips, for naming it.
    names: dict[int, tuple[str, int]] = field(default_factory=dict)


def load(blocks: Iterator[bytes]) -> list[list[Node]]:
    """The nodes of each tree in a file. A node comes after its parent."""
    data, rest = take(blocks, MAX_BYTES)
    if rest is not None:
        raise MalformedError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB")
    trees, nodes, at = [], [Node(-1)], 0
    for found in _TOKEN.finditer(data.decode(errors="backslashreplace")):
        token, node = found[0], nodes[at]
        if token == "(" and node.is_tip and not node.name:
            node.is_tip = False
            nodes.append(Node(at))
            at = len(nodes) - 1
        elif token == "," and at:
            nodes.append(Node(node.parent))
            at = len(nodes) - 1
        elif token == ")" and at:
            at = node.parent
        elif token == ";" and not at and (len(nodes) > 1 or node.name):
            trees.append(nodes)
            nodes = [Node(-1)]
        elif not _describe(node, token):
            raise MalformedError(f"{token[:20]!r} is out of place at character {found.start() + 1:,}")
    if len(nodes) > 1 or nodes[0].name or not trees:
        raise MalformedError("truncated: the tree does not end with a semicolon")
    return trees


def _describe(node: Node, token: str) -> bool:
    """Give a node its length, comment or name, if the token can be that."""
    if token[0] == ":" and node.length is None:
        try:
            node.length = float(token[1:]) + 0.0
        except ValueError:
            return False
        return abs(node.length) < 1e100
    if token[0] == "[" and len(token) > 1:
        node.comment += token
        return True
    if node.name or node.length is not None or token[0] in "(),;:[]":
        return False
    quoted = len(token) > 1 and token[0] == token[-1] == "'"
    # In Newick, an underscore stands for a space.
    node.name = (token[1:-1].replace("''", "'") if quoted else token.strip()).replace(" ", "_")
    return True


def tips_of(nodes: list[Node]) -> list[str]:
    return [node.name for node in nodes if node.is_tip]


def splits_of(nodes: list[Node], only: Collection[str] | None = None) -> Splits:
    """The splits of a tree, or of what is left of it with `only` some tips. Branches with one split are joined."""
    sums, counts, firsts = [0] * len(nodes), [0] * len(nodes), [""] * len(nodes)
    for at in reversed(range(len(nodes))):
        node = nodes[at]
        if node.is_tip and (only is None or node.name in only):
            sums[at], counts[at], firsts[at] = xxh3_64_intdigest(node.name.encode()), 1, node.name
        if at:
            sums[node.parent] += sums[at]
            counts[node.parent] += counts[at]
            firsts[node.parent] = firsts[at] or firsts[node.parent]
    splits, at_root = Splits(), []
    for at, node in enumerate(nodes):
        if not 0 < counts[at] < counts[0]:
            continue
        key = min(sums[at] % 2**64, (sums[0] - sums[at]) % 2**64)
        is_tip = counts[at] in (1, counts[0] - 1)
        if counts[0] == 2 or (is_tip and counts[at] == 1):
            key = sums[at]
        elif is_tip:
            key = sums[0] - sums[at]
        splits.branches[key] = _joined(splits.branches.get(key), _branch(node, is_tip))
        if key not in splits.names or counts[at] < splits.names[key][1]:
            splits.names[key] = firsts[at], counts[at]
        if counts[node.parent] == counts[0]:
            at_root.append(key)
    splits.root = at_root[0] if len(set(at_root)) == 1 else 0
    if counts[0] == 1:
        splits.branches[sums[0]], splits.names[sums[0]] = Branch(True, None, None, 0), (firsts[0], 1)
    return splits


def _branch(node: Node, is_tip: bool) -> Branch:
    name = "" if node.is_tip or _is_serial(node.name) else node.name
    support = _is_support(name)
    label = node.comment if support else name + node.comment
    hashed = xxh3_64_intdigest(label.encode()) >> 32 if label else 0
    return Branch(is_tip, node.length, float(support[1]) if support and not is_tip else None, hashed)


def _joined(first: Branch | None, second: Branch) -> Branch:
    if first is None:
        return second
    lengths = [each for each in (first.length, second.length) if each is not None]
    supports = [each for each in (first.support, second.support) if each is not None]
    length = float(f"{sum(lengths):.12g}") if lengths else None
    return Branch(first.is_tip, length, max(supports, default=None), first.label + second.label)


def read(source: Source) -> Reading:
    """The features and the fingerprint of a file of trees."""
    trees = load(source.blocks)
    splits = [splits_of(nodes) for nodes in trees]
    first = splits[0].branches.values()
    stats: dict[str, int | float] = {
        "treeCount": len(trees),
        "tipCount": len(tips_of(trees[0])),
        "splitCount": sum(not branch.is_tip for branch in first),
        "treeLength": math.fsum(branch.length or 0 for branch in first),
    }
    rows = sorted((key, number, *branch) for number, each in enumerate(splits) for key, branch in each.branches.items())
    parts: dict[str, Any] = {
        "trees": len(trees),
        "count": len(rows),
        "tips": digest_of_text(f"{number} {tip}" for number, each in enumerate(trees) for tip in sorted(tips_of(each))),
        "roots": digest_of_text(str(each.root) for each in splits),
        "digest": digest_of_text(map(repr, rows)),
        "coarse": digest_of_text(repr((*row[:3], coarse(row[3] or 0), *row[4:])) for row in rows),
    }
    if source.content:
        parts["branches"] = rows[:MAX_LISTED]
    return reading_of(parts, stats)
