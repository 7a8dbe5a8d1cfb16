"""Graphs for tests: written out, or drawn at random."""

from itertools import pairwise

from hypothesis import strategies as st

from sapporo_ext.graphs.model import Edge, Node
from sapporo_ext.graphs.transform import make_graph

_GROUPS = [(), (), ("A",), ("A", "B"), ("A", "C"), ("D",)]


def graph_of(text, groups=None):
    """`a>b>c d` is a chain of three nodes and a lone one."""
    chains = [chain.split(">") for chain in text.split()]
    nodes = [Node(name, name, group=(groups or {}).get(name, ())) for chain in chains for name in chain]
    return make_graph(nodes, [Edge(*pair) for chain in chains for pair in pairwise(chain)])


def pairs(graph):
    return {(edge.source, edge.target) for edge in graph.edges}


def reachable(graph):
    """Every pair that a path joins, by brute force."""
    found = pairs(graph)
    while more := {(a, d) for a, b in found for c, d in found if b == c} - found:
        found |= more
    return found


@st.composite
def graphs(draw, acyclic=False, most=12):
    kinds = st.sampled_from(["process", "process", "operation", "input", "output"])
    nodes = [
        Node(f"n{index}", "x" * draw(st.integers(1, 20)), draw(kinds), draw(st.sampled_from(_GROUPS)))
        for index in range(draw(st.integers(1, most)))
    ]
    ends = st.integers(0, len(nodes) - 1)
    links = draw(st.lists(st.tuples(ends, ends), max_size=2 * most))
    return make_graph(nodes, [Edge(f"n{a}", f"n{b}") for a, b in links if a < b or not acyclic])
