from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.graphs.layout import Box, lay_out
from sapporo_ext.graphs.model import Edge, Node
from sapporo_ext.graphs.transform import make_graph
from tests.graphs.made_graphs import graph_of, graphs

DIRECTIONS = st.sampled_from(["TB", "LR"])


def laid_out(graph, direction=None):
    return lay_out(graph, {node.id: (20 + 8 * len(node.name), 30) for node in graph.nodes}, lambda _: 50, direction)


def overlap(a, b):
    return a.x < b.x + b.width and b.x < a.x + a.width and a.y < b.y + b.height and b.y < a.y + a.height


def holds(outer, inner):
    return (
        outer.x <= inner.x <= inner.x + inner.width <= outer.x + outer.width
        and outer.y <= inner.y <= inner.y + inner.height <= outer.y + outer.height
    )


@given(graphs(), DIRECTIONS)
def test_nodes_lie_apart_on_the_page_and_in_their_own_groups_only(graph, direction):
    layout = laid_out(graph, direction)
    assert not any(overlap(a, b) for a, b in combinations(layout.nodes.values(), 2))
    for box in (*layout.nodes.values(), *layout.groups.values()):
        assert holds(Box(0, 0, layout.width, layout.height), box)
    for node in graph.nodes:
        for path, group in layout.groups.items():
            box = layout.nodes[node.id]
            assert holds(group, box) if node.group[: len(path)] == path else not overlap(group, box)


@given(graphs(), DIRECTIONS)
def test_an_edge_joins_its_nodes_and_passes_through_no_other(graph, direction):
    layout = laid_out(graph, direction)
    assert {route.edge for route in layout.routes} == {edge for edge in graph.edges if edge.source != edge.target}
    for route in layout.routes:
        assert holds(layout.nodes[route.edge.source], Box(*route.points[0], 0, 0))
        assert holds(layout.nodes[route.edge.target], Box(*route.points[-1], 0, 0))
        for (x0, y0), (x1, y1) in zip(route.points, route.points[1:], strict=False):
            swept = Box(min(x0, x1), min(y0, y1), abs(x1 - x0), abs(y1 - y0))
            assert not any(overlap(swept, box) for box in layout.nodes.values())


@given(graphs(acyclic=True))
def test_without_cycles_every_edge_points_down(graph):
    layout = laid_out(graph, "TB")
    assert all(layout.nodes[edge.source].y < layout.nodes[edge.target].y for edge in graph.edges)


def test_edges_that_need_not_cross_do_not():
    nodes = laid_out(graph_of("a b c x y z a>z b>y c>x")).nodes
    assert sorted("abc", key=lambda name: nodes[name].x) == [
        {"z": "a", "y": "b", "x": "c"}[name] for name in sorted("xyz", key=lambda name: nodes[name].x)
    ]


def test_steps_stay_in_line_while_inputs_and_outputs_stand_aside():
    chain = graph_of("a>b>c>d")
    ports = [Node("i", "i", "input"), Node("j", "j", "input"), Node("o", "o", "output")]
    graph = make_graph([*ports, *chain.nodes], [*chain.edges, Edge("i", "c"), Edge("j", "d"), Edge("b", "o")])
    assert len({laid_out(graph).nodes[name].x for name in "abcd"}) == 1


@pytest.mark.parametrize(("width", "direction"), [(3, "TB"), (40, "LR")])
def test_a_wide_graph_runs_left_to_right(width, direction):
    assert laid_out(graph_of(" ".join(f"a>step{n}" for n in range(width)))).direction == direction


def test_a_chain_longer_than_the_recursion_limit_is_laid_out():
    assert len(laid_out(graph_of(">".join(map(str, range(1500))))).routes) == 1499
