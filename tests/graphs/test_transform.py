import json

import pytest
from hypothesis import given

from sapporo_ext.base.errors import InputError
from sapporo_ext.graphs.model import Edge, Graph, Node
from sapporo_ext.graphs.serial import from_json, to_json
from sapporo_ext.graphs.transform import collapse, contract, hide_implied, leave_out, make_graph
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
    assert [node.name for node in graph.nodes] == ["trim", "MAP", "call"]
    assert pairs(graph) == {("trim", "MAP:"), ("MAP:", "call")}


@given(graphs())
def test_json_gives_the_graph_back(graph):
    assert from_json(json.loads(json.dumps(to_json(graph, metrics=True)))) == graph


@pytest.mark.parametrize("data", [None, {}, {"nodes": [{}], "edges": []}, {"nodes": [], "edges": [1]}])
def test_other_json_is_refused(data):
    with pytest.raises(InputError, match="expected `nodes`"):
        from_json(data)
