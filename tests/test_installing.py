"""Installed outside the checkout, with its environment not activated, the package does its main job."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import needs
from tests.support.server import Server

ROOT = Path(__file__).resolve().parents[1]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.timeout(600)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_serves_and_runs_the_example(tmp_path, source):
    needs.variable("SAPPORO_EXT_TEST_INSTALL", "leave to download the package's dependencies")
    uv, python = needs.program("uv"), tmp_path / "env/bin/python"
    requirement = f"sapporo-ext @ git+{ROOT.as_uri()}"
    if source == "wheel":
        call(uv, "build", "--python", sys.executable, "--out-dir", tmp_path / "dist", ROOT)
        (requirement,) = tmp_path.glob("dist/*.whl")
    call(uv, "venv", "--no-project", "--python", sys.executable, tmp_path / "env")
    call(uv, "pip", "install", "--python", python, "--constraint", ROOT / "constraints.txt", requirement, cwd=tmp_path)
    (examples,) = tmp_path.glob("env/lib/*/site-packages/sapporo_ext/shipped/examples")
    command = python.with_name("sapporo-ext")
    bare = {"PATH": os.defpath, "VIRTUAL_ENV": "", "PYTHONPATH": ""}
    with Server(tmp_path / "server", command=[command], env=bare) as server:
        run = [command, "run", examples / "variants/cwl/main.cwl", examples / "variants/cwl/params.json", "-o", "crate"]
        assert "variantCount 17" in call(*run, "--server", server.url, cwd=tmp_path, env=os.environ | bare)
        for path in ("//ui", "/ui/", "//ga4gh/trs/v2/tools"):
            assert server.get(path).status_code == 200, path
    assert (tmp_path / "crate/ro-crate-preview.html").is_file()
