import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.base.errors import InputError
from sapporo_ext.graphs.bundles import bundle, is_dot
from sapporo_ext.graphs.model import Edge, Graph, Node
from sapporo_ext.graphs.serial import from_json, to_json
from sapporo_ext.graphs.transform import collapse, contract, hide_implied, leave_out, make_graph, overview
from tests.graphs.made_graphs import graph_of, graphs, pairs, reachable


def test_parallel_edges_merge_and_loose_ones_go():
    graph = make_graph([Node("a", "a"), Node("b", "b")], [Edge("a", "b", "x"), Edge("a", "b", "y"), Edge("a", "z")])
    assert graph.edges == (Edge("a", "b", "x, y"),)


@given(graphs(most=8))
def test_contracting_keeps_what_depends_on_what(graph):
    kept = {node.id for node in graph.nodes if node.kind == "process"}
    expected = {(a, b) for a, b in reachable(graph) if a in kept and b in kept}
    assert reachable(contract(graph, lambda node: node.id not in kept)) == expected


@given(graphs(most=8))
def test_hiding_implied_edges_keeps_what_depends_on_what(graph):
    assert reachable(hide_implied(graph)) == reachable(graph)


@given(graphs(acyclic=True, most=8))
def test_no_edge_that_stays_is_implied(graph):
    shown = hide_implied(graph)
    for edge in shown.edges:
        others = Graph(shown.nodes, tuple(other for other in shown.edges if other != edge))
        assert (edge.source, edge.target) not in reachable(others)


def test_processes_are_left_out_by_name_pattern_or_subworkflow():
    graph = graph_of("trim>align>sort>MULTIQC", {"align": ("MAP",), "sort": ("MAP",)})
    assert pairs(leave_out(graph, ["multi*", "align"])) == {("trim", "sort")}
    assert pairs(leave_out(graph, ["MAP"])) == {("trim", "MULTIQC")}


def test_a_subworkflow_collapses_to_one_node():
    graph = collapse(graph_of("trim>align>sort>call", {"align": ("MAP",), "sort": ("MAP", "SORT")}), 0)
    assert [node.name for node in graph.nodes] == ["trim", "MAP (2)", "call"]
    assert pairs(graph) == {("trim", "MAP:"), ("MAP:", "call")}


def test_an_overview_closes_only_as_many_levels_as_it_must():
    groups = {f"n{n}": ("ALL", f"part{n // 10}", f"piece{n // 2}") for n in range(200)}
    graph = graph_of(">".join(groups), groups)
    assert [len(overview(graph, most).nodes) for most in (200, 100, 60, 12)] == [200, 100, 20, 20]


@given(st.sets(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=20))
def test_bundling_a_dense_graph_saves_edges_and_loses_none(changes):
    links = {(a, b) for a in range(6) for b in range(6, 12)} ^ changes
    graph = graph_of(" ".join(f"n{a}>n{b}" for a, b in sorted(links)))
    assert pairs(contract(bundle(graph), is_dot)) == pairs(graph)
    assert changes or len(bundle(graph).edges) == 12


@given(graphs())
def test_json_gives_the_graph_back(graph):
    assert from_json(json.loads(json.dumps(to_json(graph, metrics=True)))) == graph


@pytest.mark.parametrize("data", [None, {}, {"nodes": [{}], "edges": []}, {"nodes": [], "edges": [1]}])
def test_other_json_is_refused(data):
    with pytest.raises(InputError, match="expected `nodes`"):
        from_json(data)


def test_a_count_of_paths_too_long_for_json_is_capped():
    ladder = [Edge(str(n), str(n + step)) for n in range(21_000) for step in (1, 2)]
    graph = make_graph((Node(str(n), "") for n in range(21_000)), ladder)
    assert json.loads(json.dumps(to_json(graph, metrics=True)["metrics"]))["paths"] == 10**4000
