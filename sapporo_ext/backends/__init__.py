"""Where a run's job and its launcher execute."""

from importlib import import_module

from sapporo_ext.backends.contract import Backend
from sapporo_ext.base.settings import Settings

__all__ = ["Backend", "make_backend"]

# Only the chosen one is imported: every run pays for this package's start-up time.
_BACKENDS = {
    "local": ("local", "LocalBackend"),
    "docker": ("docker", "DockerBackend"),
    "slurm": ("slurm", "SlurmBackend"),
}


def make_backend(settings: Settings) -> Backend:
    """The back end that the settings name. Nothing is contacted until it is used."""
    module, name = _BACKENDS[settings.backend]
    backend: Backend = getattr(import_module(f"{__name__}.{module}"), name)(settings)
    return backend
