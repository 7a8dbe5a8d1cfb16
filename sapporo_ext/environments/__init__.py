"""Where a task's tools come from. To add an environment, write a module that fits `contract`, and name it below."""

import os
from importlib import import_module
from pathlib import Path

from sapporo_ext.base.errors import InputError, UnavailableError
from sapporo_ext.base.settings import Settings
from sapporo_ext.environments.contract import Environment, Kind, Runtimes

__all__ = [
    "Environment",
    "allowed_environments",
    "choose_environment",
    "find_environments",
    "requested_environment",
    "runtimes_for",
]

# The modules of this package that define an `ENVIRONMENT`, in the order in which `auto` tries them. The host always
# works, so one that follows it is used only on request.
_ENVIRONMENTS = (
    "docker",
    "podman",
    "apptainer",
    "host",
    "conda",
)


def find_environments() -> dict[str, Environment]:
    """Every environment by name, usable here or not."""
    return {name: import_module(f"{__name__}.{name}").ENVIRONMENT for name in _ENVIRONMENTS}


def requested_environment(settings: Settings) -> Environment | None:
    """The environment that the setting `task_environment` asks for; None for `auto`."""
    known = find_environments()
    by_name = {alias: each for name, each in known.items() for alias in (name, *each.aliases)}
    name = settings.task_environment.strip().lower() or "auto"
    if name != "auto" and name not in by_name:
        raise InputError(f"task_environment: must be one of auto, {', '.join(known)}, not {name!r}")
    return by_name.get(name)


def allowed_environments(settings: Settings) -> list[Environment]:
    """The environments that the settings let the service choose from."""
    named, known = requested_environment(settings), find_environments().values()
    allowed = [each for each in known if settings.task_containers or not each.kind.containers]
    if named is None:
        return allowed
    return [named] if named in allowed else [each for each in known if each.kind is Kind.HOST]


def choose_environment(settings: Settings, search_path: str, preferred: str = "") -> tuple[Environment, str]:
    """The best environment that works here, and why no better one was taken. `auto` tries `preferred` first.

    One that the settings ask for by name is never replaced by another: that would run other software.
    """
    allowed, named = allowed_environments(settings), requested_environment(settings)
    obstacles = [] if settings.task_containers else ["the setting task_containers is off"]
    if named in allowed:
        if obstacle := named.obstacle(search_path):
            asked = f"The setting task_environment asks for {named.title}"
            raise UnavailableError(f"{asked}, but {obstacle}. Choose another, or {named.install_hint}.")
        return named, "" if named.kind.containers else f"the setting task_environment is {settings.task_environment}"
    first = find_environments().get(preferred)
    for environment in sorted(allowed, key=lambda each: each is not first):
        if not (obstacle := environment.obstacle(search_path)):
            break
        obstacles.append(obstacle)
    return environment, ", and ".join(obstacles)


def runtimes_for(chosen: Environment, settings: Settings, search_path: str) -> Runtimes:
    """What an engine on this machine is told of the environments."""
    installed = {each: runtime for each in find_environments().values() if (runtime := each.runtime(search_path))}
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "sapporo-ext", "environments")
    cache = os.path.expanduser(settings.environment_cache or usual)  # noqa: PTH111 (Path raises without a home)
    return Runtimes(installed.get(chosen), tuple(installed.values()), cache)
