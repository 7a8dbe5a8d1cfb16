import json
import subprocess
import sys

import pytest
from hypothesis import given, settings

from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.records import Person, Software
from sapporo_ext.structure import Port, inspect_workflow
from tests.structure.written import damaged, edges, findings, inspected, write

TOOL = """
cwlVersion: v1.2
class: CommandLineTool
doc: Copies a file.
baseCommand: cat
hints:
  DockerRequirement: {dockerPull: "debian:12"}
  SoftwareRequirement: {packages: {coreutils: {version: ["9.1"]}}}
inputs:
  src: {type: File, inputBinding: {}}
outputs:
  out: stdout
"""
PAIR = """
cwlVersion: v1.2
class: Workflow
inputs: {one: File, two: File}
outputs:
  first: {type: File, outputSource: left/out}
  second: {type: File, outputSource: right/out}
steps:
  left: {run: ../tool.cwl, in: {src: one}, out: [out]}
  right: {run: ../tool.cwl, in: {src: two}, out: [out]}
"""
MAIN = """
cwlVersion: v1.2
class: Workflow
label: Copies
requirements: {SubworkflowFeatureRequirement: {}}
$namespaces: {s: "https://schema.org/"}
s:license: https://spdx.org/licenses/MIT
s:keywords: text, demo
s:author: [{class: s:Person, s:name: The authors, s:identifier: "https://orcid.org/0000-0002-1825-0097"}]
inputs:
  text: {type: File, doc: What to copy.}
  counts: {type: ["null", {type: array, items: int}]}
outputs:
  result: {type: File, outputSource: last/out}
steps:
  - id: last
    run: tool.cwl
    in: [{id: src, source: pair/second}]
    out: [{id: out}]
  - {id: pair, run: sub/pair.cwl, in: {one: text, two: start/out}, out: [first, second]}
  - {id: start, run: tool.cwl, in: {src: text}, out: [out]}
"""
FILES = {"main.cwl": MAIN, "tool.cwl": TOOL, "sub/pair.cwl": PAIR}


def changed(folder, name, old, new, **options):
    assert old in FILES[name]
    return inspected(folder, FILES | {name: FILES[name].replace(old, new)}, **options)


@pytest.fixture(scope="module")
def nested(tmp_path_factory):
    return inspected(tmp_path_factory.mktemp("cwl"), FILES)


def test_edges_pass_through_a_subworkflow_port_by_port(nested):
    assert not nested.diagnostics
    assert edges(nested.process) == {"start > pair/right", "pair/right > last"}
    assert edges(nested.dependency) - edges(nested.process) == {"inputs#text > start", "inputs#text > pair/left"}
    assert edges(nested.specification) - edges(nested.dependency) == {"last > outputs#result"}
    left = next(node for node in nested.process.nodes if node.id == "pair/left")
    assert (left.name, left.group, left.file, left.line) == ("left", ("pair",), "sub/pair.cwl", 8)


def test_ports_tools_and_metadata_are_described(nested):
    assert nested.inputs == (Port("text", "File", "What to copy."), Port("counts", "int[]?"))
    tool, pair = nested.definitions
    assert (tool.name, tool.description, tool.container) == ("tool", "Copies a file.", "debian:12")
    assert tool.software == (Software("coreutils", "9.1"),)
    assert set(tool.calls) == {"start", "last", "pair/left", "pair/right"}
    assert (pair.kind, pair.calls) == ("subworkflow", ("pair",))
    assert (nested.about.name, nested.about.license, nested.about.keywords) == ("Copies", "MIT", ("text", "demo"))
    assert nested.about.authors == (Person("The authors", orcid="0000-0002-1825-0097"),)


def test_what_cwltool_packs_has_the_same_graph(nested, tmp_path):
    done = subprocess.run([sys.executable, "-m", "cwltool", "--pack", nested.files[0]], capture_output=True, check=True)
    packed = inspected(tmp_path, {"packed.cwl": done.stdout.decode()})
    assert not packed.diagnostics
    assert edges(packed.specification) == edges(nested.specification)
    part = inspect_workflow(tmp_path / "packed.cwl#pair.cwl", validate=False)
    assert [node.id for node in part.process.nodes] == ["left", "right"]
    with pytest.raises(InputError, match=r"has no process #nothing; name one of .*packed.cwl#main"):
        inspect_workflow(tmp_path / "packed.cwl#nothing")


def test_a_single_tool_is_one_step_and_needs_no_engine_unless_validated(tmp_path):
    script = (
        "import sys; from sapporo_ext.structure import inspect_workflow as read\n"
        "print(*(node.id for node in read(sys.argv[1], validate=False).process.nodes))\n"
        "print(sorted({'cwltool', 'schema_salad', 'WDL', 'snakemake', 'requests', 'numpy'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script, write(tmp_path, {"copy.cwl": TOOL})], capture_output=True)
    assert done.stdout.split() == [b"copy", b"[]"]


def test_steps_of_a_subworkflow_wait_for_its_condition(tmp_path):
    found = changed(tmp_path, "main.cwl", "two: start/out}", "two: text, go: start/out}", validate=False)
    assert edges(found.process) == {"start > pair/left", "start > pair/right", "pair/right > last"}


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("main.cwl", "run: tool.cwl\n", "run: gone.cwl\n", ("missing-file", "main.cwl", 16, 10)),
        ("main.cwl", "source: pair/second", "source: pair/secnod", ("unknown-source", "main.cwl", 17, 28)),
        ("main.cwl", "source: pair/second", "source: nowhere/text", ("unknown-source", "main.cwl", 17, 28)),
        ("main.cwl", "in: {src: text}", "in: {src: last/out}", ("cycle", "main.cwl", 15, 9)),
        (
            "sub/pair.cwl",
            "left: {run: ../tool.cwl",
            "left: {run: ../main.cwl",
            ("circular-import", "sub/pair.cwl", 8, 15),
        ),
        ("tool.cwl", "doc: Copies", "doc: Copies:", ("syntax", "tool.cwl", 3, 12)),
        ("tool.cwl", "baseCommand: cat", "baseCommand: {$include: gone.txt}", ("missing-file", "tool.cwl", 4, 25)),
        ("tool.cwl", "baseCommand: cat", "basecommand: cat", ("invalid", "tool.cwl", 4, 1)),
        ("sub/pair.cwl", "first: {type: File", "first: {type: int", ("invalid", "sub/pair.cwl", 5, 11)),
    ],
)
def test_a_fault_has_its_place_and_the_graph_is_still_drawn(tmp_path, name, old, new, expected):
    found = changed(tmp_path, name, old, new)
    assert findings(found) == [("error", *expected)]
    assert {"start", "last", "pair/right"} <= {node.id for node in found.process.nodes}
    assert str(tmp_path) not in found.errors[0].message


def test_a_mistyped_source_gets_its_line_and_a_suggestion(tmp_path):
    (error,) = changed(tmp_path, "main.cwl", "pair/second", "pair/secnod").errors
    assert (error.source_line, error.hint) == ("    in: [{id: src, source: pair/secnod}]", "did you mean pair/second?")


def test_a_warning_of_cwltool_is_a_finding_and_is_not_printed(tmp_path, capfd):
    found = changed(tmp_path, "main.cwl", "text: {type: File,", 'text: {type: "File?",')
    assert {(one.severity, one.code, one.file) for one in found.diagnostics} == {
        ("warning", "cwltool-warning", "main.cwl")
    }
    assert "may be incompatible" in found.diagnostics[0].message
    assert capfd.readouterr() == ("", "")


def test_a_file_outside_the_folder_is_like_one_that_does_not_exist(tmp_path):
    write(tmp_path, FILES)
    found = inspect_workflow(tmp_path / "sub/pair.cwl", within=tmp_path / "sub")
    assert {error.message for error in found.errors} == {"../tool.cwl does not exist"}
    assert all(node.unknown for node in found.process.nodes)


def test_imports_that_multiply_meet_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("sapporo_ext.structure.cwl.parts.MAX_PARTS", 500)
    lists = {f"{n}.yml": json.dumps([{"$import": f"{n + 1}.yml"}] * 2) for n in range(40)}
    with pytest.raises(LimitError, match="expands beyond"):
        inspected(tmp_path, {"main.cwl": "{class: Workflow, inputs: {$import: 0.yml}}", **lists, "40.yml": "[]"})


def test_imports_are_resolved_in_lists_and_by_id(tmp_path):
    main = """
    $graph:
      - {id: main, class: Workflow, steps: [{$import: steps.yml}, {id: c, run: {$import: "#tool"}, in: {x: b/out}}]}
      - {id: tool, class: CommandLineTool}
    """
    steps = '[{id: a, run: "main.cwl#tool", out: [out]}, {id: b, run: "main.cwl#tool", in: {x: a/out}, out: [out]}]'
    found = inspected(tmp_path, {"main.cwl": main, "steps.yml": steps}, validate=False)
    assert (edges(found.process), found.diagnostics) == ({"a > b", "b > c"}, ())


def test_a_file_that_imports_itself_is_an_error(tmp_path):
    found = inspected(tmp_path, {"main.cwl": "{class: Workflow, steps: {$import: a.yml}}", "a.yml": "$import: a.yml"})
    assert findings(found) == [("error", "circular-import", "a.yml", 1, 10)]


@settings(max_examples=50)
@given(text=damaged(MAIN))
def test_damaged_source_gives_findings_and_never_a_crash(tmp_path, text):
    found = inspected(tmp_path, FILES | {"main.cwl": text})
    assert found.errors or found.process.nodes
