"""Damaged, circular and extreme sources end in findings."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sapporo_ext.structure import outline
from sapporo_ext.structure.nextflow.lexer import KEYWORDS
from tests.structure.nextflow.legal import LEGAL
from tests.structure.nextflow.scripts import STEPS, joined, read, script
from tests.structure.nextflow.test_reader import DSL1, TYPED
from tests.structure.written import damaged, edges, inspected

SOURCES = [DSL1, TYPED, STEPS, *(script(body) for _, body in LEGAL.values())]
WORDS = [
    *sorted(KEYWORDS), *"(){}[],;.:?|&=<>*@/'\"\n", "->", "?:", "<<", "${", '"""', "A", "TWO", "x", ".out", "1", "map",
    "set", "Channel", "process", "workflow", "include", "from", "into", "take:", "main:", "emit:", "input:", "output:",
]  # fmt: skip


def check(folder, text):
    found = inspected(folder, {"main.nf": text, "steps.nf": STEPS})
    for one in found.diagnostics:
        lines = (folder / one.file).read_text().split("\n")
        assert one.column <= len(lines[one.line - 1]) + 1
        assert one.hint
    for graph in found.graphs.values():
        assert {end for edge in graph.edges for end in (edge.source, edge.target)} <= {node.id for node in graph.nodes}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@settings(max_examples=250)
@given(st.sampled_from(SOURCES).flatmap(damaged))
def test_mutated_source_is_read(folder, text):
    check(folder, text.strip("#") + ";")


@settings(max_examples=150)
@given(st.lists(st.sampled_from(WORDS), max_size=25))
def test_any_words_in_any_order_are_read(folder, words):
    check(folder, script(" ".join(words)))


@pytest.mark.parametrize("text", [DSL1, TYPED], ids=["dsl1", "typed"])
def test_source_cut_anywhere_is_read(folder, text):
    for end in range(2, len(text), 11):
        check(folder, text[:end])


def test_circular_includes_are_an_error_that_names_the_circle(tmp_path):
    files = {
        "one.nf": "include { TWO_ } from './two'\nworkflow ONE { TWO_() }",
        "two.nf": "include { ONE } from './one'\ninclude { A } from './steps'\nworkflow TWO_ { A(1) }",
    }
    found = read(tmp_path, "ONE()\n---\ninclude { ONE } from './one'", files)
    (error,) = found.diagnostics
    assert (error.code, error.file, error.line) == ("circular-import", "two.nf", 1)
    assert error.message.endswith("one.nf > two.nf > one.nf")
    assert [node.id for node in found.process.nodes] == ["ONE:TWO_:A"]


@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        ("(", ")"),
        ("[", "]"),
        ("f(", ")"),
        ("f { ", " }"),
        ("if (x) { ", " }"),
        ("if (x) ", ""),
        ("x = ", ""),
        ("x ? ", " : 1"),
    ],
)
def test_extreme_nesting_is_an_error_and_the_rest_is_drawn(opening, closing, tmp_path):
    found = read(tmp_path, f"{opening * 2000}1{closing * 2000}\nB(A(1))")
    assert ({one.code for one in found.errors}, edges(found.process)) == ({"too-deep"}, {"A > B"})


@pytest.mark.parametrize("piece", ["(", "}", '"${', "/*", "'\n", "$/", "<", "a.", "\\"])
def test_one_sign_repeated_ends_in_a_few_findings(piece, tmp_path):
    assert 0 < len(read(tmp_path, "x = " + piece * 5001).errors) <= 25


def test_long_chains_are_not_nesting(tmp_path):
    arms = " else ".join(f"if (params.n == {number}) {{ y = x }}" for number in range(500))
    found = read(tmp_path, f"x = A(1){'.map { it }' * 500}\n{arms}\ny{' | view' * 500} | B")
    assert (found.diagnostics, edges(found.process)) == ((), joined("A>B"))


def test_a_long_line_of_includes_or_calls_is_an_error(tmp_path):
    files = {f"m{number}.nf": f"include {{ A }} from './m{number + 1}'" for number in range(60)}
    assert {one.code for one in inspected(tmp_path, files).errors} == {"too-deep"}
    calls = "".join(f"workflow W{number} {{ W{number + 1}() }}\n" for number in range(60))
    assert {one.code for one in read(tmp_path, f"W0()\n---\n{calls}workflow W60 {{ A(1) }}").errors} == {"too-deep"}


def test_calls_that_double_at_each_level_stop_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(outline, "MAX_PARTS", 2000)
    calls = "".join(f"workflow W{number} {{ W{number + 1}(); W{number + 1}() }}\n" for number in range(40))
    found = read(tmp_path, f"W0()\n---\n{calls}workflow W40 {{ A(1) }}")
    assert [one.code for one in found.errors] == ["too-large"]
