"""A graph as SVG that stands alone as a file and can be put inside a page.

The light colours are attributes, which every viewer reads. The style sheet has no specificity, so a page's own
rules win, and it follows the page's `color-scheme`. There are no ids, so a page may hold many drawings.
"""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from html import escape

from sapporo_ext.graphs import style
from sapporo_ext.graphs.bundles import is_dot
from sapporo_ext.graphs.layout import Box, Direction, Layout, Route, lay_out
from sapporo_ext.graphs.model import Graph, Node

_FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"
_TITLE_SIZE = 11
_ARROW = 7
_DOT = 12
_NOTE_HEIGHT = 14
# Font size, height and side padding.
_SHAPES = {
    "process": (13, 34, 16),
    "subworkflow": (13, 40, 16),
    "input": (12, 26, 14),
    "output": (12, 26, 14),
    "operation": (10, 20, 9),
}
_SAFE_LINK = re.compile(r"(?i)https?://|[^:]*(?:[/?#]|$)")


def render_svg(
    graph: Graph,
    *,
    classes: Mapping[str, str] | None = None,
    links: Mapping[str, str] | None = None,
    direction: Direction | None = None,
    title: str = "Workflow graph",
    implied: bool | None = None,
) -> str:
    """One `<svg>` element. `classes` and `links` go by node id; each node also carries its id as `data-id`.

    The classes in `style.STATES` have colours; for others a page sets `--graph-fill` and `--graph-stroke`.
    `implied` says whether to draw implied edges: by default only a crowded graph loses them, and then says so.
    """
    shown, note = style.pictured(graph, implied)
    layout = _laid_out(shown, direction)
    width = max(layout.width, _text_width(note, _TITLE_SIZE) + 40)
    height = layout.height + (_NOTE_HEIGHT if note else 0)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" class="workflow-graph" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" role="{"group" if links else "img"}" aria-label="{_text(title)}" '
        f'font-family="{_FONT}">',
        f"<style>{_style_sheet()}</style>",
        f'<rect class="graph-background" width="{width}" height="{height}" fill="#ffffff"/>',
        *(_group(path, box) for path, box in layout.groups.items()),
        *(_edge(route, layout) for route in layout.routes),
        *(_loop(layout.nodes[edge.source]) for edge in shown.edges if edge.source == edge.target),
        *(_caption(style.shorten(path[-1]), box.x + 12, box.y + 18, "600") for path, box in layout.groups.items()),
        *(
            _node(node, layout.nodes[node.id], (classes or {}).get(node.id, ""), (links or {}).get(node.id))
            for node in graph.nodes
        ),
        *(_dot(layout.nodes[node.id]) for node in shown.nodes[len(graph.nodes) :]),
        *([_caption(note, 20, height - 12, "400")] if note else []),
        "</svg>\n",
    ]
    return "\n".join(parts)


@lru_cache(maxsize=8)
def _laid_out(graph: Graph, direction: Direction | None) -> Layout:
    """Kept, since a crate draws its graph twice, and a run's page each time that a step changes colour."""
    sizes = {node.id: _size(node) for node in graph.nodes}
    return lay_out(graph, sizes, lambda name: _text_width(style.shorten(name), _TITLE_SIZE + 1), direction)


def _text(text: str) -> str:
    return escape(style.one_line(text))


def _text_width(text: str, size: int) -> int:
    """A little more than Helvetica needs, since a viewer may use another font."""
    ems = 0.0
    for character in text:
        if character in "iljI.,:;'|!ft r()[]":
            ems += 0.32
        elif character in "mwMW@…" or unicodedata.east_asian_width(character) in "WF":
            ems += 0.98
        else:
            ems += 0.73 if character.isupper() else 0.59
    return round(ems * size)


def _size(node: Node) -> tuple[int, int]:
    if is_dot(node):
        return _DOT, _DOT
    size, height, padding = _SHAPES[node.kind]
    return 2 * max(_text_width(style.label(node), size) // 2 + padding, height // 2), height


def _style_sheet() -> str:
    def both(colour: style.Colour) -> str:
        return f"light-dark({colour.light},{colour.dark})"

    paints = {f"graph-{kind}": paint for kind, paint in style.KINDS.items()} | style.STATES
    rules = {
        f".{name}": f"--graph-fill:{both(paint.fill)};--graph-stroke:{both(paint.stroke)}"
        for name, paint in paints.items()
    } | {
        ".graph-node rect": "fill:var(--graph-fill);stroke:var(--graph-stroke)",
        ".graph-node text": f"fill:{both(style.TEXT)}",
        ".graph-operation text,.graph-caption": f"fill:{both(style.MUTED)}",
        ".graph-group": f"fill:{both(style.GROUP.fill)};stroke:{both(style.GROUP.stroke)}",
        ".graph-edge": f"color:{both(style.LINE)}",
        ".graph-edge:hover": f"color:{both(style.ACCENT)};stroke-width:2.5",
        "a:hover rect,a:focus-visible rect": "stroke-width:2.5",
    }
    scoped = "".join(f":where(.workflow-graph) :where({selector}){{{rule}}}" for selector, rule in rules.items())
    return scoped + ":where(.workflow-graph:not(:root) .graph-background){fill:none}"


def _group(path: tuple[str, ...], box: Box) -> str:
    return (
        f'<rect class="graph-group" {_rectangle(box, 10)} fill="{style.GROUP.fill.light}" fill-opacity="0.06" '
        f'stroke="{style.GROUP.stroke.light}"><title>{_text(":".join(path))}</title></rect>'
    )


def _caption(text: str, x: int, y: int, weight: str) -> str:
    return (
        f'<text class="graph-caption" x="{x}" y="{y}" font-size="{_TITLE_SIZE}" font-weight="{weight}" '
        f'fill="{style.MUTED.light}">{_text(text)}</text>'
    )


def _rectangle(box: Box, radius: int) -> str:
    return f'x="{box.x}" y="{box.y}" width="{box.width}" height="{box.height}" rx="{radius}"'


def _node(node: Node, box: Box, classes: str, link: str | None) -> str:
    paint = next((style.STATES[name] for name in classes.split() if name in style.STATES), style.KINDS[node.kind])
    size = _SHAPES[node.kind][0]
    names = " ".join(["graph-node", f"graph-{node.kind}", *(["graph-unknown"] * node.unknown), *classes.split()])
    details = [node.id if node.kind == "process" else node.name]
    details += [f"{node.file}:{node.line}"] if node.file and node.line else []
    details += ["some connections depend on code that was not run"] * node.unknown
    dashes = ' stroke-dasharray="5 3"' * node.unknown
    drawn = (
        f'<g class="{_text(names)}" data-id="{_text(node.id)}" stroke-width="1.25">'
        f"<title>{_text(' · '.join(details))}</title>"
        f"<rect {_rectangle(box, 7 if style.is_step(node) else box.height // 2)} "
        f'fill="{paint.fill.light}" stroke="{paint.stroke.light}"{dashes}/>'
        f'<text x="{box.x + box.width // 2}" y="{box.y + box.height / 2 + size * 0.35:.1f}" font-size="{size}" '
        f'text-anchor="middle" fill="{(style.MUTED if node.kind == "operation" else style.TEXT).light}">'
        f"{_text(style.label(node))}</text></g>"
    )
    return f'<a href="{_text(link)}">{drawn}</a>' if link and _SAFE_LINK.match(link) else drawn


def _dot(box: Box) -> str:
    return f'<rect class="graph-edge" {_rectangle(box, _DOT // 2)} color="{style.LINE.light}" fill="currentColor"/>'


def _edge(route: Route, layout: Layout) -> str:
    sign = -1 if route.backward else 1
    dx, dy = (0, sign) if layout.direction == "TB" else (sign, 0)
    # The line stops at the arrow's base, and so does the last bend.
    *points, (last_x, last_y), tip = route.points
    points += [(last_x - dx * _ARROW, last_y - dy * _ARROW), (tip[0] - dx * _ARROW, tip[1] - dy * _ARROW)]
    path = f"M{points[0][0]} {points[0][1]}"
    for index in range(1, len(points)):
        (x0, y0), (x1, y1) = points[index - 1], points[index]
        if x0 != x1 and y0 != y1:
            x, y = (x0 + x1) // 2, (y0 + y1) // 2
            path += f"C{x0} {y} {x1} {y} {x1} {y1}" if dy else f"C{x} {y0} {x} {y1} {x1} {y1}"
        elif (x0, y0) != (x1, y1):
            path += f"L{x1} {y1}"
    edge = route.edge
    about = f"{edge.source} → {edge.target}" + (f" ({edge.label})" if edge.label else "")
    ends = f' data-from="{_text(edge.source)}" data-to="{_text(edge.target)}"><title>{_text(about)}</title'
    return _arrow(path, tip, (dx, dy), ends, dashed=route.backward)


def _loop(box: Box) -> str:
    x, y = box.x + box.width, box.y + box.height // 2
    return _arrow(f"M{x} {y - 6}C{x + 16} {y - 10} {x + 18} {y + 5} {x + _ARROW} {y + 5}", (x, y + 5), (-1, 0), "")


def _arrow(path: str, tip: tuple[int, int], heading: tuple[int, int], about: str, *, dashed: bool = False) -> str:
    dx, dy = heading
    head = f"M{tip[0]} {tip[1]}l{-dx * _ARROW - dy * 3.5:g} {-dy * _ARROW - dx * 3.5:g}l{dy * 7} {dx * 7}z"
    dashes = ' stroke-dasharray="5 4"' * dashed
    return (
        f'<g class="graph-edge" color="{style.LINE.light}" stroke-width="1.25"{about}>'
        f'<path d="{path}" fill="none" stroke="currentColor"{dashes}/><path d="{head}" fill="currentColor"/></g>'
    )
