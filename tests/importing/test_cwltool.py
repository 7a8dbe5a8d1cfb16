"""What cwltool's provenance folder leaves unsaid, or says in a way of its own."""

import json

from tests.importing.bare import bare, environment, imported, states, texts, write
from tests.support import needs
from tests.support.command import sapporo_ext

TOOL = {
    "class": "CommandLineTool",
    "baseCommand": "cat",
    "arguments": ["$(inputs.reads.path)"],
    "inputs": {"reads": "File"},
    "stdout": "o.txt",
    "outputs": {"o": "stdout"},
}


def cwl(document):
    return json.dumps({"cwlVersion": "v1.2", **document})


def provenance_of(folder, *arguments):
    bare(folder, "cwltool", "--no-container", "--provenance", "prov", "main.cwl", *arguments)
    return imported(folder / "prov")


def test_the_index_that_a_lone_tool_found_is_an_input(tmp_path):
    indexed = {
        "arguments": ["$(inputs.reads.path).idx"],
        "inputs": {"reads": {"type": "File", "secondaryFiles": ".idx"}},
    }
    write(tmp_path, {"main.cwl": cwl(TOOL | indexed), "a.dat": "a", "a.dat.idx": "index"})
    crate = provenance_of(tmp_path, "--reads", "a.dat")
    done = sapporo_ext("reproduce", crate.source, env=environment(tmp_path))
    assert (done.returncode, "Fully reproduced" in done.stdout) == (0, True), done.stderr


def test_a_job_s_whole_folder_has_no_random_name(tmp_path):
    whole = {"outputs": {"o": {"type": "Directory", "outputBinding": {"glob": "."}}}}
    write(tmp_path, {"main.cwl": cwl(TOOL | whole), "a.dat": "a"})
    assert texts(provenance_of(tmp_path, "--reads", "a.dat")) == {"main/o.txt": "a"}


def test_a_workflow_with_no_step_has_no_task(tmp_path):
    passed_on = {"o": {"type": "File", "outputSource": "reads"}}
    workflow = {"class": "Workflow", "inputs": {"reads": "File"}, "outputs": passed_on, "steps": []}
    write(tmp_path, {"main.cwl": cwl(workflow), "a.dat": "a"})
    assert not provenance_of(tmp_path, "--reads", "a.dat").tasks


def test_steps_have_their_own_names_and_an_expression_is_not_made_up(tmp_path):
    needs.program("node")
    same = {"class": "ExpressionTool", "inputs": {"o": "File"}, "outputs": {"o": "File"}, "expression": "$(inputs)"}
    inner = {
        "class": "Workflow",
        "inputs": {"reads": "File"},
        "outputs": {"o": {"type": "File", "outputSource": "same/o"}},
        "steps": {
            "copy": {"run": TOOL, "in": {"reads": "reads"}, "out": ["o"]},
            "same": {"run": same, "in": {"o": "copy/o"}, "out": ["o"]},
        },
    }
    features = ("ScatterFeature", "SubworkflowFeature", "InlineJavascript")
    outer = {
        "class": "Workflow",
        "requirements": {f"{name}Requirement": {} for name in features},
        "inputs": {"reads": "File[]"},
        "outputs": {"o": {"type": "File[]", "outputSource": "copy/o"}},
        "steps": {"copy": {"run": inner, "scatter": "reads", "in": {"reads": "reads"}, "out": ["o"]}},
    }
    write(tmp_path, {"main.cwl": cwl(outer), "a": "a", "b": "b"})
    crate = provenance_of(tmp_path, "--reads", "a", "--reads", "b")
    assert states(crate) == {"copy[0]/copy": "COMPLETE", "copy[1]/copy": "COMPLETE"}
    assert any("is an expression" in warning for warning in crate.warnings)
