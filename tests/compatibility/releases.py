"""The released commits, installed from this repository's history."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.support import needs

# One line for each release.
RELEASES = [
    "645a8d1",
]

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Installation:
    """The source of one version, and an interpreter that imports it."""

    source: Path
    python: Path

    @property
    def command(self):
        return [self.python, "-m", "sapporo_ext"]

    @property
    def example(self):
        return self.source / "examples/variants"

    def run(self, *arguments, cwd):
        return call(*self.command, *arguments, cwd=cwd)


TODAY = Installation(ROOT, Path(sys.executable))


def call(*command, **options):
    env = os.environ | {"SAPPORO_EXT_TASK_CONTAINERS": "false"}
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=env, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(commit, folder):
    """With leave to download, a release gets its own pinned dependencies. Otherwise it borrows today's."""
    git, source, python = needs.program("git"), folder / "source", folder / "env/bin/python"
    archive = subprocess.run([git, "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        needs.lacking(f"commit {commit} is not in this checkout's history")
    source.mkdir()
    subprocess.run(["tar", "-xC", source], input=archive.stdout, check=True)
    call(sys.executable, "-m", "venv", "--without-pip", folder / "env")
    if os.environ.get("SAPPORO_EXT_TEST_INSTALL"):
        pinned = ["--constraint", source / "constraints.txt"]
        call(needs.program("uv"), "pip", "install", "--python", python, *pinned, source, cwd=folder)
    else:
        (packages,) = folder.glob("env/lib/*/site-packages")
        borrowed = [path for path in sys.path if path.endswith("-packages")]
        (packages / "release.pth").write_text("\n".join([str(source), *borrowed]))
    where = call(python, "-c", "import sapporo_ext; print(sapporo_ext.__file__)", cwd=folder)
    assert Path(where).is_relative_to(folder)
    return Installation(source, python)
