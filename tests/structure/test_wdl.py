import pytest
from hypothesis import given

from sapporo_ext.base.records import Person
from sapporo_ext.structure import Port
from tests.structure.written import damaged, edges, findings, inspected

TASKS = """
version 1.1
task copy {
  input { File src  String image = "debian:12" }
  meta { description: "Copies a file." }
  command <<< cat ~{src} >>>
  runtime { docker: image }
  output { File out = stdout()  Boolean ok = true }
}
"""
PAIR = """
version 1.1
import "tasks.wdl"
workflow pair {
  input { File one  File two }
  call tasks.copy as upper { input: src = one }
  call tasks.copy as lower { input: src = two }
  output { File first = upper.out  File second = lower.out }
}
"""
MAIN = """
version 1.1
import "lib/tasks.wdl" as t
import "lib/pair.wdl"
workflow main {
  input { Array[File] texts }
  meta { description: "Copies files."  author: "The authors" }
  parameter_meta { texts: "What to copy." }
  call t.copy as last { input: src = chosen }
  scatter (text in texts) {
    call t.copy { input: src = text }
  }
  call pair.pair as both { input: one = texts[0], two = copy.out[0] }
  File chosen = "~{both.second}"
  if (last.ok) {
    call t.copy as extra { input: src = texts[0] }
  }
  call t.copy as tidy after both { input: src = texts[0] }
  output { File result = last.out }
}
"""
FILES = {"main.wdl": MAIN, "lib/tasks.wdl": TASKS, "lib/pair.wdl": PAIR}
EDGES = {"copy > both.lower", "both.lower > last", "last > extra", "both.upper > tidy", "both.lower > tidy"}


@pytest.fixture(scope="module")
def nested(tmp_path_factory):
    return inspected(tmp_path_factory.mktemp("wdl"), FILES)


def test_edges_follow_declarations_sections_after_and_subworkflow_ports(nested):
    assert not nested.diagnostics
    assert edges(nested.process) == EDGES
    operations = {node.name for node in nested.specification.nodes if node.kind == "operation"}
    assert operations == {"scatter text", "chosen", "if last.ok"}
    assert {"inputs#texts > copy", "inputs#texts > both.upper"} < edges(nested.dependency)


def test_ports_tasks_and_metadata_are_described(nested):
    assert nested.inputs == (Port("texts", "Array[File]", "What to copy."),)
    assert (nested.about.description, nested.about.authors) == ("Copies files.", (Person("The authors"),))
    task = nested.definitions[0]
    assert (task.name, task.file, task.line, task.container) == ("copy", "lib/tasks.wdl", 2, "debian:12")
    assert set(task.calls) == {node.id for node in nested.process.nodes}


def test_a_lone_task_is_one_step(tmp_path):
    found = inspected(tmp_path, {"tasks.wdl": TASKS})
    assert edges(found.dependency) == {"inputs#src > copy", "inputs#image > copy"}


def test_draft_2_is_read(tmp_path):
    text = """
    task t { File f  command { cat ${f} }  output { File o = stdout() } }
    workflow w { File start  call t as a { input: f = start }  call t as b { input: f = a.o } }
    """
    found = inspected(tmp_path, {"old.wdl": text})
    assert (found.language_version, edges(found.dependency)) == ("draft-2", {"inputs#start > a", "a > b"})


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("main.wdl", "= last.out", "= last.oot", ("unknown-name", "main.wdl", 18, 26)),
        ("main.wdl", "t.copy as extra", "t.kopy as extra", ("unknown-name", "main.wdl", 15, 5)),
        ("main.wdl", "one = texts[0]", "one = texts", ("wrong-type", "main.wdl", 12, 41)),
        ("lib/tasks.wdl", "cat ~{src}", "cat ~{source}", ("unknown-name", "lib/tasks.wdl", 5, 21)),
        ("lib/tasks.wdl", "File out =", "File out = =", ("syntax", "lib/tasks.wdl", 7, 23)),
        ("lib/pair.wdl", '"tasks.wdl"', '"gone/tasks.wdl"', ("missing-file", "lib/pair.wdl", 2, 1)),
        ("lib/tasks.wdl", "task copy", 'import "pair.wdl"\ntask copy', ("circular-import", "lib/pair.wdl", 2, 1)),
    ],
)
def test_a_fault_has_its_place_and_the_graph_is_still_drawn(tmp_path, name, old, new, expected):
    found = inspected(tmp_path, FILES | {name: FILES[name].replace(old, new)})
    assert findings(found) == [("error", *expected)]
    assert edges(found.process) == EDGES


def test_faults_in_several_files_are_found_in_one_pass(tmp_path):
    broken = {"lib/tasks.wdl": TASKS.replace("stdout()", "stdot()"), "lib/pair.wdl": PAIR.replace("call", "cal", 1)}
    assert [error.file for error in inspected(tmp_path, FILES | broken).errors] == ["lib/pair.wdl", "lib/tasks.wdl"]


def test_extreme_nesting_is_a_finding(tmp_path):
    found = inspected(tmp_path, {"deep.wdl": f"version 1.1\nworkflow w {{ Int n = {'[' * 3000}1{']' * 3000} }}"})
    assert [error.code for error in found.errors] == ["too-deep"]


@given(text=damaged(MAIN))
def test_damaged_source_gives_findings_and_never_a_crash(tmp_path, text):
    found = inspected(tmp_path, FILES | {"main.wdl": text})
    assert all(1 <= error.line <= text.count("\n") + 2 and error.message for error in found.errors)
