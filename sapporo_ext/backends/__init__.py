"""Where a run's job and its launcher execute."""

from importlib import import_module
from typing import NamedTuple

from sapporo_ext.backends.contract import Backend
from sapporo_ext.base.settings import Settings

__all__ = ["Backend", "make_backend"]


class _Declaration(NamedTuple):
    """A back end's class, in the module of its name, and the settings that a request may override for its own job."""

    class_name: str
    resources: tuple[str, ...] = ()


# Only the chosen one is imported: every run pays for this package's start-up time.
_BACKENDS = {
    "local": _Declaration("LocalBackend"),
    "docker": _Declaration("DockerBackend"),
    "slurm": _Declaration(
        "SlurmBackend", ("slurm_partition", "slurm_account", "slurm_cpus", "slurm_memory", "slurm_time")
    ),
}
RESOURCE_NAMES = tuple(name for declared in _BACKENDS.values() for name in declared.resources)


def make_backend(settings: Settings) -> Backend:
    """The back end that the settings name. Nothing is contacted until it is used."""
    module = import_module(f"{__name__}.{settings.backend}")
    backend: Backend = getattr(module, _BACKENDS[settings.backend].class_name)(settings)
    return backend
