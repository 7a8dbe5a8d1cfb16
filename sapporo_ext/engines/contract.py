"""What the service asks of an engine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Pins, Task
from sapporo_ext.engines.arguments import Arguments, read_plain_arguments
from sapporo_ext.engines.cluster import Cluster
from sapporo_ext.environments.contract import Runtimes


@dataclass(frozen=True)
class EngineInfo:
    """An engine's capabilities. `languages` maps each `workflow_type` to the versions that it reads."""

    name: str
    languages: Mapping[str, tuple[str, ...]]
    launcher: Path
    url: str | None = None
    install_hint: str = ""
    # Files and folders that the launcher needs; they are copied beside it into the run's `engine/`.
    hooks: tuple[Path, ...] = ()
    # The engine parameters that cannot bring in code: the only ones accepted under an allow-list.
    safe_parameters: frozenset[str] = frozenset()
    resumable: bool = False
    # The runtimes that it can use: those that have a name for it; also any for containers, which its hook starts;
    # or, for an operator's launcher, the assumed one and one that the settings ask for.
    runtimes: Literal["named", "containers", "assumed"] = "containers"
    # Whether it makes each task a batch job when `Plan.cluster` is set.
    spreads_tasks: bool = False
    # Takes apart the words that the engine's own users would type after the workflow, given its entry file.
    read_arguments: Callable[[Sequence[str], Path | None], Arguments] = read_plain_arguments


@dataclass(frozen=True)
class LaunchFolder:
    """The folder in which the user would have started the engine. The attachments' names start from it.

    `live` and `skipped` are set only for a user of this very machine, and never by a request over HTTP.
    """

    path: Path
    # Folders that have to exist, though they may be empty.
    folders: tuple[Path, ...] = ()
    # The files and folders that the engine is shown as they are: the launch folder, the project, and what `..` names.
    live: tuple[Path, ...] = ()
    # What parameters and configs name by absolute paths. The engine reads it where it is.
    outside: tuple[Path, ...] = ()
    skipped: tuple[Path, ...] = ()
    guard: bool = True


@dataclass(frozen=True)
class Plan:
    """A staged run. Every file object in `params` has an absolute `path` that exists."""

    layout: RunLayout
    language: str
    workflow: Path
    # The folder inside `layout.files` that attachment names and relative parameters start from.
    base: Path
    params: dict[str, Any]
    # The operator's defaults, overridden by the request's. A flag with no value has an empty one.
    engine_parameters: Mapping[str, str] = field(default_factory=dict)
    # Where tasks get their tools. Each container must carry `container_labels`.
    runtimes: Runtimes = field(default_factory=Runtimes)
    pins: Pins = field(default_factory=Pins)
    container_labels: Mapping[str, str] = field(default_factory=dict)
    # Host folders that outputs may link to.
    readable: tuple[Path, ...] = ()
    # An earlier run of the same request, whose cache is to be used. It must be left unchanged.
    resume_from: RunLayout | None = None
    # The `id` of a `workflow_url` such as `packed.cwl#id`, without the `#`; empty for the file's default.
    entry_point: str = ""
    # With one, a string in `params` is handed on as it is, though it names a file.
    launch: LaunchFolder | None = None
    # The staged file that stands for each absolute path of the user's machine.
    places: Mapping[Path, Path] = field(default_factory=dict)
    # The staged file or folder for each URL that a sample sheet, a config or an engine parameter names.
    urls: Mapping[str, Path] = field(default_factory=dict)
    engine_version: str | None = None
    cluster: Cluster | None = None
    # How many bytes of removed temporary files may wait in `layout.held`. With None, the engine removes none.
    max_held_bytes: int | None = None

    @property
    def task_containers(self) -> bool:
        """Whether tasks run in the containers that they name."""
        return self.runtimes.containers


@dataclass(frozen=True)
class Invocation:
    """How to call the launcher. `notes` go to the run's `system_logs`."""

    arguments: tuple[str, ...]
    cwd: Path
    env: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Collected:
    """Output values by name. Each file object's `path` is absolute, inside `outputs/`, and no link."""

    outputs: dict[str, Any]
    notes: tuple[str, ...] = ()
    # Set when the machine and not the workflow failed a task, as with a missing image. It says what to do.
    system_fault: str | None = None


class Engine(Protocol):
    """An engine. Importing its module must not import the engine itself."""

    @property
    def info(self) -> EngineInfo: ...

    def version(self) -> str | None:
        """The version installed on this host, or None when there is none."""

    def mark_files(self, workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
        """`params` with each value that names a file or folder made a file object with that `location`.

        Secondary files that the workflow declares and that exist are added. Nothing is executed.
        """

    def prepare(self, plan: Plan) -> Invocation:
        """Write what the engine reads, and say how to call it."""

    def tasks(self, layout: RunLayout) -> list[Task]:
        """The tasks so far, in an order to which later calls only append."""

    def collect(self, plan: Plan) -> Collected:
        """Bring the outputs into `outputs/`, after the launcher has ended in whatever way."""
