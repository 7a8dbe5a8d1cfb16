"""Snakemake's and Nextflow's environments, built by the real conda from a channel that the test makes."""

import hashlib
import io
import json
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.backends.workflows import script
from tests.environments.helpers import runtime_path
from tests.support import needs
from tests.support.command import sapporo_ext

CONDA_SETTINGS = "register_envs: false\nnumber_channel_notices: 0\nnotify_outdated_conda: false\n"
WORKFLOWS = {
    "Snakefile": 'rule say:\n    output: "said.txt"\n    conda: "env.yaml"\n    shell: "greet > said.txt"\n',
    "main.nf": """process SAY {
  conda "${projectDir}/env.yaml"
  publishDir params.outdir
  output:
  path 'said.txt'
  script:
  'greet > said.txt'
}
workflow { SAY() }
""",
}


@pytest.fixture
def channel(tmp_path):
    """A folder, and the URL at which it is served."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    folder = tmp_path / "channel"
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}/channel"
        server.shutdown()


def publish(channel, *versions):
    """Make these the channel's releases of the package `greet`, whose program prints its version."""
    folder, listed = channel / "noarch", {}
    folder.mkdir(parents=True, exist_ok=True)
    for version in versions:
        index = {"name": "greet", "version": version, "build": "0", "build_number": 0, "depends": []}
        index |= {"subdir": "noarch", "noarch": "generic"}
        files = {
            "info/index.json": json.dumps(index),
            "info/files": "bin/greet\n",
            "bin/greet": f"#!/bin/sh\necho {version}\n",
        }
        listed[name := f"greet-{version}-0.tar.bz2"] = index
        with tarfile.open(folder / name, "w:bz2") as archive:
            for path, text in files.items():
                member = tarfile.TarInfo(path)
                member.size, member.mode = len(text), 0o755
                archive.addfile(member, io.BytesIO(text.encode()))
        content = (folder / name).read_bytes()
        index |= {"size": len(content), "md5": hashlib.md5(content, usedforsecurity=False).hexdigest()}
    for old in folder.glob("*.bz2"):
        if old.name not in listed:
            old.unlink()
    (folder / "repodata.json").write_text(json.dumps({"info": {"subdir": "noarch"}, "packages": listed}))


@pytest.mark.parametrize("entry", WORKFLOWS)
def test_an_environment_is_built_once_and_reproduced_from_its_lock_file(entry, channel, tmp_path):
    if entry == "main.nf":
        needs.program("nextflow")
    (channel, url), project = channel, tmp_path / "project"
    project.mkdir()
    (project / entry).write_text(WORKFLOWS[entry])
    (project / "env.yaml").write_text(f"channels: ['{url}']\ndependencies: [greet]\n")
    (tmp_path / "condarc").write_text(f"channels: ['{url}']\n{CONDA_SETTINGS}")

    def command(machine, *arguments):
        """Each machine has caches of its own."""
        env = {"PATH": runtime_path("conda"), "CONDARC": str(tmp_path / "condarc")}
        env["CONDA_PKGS_DIRS"] = str(tmp_path / machine / "packages")
        return sapporo_ext(*arguments, "--environment-cache", tmp_path / machine / "cache", cwd=tmp_path, env=env)

    def said(crate):
        return (tmp_path / crate / "outputs" / "said.txt").read_text().strip()

    publish(channel, "1.0")
    with ThreadPoolExecutor() as pool:
        run = ("run", project / entry, "--task-environment", "conda", "-o")
        for done in pool.map(lambda crate: command("one", *run, crate), "ab"):
            assert done.returncode == 0, done.stderr
    [history] = (tmp_path / "one" / "cache").glob("*/*/conda-meta/history")
    assert (said("a"), said("b"), history.read_text().count("==>")) == ("1.0", "1.0", 1)

    publish(channel, "1.0", "2.0")
    done = command("two", "reproduce", "a", "-o", "c", "--json")
    assert (done.returncode, said("c"), json.loads(done.stdout)["differences"]) == (0, "1.0", []), done.stderr
    assert "lock file" not in done.stderr

    publish(channel, "2.0")
    done = command("three", "reproduce", "a", "-o", "d")
    assert (done.returncode, said("d")) == (1, "2.0"), done.stderr
    assert "came from a new solve, not from its recorded lock file, and differs in greet" in done.stderr


def test_an_engine_without_conda_says_that_its_tasks_ran_on_the_host(tmp_path):
    (tmp_path / "main.wdl").write_text(script("true", "WDL")["files"]["main.wdl"])
    done = sapporo_ext(
        "run",
        "main.wdl",
        "--task-environment",
        "conda",
        "-o",
        "crate",
        cwd=tmp_path,
        env={"PATH": runtime_path("conda")},
    )
    assert done.returncode == 0, done.stderr
    assert (
        "conda, which miniwdl cannot use. Tasks ran on the host"
        in (tmp_path / "crate" / "ro-crate-metadata.json").read_text()
    )
