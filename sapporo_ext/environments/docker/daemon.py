"""The Docker daemon through the `docker` library, with its failures put in words."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import docker
from docker.errors import APIError, DockerException, NotFound
from docker.utils import kwargs_from_env, parse_repository_tag

from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.environments.contract import RUN_LABEL
from sapporo_ext.environments.docker.address import docker_host

_REMOVAL_SECONDS = 30


class Daemon:
    """A connection that is made when it is first needed."""

    def __init__(self, timeout: int = 120) -> None:
        self._timeout = timeout

    @cached_property
    def _api(self) -> docker.APIClient:
        options = kwargs_from_env() | {"base_url": docker_host()}
        return docker.APIClient(version="auto", timeout=self._timeout, **options)

    @contextmanager
    def asked_to(self, action: str) -> Iterator[docker.APIClient]:
        """The client, inside a block whose failures become UnavailableError."""
        try:
            yield self._api
        except APIError as error:
            raise UnavailableError(f"Docker could not {action}: {error.explanation}") from error
        except (DockerException, OSError) as error:
            advice = (
                "This user may not use its socket: add the user to the group that owns it."
                if "Permission denied" in str(error)
                else "Start Docker, or point DOCKER_HOST at a daemon that is running."
            )
            raise UnavailableError(f"The Docker daemon at {docker_host()} does not answer. {advice}") from error

    def answers(self) -> bool:
        with suppress(UnavailableError), self.asked_to("answer") as api:
            return bool(api.ping())
        return False

    def image(self, name: str) -> dict[str, Any] | None:
        """The description of an image that the daemon has."""
        with self.asked_to(f"read the image {name}") as api, suppress(NotFound):
            return dict(api.inspect_image(name))  # type: ignore[no-untyped-call]
        return None

    def image_digest(self, name: str) -> str | None:
        with suppress(UnavailableError):
            if image := self.image(name):
                return digest_of(name, image)
        return None

    def output_of(self, image: str, script: str) -> str:
        """What a shell script prints in an image, with no network and no folder of the host."""
        with self.asked_to(f"start a container of {image}") as api:
            host = api.create_host_config(network_mode="none", auto_remove=True)
            container = api.create_container(image, [script], entrypoint=["sh", "-c"], host_config=host)["Id"]
            output = api.attach(container, stderr=False, stream=True)
            api.start(container)
            return b"".join(output).decode(errors="replace")

    def remove_containers(self, run_id: str) -> None:
        """Remove a run's containers, including any that was being created. A dead daemon is no error here."""
        deadline = time.monotonic() + _REMOVAL_SECONDS
        with suppress(UnavailableError), self.asked_to("list containers") as api:
            while found := containers_of(api, run_id):
                if time.monotonic() > deadline:
                    return
                for container in found:
                    try:
                        api.remove_container(container, force=True, v=True)
                    except APIError:
                        # Its own `--rm` is removing it already.
                        time.sleep(0.05)


def containers_of(api: docker.APIClient, run_id: str) -> list[str]:
    """The ids of a run's containers, running or not."""
    return [found["Id"] for found in api.containers(all=True, quiet=True, filters={"label": f"{RUN_LABEL}={run_id}"})]


def digest_of(name: str, image: dict[str, Any]) -> str:
    """The digest that the image can be pulled by, or its id when it was built here."""
    repository = parse_repository_tag(name)[0]
    known = dict(entry.split("@", 1) for entry in image.get("RepoDigests") or ())
    return str(name.partition("@")[2] or known.get(repository) or next(iter(known.values()), image["Id"]))
