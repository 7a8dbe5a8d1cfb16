"""What back ends and engines ask of a task environment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

RUN_LABEL = "sapporo-ext.run"
"""Every container of a run carries this label, with the run's id as its value."""


class Kind(StrEnum):
    """Where tools come from, which is all that the engines and their hooks tell apart."""

    HOST = "host"
    # Images in a store that Docker's commands manage: `image inspect`, `pull`, `save`, `run` and `rm`.
    IMAGE_STORE = "image store"
    # Images that are SIF files, made by `pull` and `build`.
    IMAGE_FILES = "image files"
    # Folders of packages, made by `create --prefix`.
    PACKAGES = "packages"

    @property
    def containers(self) -> bool:
        return self in (Kind.IMAGE_STORE, Kind.IMAGE_FILES)


@dataclass(frozen=True)
class Runtime:
    """How to drive an environment's program. It is plain data, because hooks get it as JSON."""

    name: str
    kind: Kind
    program: str
    # What each engine's own support calls it: cwltool's option, Nextflow's scope, Snakemake's deployment method.
    engine_names: Mapping[str, str] = field(default_factory=dict)
    # Other commands that take the same arguments, which a pipeline may choose.
    other_programs: tuple[str, ...] = ()
    version: tuple[str, ...] = ("--version",)
    # The arguments that start a container, and those that make its files belong to this user.
    run: tuple[str, ...] = ()
    user: tuple[str, ...] = ()
    # The option for each of: name, label, workdir, home, variable, memory, gpu and entrypoint. `{}` is its value.
    options: Mapping[str, str] = field(default_factory=dict)
    # What is put before an image's name that has no registry, when it is pulled.
    registry: str = ""
    # Engines, pipelines and operators' launchers take this one for granted, so enabling it is not a choice.
    assumed: bool = False
    # Whether it has to make a user namespace of its own, which it cannot do inside another.
    own_user_namespace: bool = False
    # The values of the environment's `variables`, for the engines that start it with none.
    variables: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Runtimes:
    """The runtime that a run's tasks get, if any, and all that are installed, since a pipeline may choose its own."""

    chosen: Runtime | None = None
    installed: tuple[Runtime, ...] = ()
    # The folder of the SIF files and conda environments that runs share.
    cache: str = ""

    @property
    def containers(self) -> bool:
        """Whether tasks run in the containers that they name."""
        return bool(self.chosen and self.chosen.kind.containers)

    def name_in(self, engine: str) -> str | None:
        """What an engine calls the chosen runtime; None if it has no support of its own for it."""
        return self.chosen.engine_names.get(engine) if self.chosen else None


class Environment(Protocol):
    """Where a task's tools come from. Its module names it `ENVIRONMENT`, and must be quick to import.

    `search_path` is always the engine's PATH.
    """

    @property
    def title(self) -> str:
        """Its name in a sentence."""

    @property
    def kind(self) -> Kind: ...

    @property
    def aliases(self) -> tuple[str, ...]:
        """Other values of the setting `task_environment` that choose it."""

    @property
    def variables(self) -> tuple[str, ...]:
        """The environment variables that configure it, which engines get. None may hold a secret."""

    @property
    def install_hint(self) -> str:
        """What to do about an obstacle, as a clause."""

    def runtime(self, search_path: str) -> Runtime | None:
        """How to drive it; None when its program is missing. This starts no process."""

    def obstacle(self, search_path: str) -> str | None:
        """Why it cannot be used here, as a clause; None when it can."""

    def image_digest(self, name: str, search_path: str) -> str | None:
        """The digest that an image has now; None when it is not known."""

    def clean_up(self, run_id: str, search_path: str) -> None:
        """Remove what a run's tasks left running. It is no error if the environment is out of reach."""
