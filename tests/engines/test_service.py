"""The example in every language, sent to a real server as curl would send it."""

import csv
import hashlib
import json
import os
import shlex
import subprocess
import zipfile
from functools import cache
from types import SimpleNamespace

import pytest

from sapporo_ext.base.shipped import shipped_folder
from sapporo_ext.base.values import iter_files
from tests.crate.made_runs import View
from tests.engines.engine_cases import CASES, case_of
from tests.support import needs
from tests.support.command import sapporo_ext
from tests.support.server import EXAMPLE, Server
from tests.support.validator import validate
from tests.support.workflows import COPY, WRAPPER

STEPS = ["sort_reads", "mark_duplicates", "call_variants", "filter_variants"]
SAMPLES = ("alpha", "beta")
DATA = {f"../data/{name}": (EXAMPLE / "data" / name).read_bytes() for name in ("reference.fa", "alpha.sam", "beta.sam")}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), "--no-task-containers") as started:
        yield started


def run_example(server, case, data=DATA, **fields):
    entry = EXAMPLE / case.example
    files = {entry.name: entry.read_bytes()} | data
    params = entry.with_name("params.json").read_text()
    engine = {"workflow_type": next(iter(case.engine.info.languages)), "workflow_engine": case.engine.info.name}
    return run_and_fetch(server, files, params, **engine, **fields)


def run_and_fetch(server, files, params, **fields):
    """A run as a client sees it: its log, its tasks, and its crate both as a zip and unpacked."""
    log = server.run(files, params, **fields)
    path, folder = f"/runs/{log['run_id']}", server.data.with_name(log["run_id"])
    archive = folder.with_suffix(".zip")
    archive.write_bytes(server.get(f"{path}/ro-crate?download=true").content)
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(folder)
    tasks = server.json(f"{path}/tasks")["task_logs"]
    return SimpleNamespace(
        log=log, path=path, tasks=tasks, sent=files, archive=archive, folder=folder, crate=View(folder)
    )


@pytest.fixture(scope="module")
def example_of(server):
    return cache(lambda name: run_example(server, case_of(name)))


@pytest.fixture(params=CASES)
def example(request, example_of):
    return example_of(request.param)


def variants(server, run):
    """Each sample's records, whole."""
    files = {file["basename"]: file["location"] for file in iter_files(run.log["outputs"])}
    assert files.keys() >= {f"{sample}.bam" for sample in SAMPLES}
    lines = {sample: server.get(files[f"{sample}.vcf"]).text.splitlines() for sample in SAMPLES}
    return [(sample, *line.split("\t")) for sample in SAMPLES for line in lines[sample] if not line.startswith("#")]


def test_the_planted_variants_are_found(server, example_of):
    rows = list(csv.reader((EXAMPLE / "data/truth.tsv").read_text().splitlines()[1:], delimiter="\t"))
    planted = {tuple(row[:5]): row[5] for row in rows}
    found = {(*record[:3], *record[4:6]) for record in variants(server, example_of("cwltool"))}
    # At this depth a variant on one haplotype can be missed, but none that is on both.
    assert planted.keys() >= found >= {variant for variant, copies in planted.items() if copies == "2"} > set()


def test_every_language_gives_the_same_variants(server, example, example_of):
    assert variants(server, example) == variants(server, example_of("cwltool"))


def test_the_task_routes_say_what_ran_and_when(server, example):
    tasks = example.tasks
    assert len({task["id"] for task in tasks}) == len({task["name"] for task in tasks}) == len(tasks)
    assert list(dict.fromkeys(task["step"] for task in tasks if task["step"] in STEPS)) == STEPS
    for task in (task for task in tasks if task["step"] in STEPS):
        assert (task["state"], task["exit_code"], task["attempt"]) == ("COMPLETE", 0, 1)
        assert task["cmd"]
        assert task["start_time"] <= task["end_time"]
        assert server.json(f"{example.path}/tasks/{task['id']}") == task
        assert [server.get(task[stream]).status_code for stream in ("stdout", "stderr")] == [200, 200]


def test_the_crate_is_a_provenance_run_crate(example):
    assert "https://w3id.org/ro/wfrun/provenance/0.5" in example.crate.ids(example.crate.root, "conformsTo")
    assert validate(example.folder, "provenance-run-crate") == []


def test_runcrate_reports_each_task(example):
    report = subprocess.run([needs.program("runcrate"), "report", example.folder], capture_output=True, text=True)
    assert report.returncode == 0, report.stderr
    reported = [line.rpartition("#step/")[2] for line in report.stdout.splitlines() if line.startswith("  step:")]
    assert sorted(reported) == sorted(task["step"] for task in example.tasks)


def test_steps_are_nodes_of_the_process_graph(example):
    crate = example.crate
    nodes = {node["id"] for node in json.loads(crate.workflow["processGraph"])["nodes"]}
    assert set(STEPS) <= {step["identifier"] for step in crate.all(crate.workflow, "step")} <= nodes


def test_a_step_reads_the_files_that_the_one_before_wrote(example):
    def files(step, side):
        actions = [example.crate.task(task["name"]) for task in example.tasks if task["step"] == step]
        return {file["sha256"] for action in actions for file in example.crate.all(action, side) if "sha256" in file}

    read = {digest for step in {task["step"] for task in example.tasks} for digest in files(step, "object")}
    assert read >= {hashlib.sha256(content).hexdigest() for content in DATA.values()}
    for writer, reader in [("sort_reads", "mark_duplicates"), ("call_variants", "filter_variants")]:
        assert len(files(writer, "result")) == len(SAMPLES)
        assert files(writer, "result") <= files(reader, "object")


def test_the_zip_has_the_attachments_as_they_were_sent_and_no_intermediate_file(example):
    packed = [path for path in (example.folder / "files").rglob("*") if path.is_file()]
    assert sorted(path.read_bytes() for path in packed) == sorted(example.sent.values())
    assert not (example.folder / "work").exists()


def test_the_zip_alone_reproduces_the_run(example, tmp_path):
    env = {"SAPPORO_EXT_TASK_CONTAINERS": "false"}
    done = sapporo_ext("reproduce", example.archive, "--json", cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    assert {f"outputs/{sample}.vcf" for sample in SAMPLES} <= set(json.loads(done.stdout)["level3Ids"])


@pytest.mark.parametrize("name", CASES)
def test_a_failed_run_names_the_step_and_quotes_it(server, name):
    broken = DATA | {"../data/reference.fa": b"no sequence\n"}
    run = run_example(server, case_of(name), broken, expect="EXECUTOR_ERROR")
    failed = [task for task in run.tasks if task["state"] == "FAILED"]
    assert {task["step"] for task in failed} == {"call_variants"}
    said = "bcftools returned with error"
    for account in ("\n".join(run.log["run_log"]["system_logs"]), run.crate.run["error"]):
        assert "Step call_variants" in account
        assert said in account
    assert any(said in server.get(task["stderr"]).text for task in failed)
    assert any(said in run.crate.task(task["name"])["error"] for task in failed)


@pytest.fixture
def server_with_toil(tmp_path):
    """Toil opens a port on every interface and looks for a route to the outside, so it gets a network of its own."""
    isolated = [needs.program("unshare"), "--map-root-user", "--net"]
    if subprocess.run([*isolated, "true"], capture_output=True).returncode:
        needs.lacking("this account cannot make a network namespace")
    toil = tmp_path / "toil-cwl-runner"
    toil.write_text(f'#!/bin/sh\nexec {shlex.join([*isolated, needs.program(toil.name)])} "$@"\n')
    toil.chmod(0o755)
    flags = ["--no-task-containers", "--engine-dir", shipped_folder("run_scripts") / "operator"]
    with Server(tmp_path, *flags, env={"PATH": f"{tmp_path}:{os.environ['PATH']}"}) as started:
        yield started


def test_toil_is_added_by_its_launcher_and_its_crate_has_no_steps(server_with_toil):
    server = server_with_toil
    assert "toil" in server.json("/service-info")["workflow_engine_versions"]
    files = {"main.cwl": WRAPPER % "copy.cwl", "copy.cwl": COPY, "my words.txt": "words\n"}
    run = run_and_fetch(server, files, {"text": "my words.txt"}, workflow_engine="toil")
    assert server.get(run.log["outputs"]["copy"]["location"]).text == "words\n"
    assert (run.tasks, run.crate.one(run.crate.run, "workflowEngine")["name"]) == ([], "toil")
    assert not any("provenance" in profile for profile in run.crate.ids(run.crate.root, "conformsTo"))
    assert validate(run.folder, "workflow-run-crate") == []
