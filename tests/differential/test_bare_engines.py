"""From the same folder and with the same arguments, `run` gives what the bare engine gives, and its crate is enough."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.differential.projects import PROJECTS
from tests.support import needs
from tests.support.command import sapporo_ext
from tests.support.server import Server

ENV = {"SAPPORO_EXT_TASK_CONTAINERS": "off", "NXF_OFFLINE": "true"}
CASES = [(engine, name) for engine, projects in PROJECTS.items() for name in projects]
BIN = Path(sys.executable).parent
NO_CONTAINER = {
    "MINIWDL__SCHEDULER__CONTAINER_BACKEND": "udocker",
    "MINIWDL__UDOCKER__EXE": json.dumps([sys.executable, str(Path(__file__).parents[1] / "importing/no_container.py")]),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), "--no-task-containers") as running:
        yield running


def lay_out(project, home):
    for name, content in project.files.items():
        encoding, text = content if isinstance(content, tuple) else ("utf-8", content)
        path = home / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.replace("@HOME@", str(home)).encode(encoding))
        path.chmod(0o755 if path.parent.name == "bin" else 0o644)
    for name, target in project.links.items():
        (home / name).symlink_to(target)


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def bare_command(engine, project, out):
    def params(*flag):
        return [*flag, project.params] if project.params else []

    if engine == "snakemake":
        return [BIN / engine, "-s", project.workflow, *project.arguments, *params("--configfile"), "-c1"]
    if engine == "nextflow":
        return [needs.program(engine), "run", project.workflow, *project.arguments, *params("-params-file")]
    if engine == "cwltool":
        return [BIN / engine, "--no-container", "--outdir", out, project.workflow, *params(), *project.arguments]
    if engine == "miniwdl":
        return [BIN / engine, "run", project.workflow, *project.arguments, *params("-i"), "--dir", f"{out}/."]
    return [sys.executable, project.workflow]


def bare_outputs(engine, project, home, out):
    for name in project.stale:
        (home / name).unlink()
    start, env = home / project.start, os.environ | ENV | NO_CONTAINER | {"XDG_STATE_HOME": str(out / "state")}
    done = subprocess.run(bare_command(engine, project, out), cwd=start, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    folder = {"cwltool": out, "miniwdl": out / "out/o"}.get(engine, start)
    folder /= project.arguments[1] if project.arguments[:1] == ["--directory"] else ""
    return {name: (folder / name).read_bytes() for name in project.outputs}


def outputs_of(crate):
    return {name: content for name, content in contents(crate / "outputs").items() if content is not False}


@pytest.mark.parametrize(("engine", "name"), CASES)
def test_run_gives_the_bare_engine_s_outputs_and_reproduces_without_its_sources(engine, name, tmp_path, request):
    project, home = PROJECTS[engine][name], tmp_path / "home"
    if engine == "nextflow":
        needs.program(engine)
    if list(PROJECTS[engine]).index(name) % 3:
        needs.variable("SAPPORO_EXT_TEST_ALL_PROJECTS", "to keep the tests short, only every third project is run")
    lay_out(project, home)
    before, venues = contents(home), {"local": []}
    if CASES.index((engine, name)) % 2 == 0 or os.environ.get("SAPPORO_EXT_TEST_ALL_SERVED"):
        venues["served"] = ["--server", request.getfixturevalue("server").url]
    for venue, flags in venues.items():
        run = ["run", project.workflow, *filter(None, [project.params]), "-o", tmp_path / venue, *flags]
        done = sapporo_ext(*run, "--", *project.arguments, cwd=home / project.start, env=ENV)
        assert (done.returncode, "has no parameter" in done.stderr) == (0, False) or "YAML" in name, done.stderr
        assert contents(home) == before
        assert not list((tmp_path / venue).rglob("*unused*"))
    expected = bare_outputs(engine, project, home, tmp_path / "bare")
    assert {venue: outputs_of(tmp_path / venue) for venue in venues} == dict.fromkeys(venues, expected)
    shutil.rmtree(home)
    if "served" in venues:
        assert contents(tmp_path / "served/files") == contents(tmp_path / "local/files")
    again = sapporo_ext("reproduce", "local", "-o", "again", cwd=tmp_path, env=ENV)
    assert again.returncode == 0, again.stdout + again.stderr
    assert outputs_of(tmp_path / "again") == expected
    assert contents(tmp_path / "again/files") == contents(tmp_path / "local/files")
