"""A workflow's graph, coloured, at a size that a page can show."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from markupsafe import Markup

from sapporo_ext.graphs.model import Graph
from sapporo_ext.graphs.svg import render_svg
from sapporo_ext.graphs.transform import overview

_MAX_NODES = 400
_NARROW_PIXELS = 460


@dataclass(frozen=True)
class Drawing:
    """`classes` are those that it uses, for a legend. `folded` says that subworkflows are drawn as single boxes."""

    svg: Markup
    width: int
    classes: tuple[str, ...]
    folded: bool
    dashed: bool = False

    @property
    def narrow(self) -> bool:
        """Whether there is room beside it."""
        return self.width <= _NARROW_PIXELS


def draw(
    graph: Graph | None,
    classes: Mapping[str, str] | None = None,
    precedence: Sequence[str] = (),
    link: Callable[[str], str | None] | None = None,
) -> Drawing | None:
    """None when there is nothing to draw, or too much.

    A folded subworkflow takes the class of its steps that comes first in `precedence`. The last there is for a step
    that has none.
    """
    if not graph or not graph.nodes or len((shown := overview(graph)).nodes) > _MAX_NODES:
        return None
    held: dict[str, set[str]] = {node.id: set() for node in shown.nodes}
    for node in graph.nodes:
        if classes and node.id in classes:
            around = (":".join(node.group[: depth + 1]) + ":" for depth in range(len(node.group)))
            held[next(name for name in (node.id, *around) if name in held)].add(classes[node.id])
    coloured = {
        name: min(found, key=precedence.index, default=precedence[-1]) for name, found in held.items() if precedence
    }
    links = {name: url for name in held if link and (url := link(name))}
    svg = _rendered(shown, tuple(coloured.items()), tuple(links.items()))
    width = int(svg.partition(' width="')[2].partition('"')[0])
    used = tuple(name for name in precedence if name in coloured.values())
    return Drawing(
        Markup(svg), width, used, folded=shown is not graph, dashed=any(node.unknown for node in shown.nodes)
    )


@lru_cache(maxsize=16)
def _rendered(graph: Graph, classes: tuple[tuple[str, str], ...], links: tuple[tuple[str, str], ...]) -> str:
    """Kept, since a page that follows a run asks for the same picture again and again."""
    return render_svg(graph, classes=dict(classes), links=dict(links))
