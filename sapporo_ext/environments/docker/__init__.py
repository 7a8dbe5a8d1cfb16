"""Tasks in Docker containers. The `docker` library is slow to import, so it is loaded only when it is needed."""

import json
import os
import shutil
from typing import TYPE_CHECKING

from sapporo_ext.environments.contract import RUN_LABEL, Kind, Runtime
from sapporo_ext.environments.docker.address import TIMEOUT_SECONDS, ask_socket, docker_socket
from sapporo_ext.environments.host import Host

if TYPE_CHECKING:
    from sapporo_ext.environments.docker.daemon import Daemon


OPTIONS = {
    "name": "--name={}",
    "label": "--label={}",
    "workdir": "--workdir={}",
    "home": "--env=HOME={}",
    "variable": "--env={}",
    "memory": "--memory={}",
    "gpu": "--gpus=all",
    "entrypoint": "--entrypoint={}",
}


class Docker(Host):
    title = "Docker"
    kind = Kind.IMAGE_STORE
    variables = (
        *("DOCKER_HOST", "DOCKER_CONTEXT", "DOCKER_CONFIG"),
        *("DOCKER_CERT_PATH", "DOCKER_TLS_VERIFY", "DOCKER_API_VERSION"),
    )
    install_hint = "install and start Docker, and check that `docker info` works for this user"

    def runtime(self, search_path: str) -> Runtime | None:
        return docker_runtime() if shutil.which("docker", path=search_path) else None

    def obstacle(self, search_path: str) -> str | None:
        if not docker_answers():
            return "Docker does not answer"
        return None if shutil.which("docker", path=search_path) else "the docker command is not on PATH"

    def image_digest(self, name: str, search_path: str) -> str | None:
        return _daemon().image_digest(name)

    def clean_up(self, run_id: str, search_path: str) -> None:
        remove_containers(run_id)


def docker_runtime() -> Runtime:
    """How to drive the `docker` command, here or in an engine's container."""
    return Runtime(
        "docker",
        Kind.IMAGE_STORE,
        "docker",
        engine_names={"cwltool": "", "nextflow": "docker"},
        version=("version", "--format={{.Server.Version}}"),
        run=("run", "--rm"),
        user=(f"--user={container_user()}",),
        options=OPTIONS,
        assumed=True,
    )


def container_user() -> str:
    """The ids under which a container's files belong to this user. A rootless daemon maps its root to them."""
    path = docker_socket()
    rootless = path and b'"name=rootless"' in (ask_socket(path, "/info") or b"")
    return "0:0" if rootless else f"{os.getuid()}:{os.getgid()}"


def docker_answers() -> bool:
    """Whether the daemon can be reached by this user."""
    if path := docker_socket():
        return ask_socket(path, "/_ping") is not None
    return _daemon(TIMEOUT_SECONDS).answers()


def remove_containers(run_id: str) -> None:
    """Remove the containers of a run, if there are any and the daemon answers."""
    if path := docker_socket():
        query = "".join(f"%{byte:02X}" for byte in json.dumps({"label": [f"{RUN_LABEL}={run_id}"]}).encode())
        if ask_socket(path, f"/containers/json?all=1&filters={query}") in (None, b"[]"):
            return
    _daemon().remove_containers(run_id)


def _daemon(timeout: int = 120) -> "Daemon":
    from sapporo_ext.environments.docker.daemon import Daemon

    return Daemon(timeout)


ENVIRONMENT = Docker()
