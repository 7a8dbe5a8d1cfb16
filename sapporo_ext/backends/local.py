"""The local back end: jobs and engines are processes of the server's host."""

import os
import shutil

from sapporo_ext.backends import docker_probe
from sapporo_ext.backends.contract import Launch, Place, Running
from sapporo_ext.backends.environment import engine_environment, search_path
from sapporo_ext.backends.host_jobs import HostJobs
from sapporo_ext.backends.processes import HostLauncher, end_processes
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.settings import Settings
from sapporo_ext.engines.contract import Engine


class HostEngines:
    """The half of a back end that runs an engine on the machine where the job is."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def engine_version(self, engine: Engine) -> str | None:
        return engine.version()

    def place(self, engine: Engine) -> Place:
        obstacle = self._container_obstacle()
        notes = (f"Task containers were not used, because {obstacle}. Tasks ran on the host.",) if obstacle else ()
        system = os.uname()
        return Place(system.sysname, system.machine, engine.version(), task_containers=not obstacle, notes=notes)

    def launch(self, launch: Launch) -> Running:
        env = engine_environment(self._settings) | dict(launch.env)
        return HostLauncher(launch, env, lambda: self._clean_up(launch.layout))

    def sweep(self, layout: RunLayout) -> None:
        end_processes(layout.root, grace=0)
        self._clean_up(layout)

    def image_digest(self, name: str) -> str | None:
        if self._container_obstacle():
            return None
        from sapporo_ext.backends.docker_daemon import Daemon

        return Daemon().image_digest(name)

    def _clean_up(self, layout: RunLayout) -> None:
        if self._settings.task_containers:
            docker_probe.remove_containers(layout.run_id)

    def _container_obstacle(self) -> str | None:
        if not self._settings.task_containers:
            return "the setting task_containers is off"
        if not docker_probe.docker_answers():
            return "Docker does not answer"
        if not shutil.which("docker", path=search_path()):
            return "the docker command is not on PATH"
        return None


class LocalBackend(HostJobs, HostEngines):
    def check(self) -> str:
        obstacle = self._container_obstacle()
        tasks = f"without task containers, because {obstacle}" if obstacle else "with task containers in Docker"
        return f"runs execute on this machine, {tasks}"
