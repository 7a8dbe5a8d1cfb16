"""What the tests of the back ends share: the private services, and what they hold."""

import os
import shutil
import subprocess
import uuid

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.environments.contract import RUN_LABEL
from tests.support import needs

TASK_IMAGE = "debian:bookworm-slim"


def need_docker():
    needs.variable("SAPPORO_EXT_TEST_DOCKER", "a Docker daemon for tests, with the images of .ci/build-images")


def need_slurm():
    """These tests take nodes down, so a cluster that merely answers is never used."""
    needs.variable("SAPPORO_EXT_TEST_SLURM", "the private cluster of .ci/slurm-cluster")


def output_of(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def rate_limited(folder, condition):
    """An environment whose sbatch and scancel say what a rate limit makes them say, while a shell condition holds."""
    (folder / "bin").mkdir()
    for name in ("sbatch", "scancel"):
        refusal = f"echo '{name}: error: Rate limit exceeded, please retry later' >&2; exit 1"
        (folder / "bin" / name).write_text(
            f'#!/bin/sh\nif {condition}; then {refusal}; fi\nexec {shutil.which(name)} "$@"\n'
        )
        (folder / "bin" / name).chmod(0o755)
    return {"PATH": f"{folder / 'bin'}:{os.environ['PATH']}"}


def containers_of(run_id):
    return output_of("docker", "ps", "--all", "--quiet", "--filter", f"label={RUN_LABEL}={run_id}").split()


def image_id(name):
    return output_of("docker", "image", "inspect", "--format", "{{.Id}}", name)


def new_layout(parent):
    layout = RunLayout(parent / str(uuid.uuid4()))
    for folder in (layout.engine, layout.work, layout.outputs, layout.logs):
        folder.mkdir(parents=True)
    return layout
