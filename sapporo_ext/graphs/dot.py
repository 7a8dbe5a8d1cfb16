"""A graph in Graphviz's DOT language, and as the PNG that Graphviz draws from it."""

import shutil
import subprocess

from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.graphs import style
from sapporo_ext.graphs.bundles import is_dot
from sapporo_ext.graphs.layout import Direction
from sapporo_ext.graphs.model import Graph, Node

PNG_SECONDS = 60


def render_dot(graph: Graph, *, direction: Direction | None = None, note: str = "") -> str:
    """The DOT text, with a cluster for each subworkflow."""
    lines = [
        "digraph workflow {",
        f'  graph [rankdir={direction or "TB"}, newrank=true, fontname="Helvetica", fontsize=11, pad=0.2, labeljust=l,',
        f'    fontcolor="{style.MUTED.light}", style="rounded,filled", color="{style.GROUP.stroke.light}",',
        f'    fillcolor="{style.GROUP.fill.light}10", bgcolor="white"];',
        f'  node [shape=box, fontname="Helvetica", fontsize=12, fontcolor="{style.TEXT.light}", height=0.4];',
        f'  edge [color="{style.LINE.light}", arrowsize=0.7];',
    ]
    depth = 1
    for item in style.nesting(graph):
        if isinstance(item, Node):
            lines.append("  " * depth + _node(item))
        elif item[0] == "open":
            lines.append("  " * depth + f"subgraph cluster_{len(lines)} {{ label={_label(style.shorten(item[1]))};")
            depth += 1
        else:
            depth -= 1
            lines.append("  " * depth + "}")
    for edge in graph.edges:
        tooltip = f" [tooltip={_label(edge.label)}]" if edge.label else ""
        lines.append(f"  {_quoted(edge.source)} -> {_quoted(edge.target)}{tooltip};")
    return "\n".join([*lines, *[f"  label={_label(note)};"] * bool(note), "}\n"])


def can_render_png() -> bool:
    """Whether Graphviz is installed."""
    return shutil.which("dot") is not None


def render_png(graph: Graph, *, direction: Direction | None = None, implied: bool | None = None) -> bytes:
    """The picture that Graphviz draws. `implied` is as for `render_svg`."""
    if not can_render_png():
        raise UnavailableError("PNG needs Graphviz, and its `dot` is not on PATH; SVG needs nothing")
    # Bounds on its search and on the page keep Graphviz to seconds on graphs of a thousand nodes.
    command = ["dot", "-Tpng", "-Gnslimit=2", "-Gmclimit=0.3", "-Gsize=60,60"]
    shown, note = style.pictured(graph, implied)
    text = render_dot(shown, direction=direction, note=note)
    try:
        done = subprocess.run(command, input=text.encode(), capture_output=True, timeout=PNG_SECONDS)
    except subprocess.TimeoutExpired:
        raise UnavailableError(f"Graphviz did not finish in {PNG_SECONDS} seconds") from None
    if not done.stdout.startswith(b"\x89PNG"):
        raise UnavailableError(f"Graphviz failed: {done.stderr.decode(errors='replace').strip()[:200]}")
    return done.stdout


def _node(node: Node) -> str:
    if is_dot(node):
        return f'{_quoted(node.id)} [shape=point, height=0.12, color="{style.LINE.light}"];'
    paint = style.KINDS[node.kind]
    outline = "rounded,filled,dashed" if node.unknown else "rounded,filled"
    small = "" if style.is_step(node) else ", fontsize=10, height=0.25"
    return (
        f'{_quoted(node.id)} [label={_label(style.label(node))}, style="{outline}", '
        f'fillcolor="{paint.fill.light}", color="{paint.stroke.light}"{small}];'
    )


def _quoted(text: str) -> str:
    return '"' + style.one_line(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _label(text: str) -> str:
    """Graphviz reads HTML entities even in plain labels."""
    return _quoted(text.replace("&", "&amp;"))
