"""Everything that a run's crate is written from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sapporo_ext.base.records import About, Image, Person, Software, State, Task
from sapporo_ext.structure.model import Structure


@dataclass(frozen=True)
class Machine:
    """Where the engine ran."""

    os: str
    architecture: str
    backend: str
    image: Image | None = None
    task_containers: bool = False
    # The container runtimes, and conda, as far as they gave tasks their tools.
    runtimes: tuple[Software, ...] = ()


@dataclass(frozen=True)
class Publisher:
    """The organization that operates the service."""

    name: str
    url: str | None = None


@dataclass(frozen=True)
class CrateOptions:
    """How much goes into a crate; the settings of the same names say more."""

    embed_content: bool = True
    pack_intermediates: bool = False
    multiqc: bool = False
    describe_intermediates: str = "full"
    max_scanned_intermediate_bytes: int = 0


@dataclass(frozen=True)
class RunRecord:
    """A run that has ended, whichever way.

    `root` is the run folder, and becomes the crate's root. File objects in `params` and `outputs` have an
    absolute `path`, and a `location` when they came from a URL or from the host. A file is packed only if
    it really is inside `root` and is not named in `unpacked`. One outside is described only if it is one
    of `params` or lies in `readable`, so that no link can lead a crate to a file that the run may not see.
    """

    root: Path
    run_id: str
    state: State
    language: str
    language_version: str
    # The entry file. It does not exist when the run ended before it could be downloaded.
    workflow: Path
    engine: Software
    machine: Machine
    start_time: str
    end_time: str
    exit_code: int | None = None
    command: tuple[str, ...] = ()
    imports: tuple[Path, ...] = ()
    structure: Structure | None = None
    about: About = field(default_factory=About)
    agent: Person | None = None
    params: dict[str, Any] = field(default_factory=dict)
    engine_parameters: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, Any] = field(default_factory=dict)
    tasks: tuple[Task, ...] = ()
    # Attachments that are neither the workflow's sources nor named by a parameter.
    attachments: tuple[Path, ...] = ()
    # File objects for the URLs that parameters and sample sheets name in plain text. One with no path was not fetched.
    downloads: tuple[dict[str, Any], ...] = ()
    # What is to be said of inputs that changed during the run.
    input_warnings: dict[Path, str] = field(default_factory=dict)
    # Logs and the request, each with its description.
    documents: dict[Path, str] = field(default_factory=dict)
    unpacked: frozenset[Path] = frozenset()
    readable: tuple[Path, ...] = ()
    system_logs: tuple[str, ...] = ()
    # Why the run did not complete: the failing step and the end of its error output.
    error: str | None = None
    # Values that must appear nowhere in the metadata.
    secrets: tuple[str, ...] = ()
    # What this record lacks, and why. An `abridged` crate must fit in very little room, and lists no outputs.
    omission: str | None = None
    abridged: bool = False
    url: str | None = None
    publisher: Publisher | None = None
    options: CrateOptions = field(default_factory=CrateOptions)
