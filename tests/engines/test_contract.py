"""What every engine must do, shown on a small probe. `cases/README.md` says how to add an engine."""

import hashlib
import os
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

from sapporo_ext.base.records import TaskState
from sapporo_ext.base.values import iter_files
from tests.backends.helpers import TASK_IMAGE, need_docker, output_of
from tests.engines import driver
from tests.engines.engine_cases import CASES, FOLDER, case_of, of_step

WORDS = "some wörds\n"
WITH_CONTAINERS = [name for name, case in CASES.items() if case.containers]


def start_probe(case, root, gate, image, *, plain=False, **plan):
    files = {path.name: path.read_text() for path in (FOLDER / case.engine.info.name).iterdir() if path.is_file()}
    files[case.probe] = re.sub(r"(#|//)IMAGE ", "", files[case.probe]).replace("@IMAGE@", image)
    files |= {"in/my words.txt": WORDS, "join.sh": (FOLDER / "join.sh").read_text()}
    named = {"words": "in/my words.txt", "script": "join.sh"}
    params = named if plain else {name: {"class": "File", "location": path} for name, path in named.items()}
    return driver.start(case.engine, root, files, case.probe, params | {"gate": str(gate)}, **plan)


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return case_of(request.param)


@pytest.fixture(scope="module")
def absent_image():
    """The name of an image in a registry that has none."""

    class Empty(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(404)

        do_HEAD = do_GET  # noqa: N815

    with ThreadingHTTPServer(("127.0.0.1", 0), Empty) as registry:
        threading.Thread(target=registry.serve_forever, args=(0.05,), daemon=True).start()
        yield f"127.0.0.1:{registry.server_port}/absent:1"
        registry.shutdown()


@pytest.fixture(scope="module")
def probe(case, absent_image, tmp_path_factory):
    """A run that waits in `join` and then fails there, and a second, with files as plain strings, that resumes it."""
    folder = tmp_path_factory.mktemp("probe")
    gate = folder / "gate"
    gate.mkdir()
    (gate / "hold").touch()
    (gate / "fail").touch()
    parameters = {case.leaves_run: str(folder / "elsewhere")} | dict([case.parameter] if case.parameter else [])
    failed = start_probe(case, folder / "first", gate, absent_image, engine_parameters=parameters)
    try:
        live = wait_for_join(failed)
    finally:
        (gate / "hold").unlink()
    failed.finish()
    before = snapshot(failed.layout.root)
    (gate / "fail").unlink()
    resume = {"resume_from": failed.layout} if case.engine.info.resumable else {}
    resumed = start_probe(case, folder / "second", gate, absent_image, plain=True, **resume).finish()
    assert resumed.exit_code == 0, resumed.log
    return SimpleNamespace(folder=folder, live=live, failed=failed, before=before, resumed=resumed)


def wait_for_join(run):
    """The tasks at the moment when `join` has started and its first line can be read."""
    deadline = time.monotonic() + 200
    while run.process.poll() is None and time.monotonic() < deadline:
        tasks = run.tasks
        if any(task.step == "join" and "joining" in text_of(task.stdout) for task in tasks):
            return tasks
        time.sleep(0.1)
    pytest.fail(f"join was never seen running:\n{run.log}")


def text_of(path):
    return Path(path).read_text() if path and Path(path).exists() else ""


def snapshot(root):
    return {
        path.relative_to(root): (path.lstat().st_mtime_ns, path.is_file() and hashlib.md5(path.read_bytes()).digest())
        for path in root.rglob("*")
    }


def outputs_named(run, name):
    return sorted({Path(file["path"]) for file in iter_files(run.outputs) if Path(file["path"]).name == name})


def test_the_engine_is_installed(case):
    assert re.match(r"\d+", case.engine.version())


def test_a_running_task_is_seen_with_its_log(probe):
    [join] = of_step(probe.live, "join")
    assert (join.state, join.end_time, join.exit_code) == (TaskState.RUNNING, None, None)
    assert join.start_time
    assert [task.id for task in probe.failed.tasks[: len(probe.live)]] == [task.id for task in probe.live]


def test_a_failed_task_keeps_its_exit_code_and_error_output(case, probe):
    assert probe.failed.exit_code != 0
    assert probe.failed.collected.system_fault is None
    attempts = of_step(probe.failed.tasks, "join")
    assert [task.attempt for task in attempts] == ([1, 2] if case.retries else [1])
    assert len({task.name for task in attempts}) == 1
    for task in attempts:
        assert (task.state, task.exit_code) == (TaskState.FAILED, 3)
        assert "the gate is shut" in text_of(task.stderr)
        assert [Path(file.path).name for file in task.inputs].count("part.txt") == 2


def test_a_parameter_that_would_send_outputs_away_is_dropped(case, probe):
    [note] = [note for note in probe.failed.invocation.notes if case.leaves_run in note]
    assert "dropped" in note
    assert not (probe.folder / "elsewhere").exists()


def test_a_parameter_reaches_the_engine_as_separate_arguments(case, probe):
    arguments = probe.failed.invocation.arguments
    assert not case.parameter or tuple(case.parameter) in set(pairwise(arguments))
    assert not list(probe.folder.rglob("made"))


def test_outputs_of_every_shape_survive(probe):
    run = probe.resumed
    assert [path.read_text() for path in outputs_named(run, "part.txt")] == [f"a\n{WORDS}", f"b\n{WORDS}"]
    for name in ("joined.txt", "link.txt"):
        assert [path.read_text() for path in outputs_named(run, name)] == [f"a\n{WORDS}b\n{WORDS}"]
    [inner] = outputs_named(run, "inner.txt")
    assert inner.parts[-3:] == ("folder", "deep", "inner.txt")
    assert all(Path(file["path"]).is_relative_to(run.layout.outputs) for file in iter_files(run.outputs))
    assert not [path for path in run.layout.outputs.rglob("*") if path.is_symlink()]
    assert not outputs_named(run, "my words.txt")


def test_tasks_have_the_same_names_in_a_second_run(probe):
    def names(run):
        return {(task.step, task.name) for task in run.tasks if task.step in ("split", "join")}

    assert len(names(probe.failed)) == 3
    assert names(probe.failed) == names(probe.resumed)


def test_a_resumed_run_does_only_what_is_left(case, probe):
    tasks = probe.resumed.tasks
    reused = TaskState.CACHED if case.engine.info.resumable else TaskState.COMPLETE
    assert [task.state for task in of_step(tasks, "split")] == [reused] * 2
    assert [task.state for task in of_step(tasks, "join")] == [TaskState.COMPLETE]
    assert all(task.command and task.inputs and task.outputs for task in of_step(tasks, "split"))
    for file in (file for task in tasks for file in (*task.inputs, *task.outputs)):
        assert Path(file.path).resolve(strict=True).is_relative_to(probe.resumed.layout.root.resolve())


def test_resuming_leaves_the_earlier_run_unchanged(probe):
    assert snapshot(probe.failed.layout.root) == probe.before


def test_without_containers_a_task_that_names_one_runs_on_the_host(probe):
    assert [(task.state, task.image) for task in of_step(probe.failed.tasks, "split")] == [("COMPLETE", None)] * 2


@pytest.mark.parametrize("name", WITH_CONTAINERS)
def test_a_task_runs_in_the_labelled_container_that_it_names(name, tmp_path):
    need_docker()
    label = os.urandom(8).hex()
    since = str(int(time.time()) - 1)
    plan = {"task_containers": True, "container_labels": {"contract": label}}
    run = start_probe(case_of(name), tmp_path / "run", tmp_path, TASK_IMAGE, **plan).finish()
    assert run.exit_code == 0, run.log
    assert [path.read_text() for path in outputs_named(run, "part.txt")] == [f"a\n{WORDS}", f"b\n{WORDS}"]
    assert [task.image for task in of_step(run.tasks, "join")] == [None]
    assert [task.image.name for task in of_step(run.tasks, "split")] == [TASK_IMAGE] * 2
    events = ["docker", "events", "--since", since, "--until", f"{time.time():.3f}", "--filter", "event=start"]
    assert len(output_of(*events, "--filter", f"label=contract={label}").splitlines()) == 2
    assert output_of("docker", "info", "--format", "{{.Swarm.LocalNodeState}}") == "inactive"


@pytest.mark.parametrize("name", WITH_CONTAINERS)
def test_a_missing_image_is_a_fault_of_the_system(name, absent_image, tmp_path):
    need_docker()
    run = start_probe(case_of(name), tmp_path / "run", tmp_path, absent_image, task_containers=True).finish()
    assert run.exit_code != 0
    assert f"docker pull {absent_image}" in run.collected.system_fault
