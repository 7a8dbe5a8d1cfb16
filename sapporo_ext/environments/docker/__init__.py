"""Tasks in Docker containers. The `docker` library is slow to import, so it is loaded only when it is needed."""

import json
import shutil
from typing import TYPE_CHECKING

from sapporo_ext.environments.contract import RUN_LABEL
from sapporo_ext.environments.docker.address import TIMEOUT_SECONDS, ask_socket, docker_socket

if TYPE_CHECKING:
    from sapporo_ext.environments.docker.daemon import Daemon


class Docker:
    title = "Docker"
    containers = True

    def obstacle(self, search_path: str) -> str | None:
        if not docker_answers():
            return "Docker does not answer"
        return None if shutil.which("docker", path=search_path) else "the docker command is not on PATH"

    def image_digest(self, name: str) -> str | None:
        return _daemon().image_digest(name)

    def clean_up(self, run_id: str) -> None:
        remove_containers(run_id)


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
