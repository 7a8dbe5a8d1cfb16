"""What every kind of drawing shares: its colours, its labels and its nesting."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from sapporo_ext.graphs.bundles import bundle
from sapporo_ext.graphs.model import Graph, Node
from sapporo_ext.graphs.transform import hide_implied

# With more edges than this, a picture is easier to follow without the implied ones.
CROWDED_EDGES = 60

_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]+")
_LONGEST_LABEL = 56
_LONGEST_OPERATION = 26


class Colour(NamedTuple):
    """A colour on a light page and on a dark one."""

    light: str
    dark: str


class Paint(NamedTuple):
    """The inside and the outline of a shape."""

    fill: Colour
    stroke: Colour


TEXT = Colour("#1c2733", "#e6edf3")
MUTED = Colour("#55657a", "#a3b1c2")
LINE = Colour("#7d8da1", "#7f8fa3")
ACCENT = Colour("#1f5fd0", "#79b0ff")
GROUP = Paint(Colour("#5b7fb0", "#9db8dd"), Colour("#c3cfde", "#3d4a5c"))
KINDS = {
    "process": Paint(Colour("#f3f7ff", "#1c2a40"), Colour("#4a76b8", "#6f9be0")),
    "subworkflow": Paint(Colour("#dfe9fa", "#263a5a"), Colour("#2f5a9c", "#8fb3ee")),
    "operation": Paint(Colour("#f6f7f9", "#232a33"), Colour("#b4bfcc", "#566273")),
    "input": Paint(Colour("#eaf8f3", "#14302a"), Colour("#3c9c7f", "#4fb99a")),
    "output": Paint(Colour("#fff6e6", "#382b12"), Colour("#c98f2b", "#d9a441")),
}
STATES = {
    "pending": Paint(Colour("#ffffff", "#1a2029"), Colour("#b4bfcc", "#566273")),
    "running": Paint(Colour("#d7e7ff", "#173a6b"), Colour("#1f5fd0", "#79b0ff")),
    "complete": Paint(Colour("#ddf5e3", "#153a24"), Colour("#26894a", "#4cc274")),
    "cached": Paint(Colour("#ece6fb", "#2e2550"), Colour("#7455c9", "#a88ff0")),
    "failed": Paint(Colour("#fde1df", "#4d1c1c"), Colour("#cc3229", "#ff7b72")),
    "canceled": Paint(Colour("#e9ecf0", "#2b313a"), Colour("#6b7787", "#8b97a7")),
    "changed": Paint(Colour("#ffedc2", "#47350d"), Colour("#b87400", "#f0b43c")),
}


def is_step(node: Node) -> bool:
    """Whether a node is drawn as a box. The others are smaller, and round."""
    return node.kind in ("process", "subworkflow")


def one_line(text: str) -> str:
    """Text without line breaks, and without the characters that XML cannot hold."""
    return _NOT_TEXT.sub(" ", text)


def shorten(text: str, longest: int = _LONGEST_LABEL) -> str:
    """One line that fits in a box."""
    text = one_line(text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def label(node: Node) -> str:
    """What is written on a node."""
    return shorten(node.name, _LONGEST_OPERATION if node.kind == "operation" else _LONGEST_LABEL)


def pictured(graph: Graph, implied: bool | None) -> tuple[Graph, str]:
    """What a picture shows of a graph, and a note for below it. By default only a crowded one loses implied edges."""
    shown = graph if implied or (implied is None and len(graph.edges) <= CROWDED_EDGES) else hide_implied(graph)
    hidden = len(graph.edges) - len(shown.edges)
    shown = bundle(shown) if not implied and len(shown.edges) > CROWDED_EDGES else shown
    notes = [f"Implied edges not drawn: {hidden:,}"] * bool(hidden) + ["No steps"] * (not graph.nodes)
    notes += ["A dot joins all that enters it to all that leaves it"] * (len(shown.nodes) > len(graph.nodes))
    return shown, ". ".join(notes)


def nesting(graph: Graph) -> Iterator[tuple[Literal["open", "close"], str] | Node]:
    """The nodes, with each group opened before its members and closed after them."""
    first: dict[tuple[str, ...], int] = {}
    for node in graph.nodes:
        for depth in range(len(node.group)):
            first.setdefault(node.group[: depth + 1], len(first))
    inside: tuple[str, ...] = ()
    for node in sorted(
        graph.nodes, key=lambda node: [first[node.group[: depth + 1]] for depth in range(len(node.group))]
    ):
        while inside != node.group[: len(inside)]:
            yield "close", inside[-1]
            inside = inside[:-1]
        yield from (("open", name) for name in node.group[len(inside) :])
        inside = node.group
        yield node
    yield from (("close", name) for name in reversed(inside))
