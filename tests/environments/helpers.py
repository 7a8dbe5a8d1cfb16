"""The Podman, Apptainer and conda of `.ci/task-runtimes`, which are on no test's PATH unless it asks."""

import hashlib
import os
from pathlib import Path

from tests.backends.helpers import need_docker
from tests.support import needs
from tests.support.server import Server

TOOLS_IMAGE = "example-tools:1"


def runtime_folder(name):
    return Path(needs.variable("SAPPORO_EXT_TEST_RUNTIMES", "the runtimes of .ci/task-runtimes"), name)


def runtime_path(*names):
    return os.pathsep.join([*(str(runtime_folder(name) / "bin") for name in names), os.environ["PATH"]])


def base_sif():
    return runtime_folder("apptainer") / "base.sif"


def sha256_of(path):
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def server_with(names, folder, cache, *flags):
    """A server that has the environments `a+b`, and gives tasks the first. Apptainer converts Docker's images."""
    need_docker()
    name = names.partition("+")[0]
    settings = ("--task-environment", name, "--environment-cache", cache, "--cancel-grace-seconds", "1")
    return Server(folder, *settings, *flags, env={"PATH": runtime_path(*names.split("+"))})


def runtimes_of(server, log):
    """The names of the runtimes in a run's crate."""
    graph = {entity["@id"]: entity for entity in server.json(f"/runs/{log['run_id']}/ro-crate")["@graph"]}
    linked = graph[f"#run/{log['run_id']}"].get("taskRuntime", [])
    return [graph[link["@id"]]["name"] for link in (linked if isinstance(linked, list) else [linked])]
