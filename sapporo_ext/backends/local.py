"""The local back end: jobs and engines are processes of the server's host."""

import os

from sapporo_ext.backends.contract import Launch, Platform, Running
from sapporo_ext.backends.host_jobs import HostJobs
from sapporo_ext.backends.processes import HostLauncher, end_processes
from sapporo_ext.backends.variables import engine_environment, search_path
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.settings import Settings
from sapporo_ext.engines.contract import Engine
from sapporo_ext.environments import Environment, allowed_environments, choose_environment


class HostEngines:
    """The half of a back end that runs an engine on the machine where the job is."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def engine_version(self, engine: Engine) -> str | None:
        return engine.version()

    def place(self, engine: Engine) -> Platform:
        environment, obstacle = self._environment()
        note = f"Task containers were not used, because {obstacle}. Tasks ran on {environment.title}."
        notes = () if environment.containers else (note,)
        system = os.uname()
        return Platform(
            system.sysname, system.machine, engine.version(), task_containers=environment.containers, notes=notes
        )

    def launch(self, launch: Launch) -> Running:
        env = engine_environment(self._settings) | dict(launch.env)
        return HostLauncher(launch, env, lambda: self._clean_up(launch.layout))

    def sweep(self, layout: RunLayout) -> None:
        end_processes(layout.root, grace=0)
        self._clean_up(layout)

    def image_digest(self, name: str) -> str | None:
        return self._environment()[0].image_digest(name)

    def _clean_up(self, layout: RunLayout) -> None:
        for environment in allowed_environments(self._settings):
            environment.clean_up(layout.run_id)

    def _environment(self) -> tuple[Environment, str]:
        return choose_environment(self._settings, search_path())


class LocalBackend(HostJobs, HostEngines):
    def check(self) -> str:
        environment, obstacle = self._environment()
        if environment.containers:
            return f"runs execute on this machine, with task containers in {environment.title}"
        return f"runs execute on this machine, without task containers, because {obstacle}"
