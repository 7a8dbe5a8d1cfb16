"""The Docker back end: jobs are processes of the server's host, and each launcher runs in its engine's container."""

import json
import os
import re
from dataclasses import replace
from typing import Any

from sapporo_ext.backends.contract import Job, Launch, Platform, Running
from sapporo_ext.backends.docker.config import container_config, handed_socket, limits
from sapporo_ext.backends.docker.container import ContainerLauncher
from sapporo_ext.backends.host_jobs import HostJobs
from sapporo_ext.base.errors import InputError, UnavailableError
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Image
from sapporo_ext.base.settings import Settings
from sapporo_ext.engines.contract import Engine
from sapporo_ext.environments import requested_environment
from sapporo_ext.environments.contract import Runtimes
from sapporo_ext.environments.docker import docker_runtime
from sapporo_ext.environments.docker.address import docker_host
from sapporo_ext.environments.docker.daemon import Daemon, digest_of
from sapporo_ext.environments.host import ENVIRONMENT as HOST

_VERSIONS_VARIABLE = "_SAPPORO_EXT_IMAGE_VERSIONS"
_PYTHON_VERSION = "python3 -I -c 'from importlib.metadata import version; print(version(\"{}\"))'"
# The shell command that prints each built-in engine's version. The Dockerfile has a stage of the same name.
_VERSION_COMMANDS: dict[str, str | None] = {
    "cwltool": _PYTHON_VERSION.format("cwltool"),
    "miniwdl": _PYTHON_VERSION.format("miniwdl"),
    "snakemake": _PYTHON_VERSION.format("snakemake"),
    "leaf": _PYTHON_VERSION.format("sapporo-ext"),
    "nextflow": 'command -v nextflow >/dev/null && echo "${NXF_VER:-$(nextflow -v)}"',
    # Its image has the version as a label, as that of an operator's engine does.
    "cromwell": None,
}
# What Debian 12's `docker` command speaks unless told otherwise; newer daemons no longer accept it.
_CLIENT_API = (1, 41)


class DockerBackend(HostJobs):
    """Images are never pulled: the default names are nobody's on a public registry."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._daemon = Daemon()
        self._images: dict[str, str] = {}
        # By engine and image id. Finding one takes a container, so the server tells its jobs those that it knows.
        self._versions: dict[str, str | None] = json.loads(os.environ.get(_VERSIONS_VARIABLE, "{}"))

    def check(self) -> str:
        limits(self._settings)
        tasks = "with" if handed_socket(self._settings) else "without"
        with self._daemon.asked_to("describe itself") as api:
            info = api.info()
        if self._settings.docker_cpus > info["NCPU"]:
            raise InputError(f"docker_cpus is {self._settings.docker_cpus:g}, but Docker has {info['NCPU']} CPUs.")
        return (
            f"engines run in containers of Docker {info['ServerVersion']} at {docker_host()}, {tasks} task containers"
        )

    def engine_version(self, engine: Engine) -> str | None:
        name = engine.info.name
        version = self._version(name, self._image(name))
        if version is None:
            # The engine's own hint is for installing it on a host.
            raise InputError(self._lacks(name))
        return version

    def submit(self, job: Job) -> str:
        return super().submit(replace(job, env={**job.env, _VERSIONS_VARIABLE: json.dumps(self._versions)}))

    def sweep(self, layout: RunLayout) -> None:
        self._daemon.remove_containers(layout.run_id)

    def place(self, engine: Engine, preferred: str = "") -> Platform:
        name = engine.info.name
        image, image_name = self._image(name), self._image_name(name)
        version = self._version(name, image)
        if version is None:
            raise UnavailableError(self._lacks(name))
        # The image that is recorded is the one that runs, even if its name moves meanwhile.
        self._images[name] = image["Id"]
        siblings = handed_socket(self._settings) is not None
        setting = "docker_socket" if self._settings.task_containers else "task_containers"
        why = "task_environment is host" if requested_environment(self._settings) is HOST else f"{setting} is off"
        note = f"Task containers were not used, because the setting {why}. Tasks ran in {image_name}."
        runtime = docker_runtime()
        return Platform(
            os=image["Os"].capitalize(),
            architecture={"amd64": "x86_64", "arm64": "aarch64"}.get(image["Architecture"], image["Architecture"]),
            engine_version=version,
            runtimes=Runtimes(runtime, (runtime,)) if siblings else Runtimes(),
            image=Image(image_name, digest_of(image_name, image)),
            notes=() if siblings else (note,),
        )

    def launch(self, launch: Launch) -> Running:
        image = self._images.get(launch.engine) or self._image(launch.engine)["Id"]
        with self._daemon.asked_to("describe itself") as api:
            rootless = "name=rootless" in (api.info().get("SecurityOptions") or ())
            oldest_api = api.version().get("MinAPIVersion", "0")
        if tuple(map(int, oldest_api.split("."))) > _CLIENT_API:
            launch = replace(launch, env={"DOCKER_API_VERSION": oldest_api, **launch.env})
        (launch.layout.work / "home").mkdir(exist_ok=True)
        return ContainerLauncher(self._daemon, launch, container_config(self._settings, launch, image, rootless))

    def image_digest(self, name: str) -> str | None:
        return self._daemon.image_digest(name) if handed_socket(self._settings) else None

    def _image_name(self, engine: str) -> str:
        return self._settings.docker_images.get(engine) or f"sapporo-ext-{engine.lower()}:latest"

    def _lacks(self, engine: str) -> str:
        return f"The image {self._image_name(engine)} does not hold {engine}. Name another in docker_images."

    def _image(self, engine: str) -> dict[str, Any]:
        name = self._image_name(engine)
        if image := self._daemon.image(name):
            return image
        if engine in self._settings.docker_images:
            advice = f"Fetch it with `docker pull {name}`"
        elif engine in _VERSION_COMMANDS:
            advice = f"Build it in sapporo-ext's source folder with `docker build --target {engine} --tag {name} .`"
        else:
            advice = "Build an image of that name that holds the engine"
        raise UnavailableError(
            f"Docker has no image {name}, in which {engine} runs. {advice}, or name another in docker_images."
        )

    def _version(self, engine: str, image: dict[str, Any]) -> str | None:
        if not (command := _VERSION_COMMANDS.get(engine)):
            labels = image["Config"].get("Labels") or {}
            return str(labels.get("org.opencontainers.image.version", "unknown"))
        key = f"{engine}@{image['Id']}"
        if key not in self._versions:
            found = re.search(r"\d+\.\d\S*", self._daemon.output_of(image["Id"], command))
            self._versions[key] = found[0] if found else None
        return self._versions[key]
