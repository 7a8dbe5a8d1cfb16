"""What is Cromwell's own, beyond the contract. It starts slowly, so one workflow holds many cases."""

import json
import os
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.base.errors import InputError, UnavailableError
from sapporo_ext.base.settings import Settings
from sapporo_ext.engines import configured_engines, find_engines
from sapporo_ext.engines.cromwell.call_names import name_of, name_of_folder
from tests.engines import driver
from tests.support import needs
from tests.support.server import Server

CROMWELL = find_engines()["cromwell"]
TASKS = """
version 1.0
task show {
  input { File file  String more = "" }
  command <<< cat "~{file}" $(cat ~{write_lines([file])}) >shown.txt; echo "~{more}" >>shown.txt >>>
  runtime { docker: "images.invalid/pinned@sha256:%s" }
  output { File shown = glob("*.txt")[0] }
}
task roll {
  meta { volatile: true }
  command <<< echo $RANDOM$RANDOM >rolled >>>
  output { File rolled = "rolled" }
}
task list {
  command <<< echo listed >file; echo "$PWD/file" >>>
  output { Array[File] files = read_lines(stdout()) }
}
task grumble {
  command <<< echo "$JDK_JAVA_OPTIONS"; exit 4 >>>
  runtime { continueOnReturnCode: [4] }
  output { String java = read_string(stdout()) }
}
""" % ("0" * 64)
MAIN = """
version 1.0
import "lib/tasks.wdl"
workflow main {
  input { File same  File edited  String token }
  scatter (outer in [0]) { scatter (inner in [0, 1]) { call tasks.show as nested { input: file = same } } }
  call tasks.show as kept { input: file = same }
  call tasks.show as after_kept { input: file = kept.shown }
  call tasks.show as changed { input: file = edited }
  call tasks.show as after_changed { input: file = changed.shown }
  call tasks.show as reworded { input: file = same, more = token }
  call tasks.roll
  call tasks.list
  call tasks.grumble
  output {
    File from_kept = after_kept.shown
    File from_changed = after_changed.shown
    Array[File] listed = list.files
    String java = grumble.java
    String only_a_path = "/etc/passwd"
    Pair[Int, Map[String, File]] pair = (1, {"same": same})
  }
}
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    needs.program("cromwell")
    folder = tmp_path_factory.mktemp("cromwell")
    docker = folder / "docker"
    docker.write_text(f"#!/bin/sh\ntouch {folder}/asked\n")
    docker.chmod(0o755)

    def run(name, edited, digit, **plan):
        options = json.dumps({"final_workflow_outputs_dir": str(folder / "elsewhere")})
        files = {"main.wdl": MAIN, "lib/tasks.wdl": TASKS, "same": "s\n", "edited": edited, "lib/options.json": options}
        params = {"main.same": "same", "edited": "edited", "token": f"{digit * 8}-0000-0000-0000-{digit * 12}"}
        parameters = {"-o": "options.json", "-Dbackend.providers.Local.config.concurrent-job-limit": "20"}
        done = driver.run(CROMWELL, folder / name, files, "main.wdl", params, engine_parameters=parameters, **plan)
        assert done.exit_code == 0, done.layout.stderr.read_text()
        return done

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
        first = run("first", "a\n", "1")
        return SimpleNamespace(folder=folder, first=first, second=run("second", "b\n", "2", resume_from=first.layout))


def test_a_resumed_run_repeats_exactly_the_calls_that_could_differ(runs):
    cached = ["nested[0][0]", "nested[0][1]", "kept", "after_kept", "grumble"]
    repeated = ["changed", "after_changed", "reworded", "roll", "list"]
    assert runs.first.states() == dict.fromkeys(cached + repeated, "COMPLETE")
    assert runs.second.states() == dict.fromkeys(cached, "CACHED") | dict.fromkeys(repeated, "COMPLETE")
    outputs = runs.second.outputs
    assert Path(outputs["from_kept"]["path"]).read_text().split() == ["s"] * 4
    assert Path(outputs["from_changed"]["path"]).read_text().split() == ["b"] * 4
    assert Path(outputs["listed"][0]["path"]).read_text() == "listed\n"


def test_an_accepted_exit_code_is_on_record(runs):
    assert [task.exit_code for run in (runs.first, runs.second) for task in run.tasks if task.step == "grumble"] == [
        4,
        4,
    ]


def test_outputs_are_files_by_their_declared_types(runs):
    outputs = runs.first.outputs
    assert outputs["only_a_path"] == "/etc/passwd"
    assert (outputs["pair"]["left"], outputs["pair"]["right"]["same"]["class"]) == (1, "File")


def test_cromwells_own_settings_reach_neither_tasks_nor_other_folders(runs):
    assert runs.first.outputs["java"] == ""
    assert not (runs.folder / "elsewhere").exists()
    assert any("final_workflow_outputs_dir" in note for note in runs.first.collected.notes)


def test_no_image_is_looked_up_though_it_has_a_digest(runs):
    assert "images are not looked up" in runs.first.log
    assert not (runs.folder / "asked").exists()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("version 1.1\nworkflow a {}", "miniwdl reads them all"),
        (
            'version 1.0\ntask t { command {} runtime { maxRetries: "often" } }\nworkflow a { call t }',
            "Task t has an invalid runtime attribute maxRetries",
        ),
    ],
    ids=["version", "attribute"],
)
def test_yevis_gets_the_cromwell_that_the_settings_name_and_is_told_what_it_refuses(tmp_path, source, words):
    jar = Path(needs.program("cromwell")).resolve().parents[1] / "share/cromwell/cromwell.jar"
    needs.program("java")
    files = {"a.wdl": source}
    with Server(tmp_path, "--no-task-containers", "--cromwell-jar", jar) as server:
        log = server.run(files, workflow_type="WDL", workflow_engine_name="cromwell", expect="EXECUTOR_ERROR")
    assert log["request"]["workflow_engine"] == "cromwell"
    assert words in "\n".join(log["run_log"]["system_logs"])


def test_cromwells_own_command_line_is_understood():
    arguments = CROMWELL.info.read_arguments(["-Xmx4g", "-i", "inputs.json", "-Da.b=1", "-o", "options.json"], None)
    assert arguments.params_file == Path("inputs.json")
    assert arguments.engine_parameters == {"-Xmx4g": "", "-Da.b": "1", "-o": "options.json"}


def test_the_version_is_read_from_the_jar(tmp_path):
    with zipfile.ZipFile(tmp_path / "good.jar", "w") as jar:
        jar.writestr("cromwell-version.conf", 'cromwell.version: "87"\n')
    (tmp_path / "bad.jar").write_text("<html>")
    settings = (Settings(cromwell_jar=str(tmp_path / f"{name}.jar")) for name in ("good", "bad", "missing"))
    assert [configured_engines(one)["cromwell"].version() for one in settings] == ["87", None, None]


def test_an_operators_launcher_of_that_name_takes_its_place(tmp_path):
    (tmp_path / "cromwell.sh").write_text("#!/bin/sh\n# workflow_type: WDL 1.0\n")
    engines = configured_engines(Settings(engine_dir=str(tmp_path)))
    assert engines["cromwell"].info.launcher == tmp_path / "cromwell.sh"
    assert next(name for name, engine in engines.items() if "WDL" in engine.info.languages) == "miniwdl"


@pytest.mark.parametrize(
    ("root", "entry_point", "error", "words"),
    [("my runs", "", UnavailableError, "data_dir"), ("run", "roll", InputError, "miniwdl")],
)
def test_what_cromwell_cannot_do_is_refused_before_it_starts(tmp_path, root, entry_point, error, words):
    files = {"main.wdl": MAIN, "lib/tasks.wdl": TASKS}
    with pytest.raises(error, match=words):
        CROMWELL.prepare(driver.stage(CROMWELL, tmp_path / root, files, "main.wdl", {}, entry_point=entry_point))


@given(
    st.lists(st.tuples(st.sampled_from(["a", "shard", "ScatterAt4_2"]), st.integers(-1, 11)), max_size=3),
    st.integers(-1, 11),
    st.integers(1, 3),
)
def test_a_calls_folder_gives_the_name_that_its_metadata_does(above, shard, attempt):
    trail = [*above, ("task", shard)]
    folder = "".join(f"/flow/1-2/call-{call}" + f"/shard-{index}" * (index >= 0) for call, index in trail)
    assert name_of_folder(folder[1:] + f"/attempt-{attempt}" * (attempt > 1)) == (*name_of(trail), attempt)
