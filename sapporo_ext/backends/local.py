"""The local back end: jobs and engines are processes of the server's host."""

import os
from dataclasses import replace

from sapporo_ext.backends.contract import Launch, Platform, Running
from sapporo_ext.backends.host_jobs import HostJobs
from sapporo_ext.backends.processes import HostLauncher, end_processes
from sapporo_ext.backends.variables import engine_environment, search_path
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.settings import Settings
from sapporo_ext.engines.contract import Engine, EngineInfo
from sapporo_ext.engines.runtime_log import read_uses
from sapporo_ext.environments import (
    allowed_environments,
    choose_environment,
    find_environments,
    requested_environment,
    runtimes_for,
)
from sapporo_ext.environments.contract import Kind, Runtime


class HostEngines:
    """The half of a back end that runs an engine on the machine where the job is."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def engine_version(self, engine: Engine) -> str | None:
        return engine.version()

    def place(self, engine: Engine, preferred: str = "") -> Platform:
        environment, obstacle = choose_environment(self._settings, search_path(), preferred)
        runtimes, system = runtimes_for(environment, self._settings, search_path()), os.uname()
        if runtimes.chosen and not self._can_use(engine.info, runtimes.chosen):
            obstacle = f"the task environment is {environment.title}, which {engine.info.name} cannot use"
            runtimes = replace(runtimes, chosen=None)
        note = f"Task containers were not used, because {obstacle}. Tasks ran on the host."
        notes = () if runtimes.chosen else (note,)
        return Platform(system.sysname, system.machine, engine.version(), runtimes, notes=notes)

    def launch(self, launch: Launch) -> Running:
        env = engine_environment(self._settings) | dict(launch.env)
        return HostLauncher(launch, env, lambda: self._clean_up(launch.layout))

    def sweep(self, layout: RunLayout) -> None:
        end_processes(layout.root, grace=0)
        self._clean_up(layout)

    def image_digest(self, name: str) -> str | None:
        chosen = choose_environment(self._settings, search_path())[0]
        # A file is the same for all, but a name means another image in each store.
        asked = (each for each in find_environments().values() if each is chosen or each.kind is Kind.IMAGE_FILES)
        return next(filter(None, (each.image_digest(name, search_path()) for each in asked)), None)

    def _can_use(self, engine: EngineInfo, runtime: Runtime) -> bool:
        if engine.runtimes == "assumed":
            return runtime.assumed or requested_environment(self._settings) is not None
        return engine.name in runtime.engine_names or (engine.runtimes == "containers" and runtime.kind.containers)

    def _clean_up(self, layout: RunLayout) -> None:
        """A pipeline may have chosen a runtime that the settings would not."""
        allowed, used = allowed_environments(self._settings), {use.runtime for use in read_uses(layout)}
        for name, environment in find_environments().items():
            if environment in allowed or name in used:
                environment.clean_up(layout.run_id, search_path())


class LocalBackend(HostJobs, HostEngines):
    def check(self) -> str:
        environment, obstacle = choose_environment(self._settings, search_path())
        if environment.kind.containers:
            return f"runs execute on this machine, with task containers in {environment.title}"
        return f"runs execute on this machine, without task containers, because {obstacle}"
