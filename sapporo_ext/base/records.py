"""What is known of a run, as engines report it and crates record it."""

from dataclasses import dataclass, field
from enum import StrEnum

CHANGED_SINCE = "it changed after the run"
"""Stands in the warning of a file in an imported run whose present content is not what the run saw."""
CHANGED_DURING = "it changed during the run"
"""Stands in the warning of an input whose checksum may not be that of what was read."""


class Language(StrEnum):
    """A workflow language, by its WES `workflow_type`."""

    CWL = "CWL"
    WDL = "WDL"
    NFL = "NFL"
    SMK = "SMK"
    LEAF = "LEAF"

    @classmethod
    def parse(cls, name: str) -> "Language | None":
        """The language that a name or alias stands for, in any letter case."""
        name = name.strip().upper()
        return cls.__members__.get({"NEXTFLOW": "NFL", "SNAKEMAKE": "SMK"}.get(name, name))


class State(StrEnum):
    """A run's state in WES."""

    UNKNOWN = "UNKNOWN"
    QUEUED = "QUEUED"
    INITIALIZING = "INITIALIZING"
    RUNNING = "RUNNING"
    PAUSED = "PAUSED"
    COMPLETE = "COMPLETE"
    EXECUTOR_ERROR = "EXECUTOR_ERROR"
    SYSTEM_ERROR = "SYSTEM_ERROR"
    CANCELED = "CANCELED"
    CANCELING = "CANCELING"
    PREEMPTED = "PREEMPTED"

    @property
    def is_final(self) -> bool:
        return self in (State.COMPLETE, State.EXECUTOR_ERROR, State.SYSTEM_ERROR, State.CANCELED)


class TaskState(StrEnum):
    """A task's state. CACHED means that an earlier run's result was used."""

    RUNNING = "RUNNING"
    COMPLETE = "COMPLETE"
    CACHED = "CACHED"
    FAILED = "FAILED"
    CANCELED = "CANCELED"


@dataclass(frozen=True)
class Image:
    """A container image: its reference as written, and each `sha256:...` that is known.

    `digest` is the one to pull it by, or else the best of the other two: the id that Docker and Podman both give
    it, and the checksum of the SIF file that ran.
    """

    name: str
    digest: str | None = None
    image_id: str | None = None
    sif_digest: str | None = None

    def is_same(self, other: "Image") -> bool | None:
        """None when that is not known, as of a SIF file of unknown origin beside an image of a registry."""
        ours, theirs = ({each.digest, each.image_id, each.sif_digest} - {None} for each in (self, other))
        if not ours.isdisjoint(theirs):
            return True
        alike = (self.digest == self.sif_digest) == (other.digest == other.sif_digest)
        return False if ours and theirs and alike else None


@dataclass(frozen=True)
class Pins:
    """The software of an earlier run, which a reproduction asks for.

    `environment` is the name of its task environment. `lock_files` has the text of each conda environment's lock
    file, by the digest of its specification.
    """

    environment: str = ""
    images: tuple[Image, ...] = ()
    lock_files: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Software:
    """An engine or a tool."""

    name: str
    version: str | None = None
    url: str | None = None


class Evidence(StrEnum):
    """How a program is known: the workflow asks for it, the pipeline says that it ran, or its file was examined."""

    DECLARED = "declared"
    REPORTED = "reported"
    OBSERVED = "observed"


@dataclass(frozen=True)
class Program:
    """A program of a task. An observed one has only a name when it is not known which file the task got.

    `package` is as its manager writes it, such as `dpkg:samtools=1.16.1-1`. `lookup` is what to look for on another
    machine: a name on PATH, or an absolute path. It is None for a program that comes with the workflow.
    """

    name: str
    evidence: Evidence = Evidence.OBSERVED
    version: str | None = None
    package: str | None = None
    sha256: str | None = None
    path: str | None = None
    lookup: str | None = None

    @property
    def release(self) -> str:
        """Its version, or else the start of its checksum."""
        return self.version or (f"sha256:{self.sha256[:12]}" if self.sha256 else "an unknown release")

    def differs_from(self, other: "Program") -> bool | None:
        """None when that is not known. One package's file may differ by machine, or hold the path of its folder."""
        for ours, theirs in ((self.package, other.package), (self.sha256, other.sha256), (self.version, other.version)):
            if ours and theirs:
                return ours != theirs and (
                    not self.sha256 or self.sha256 != other.sha256 or self.version != other.version
                )
        return None

    def told_apart(self, other: "Program") -> tuple[str, str]:
        """Two releases of a program, with as much detail as it takes to see a difference."""
        if self.release != other.release:
            return self.release, other.release
        return self.package or self.release, other.package or other.release


@dataclass(frozen=True)
class TaskProcess:
    """A process that a task started. `setup` is shell code that ran before it, such as a `module load`.

    `path` is its PATH: None for that of the engine, and empty when it is not known.
    """

    command: tuple[str, ...]
    folder: str | None = None
    path: str | None = None
    setup: str = ""


@dataclass(frozen=True)
class Person:
    """An author, or the user who started a run. `orcid` is the bare identifier."""

    name: str
    affiliation: str | None = None
    orcid: str | None = None
    url: str | None = None


@dataclass(frozen=True)
class Checkout:
    """The git commit that a workflow's files come from. `changed` says whether they differ from it."""

    commit: str
    repository: str | None = None
    tag: str | None = None
    changed: bool = False


@dataclass(frozen=True)
class About:
    """What is said of a workflow. `license` is an SPDX id, `readme` its text, `source` where it came from."""

    name: str | None = None
    description: str | None = None
    identifier: str | None = None
    version: str | None = None
    license: str | None = None
    authors: tuple[Person, ...] = ()
    keywords: tuple[str, ...] = ()
    readme: str | None = None
    source: str | None = None
    test_id: str | None = None
    checkout: Checkout | None = None


@dataclass(frozen=True)
class TaskFile:
    """A file or folder that a task read or wrote: the tool's name for it, and its absolute path."""

    port: str
    path: str


@dataclass(frozen=True)
class Task:
    """One attempt at one job of a workflow.

    `id` is safe in a URL and never changes while the run goes on. `step` is the id of its node in the
    workflow's process graph. `name` adds what tells it from the step's other jobs. Times come from
    `clock.timestamp`, and `stdout` and `stderr` are absolute paths inside the run folder.

    An engine gives `processes`, from which `programs` and `lock_files` are found when the run ends. `evaluated` holds
    the values of a Nextflow task's `eval` outputs, in their order.
    """

    id: str
    name: str
    step: str
    state: TaskState
    command: tuple[str, ...] = ()
    start_time: str | None = None
    end_time: str | None = None
    exit_code: int | None = None
    attempt: int = 1
    stdout: str | None = None
    stderr: str | None = None
    tool: Software | None = None
    image: Image | None = None
    inputs: tuple[TaskFile, ...] = ()
    outputs: tuple[TaskFile, ...] = ()
    resources: dict[str, float] = field(default_factory=dict)
    processes: tuple[TaskProcess, ...] = ()
    programs: tuple[Program, ...] = ()
    lock_files: tuple[str, ...] = ()
    evaluated: tuple[str, ...] = ()
