from pathlib import Path

import pytest

from sapporo_ext.leaf.source import read_pipeline

FUNCTIONS = 'def a(n: int = 3, *, seed):\n    "Makes numbers."\ndef b(x): pass\n'


def test_the_graph_is_read_and_nothing_is_executed():
    text = 'open("touched", "w")\nimport absent\n' + FUNCTIONS + 'c = 2\ndef j(x, y): pass\nG = """\n  a -> b;\n'
    pipeline = read_pipeline(text + '  c, @b -> j[F];"""\nNOTE = "a -> nothing;"\n')
    assert not Path("touched").exists()
    assert (pipeline.variable, pipeline.problems) == ("G", ())
    assert [(n.id, n.inputs, n.is_file, n.line, n.column, n.function_line, n.doc) for n in pipeline.nodes] == [
        ("a", (), False, 9, 3, 3, "Makes numbers."),
        ("b", ("a",), False, 9, 8, 5, ""),
        ("c", (), False, 10, 3, 6, ""),
        ("j", ("c", "b"), True, 10, 12, 7, ""),
    ]
    assert [(p.name, p.node, p.type, p.default) for p in pipeline.parameters] == [
        ("n", "a", "int", "3"),
        ("seed", "a", "", None),
        ("c", "c", "", "2"),
    ]


@pytest.mark.parametrize(
    "written",
    [
        '"a -> b -> zz;"',
        r'"a\t->\x20b\n\N{SPACE}-> zz;"',
        '"""\\\n/* é */ / b a < \\\\ zz;"""',
        '"""\n/ b a < \\ zz;"""',
        "r'''\nb \\\n> a zz /;'''",
        '("/* é */ a -> "  # it\'s a "comment"\n  "b" + \'-> zz;\')',
        'textwrap.dedent("""\n    a -> zz;\n""").strip()',
    ],
)
def test_a_fault_has_its_place_in_the_file_however_the_string_is_written(written):
    text = f"{FUNCTIONS}é = 1; LGL = {written}\n"
    [problem] = [found for found in read_pipeline(text).problems if found.code == "undefined"]
    assert text.split("\n")[problem.line - 1][problem.column - 1 :].startswith("zz")


@pytest.mark.parametrize(
    ("rest", "code", "words"),
    [
        ("", "no-graph", "named LGL"),
        ('X = "a -> b;"\nY = "a;"', "no-graph", "X, Y"),
        ('LGL = open("g").read()', "no-graph", "not a plain string"),
        ('X = "a -> b"', "syntax", "';'"),
        ('LGL = "b -> @b;"', "cycle", "b"),
        ('LGL = "a, a -> b;"', "arguments", "b(x)"),
        ("def (", "syntax", "invalid syntax"),
    ],
)
def test_what_keeps_a_pipeline_from_running_is_a_problem(rest, code, words):
    [problem] = read_pipeline(FUNCTIONS + rest).problems
    assert problem.code == code
    assert words in problem.message
