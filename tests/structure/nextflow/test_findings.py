import pytest

from sapporo_ext.structure.report import as_text
from tests.structure.nextflow.scripts import STEPS, joined, read
from tests.structure.written import edges, findings, inspected

EMITS = "\n---\nworkflow SUB {{\n{}\n}}"
# The code, the text at which it is reported, words of the message or hint, and the body of the workflow.
ERRORS = {
    "too_few_arguments": ("argument-count", "PAIR(", "takes 2 arguments, but is given 1", "PAIR(1)"),
    "too_many_by_spreading": ("argument-count", "A(TWO", "each output of a call counts", "A(TWO(1))"),
    "arguments_in_a_pipe": ("argument-count", "PAIR", "its inputs are: x; y", "MAKE | PAIR"),
    "arguments_of_a_workflow": ("argument-count", "SUB(", "call it as SUB()", "SUB(1)" + EMITS.format("MAKE()")),
    "arguments_of_a_function": ("argument-count", "f(", "parameters are (x)", "f(1, 2)\n---\ndef f(x) { x }"),
    "channel_hides_a_process": ("name-clash", "A.out", "hides the process", "A(1)\nA = B(1)\nC(A.out)"),
    "process_replaces_a_channel": ("name-clash", "A.view", "no channel here", "A = channel.of(1)\nA(A)\nA.view()"),
    "emit_of_several": ("several-channels", "y =", "TWO.out.left", "SUB()" + EMITS.format("TWO(1)\nemit: y = TWO.out")),
    "operator_on_several": ("several-channels", "map", "gives 2 channels", "TWO(1).map { it }"),
    "emit_of_uncalled": ("never-called", "B.out", "has not been called", "SUB()" + EMITS.format("A(1)\nemit: B.out")),
    "emit_of_unassigned": (
        "never-called",
        "reads",
        "did you mean read?",
        "SUB()" + EMITS.format("read = 1\nemit: reads"),
    ),
    "out_before_the_call": ("never-called", "A.out", "before this line", "B(A.out)\nA(1)"),
    "out_of_the_name_behind_an_alias": (
        "never-called",
        "D.out",
        "only under another name: E",
        "E()\nA(D.out)\n---\ninclude { D as E } from './more'",
    ),
    "missing_file": ("missing-file", "'./gone'", "./gone does not exist", "X(1)\n---\ninclude { X } from './gone'"),
    "include_in_a_workflow": ("include-in-workflow", "include", "top level", "include { D } from './more'\nD()"),
    "unknown_start_of_a_pipe": ("unknown-pipe-start", "raeds", "did you mean reads?", "reads = MAKE()\nraeds | A"),
    "open_bracket": ("syntax", "(MAKE", "never closed", "A(MAKE()\nB(A.out)"),
    "open_brace": ("syntax", "{", "never closed", "  if (params.on) {\n    A(1)\n  B(1)"),
    "stray_bracket": ("syntax", ")", "closes nothing", "A(1) )"),
    "wrong_bracket": ("syntax", ")", "write ']'", "x = [1, 2)"),
    "open_string": ("syntax", "'one", "string is never closed", "A('one)"),
    "open_comment": ("syntax", "/*", "comment is never closed", "A(1)\n---\n/* why"),
    "shell_comment": ("syntax", "#", "starts with //", "A(1) #"),
    "missing_comma": ("syntax", "2)", "expected ',' or ')'", "PAIR(1 2)"),
    "undefined_include": (
        "missing-definition",
        "PIAR",
        "did you mean PAIR?",
        "A(1)\n---\ninclude { PIAR } from './steps'",
    ),
    "workflow_emits_nothing": ("emit-count", "view", "add an emit:", "SUB().view()" + EMITS.format("A(1)")),
    "workflow_emits_too_much": (
        "emit-count",
        "view",
        "gives 2",
        "SUB | view" + EMITS.format("emit:\nx = A(1)\ny = B(1)"),
    ),
    "repeated_section": (
        "malformed-definition",
        "input: val y",
        "second input:",
        "A(1)\n---\nprocess P {\ninput: val x\ninput: val y\nscript: ''\n}",
    ),
    "unknown_section": (
        "malformed-definition",
        "ouput",
        "did you mean output?",
        "A(1)\n---\nprocess P {\nouput: val 1\n''\n}",
    ),
    "no_script": ("malformed-definition", "P {", "has no script", "A(1)\n---\nprocess P { input: val x }"),
    "take_without_main": ("malformed-definition", "A(x)", "put main:", "SUB(1)" + EMITS.format("take: x\nA(x)")),
    "unknown_output": ("unknown-output", "rihgt", "did you mean right?", "A(TWO(1).rihgt)"),
    "unknown_process": ("unknown-name", "PAIRS", "did you mean PAIR?", "PAIRS(1, 2)"),
    "workflow_calls_itself": ("recursive-call", "SUB( )", "calls itself", "SUB()" + EMITS.format("SUB( )")),
}
WARNINGS = {
    "channel_named_like_a_process": ("name-clash", "A = MAKE()"),
    "called_twice": ("called-twice", "A(1)\nA(2)"),
    "fault_in_a_workflow_that_nothing_calls": ("argument-count", "A(1)" + EMITS.format("PAIR(1)")),
    "include_from_a_parameter": ("import-not-read", 'X(1)\n---\ninclude { X } from "./${params.tool}"'),
    "unknown_output_under_a_condition": ("unknown-output", "if (params.on) A(TWO(1).middle)"),
    "repeated_section_in_a_script_for_the_old_parser": (
        "malformed-definition",
        "P()\n---\nlog.info 'start'\nprocess P {\nscript: x = 1\nscript: ''\n}",
    ),
    "call_that_fits_one_of_two_includes": (
        "argument-count",
        "if (params.on) X(1)\n---\n"
        "if (params.on) { include { A as X } from './steps' } else { include { PAIR as X } from './steps' }",
    ),
    "repeated_take": ("malformed-definition", "SUB(1)" + EMITS.format("take:\nx\nx\nmain: A(x)")),
    "repeated_emit": ("malformed-definition", "B(SUB())" + EMITS.format("x = A(1)\nemit:\nx\nx")),
}
MORE = {"more.nf": "process D { output: val 1; script: '' }"}


@pytest.mark.parametrize("name", ERRORS)
def test_an_error_has_its_code_its_place_and_a_hint(name, tmp_path):
    code, place, words, body = ERRORS[name]
    (error,) = read(tmp_path, body, MORE).errors
    assert (error.code, error.file) == (code, "main.nf")
    assert error.source_line == (tmp_path / "main.nf").read_text().splitlines()[error.line - 1]
    assert error.source_line[error.column - 1 :].startswith(place)
    assert error.hint
    assert words in f"{error.message} {error.hint}"


@pytest.mark.parametrize("name", WARNINGS)
def test_what_may_be_legal_is_a_warning(name, tmp_path):
    code, body = WARNINGS[name]
    assert [found[:2] for found in findings(read(tmp_path, body))] == [("warning", code)]


def test_all_errors_come_in_one_pass_and_the_rest_is_drawn(tmp_path):
    body = """
        X(A(MAKE(), 1))
        x = = 1
        nothing | C
        B(Y(X.out))
        ---
        include { X } from './gone'
        include { Y; Z } from './broken'
    """
    broken = 'process P {\n  script:\n  foo(\n}\n\nprocess Y {\n  input: val x\n  output: val x\n  script: ""\n}\n'
    found = read(tmp_path, body, {"broken.nf": broken})
    assert [(one.code, one.file, one.line) for one in found.diagnostics] == [
        ("syntax", "broken.nf", 3),
        ("argument-count", "main.nf", 3),
        ("syntax", "main.nf", 4),
        ("unknown-pipe-start", "main.nf", 5),
        ("missing-file", "main.nf", 8),
        ("missing-definition", "main.nf", 9),
    ]
    assert edges(found.process) == joined("MAKE>A>X>Y>B")
    assert [node.name for node in found.process.nodes if node.unknown] == ["X"]
    assert "    nothing | C\n    ^\n    hint: " in as_text(found)


@pytest.mark.parametrize(("stage", "expected"), [("fromPlugin", "MAKE>A"), ("OTHER", "MAKE>OTHER>A")])
def test_an_unknown_element_in_a_pipe_is_passed_through(stage, expected, tmp_path):
    found = read(tmp_path, f"MAKE | {stage} | A")
    assert (edges(found.process), findings(found)) == (joined(expected), [("warning", "unknown-name", "main.nf", 3, 8)])


def test_what_an_old_nextflow_allowed_is_a_warning_for_a_workflow_that_names_it(tmp_path):
    body = "include { D } from './more'\nA(D())\n---\nprocess P {\noutput: val 1\noutput: val 2\nscript: ''\n}"
    found = read(tmp_path, body, MORE | {"nextflow.config": "manifest.nextflowVersion = '!>=20.04.0'"})
    assert [one[:2] for one in findings(found)] == [
        ("warning", "include-in-workflow"),
        ("warning", "malformed-definition"),
    ]
    assert edges(found.process) == {"D > A"}


def test_a_file_outside_the_allowed_folder_is_not_read(tmp_path):
    files = {"inner/main.nf": "include { A } from '../steps'\nworkflow { A(1) }", "steps.nf": STEPS}
    assert findings(inspected(tmp_path, files, within=tmp_path / "inner")) == [
        ("error", "missing-file", "main.nf", 1, 20)
    ]
