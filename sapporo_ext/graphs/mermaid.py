"""A graph as a Mermaid flowchart."""

import re

from sapporo_ext.graphs import style
from sapporo_ext.graphs.layout import Direction
from sapporo_ext.graphs.model import Graph, Node


def render_mermaid(graph: Graph, *, direction: Direction | None = None) -> str:
    """The flowchart, with a subgraph for each subworkflow."""
    # Mermaid's ids allow few characters and have reserved words, so nodes are numbered.
    ids = {node.id: f"n{number}" for number, node in enumerate(graph.nodes, 1)}
    lines = [f"flowchart {direction or 'TB'}"]
    depth = 1
    for item in style.nesting(graph):
        if isinstance(item, Node):
            text = _quoted(style.label(item))
            shape = f"({text})" if style.is_step(item) else f"([{text}])"
            lines.append("  " * depth + f"{ids[item.id]}{shape}:::{item.kind}")
        elif item[0] == "open":
            lines.append("  " * depth + f"subgraph g{len(lines)} [{_quoted(style.shorten(item[1]))}]")
            depth += 1
        else:
            depth -= 1
            lines.append("  " * depth + "end")
    lines += [f"  {ids[edge.source]} --> {ids[edge.target]}" for edge in graph.edges]
    for kind in dict.fromkeys(node.kind for node in graph.nodes):
        paint = style.KINDS[kind]
        lines.append(f"  classDef {kind} fill:{paint.fill.light},stroke:{paint.stroke.light},color:{style.TEXT.light}")
    lines += [f"  style {ids[node.id]} stroke-dasharray:5 3" for node in graph.nodes if node.unknown]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    """Labels are read as HTML and Markdown, so all but plain characters are written by number."""
    return '"' + re.sub(r"[^\w .,/=-]", lambda found: f"#{ord(found[0])};", text or " ") + '"'
