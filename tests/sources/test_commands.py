"""Workflows by their usual names, and secrets from `pass_env`, through the commands and the service."""

import json
import subprocess
from types import SimpleNamespace

import pytest
import yaml

from sapporo_ext.base.files import walk_files
from sapporo_ext.engines import launchers
from tests.sources.servers import answering, commit, git, git_host, project, reply, write
from tests.sources.test_archive import zipped
from tests.sources.test_trs import dockstore
from tests.support.command import sapporo_ext
from tests.support.server import Server

NO_CONTAINERS = {"SAPPORO_EXT_TASK_CONTAINERS": "off"}


@pytest.fixture
def lab(tmp_path):
    """One workflow, whose output tells where it came from: on a forge, in a zip there, and in a registry."""
    folder = tmp_path / "host/lab/flow"
    tagged = commit(folder, project("tagged"))
    git(folder, "tag", "v1")
    commit(folder, project("latest"))
    archive = zipped({f"flow-1/{name}": text for name, text in project("zipped").items()})
    registry = dockstore({name: text.encode() for name, text in project("registered").items()}, "WDL")

    def answer(handler):
        if handler.path.startswith("/api/"):
            return registry(handler)
        return reply(handler, body=archive) if "download" in handler.path else git_host(tmp_path / "host")(handler)

    with answering(answer) as (url, _):
        # `owner/name` is looked for at GitHub's address, which the account's git settings lead to this forge.
        write(tmp_path, {"gitconfig": f'[url "{url}/"]\ninsteadOf = https://github.com/\n'})
        yield SimpleNamespace(
            folder=folder,
            commit=tagged,
            git=f"{url}/lab/flow.git",
            zip=f"{url}/download?version=1",
            trs=f"{url.replace('http', 'trs')}/#workflow/github.com/lab/flow/1.0",
            env=NO_CONTAINERS | {"GIT_CONFIG_GLOBAL": str(tmp_path / "gitconfig")},
        )


def succeed(*arguments, **options):
    done = sapporo_ext(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done


def word_and_workflow(crate):
    graph = {entity["@id"]: entity for entity in json.loads((crate / "ro-crate-metadata.json").read_text())["@graph"]}
    return next((crate / "outputs").rglob("o.txt")).read_text().strip(), graph[graph["./"]["mainEntity"]["@id"]]


def test_run_takes_a_short_name_with_a_revision_and_records_the_commit(lab, tmp_path):
    succeed("run", "lab/flow", "-r", "v1", "-o", "crate", cwd=tmp_path, env=lab.env)
    word, workflow = word_and_workflow(tmp_path / "crate")
    assert (word, workflow["gitCommit"], workflow["gitTag"]) == ("tagged", lab.commit, "v1")
    assert (workflow["codeRepository"], workflow["uncommittedChanges"]) == ("https://github.com/lab/flow", False)
    git(lab.folder, "tag", "--force", "v1")
    succeed("reproduce", "crate", cwd=tmp_path, env=NO_CONTAINERS)


def test_run_says_that_a_local_checkout_had_changes(lab, tmp_path):
    write(lab.folder, project("edited"))
    succeed("run", "main.wdl", "-o", tmp_path / "crate", cwd=lab.folder, env=lab.env)
    word, workflow = word_and_workflow(tmp_path / "crate")
    assert (word, workflow["uncommittedChanges"]) == ("edited", True)
    assert workflow["gitCommit"] == git(lab.folder, "rev-parse", "HEAD")


def test_run_takes_a_workflow_crate_s_zip(lab, tmp_path):
    succeed("inspect", lab.trs, "-o", tmp_path / "seen")
    subprocess.run(
        ["python3", "-m", "zipfile", "-c", "../../w.crate.zip", "."], cwd=tmp_path / "seen/crate", check=True
    )
    succeed("run", "w.crate.zip", "-o", "crate", cwd=tmp_path, env=lab.env)
    assert word_and_workflow(tmp_path / "crate")[0] == "registered"


@pytest.mark.parametrize("way", ["git", "zip", "trs"])
def test_registry_init_drafts_a_version_whose_files_can_be_had(lab, tmp_path, way):
    succeed("registry", "init", getattr(lab, way), *["-r", "v1"] * (way == "git"), "-o", "flow.yml", cwd=tmp_path)
    files = yaml.safe_load((tmp_path / "flow.yml").read_text())["workflow"]["files"]
    texts = {file["target"]: (tmp_path / file["url"]).read_text() for file in files}
    assert texts == project({"git": "tagged", "zip": "zipped", "trs": "registered"}[way])


def test_the_service_takes_each_name_as_workflow_url(lab, tmp_path):
    with Server(tmp_path / "server", env=lab.env) as server:
        names = {"tagged": f"{lab.git}@v1", "latest": "lab/flow", "zipped": lab.zip, "registered": lab.trs}
        runs = {word: server.submit({}, workflow_type="WDL", workflow_url=name) for word, name in names.items()}
        for word, run in runs.items():
            assert server.wait(run)["state"] == "COMPLETE", server.wait(run)["run_log"]
            assert word_and_workflow(server.folder(run))[0] == word
        assert word_and_workflow(server.folder(runs["tagged"]))[1]["gitCommit"] == lab.commit


@pytest.mark.parametrize("guard", ["auth", "allow-list"])
def test_the_guards_cover_each_name(lab, tmp_path, guard):
    flags = ["--allowed-workflows", f"{lab.git}@v1"] if guard == "allow-list" else []
    with Server(tmp_path, *flags, env=lab.env) as server:
        token = None if flags else succeed("token", "add", "user", "--data-dir", server.data).stdout.split()[-1]
        for name in (lab.git, f"git+{lab.git}@main", lab.zip, lab.trs, f"git+file://{lab.folder}"):
            refusal = server.as_user(token).try_submit({}, workflow_type="WDL", workflow_url=name)
            assert refusal.status_code == 403, (name, refusal.text)


def test_a_secret_from_pass_env_is_in_no_file_of_the_crate(tmp_path):
    rule = 'rule a:\n  output: "o"\n  params: t=os.environ["LAB_TOKEN"]\n  shell: "echo {params.t}; touch o"\n'
    write(tmp_path, {"Snakefile": f"import os\n{rule}"})
    env = NO_CONTAINERS | {"LAB_TOKEN": "dummy-98765", "SAPPORO_EXT_PASS_ENV": "LAB_*"}
    done = succeed("run", "Snakefile", "-o", "crate", cwd=tmp_path, env=env)
    everything = b"".join(path.read_bytes() for path in walk_files(tmp_path / "crate"))
    assert b"echo ***; touch" in everything
    assert b"dummy-98765" not in everything + (done.stdout + done.stderr).encode()


def test_a_version_check_that_failed_or_was_slow_is_made_again(tmp_path, monkeypatch):
    command = ("/bin/sh", str(tmp_path / "nextflow"))
    for script, seconds, version in [
        ("exit 1", 60, None),
        ("exec sleep 9", 0.1, "unknown"),
        ("echo 25.4.1", 60, "25.4.1"),
    ]:
        write(tmp_path, {"nextflow": script})
        monkeypatch.setattr(launchers, "_VERSION_SECONDS", seconds)
        assert launchers.reported_version(command) == version
