from hypothesis import given

from sapporo_ext.graphs.metrics import Degree, measure
from sapporo_ext.graphs.model import Graph
from sapporo_ext.graphs.order import cycles
from tests.graphs.made_graphs import graph_of, graphs, pairs, reachable


def test_a_diamond_with_a_tail():
    found = measure(graph_of("a>b>d>e a>c>d a>e"))
    assert (found.nodes, found.edges, found.cycles, found.paths, found.longest_path) == (5, 6, 0, 3, 3)
    assert (found.density, found.mean_degree, found.max_in_degree, found.max_out_degree) == (0.3, 2.4, 2, 3)
    assert found.degrees["d"] == Degree(incoming=2, outgoing=1)


def test_an_empty_graph_measures_zero():
    found = measure(Graph())
    assert (found.nodes, found.density, found.paths, found.longest_path_nodes) == (0, 0, 0, ())


def test_paths_are_counted_and_not_listed():
    diamonds = " ".join(f"j{n}>l{n}>j{n + 1} j{n}>r{n}>j{n + 1}" for n in range(2000))
    found = measure(graph_of(diamonds))
    assert (found.paths, found.longest_path) == (2**2000, 4000)


@given(graphs(acyclic=True))
def test_paths_agree_with_listing_them(graph):
    edges = pairs(graph)

    def onward(path):
        return [whole for a, b in edges if a == path[-1] for whole in onward([*path, b])] or [path]

    listed = [path for node in graph.nodes if all(b != node.id for _, b in edges) for path in onward([node.id])]
    found = measure(graph)
    assert (found.paths, found.longest_path) == (len(listed), max(map(len, listed)) - 1)
    assert list(found.longest_path_nodes) in listed


@given(graphs(most=8))
def test_cycles_are_the_sets_of_nodes_that_reach_each_other(graph):
    reach = reachable(graph)
    expected = {frozenset(c for b, c in reach if b == a and (c, a) in reach) for a, same in reach if a == same}
    assert set(map(frozenset, cycles(graph))) == expected
