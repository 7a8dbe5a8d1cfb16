import json
import subprocess
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.graphs.dot import render_dot, render_png
from sapporo_ext.graphs.mermaid import render_mermaid
from sapporo_ext.graphs.model import Edge, Graph, Node
from sapporo_ext.graphs.svg import render_svg
from tests.graphs.made_graphs import graph_of
from tests.support import needs

SVG = "{http://www.w3.org/2000/svg}"
MARKUP = '<b>"a" & \\N</b>'
MARKED_UP = Graph((Node(MARKUP, MARKUP, group=(MARKUP,)), Node("end", "end")), (Edge(MARKUP, "end", MARKUP),))


def drawn(graph, **options):
    return ElementTree.fromstring(render_svg(graph, **options))


def texts(root):
    return [text.text for text in root.iter(SVG + "text")]


def edges(root):
    return {(g.get("data-from"), g.get("data-to")) for g in root.iter(SVG + "g") if g.get("data-from")}


def test_svg_has_each_node_edge_and_group():
    root = drawn(graph_of("trim>align>sort", {"align": ("MAP",), "sort": ("MAP",)}))
    assert sorted(texts(root)) == ["MAP", "align", "sort", "trim"]
    assert edges(root) == {("trim", "align"), ("align", "sort")}


def test_svg_nodes_take_a_class_and_a_link_that_is_no_script():
    root = drawn(graph_of("a>b"), classes={"a": "failed"}, links={"a": "/tasks?step=a&x=1", "b": "javascript:go()"})
    assert [link.get("href") for link in root.iter(SVG + "a")] == ["/tasks?step=a&x=1"]
    assert [g.get("data-id") for g in root.iter(SVG + "g") if "failed" in g.get("class").split()] == ["a"]


@given(st.lists(st.sampled_from("<>&\"'\0\x1b\n\ud800\uffff é/!-]"), min_size=1).map("".join) | st.just(MARKUP))
def test_any_name_stays_text_in_svg(name):
    root = drawn(Graph((Node(name, name, group=(name,), file=name, line=1),)), title=name, classes={name: name})
    assert {element.tag.removeprefix(SVG) for element in root.iter()} == {"svg", "style", "rect", "g", "title", "text"}


def test_a_crowded_picture_loses_implied_edges_and_says_so():
    graph = graph_of(" ".join(f"n{a}>n{b}" for b in range(13) for a in range(b)))
    assert len(edges(drawn(graph))) == 12
    assert "Implied edges not drawn: 66" in texts(drawn(graph))
    assert len(edges(drawn(graph, implied=True))) == 78


def test_an_empty_graph_says_so():
    assert texts(drawn(Graph())) == ["No steps"]


def test_graphviz_reads_the_dot_and_shows_names_as_they_are():
    done = subprocess.run([needs.program("dot"), "-Tjson"], input=render_dot(MARKED_UP).encode(), capture_output=True)
    read = json.loads(done.stdout)
    shown = [step["text"] for item in read["objects"] for step in item["_ldraw_"] if step["op"] == "T"]
    assert (sorted(shown), len(read["edges"]), done.stderr) == ([MARKUP, MARKUP, "end"], 1, b"")


def test_png_is_drawn_by_graphviz():
    needs.program("dot")
    assert render_png(graph_of("a>b")).startswith(b"\x89PNG\r\n")


def test_png_without_graphviz_says_what_is_missing(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(UnavailableError, match="needs Graphviz"):
        render_png(graph_of("a>b"))


def test_mermaid_numbers_its_nodes_and_escapes_their_names():
    name = '"#60;b#62;#34;a#34; #38; #92;N#60;/b#62;"'
    assert render_mermaid(MARKED_UP).splitlines()[:6] == [
        "flowchart TB",
        '  n2("end"):::process',
        f"  subgraph g2 [{name}]",
        f"    n1({name}):::process",
        "  end",
        "  n1 --> n2",
    ]
