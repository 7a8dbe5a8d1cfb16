"""A format, a source and an environment are each added with one file and one line, as CONTRIBUTING.md shows."""

import json
import re
import shutil
from pathlib import Path

import pytest

from tests.compare.shapes.judged import pair
from tests.crate.made_runs import View, put
from tests.support.command import sapporo_ext
from tests.support.web import web_server
from tests.support.workflows import COPY, file

ROOT = Path(__file__).resolve().parents[1]
STEPS = re.compile(r"Write\s`(\S+)`:\n\n```python\n(.*?)```\n\nAdd `(.*?)` to `(\w+)` in `(\S+)`", re.DOTALL)


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """The environment in which the command is a copy of the package with the three examples added."""
    copy = tmp_path_factory.mktemp("extended")
    package = shutil.copytree(ROOT / "sapporo_ext", copy / "sapporo_ext")
    for shipped in ("run_scripts", "openapi"):
        shutil.copytree(ROOT / shipped, copy / shipped)
    steps = STEPS.findall((ROOT / "CONTRIBUTING.md").read_text())
    assert len(steps) == 3
    for name, code, line, table, home in steps:
        (package / name).write_text(code)
        (package / home).write_text((package / home).read_text().replace(f"{table} = (\n", f"{table} = (\n{line}\n"))
    return {"PYTHONPATH": str(copy)}


def test_the_format_is_found_by_content_and_compared(extended, tmp_path):
    files = pair(tmp_path, "family", *(f"# STOCKHOLM 1.0\nseq1 {letters}\n//\n" for letters in ("ACGU", "ACGA")))
    (facts,) = json.loads(sapporo_ext("stats", "--json", files[0], env=extended, cwd=tmp_path).stdout)
    assert (facts["format"], facts["edam"].rpartition("/")[2]) == ("Stockholm format", "format_1961")
    assert json.loads(sapporo_ext("diff", "--json", *files, env=extended, cwd=tmp_path).stdout)["changed"] == 1


def test_the_source_gives_an_input(extended, tmp_path):
    put(tmp_path / "main.cwl", COPY)
    put(tmp_path / "job.json", json.dumps({"text": file("lab://in.txt")}))
    with web_server({"/in.txt": "from the lab"}) as (url, _):
        run = ("run", "main.cwl", "job.json", "-o", "crate", "--no-task-containers")
        done = sapporo_ext(*run, env=extended | {"LAB_FILES": url}, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert [path.read_text() for path in (tmp_path / "crate/outputs").iterdir()] == ["from the lab"]
    assert "lab://in.txt" in View(tmp_path / "crate").text


def test_the_environment_can_be_chosen(extended, tmp_path):
    done = sapporo_ext("doctor", env=extended | {"SAPPORO_EXT_TASK_ENVIRONMENT": "nerdctl"}, cwd=tmp_path)
    assert "install containerd and nerdctl" in done.stdout + done.stderr
