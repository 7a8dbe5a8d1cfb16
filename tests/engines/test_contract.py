"""What every engine must do. `cases/README.md` says how to add one."""

import csv
import hashlib
import json
import os
import re
import subprocess
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

from sapporo_ext import structure
from sapporo_ext.base.records import TaskState
from sapporo_ext.base.values import iter_files
from sapporo_ext.engines import find_engines
from sapporo_ext.engines.contract import Engine
from tests.engines import driver
from tests.support import needs

CASES = Path(__file__).with_name("cases")
STEPS = {"sort_reads", "mark_duplicates", "call_variants", "filter_variants"}
WORDS = "some wörds\n"
IMAGE = "debian:bookworm-slim"


@dataclass
class Case:
    engine: Engine
    example: str
    probe: str
    leaves_run: str
    parameter: list[str] | None
    plain_strings: bool
    containers: bool
    retries: bool
    program: str | None

    def start_probe(self, root, gate, *, plain=False, image=None, **plan):
        files = {path.name: path.read_text() for path in (CASES / self.engine.info.name).iterdir() if path.is_file()}
        if image:
            files[self.probe] = re.sub(r"(#|//)IMAGE ", "", files[self.probe]).replace("@IMAGE@", image)
        files |= {"in/my words.txt": WORDS, "join.sh": (CASES / "join.sh").read_text()}
        named = {"words": "in/my words.txt", "script": "join.sh"}
        params = named if plain else {name: {"class": "File", "location": path} for name, path in named.items()}
        return driver.start(self.engine, root, files, self.probe, params | {"gate": str(gate)}, **plan)


@pytest.fixture(scope="module", params=sorted(path.parent.name for path in CASES.glob("*/case.json")))
def case(request):
    case = Case(find_engines()[request.param], **json.loads((CASES / request.param / "case.json").read_text()))
    if case.program:
        needs.program(case.program)
    return case


@pytest.fixture(scope="module")
def example(case, tmp_path_factory):
    params = json.loads((driver.EXAMPLE / case.example).with_name("params.json").read_text())
    run = driver.run(case.engine, tmp_path_factory.mktemp("example") / "run", driver.EXAMPLE, case.example, params)
    assert run.exit_code == 0, run.log
    return run


@pytest.fixture(scope="module")
def probe(case, tmp_path_factory):
    """A run that waits in `join` and then fails there, and a second run that resumes it."""
    folder = tmp_path_factory.mktemp("probe")
    gate = folder / "gate"
    gate.mkdir()
    (gate / "hold").touch()
    (gate / "fail").touch()
    parameters = {case.leaves_run: str(folder / "elsewhere")} | dict([case.parameter] if case.parameter else [])
    failed = case.start_probe(folder / "first", gate, engine_parameters=parameters)
    try:
        live = wait_for_join(failed)
    finally:
        (gate / "hold").unlink()
    failed.finish()
    before = snapshot(failed.layout.root)
    (gate / "fail").unlink()
    resume = {"resume_from": failed.layout} if case.engine.info.resumable else {}
    resumed = case.start_probe(folder / "second", gate, plain=case.plain_strings, **resume).finish()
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


def of_step(tasks, step):
    return [task for task in tasks if task.step == step]


def outputs_named(run, name):
    return sorted({Path(file["path"]) for file in iter_files(run.outputs) if Path(file["path"]).name == name})


def test_the_engine_is_installed(case):
    assert re.match(r"\d+\.\d+", case.engine.version())


def test_the_example_finds_the_planted_variants(example):
    with (driver.EXAMPLE / "data" / "truth.tsv").open() as table:
        planted = {tuple(row[:5]): row[5] for row in list(csv.reader(table, delimiter="\t"))[1:]}
    found = set()
    for sample in ("alpha", "beta"):
        [vcf] = outputs_named(example, f"{sample}.vcf")
        records = [line.split("\t") for line in vcf.read_text().splitlines() if not line.startswith("#")]
        found |= {(sample, record[0], record[1], record[3], record[4]) for record in records}
        assert len(outputs_named(example, f"{sample}.bam")) == 1
    assert found <= planted.keys()
    # At this depth a variant on one haplotype can be missed, but none that is on both.
    assert found >= {variant for variant, copies in planted.items() if copies == "2"}


def test_steps_are_nodes_of_the_process_graph(example):
    nodes = {node.id for node in structure.inspect_workflow(example.plan.workflow).process.nodes}
    assert STEPS <= {task.step for task in example.tasks} <= nodes


def test_each_task_says_what_ran_and_when(example):
    tasks = [task for task in example.tasks if task.step in STEPS]
    assert len({task.id for task in example.tasks}) == len({task.name for task in example.tasks}) == len(example.tasks)
    for task in tasks:
        assert (task.state, task.exit_code, task.attempt, task.image) == (TaskState.COMPLETE, 0, 1, None)
        assert task.command
        assert task.tool
        assert task.start_time <= task.end_time
        assert all(Path(log).is_relative_to(example.layout.root) for log in (task.stdout, task.stderr))


def test_a_step_reads_the_files_that_the_one_before_wrote(example):
    def files(step, side):
        paths = [Path(file.path) for task in of_step(example.tasks, step) for file in getattr(task, side)]
        return {
            path.read_bytes() for path in paths if path.name.endswith((".bam", ".vcf")) and path.name != "mates.bam"
        }

    for writer, reader in [("sort_reads", "mark_duplicates"), ("call_variants", "filter_variants")]:
        assert len(files(writer, "outputs")) == 2
        assert files(writer, "outputs") == files(reader, "inputs")


def test_the_attachments_are_left_as_they_were_sent(example):
    def contents(root):
        return {path: digest for path, (_, digest) in snapshot(root).items()}

    assert contents(example.layout.files) == contents(driver.EXAMPLE)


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


@pytest.fixture
def docker(case):
    if not case.containers:
        return None
    needs.program("docker")
    if subprocess.run(["docker", "image", "inspect", IMAGE], capture_output=True).returncode:
        needs.lacking(f"no Docker daemon with the image {IMAGE} answers")
    return "docker"


def test_a_task_runs_in_the_labelled_container_that_it_names(case, docker, tmp_path):
    label = os.urandom(8).hex()
    since = str(int(time.time()) - 1)
    plan = {"task_containers": True, "container_labels": {"contract": label}}
    run = case.start_probe(tmp_path / "run", tmp_path, image=IMAGE, **plan).finish()
    assert run.exit_code == 0, run.log
    assert [path.read_text() for path in outputs_named(run, "part.txt")] == [f"a\n{WORDS}", f"b\n{WORDS}"]
    assert [task.image for task in of_step(run.tasks, "join")] == [None]
    if docker:
        assert [task.image.name for task in of_step(run.tasks, "split")] == [IMAGE] * 2
        events = [docker, "events", "--since", since, "--until", f"{time.time():.3f}", "--filter", "event=start"]
        assert len(subprocess.check_output([*events, "--filter", f"label=contract={label}"]).splitlines()) == 2
        assert b"inactive" in subprocess.check_output([docker, "info", "--format", "{{.Swarm.LocalNodeState}}"])


@pytest.fixture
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


def test_a_missing_image_is_a_fault_of_the_system(case, docker, absent_image, tmp_path):
    run = case.start_probe(tmp_path / "run", tmp_path, image=absent_image, task_containers=True).finish()
    assert (run.exit_code != 0) == bool(docker)
    assert not docker or f"docker pull {absent_image}" in run.collected.system_fault


def test_without_containers_a_task_that_names_one_runs_on_the_host(case, absent_image, tmp_path):
    run = case.start_probe(tmp_path / "run", tmp_path, image=absent_image).finish()
    assert run.exit_code == 0, run.log
    assert [task.image for task in of_step(run.tasks, "split")] == [None, None]
