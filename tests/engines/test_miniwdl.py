"""What is particular to WDL: typed inputs, compound outputs and calls inside calls."""

from pathlib import Path

import pytest

from sapporo_ext.engines.miniwdl import ENGINE
from tests.engines import driver

DOCUMENTS = {
    "main.wdl": """
        version 1.1
        import "lib/inner.wdl"
        struct Sample { String id  File reads }
        workflow outer {
          input { Array[Sample] samples  Map[String, File] byName  Pair[String, File] pair  File? absent  String label }
          scatter (sample in samples) { call inner.inner as each { input: reads = sample.reads } }
          output {
            Array[Array[File]] nested = each.copies
            Map[String, File] same = byName
            Pair[Int, File] both = (1, each.links[0][0])
            File? nothing = absent
            String text = label
          }
        }
    """,
    "lib/inner.wdl": """
        version 1.1
        workflow inner {
          input { File reads }
          scatter (n in [0, 1]) { call copy { input: reads, n } }
          output { Array[File] copies = copy.out  Array[File] links = copy.link }
        }
        task copy {
          input { File reads  Int n }
          command <<<
            (cat ~{reads}; echo ~{n}) >out.txt
            ln -s ~{reads} link.txt
            echo spoiled >>~{reads}
          >>>
          output { File out = "out.txt"  File link = "link.txt" }
        }
    """,
    "x.txt": "x\n",
    "y.txt": "y\n",
}
PARAMS = {
    "outer.samples": [{"id": "x.txt", "reads": "x.txt"}, {"id": "y", "reads": "y.txt"}],
    "outer.byName": {"key": "y.txt"},
    "pair": {"left": "x.txt", "right": "x.txt"},
    "outer.label": "x.txt",
}


@pytest.fixture(scope="module")
def nested(tmp_path_factory):
    run = driver.run(ENGINE, tmp_path_factory.mktemp("wdl") / "run", DOCUMENTS, "main.wdl", PARAMS)
    assert run.exit_code == 0, run.log
    return run


def test_a_string_is_a_file_only_where_the_type_says_so(nested):
    params = nested.plan.params
    assert (params["outer.label"], params["pair"]["left"], params["outer.samples"][0]["id"]) == ("x.txt",) * 3
    files = (params["pair"]["right"], params["outer.samples"][1]["reads"], params["outer.byName"]["key"])
    assert [file["class"] for file in files] == ["File"] * 3


def test_compound_outputs_keep_their_shape(nested):
    assert nested.output_texts() == {
        "nested/0/0/out.txt": "x\n0\n",
        "nested/0/1/out.txt": "x\n1\n",
        "nested/1/0/out.txt": "y\n0\n",
        "nested/1/1/out.txt": "y\n1\n",
        "link.txt": "x\nspoiled\n",  # It leads to the task's own copy of its input.
        "y.txt": "y\n",
    }
    outputs = nested.outputs
    assert (outputs["nothing"], outputs["text"], outputs["both"]["left"]) == (None, "x.txt", 1)
    assert outputs["same"]["key"]["basename"] == "y.txt"


def test_a_task_is_named_for_the_calls_and_scatters_around_it(nested):
    assert set(nested.states()) == {f"each[{outer}].copy[{inner}]" for outer in "01" for inner in "01"}
    assert {task.step for task in nested.tasks} == {"each.copy"}


def test_a_task_that_writes_to_its_input_leaves_the_attachment_alone(nested):
    assert (nested.layout.files / "x.txt").read_text() == "x\n"


def test_a_lone_task_whose_output_is_missing_fails_with_the_reason(tmp_path):
    document = 'version 1.0\ntask lone { command { true } output { File out = "never.txt" } }'
    run = driver.run(ENGINE, tmp_path / "run", {"t.wdl": document}, "t.wdl", {})
    [task] = run.tasks
    assert (task.step, task.state, task.exit_code) == ("lone", "FAILED", 0)
    assert "never.txt" in Path(task.stderr).read_text()
