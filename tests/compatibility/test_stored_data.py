"""What a release has stored opens whole with today's code: runs, the registry, tokens, crates and Leaf's cache."""

import io
import json
import re
import shutil
import zipfile
from types import SimpleNamespace

import pytest

from tests.compatibility.releases import TODAY, call
from tests.engines.engine_cases import FOLDER, case_of
from tests.support.command import sapporo_ext
from tests.support.server import Server
from tests.support.workflows import shell, shell_engine

pytestmark = pytest.mark.timeout(900)

ENGINES = ["cwltool", "miniwdl", "nextflow", "snakemake", "leaf"]
JOINED = "a\nwords\nb\nwords\n"


def probe(name, gate):
    """The request for an engine's probe, which fails in its last step while `gate` holds a file named `fail`."""
    case = case_of(name)
    files = {case.probe: (FOLDER / name / case.probe).read_text(), "words.txt": "words\n"}
    params = {"words": {"class": "File", "path": "words.txt"}, "script": {"class": "File", "path": "join.sh"}}
    return {
        "files": files | {"join.sh": (FOLDER / "join.sh").read_text()},
        "params": params | {"gate": str(gate)},
        "workflow_type": next(iter(case.engine.info.languages)),
    }


def installed(engines):
    return [name for name in engines if name != "nextflow" or shutil.which("nextflow")]


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    """A data folder as a release left it, with what its server said of each run that had ended."""
    folder = tmp_path_factory.mktemp("stored")
    data, gate, flags = folder / "data", folder / "gate", shell_engine(folder)
    token = release.run("token", "add", "ada", "--data-dir", data, cwd=folder).strip()
    release.run("registry", "add", release.example, "--data-dir", data, cwd=folder)
    gate.mkdir()
    (gate / "fail").touch()
    server = Server(folder, *flags, "--max-concurrent-runs", "1", command=release.command).start()
    client, runs = server.as_user(token), {}
    try:
        for name in installed(ENGINES):
            runs[name, "finished"] = client.run(**probe(name, folder))["run_id"]
            runs[name, "failed"] = client.run(**probe(name, gate), expect="EXECUTOR_ERROR")["run_id"]
        paths = [f"/runs/{run}{part}" for run in runs.values() for part in ("", "/tasks", "/outputs", "/ro-crate")]
        said = {path: answer(client, path) for path in (*paths, "//ga4gh/trs/v2/tools")}
        runs["shell", "running"] = client.submit(**shell(f"until [ -e {folder}/go ]; do sleep 0.1; done"))
        client.wait(runs["shell", "running"], "RUNNING")
        runs |= {(name, "queued"): client.submit(**probe(name, folder)) for name in installed(ENGINES)}
        runs["shell", "queued"] = client.submit(**shell('echo late > "$SAPPORO_EXT_OUTPUTS/late.txt"'))
        assert {client.state(run) for (_, kind), run in runs.items() if kind == "queued"} == {"QUEUED"}
    finally:
        server.stop()
        (folder / "go").touch()
    (gate / "fail").unlink()
    # A batch job that waited in Slurm's queue through the upgrade starts with the command that the release gave it.
    call(TODAY.python, "-m", "sapporo_ext.runs.job", "run", server.folder(runs["shell", "queued"]), cwd=folder)
    assert (server.folder(runs["shell", "queued"]) / "final.json").exists()
    return SimpleNamespace(folder=folder, flags=flags, token=token, runs=runs, said=said)


@pytest.fixture(scope="module")
def client(stored):
    with Server(stored.folder, *stored.flags) as server:
        yield server.as_user(stored.token)


def answer(client, path):
    reply = client.get(path)
    assert reply.ok, reply.text
    return json.loads(re.sub(r"http://127\.0\.0\.1:\d+", "", reply.text))


def holds(now, then):
    """Whether JSON says all that it once said. It may have more keys."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return isinstance(now, list) and len(now) == len(then) and all(map(holds, now, then))
    return now == then


def joined(client, run_id):
    assert client.wait(run_id)["state"] == "COMPLETE", client.wait(run_id)["run_log"]
    (output,) = (each for each in client.json(f"/runs/{run_id}/outputs")["outputs"] if "joined" in each["file_name"])
    return client.get(output["file_url"]).text


def test_runs_and_the_registry_read_as_they_did_and_only_with_the_token(stored, client):
    assert [path for path, then in stored.said.items() if not holds(answer(client, path), then)] == []
    assert client.json("/me")["username"] == "ada"
    assert client.server.get("/runs").status_code == 401


def test_runs_that_were_going_or_in_a_batch_queue_end(stored, client):
    assert client.wait(stored.runs["shell", "running"])["state"] == "COMPLETE"
    assert client.get(f"/runs/{stored.runs['shell', 'queued']}/outputs/late.txt").text == "late\n"
    assert {run["run_id"] for run in client.json("/runs?page_size=100")["runs"]} >= set(stored.runs.values())


@pytest.mark.parametrize("name", ENGINES)
def test_a_queued_run_runs_and_agrees_with_the_release(stored, client, name):
    case_of(name)
    then, now = stored.runs[name, "finished"], stored.runs[name, "queued"]
    assert joined(client, now) == JOINED
    files = client.json(f"/compare?a={then}&b={now}&all=true")["files"]
    assert [file["level"] for name, file in files.items() if name.endswith("joined.txt")] == [3]


@pytest.mark.parametrize("name", ENGINES)
def test_a_failed_run_is_resumed(stored, client, name):
    case_of(name)
    reply = client.post(f"/runs/{stored.runs[name, 'failed']}/resume")
    assert reply.ok, reply.text
    assert joined(client, reply.json()["run_id"]) == JOINED


@pytest.mark.parametrize("name", ENGINES)
def test_a_crate_verifies_and_is_reproduced(stored, client, name, tmp_path):
    case_of(name)
    archive = client.get(f"/runs/{stored.runs[name, 'finished']}/ro-crate?download=true").content
    zipfile.ZipFile(io.BytesIO(archive)).extractall(tmp_path / "crate")
    TODAY.run("verify", "crate", cwd=tmp_path)
    files = json.loads(TODAY.run("reproduce", "crate", "--all", "--json", cwd=tmp_path))["files"]
    assert [file["level"] for name, file in files.items() if name.endswith("joined.txt")] == [3]


def test_a_registered_version_is_reproduced(stored, tmp_path):
    (tool,) = stored.said["//ga4gh/trs/v2/tools"]
    TODAY.run(
        "reproduce", f"{tool['id']}/{tool['versions'][0]['id']}", "--data-dir", stored.folder / "data", cwd=tmp_path
    )


def test_a_stored_expectation_still_passes_the_same_run_and_fails_another(release, tmp_path):
    workflow = [release.example / "wdl/main.wdl", release.example / "wdl/params.json"]
    release.run("run", *workflow, "-o", "then.zip", cwd=tmp_path)
    TODAY.run("verify", "then.zip", cwd=tmp_path)
    TODAY.run("run", *workflow, "-o", "same", cwd=tmp_path)
    TODAY.run("run", *workflow, "-o", "strict", "-p", "variants.min_quality=150", cwd=tmp_path)
    release.run("pack", "same/outputs", "-o", "expected.json", cwd=tmp_path)
    for expected in ("then.zip", "expected.json"):
        codes = [
            sapporo_ext("compare", expected, actual, "--fail-under", "2", cwd=tmp_path).returncode
            for actual in ("same", "strict")
        ]
        assert codes == [0, 1], expected
    TODAY.run("registry", "test", release.example, cwd=tmp_path)


def test_a_leaf_cache_is_used_again(release, tmp_path):
    (tmp_path / "pipeline.py").write_text(
        "from sapporo_ext.leaf import project\n"
        "LGL = 'numbers -> total;'\n"
        "def numbers():\n    open('calls.txt', 'a').write('numbers ')\n    return [1, 2, 3]\n"
        "def total(values):\n    open('calls.txt', 'a').write('total')\n    return sum(values)\n"
        "print(project(quiet=True).provide('total'))\n"
    )
    assert [call(version.python, "pipeline.py", cwd=tmp_path) for version in (release, TODAY)] == ["6\n"] * 2
    assert (tmp_path / "calls.txt").read_text() == "numbers total"
