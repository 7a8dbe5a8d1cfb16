"""What is Leaf's own in running as an engine; `tests/engines/test_contract.py` has the rest."""

import shutil
from pathlib import Path

from sapporo_ext.engines.leaf import ENGINE
from sapporo_ext.leaf import project
from tests.engines import driver

TEXT = """
from pathlib import Path
drawing = "load -> words -> save[F]; place[F];"
def load(source="in.txt"): return Path(source).read_text()
def words(text): return set(text.split())
def save(found): Path("out.txt").write_text(" ".join(sorted(found))); return "out.txt"
def place(): Path("here.txt").touch(); return Path("here.txt").absolute()
"""
FILES = {"study.py": TEXT, "in.txt": "c a b d e"}


def states(run):
    return {task.name: task.state for task in run.tasks}


def test_an_attached_cache_is_ignored_and_a_default_file_is_an_input(tmp_path):
    Path("sent").mkdir()
    for name, text in FILES.items():
        Path("sent", name).write_text(text)
    project("sent/study.py", cache="sent/leaf_study").trust("words", {"planted"})
    shutil.copytree("sent/leaf_study", "sent/results")
    shutil.copytree("state", "sent/state")
    run = driver.run(ENGINE, tmp_path / "run", Path("sent"), "study.py", {})
    assert set(states(run).values()) == {"COMPLETE"}, run.log
    assert Path(run.outputs["save"]["path"]).read_text() == "a b c d e"
    assert run.plan.params["source"]["class"] == "File"


def test_a_resumed_run_reuses_what_holds_and_equal_results_are_equal_files(tmp_path):
    first = driver.run(ENGINE, tmp_path / "run-1", FILES, "study.py", {})
    edited = FILES | {"study.py": TEXT.replace("text.split()", "text.split(' ')")}
    second = driver.run(ENGINE, tmp_path / "run-2", edited, "study.py", {}, resume_from=first.layout)
    assert states(second) == {"load": "CACHED", "words": "COMPLETE", "save": "COMPLETE", "place": "COMPLETE"}
    assert second.outputs.keys() == {"save", "place"}
    results = [task.outputs[0].path for run in (first, second) for task in run.tasks if task.name == "words"]
    assert Path(results[0]).read_bytes() == Path(results[1]).read_bytes()


def test_a_module_that_cannot_be_imported_shows_only_its_own_traceback(tmp_path):
    run = driver.run(ENGINE, tmp_path / "run", {"study.py": "import absent_module\n"}, "study.py", {})
    assert (run.exit_code, run.tasks, run.outputs) == (1, [], {})
    assert "No module named 'absent_module'" in run.log
    assert run.log.count("File ") == 1
