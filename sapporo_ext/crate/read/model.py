"""What a crate says, whichever dialect it says it in. A fact that it does not give is None or empty."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Any

from sapporo_ext.base.records import About, Image, Person, Program, Software, State, TaskState
from sapporo_ext.crate.read.stores import Store
from sapporo_ext.features.model import Format
from sapporo_ext.graphs.model import Graph

CHECKSUM_KINDS = ("sha512", "sha256", "sha1", "md5")
"""Strongest first; each is a name in `hashlib`."""


class Dialect(StrEnum):
    """Whose conventions a crate follows."""

    OURS = "sapporo-ext"
    SAPPORO_2022 = "Sapporo 2022"
    SAPPORO_2024 = "Sapporo 2024"
    SAPPORO_2026 = "Sapporo 2026"
    OTHER = "RO-Crate"
    FOLDER = "plain folder"


@dataclass(frozen=True, slots=True)
class CrateFile:
    """A file that a crate describes.

    `id` is its entity. `path` is where it lies below the crate's root, or None when it is not packed. `name` is
    what two runs know it by: `outputs/<path>` for an output. `counted_by` names the tool behind `stats`.
    """

    id: str
    name: str
    path: str | None = None
    size: int | None = None
    checksums: dict[str, str] = field(default_factory=dict)
    format: Format | None = None
    compression: str | None = None
    modified: str | None = None
    line_count: int | None = None
    text: str | None = None
    stats: dict[str, int | float] = field(default_factory=dict)
    counted_by: str | None = None
    digest: str | None = None
    sketch: str | None = None
    url: str | None = None
    description: str | None = None
    warnings: tuple[str, ...] = ()
    fingerprint: str | None = None
    # `checksum` or `size`, where the crate says that it knows no more of the file.
    depth: str | None = None
    # Where a file of a plain folder was scanned. A crate cannot set it.
    source: Path | None = None

    @property
    def basename(self) -> str:
        return self.name.rpartition("/")[2]

    @property
    def format_name(self) -> str | None:
        return self.format.name if self.format else None

    @property
    def biological(self) -> bool:
        """Whether its format is one that has biological features."""
        return bool(self.format and self.format.biological)

    def same_bytes(self, other: "CrateFile") -> bool | None:
        """Whether the checksums agree; None when the two files have none of one kind."""
        kinds = self.checksums.keys() & other.checksums.keys()
        return all(self.checksums[kind] == other.checksums[kind] for kind in kinds) if kinds else None


@dataclass(frozen=True)
class CrateTask:
    """One attempt at one job. `step` is its node in the crate's graph."""

    id: str
    name: str
    step: str
    state: TaskState | None = None
    attempt: int = 1
    start_time: str | None = None
    end_time: str | None = None
    exit_code: int | None = None
    error: str | None = None
    command: str | None = None
    tool: Software | None = None
    image: Image | None = None
    inputs: tuple[CrateFile, ...] = ()
    outputs: tuple[CrateFile, ...] = ()
    logs: tuple[CrateFile, ...] = ()
    resources: dict[str, Any] = field(default_factory=dict)
    programs: tuple[Program, ...] = ()
    # The packages of the conda and Python environments that it ran in, as in {"conda:samtools": "1.21=h50ea8bc_0"}.
    packages: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Crate:
    """A run, or a folder of results. `state` is None where the crate does not say how a run ended.

    In `parameters` and `output_values` a file is `{"class": "File", "id": ..., "basename": ...}`, and its `id` is a
    key of `files`, which holds every file that the crate describes.
    """

    source: str
    dialect: Dialect
    store: Store = field(repr=False, compare=False)
    name: str | None = None
    profiles: tuple[str, ...] = ()
    about: About = field(default_factory=About)
    language: str | None = None
    language_version: str | None = None
    workflow: CrateFile | None = None
    imports: tuple[CrateFile, ...] = ()
    diagram: CrateFile | None = None
    readme: CrateFile | None = None
    graph: Graph | None = None

    run_id: str | None = None
    url: str | None = None
    state: State | None = None
    exit_code: int | None = None
    error: str | None = None
    start_time: str | None = None
    end_time: str | None = None
    agent: Person | None = None
    command: str | None = None
    system_logs: tuple[str, ...] = ()
    tags: dict[str, str] = field(default_factory=dict)

    engine: Software | None = None
    engine_parameters: dict[str, str] = field(default_factory=dict)
    os: str | None = None
    architecture: str | None = None
    backend: str | None = None
    task_containers: bool | None = None
    images: tuple[Image, ...] = ()

    parameters: dict[str, Any] = field(default_factory=dict)
    inputs: tuple[CrateFile, ...] = ()
    outputs: tuple[CrateFile, ...] = ()
    output_values: dict[str, Any] = field(default_factory=dict)
    tasks: tuple[CrateTask, ...] = ()
    logs: tuple[CrateFile, ...] = ()
    multiqc: dict[str, dict[str, float]] = field(default_factory=dict)
    files: dict[str, CrateFile] = field(default_factory=dict, repr=False)
    # The files below each folder, by the folder's entity.
    folders: dict[str, tuple[CrateFile, ...]] = field(default_factory=dict, repr=False)
    warnings: tuple[str, ...] = ()
    # Our `crateFormatVersion`; None for the crates of others.
    format_version: int | None = None
    # For an imported run: the topics on which the engine left no record, such as "parameters".
    unrecorded: tuple[str, ...] = ()
    # Why the crate describes less of its run than it was to.
    partial: str | None = None
    # The container runtimes, and conda, as far as they gave tasks their tools.
    runtimes: tuple[Software, ...] = ()

    @property
    def failed(self) -> bool:
        """Whether the crate says that its run did not complete."""
        return self.state not in (None, State.COMPLETE)

    @property
    def seconds(self) -> float | None:
        """How long the run took."""
        try:
            start, end = (datetime.fromisoformat(time or "") for time in (self.start_time, self.end_time))
            return (end - start).total_seconds()
        except (ValueError, TypeError):
            return None

    def folder(self) -> Path:
        """The crate's root as a folder of files. A zip is unpacked now, and is gone when the crate is closed."""
        return self.store.folder()
