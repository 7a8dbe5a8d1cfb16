import re
from html import unescape
from pathlib import Path
from urllib.parse import unquote

import pytest

from sapporo_ext.base.errors import InputError
from tests.support import needs

TEXT = r'''
    LGL = "/* Counts <b>things</b>. */ count -> save[F, color=blue] -> unbuilt;"
    def count():
        """Says "<script>" \\ twice."""
        return 2
    def save(n):
        open("a #1.txt", "w").write("x" * 1500)
        return "a #1.txt"
    def unbuilt(name): pass
'''


def test_the_page_tells_of_every_node_built_or_not_and_all_its_links_lead_somewhere(script):
    pipeline = script.write(TEXT)
    pipeline.provide("save")
    assert pipeline.publish("protocol") == Path("html/protocol.html")
    page = Path("html/protocol.html").read_text()
    assert "<script>" not in page
    assert "<b>" not in page
    words = " ".join(unescape(re.sub("<[^>]*>", " ", page)).split())
    for told in ("Counts <b>things</b>.", "2 of 3", "File nodes 1", "Files (1) 1.5 kB", "not built", "def save(n):"):
        assert told in words
    links = set(re.findall('<a href="([^"]*)"', page))
    assert links == {"#node-count", "#node-save", "#node-unbuilt", "../a%20%231.txt"}
    for link in links:
        assert f'id="{link[1:]}"' in page if link.startswith("#") else Path("html", unquote(link)).is_file()
    assert "out of date: count changed" in script.edit("return 2", "return 3").publish("new.html").read_text()


def test_graphviz_draws_the_export(script):
    needs.program("dot")
    dot = script.write(TEXT).export("graph", "TB").read_text()
    assert '"save" [label="save", shape=note, color="blue"]' in dot
    assert Path("graph.pdf").read_bytes().startswith(b"%PDF")


def test_svg_needs_no_graphviz(script, monkeypatch):
    monkeypatch.setenv("PATH", "")
    pipeline = script.write(TEXT)
    assert 'data-id="save"' in pipeline.export("graph.svg").read_text()
    with pytest.warns(UserWarning, match="Graphviz"):
        assert pipeline.export("graph.dot").is_file()
    with pytest.raises(InputError, match="LR or TB"):
        pipeline.export("graph.svg", "up")
