"""Where a task's tools come from. To add an environment, write a module that fits `contract`, and name it below."""

from importlib import import_module

from sapporo_ext.base.settings import Settings
from sapporo_ext.environments.contract import Environment

__all__ = ["Environment", "allowed_environments", "choose_environment", "find_environments"]

# The modules of this package that define an `ENVIRONMENT`, best first. The host comes last, since it always works.
_ENVIRONMENTS = (
    "docker",
    "host",
)


def find_environments() -> dict[str, Environment]:
    """Every environment by name, usable here or not."""
    return {name: import_module(f"{__name__}.{name}").ENVIRONMENT for name in _ENVIRONMENTS}


def allowed_environments(settings: Settings) -> list[Environment]:
    """The environments that the settings let a run use."""
    return [each for each in find_environments().values() if settings.task_containers or not each.containers]


def choose_environment(settings: Settings, search_path: str) -> tuple[Environment, str]:
    """The best environment that works here, and why no better one was taken."""
    obstacles = [] if settings.task_containers else ["the setting task_containers is off"]
    *better, last = allowed_environments(settings)
    for environment in better:
        if not (obstacle := environment.obstacle(search_path)):
            return environment, ", and ".join(obstacles)
        obstacles.append(obstacle)
    return last, ", and ".join(obstacles)
