"""What is particular to CWL: declared inputs, secondary files and steps inside steps."""

import json
import shutil
import sysconfig

import pytest

from sapporo_ext.engines.cwltool import ENGINE
from sapporo_ext.runs.client.submission import Wanted, gather
from tests.engines import driver
from tests.support.needs import lacking, program


def file(location, *secondary):
    return {"class": "File", "location": location} | ({"secondaryFiles": list(secondary)} if secondary else {})


@pytest.mark.parametrize(
    ("declared", "given", "marked"),
    [
        ("File", "a.bam", file("a.bam")),
        ("File[]?", ["a.bam"], [file("a.bam")]),
        ("Directory", "folder", {"class": "Directory", "location": "folder"}),
        (["File", "string"], "a.bam", "a.bam"),
        ("string", "a.bam", "a.bam"),
        (
            {"type": {"type": "record", "fields": {"f": "File", "s": "string"}}},
            {"f": "a", "s": "a"},
            {"f": file("a"), "s": "a"},
        ),
        (
            {"type": "File", "secondaryFiles": [".bai", "^.dict", ".absent?"]},
            file("a.bam"),
            file("a.bam", file("a.bam.bai"), file("a.dict")),
        ),
        ({"type": "File", "secondaryFiles": "$(self.nameroot).dict"}, "a.bam", file("a.bam", file("a.dict"))),
        (
            {"type": "File", "secondaryFiles": ".bai"},
            file("a.bam", file("other/a.bam.bai")),
            file("a.bam", file("other/a.bam.bai")),
        ),
        (
            {"type": "File", "secondaryFiles": [".bai", {"pattern": ".csi", "required": False}]},
            "https://example.org/a.bam",
            file("https://example.org/a.bam", file("https://example.org/a.bam.bai")),
        ),
    ],
)
def test_inputs_are_completed_from_their_declarations(tmp_path, declared, given, marked):
    for name in ("a.bam", "a.bam.bai", "a.dict"):
        (tmp_path / name).touch()
    (tmp_path / "tool.cwl").write_text(json.dumps({"class": "CommandLineTool", "inputs": {"x": declared}}))
    assert ENGINE.mark_files(tmp_path / "tool.cwl", tmp_path, {"x": given}) == {"x": marked}


def test_the_secondary_files_of_a_default_are_attached(tmp_path):
    for name in ("a.bam", "a.bam.bai", "a.txt"):
        (tmp_path / name).touch()
    inputs = {"x": {"type": "File", "secondaryFiles": [".bai", ".csi?"], "default": file("a.bam")}}
    (tmp_path / "tool.cwl").write_text(json.dumps({"cwlVersion": "v1.2", "class": "Workflow", "inputs": inputs}))
    attached = gather(Wanted(str(tmp_path / "tool.cwl"))).attachments
    assert {name for name, _ in attached} == {"tool.cwl", "a.bam", "a.bam.bai"}


@pytest.mark.parametrize(
    "text", ["", "[", "- a", "inputs: 3", "$graph: {}", "inputs: {x: {type: {type: record, fields: 1}}}"]
)
def test_a_broken_document_is_left_for_cwltool_to_refuse(tmp_path, text):
    (tmp_path / "tool.cwl").write_text(text)
    assert ENGINE.mark_files(tmp_path / "tool.cwl", tmp_path, {"x": {"y": "z"}}) == {"x": {"y": "z"}}


def test_a_task_is_named_for_the_steps_and_scatters_around_it(tmp_path):
    program("node")
    workflow = """
        cwlVersion: v1.2
        class: Workflow
        requirements:
          {ScatterFeatureRequirement: {}, SubworkflowFeatureRequirement: {}, InlineJavascriptRequirement: {}}
        inputs: {words: "string[]"}
        outputs: {said: {type: "File[]", outputSource: each/said}}
        steps:
          each:
            in: {word: words}
            scatter: word
            out: [said]
            run:
              class: Workflow
              inputs: {word: string}
              outputs: {said: {type: File, outputSource: say/said}}
              steps:
                say:
                  in: {word: word}
                  out: [said]
                  run:
                    class: CommandLineTool
                    inputs: {word: string}
                    outputs: {said: stdout}
                    stdout: said.txt
                    arguments: [echo, "$(inputs.word.toUpperCase())"]
    """
    request = ({"main.cwl": workflow}, "main.cwl", {"words": ["a", "b"]})
    run = driver.run(ENGINE, tmp_path / "run", *request, engine_parameters={"--parallel": ""})
    assert {task.name: (task.step, task.command) for task in run.tasks} == {
        "each[0]/say": ("each/say", ("echo", "A")),
        "each[1]/say": ("each/say", ("echo", "B")),
    }
    assert run.output_texts() == {"said/0/said.txt": "A\n", "said/1/said.txt": "B\n"}


def say_without_node(tmp_path, monkeypatch, expression):
    tool = {
        "cwlVersion": "v1.2",
        "class": "CommandLineTool",
        "requirements": {"InlineJavascriptRequirement": {}},
        "inputs": {"word": "string"},
        "outputs": {"said": "stdout"},
        "stdout": "said.txt",
        "arguments": [shutil.which("echo"), expression],
    }
    monkeypatch.setenv("PATH", str(tmp_path))
    if shutil.which("node", path=sysconfig.get_path("scripts")):
        lacking("node is installed beside Python, where it cannot be hidden")
    return driver.run(ENGINE, tmp_path / "run", {"t.cwl": json.dumps(tool)}, "t.cwl", {"word": "a"})


def test_a_workflow_that_asks_for_javascript_and_uses_none_needs_no_node(tmp_path, monkeypatch):
    run = say_without_node(tmp_path, monkeypatch, "$(inputs.word)")
    assert (run.output_texts(), run.collected.system_fault) == ({"said.txt": "a\n"}, None)


def test_javascript_without_node_is_a_fault_of_the_machine(tmp_path, monkeypatch):
    run = say_without_node(tmp_path, monkeypatch, "$(inputs.word.toUpperCase())")
    assert run.exit_code != 0
    assert "Install the package nodejs" in run.collected.system_fault
    assert "Traceback" not in run.log


def test_an_input_that_a_tool_hands_on_in_its_own_output_object_is_an_output(tmp_path):
    tool = """
        cwlVersion: v1.2
        class: CommandLineTool
        inputs: {given: File}
        outputs: {same: File}
        arguments: [echo, '{"same": $(inputs.given)}']
        stdout: cwl.output.json
    """
    run = driver.run(ENGINE, tmp_path / "run", {"t.cwl": tool, "a b#1.txt": "a\n"}, "t.cwl", {"given": "a b#1.txt"})
    assert run.output_texts() == {"a b#1.txt": "a\n"}


def test_a_list_of_ten_thousand_inputs_reaches_the_tool(tmp_path):
    tool = "{cwlVersion: v1.2, class: CommandLineTool, inputs: {n: 'int[]'}, outputs: {said: stdout}, stdout: n.txt,"
    files = {"t.cwl": tool + " arguments: [echo, $(inputs.n.length)]}"}
    run = driver.run(ENGINE, tmp_path / "run", files, "t.cwl", {"n": list(range(10_000))})
    assert run.output_texts() == {"n.txt": "10000\n"}
