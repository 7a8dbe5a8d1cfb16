"""What the service asks of a back end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import BinaryIO, Protocol

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Image
from sapporo_ext.engines.cluster import Cluster
from sapporo_ext.engines.contract import Engine
from sapporo_ext.environments.contract import Runtimes


@dataclass(frozen=True)
class Job:
    """The command that carries one run through. `resources` are the request's `slurm_*` values."""

    layout: RunLayout
    command: tuple[str, ...]
    env: Mapping[str, str]
    resources: Mapping[str, str] = field(default_factory=dict)


class Phase(Enum):
    PENDING = auto()
    ALIVE = auto()
    GONE = auto()


@dataclass(frozen=True)
class JobStatus:
    """`reason` says why a job waits or ended. `workflow_at_fault` is for a limit that the run exceeded."""

    phase: Phase
    reason: str = ""
    canceled: bool = False
    workflow_at_fault: bool = False


@dataclass(frozen=True)
class Launch:
    """One call of a launcher. `env` is the run's own; the back end adds what its place needs, such as PATH."""

    layout: RunLayout
    engine: str
    command: tuple[str, ...]
    cwd: Path
    env: Mapping[str, str]
    stdout: BinaryIO
    stderr: BinaryIO
    # Inputs on the host, outside the run folder.
    host_inputs: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Platform:
    """Where an engine will run. `notes` go to the run's `system_logs`."""

    os: str
    architecture: str
    engine_version: str | None
    runtimes: Runtimes
    image: Image | None = None
    notes: tuple[str, ...] = ()
    cluster: Cluster | None = None


class Running(Protocol):
    """A launcher that has started. Once it has ended, `notes` go to the run's `system_logs`."""

    notes: tuple[str, ...]

    def wait(self, timeout: float) -> int | None:
        """Its exit code, negative for a signal, or None when it is still running after `timeout` seconds."""

    def stop(self, grace: float) -> None:
        """End it and all that it started: SIGTERM, then SIGKILL. Also called after it has exited."""


class JobControl(Protocol):
    """What the server asks of a back end. It raises UnavailableError, saying what to do, when it is down."""

    def check(self) -> str:
        """One line on what was found, such as the daemon's version."""

    def engine_version(self, engine: Engine) -> str | None:
        """The version that a run would get, or None when the engine is missing. A missing image is an error."""

    def check_resources(self, resources: Mapping[str, str]) -> list[str]:
        """The faults in the resources that a request asks for."""

    def submit(self, job: Job) -> str:
        """Start or queue a job that outlives the caller, and return a handle. BusyError means: try again later."""

    def poll(self, handles: Sequence[str]) -> dict[str, JobStatus]:
        """The status of each job, also of those that an earlier server submitted."""

    def withdraw(self, handle: str) -> None:
        """End a job from outside: one that is pending, or that does not answer a cancellation."""

    def sweep(self, layout: RunLayout) -> None:
        """Remove the processes and containers that a dead job left."""


class JobRuntime(Protocol):
    """What a run's job asks of the back end on which it executes."""

    def own_handle(self) -> str:
        """What `submit` returned for this very job, for a server that was killed before it could store that."""

    def place(self, engine: Engine, preferred: str = "") -> Platform:
        """Describe where the engine will run. `preferred` is the task environment that `auto` tries first."""

    def launch(self, launch: Launch) -> Running:
        """Start the launcher."""

    def interruption(self) -> JobStatus:
        """Why the job got SIGTERM."""

    def image_digest(self, name: str) -> str | None:
        """The digest that an image has now, for a task that no hook has seen."""


class Backend(JobControl, JobRuntime, Protocol):
    """A back end, made from the settings."""
