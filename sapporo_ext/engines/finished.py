"""What the records of a bare engine say of a run that has ended, and the engines whose records can be read.

To add an engine, write a module `history` that fits `RecordReader` in its folder, and add a line to `_READERS`.
"""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

from sapporo_ext.base.documents import read_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import About, Language, Software, State, Task
from sapporo_ext.base.values import lay_over
from sapporo_ext.crate.terms import METADATA_NAME

# Each engine's folder has a module `history`. These patterns tell whether it is worth loading for a folder.
_READERS = {
    "nextflow": (".nextflow/history", ".nextflow.log*"),
    "snakemake": (".snakemake/log",),
    "miniwdl": ("workflow.log", "task.log", "*/workflow.log", "*/task.log"),
    "cromwell": ("cromwell-executions", "*metadata*.json"),
    "cwltool": ("metadata/provenance", "*/metadata/provenance"),
}
DAMAGE = (ValueError, KeyError, IndexError, TypeError, AttributeError, RecursionError)
"""What a reader raises when a record is cut short, or is not as any engine writes it."""

_ZONE_STEP, _MAX_ZONE, _MAX_LAG = 900, 14 * 3600, 5
# How long after its last entry a log may have been written. A file server's clock is not quite the engine's.
_MAX_WRITE_SECONDS = 0.5


@dataclass(frozen=True)
class ListedRun:
    """A run in a folder. `record` is the file or folder that tells of it. RUNNING means that no end is on record."""

    engine: str
    name: str
    start: float
    state: State
    record: Path
    command: str = ""


@dataclass(frozen=True)
class FinishedRun:
    """A run as its engine recorded it. Paths are where the files would be now, and times are POSIX seconds."""

    listed: ListedRun
    language: Language
    engine: Software
    # Where the engine was started.
    folder: Path
    workflow: Path
    end: float
    # The file that the engine wrote last. If it is much newer than `end`, the folder was copied without its times.
    last_written: Path
    tasks: tuple[Task, ...]
    # Where `folder` was then, if that is known.
    moved_from: str = ""
    command: tuple[str, ...] = ()
    # A file among these is a file object with a `path` in CWL and WDL, and is text in the other languages.
    params: dict[str, Any] = field(default_factory=dict)
    engine_parameters: dict[str, str] = field(default_factory=dict)
    # Further engine parameters that a run of ours needs in order to do the same.
    to_repeat: dict[str, str] = field(default_factory=dict)
    # Named outputs, and for a language that has none, each result's file by its place in `outputs/`.
    outputs: dict[str, Any] = field(default_factory=dict)
    published: dict[str, str] = field(default_factory=dict)
    # A workflow's name after the `#` of its file.
    entry_point: str = ""
    # Configuration and scripts that the engine read, beside the workflow's imports.
    sources: tuple[Path, ...] = ()
    logs: tuple[Path, ...] = ()
    # Folders in which all is the engine's own, so that a file there is no input.
    work: tuple[Path, ...] = ()
    # Files and folders that are known to be as the run saw them, whatever their times say.
    kept: tuple[Path, ...] = ()
    # The SHA-256 that the engine took of a file, and the text that it kept of one, by path.
    checksums: dict[str, str] = field(default_factory=dict)
    texts: dict[Path, str] = field(default_factory=dict)
    about: About = field(default_factory=About)
    error: str | None = None
    os: str = ""
    architecture: str = ""
    # Topics of a comparison on which the records are incomplete, and what a reader of the crate should know.
    unrecorded: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def copied(self) -> bool:
        """Whether the folder was copied without its times."""
        return is_copy(self.last_written, self.end)


class RecordReader(Protocol):
    """A module that reads one engine's records. It executes nothing, and writes only to `scratch`."""

    def list_runs(self, folder: Path) -> list[ListedRun]:
        """The runs that a folder has records of; none if it is not this engine's."""

    def read_run(self, listed: ListedRun, folder: Path, scratch: Path) -> FinishedRun:
        """One of those runs."""


def record_readers(folder: Path) -> dict[str, RecordReader]:
    """The readers of the engines that may have run in a folder, by name. A file can only be Cromwell's metadata."""
    names = [name for name, signs in _READERS.items() if any(any(folder.glob(sign)) for sign in signs)]
    return {
        name: import_module(f"{__package__}.{name}.history") for name in (["cromwell"] if folder.is_file() else names)
    }


def is_engine_folder(folder: Path) -> bool:
    """Whether a folder is no crate, and has an engine's records of a run."""
    with suppress(OSError, *DAMAGE):
        is_plain = folder.is_dir() and not (folder / METADATA_NAME).exists()
        return is_plain and any(reader.list_runs(folder.resolve()) for reader in record_readers(folder).values())
    return False


def relocation(then: str, now: Path) -> Callable[[str], str]:
    """Turns a path in a record into an absolute one of today, for a folder that may have been moved."""

    def relocate(path: str) -> str:
        if then and (path == then or path.startswith(f"{then}/")):
            path = f"{now}{path[len(then) :]}"
        return path if "://" in path else os.path.normpath(path if path.startswith("/") else f"{now}/{path}")

    return relocate


def local_clock(last: datetime, written: float) -> Callable[[datetime], float]:
    """Reads a record's local times, which name no zone. Its last time and when its file was written tell the zone."""
    lag = written - last.replace(tzinfo=UTC).timestamp()
    offset = round(lag / _ZONE_STEP) * _ZONE_STEP
    if abs(offset) > _MAX_ZONE or abs(lag - offset) > _MAX_LAG:
        return datetime.timestamp
    return lambda moment: moment.replace(tzinfo=UTC).timestamp() + offset


def read_params(
    files: Sequence[str], typed: dict[str, Any], language: Language, start: float | None
) -> tuple[dict[str, Any], list[str]]:
    """The parameters in some files, under those `typed` on the command line, and a note on each file that is lost.

    `start` is when the run began, or None if the files' times are those of a copy.
    """
    params, notes = dict[str, Any](), []
    for path in map(Path, files):
        given = None
        with suppress(InputError, OSError):
            given = None if start and modified(path) > start else read_document(path, language=language) or {}
        if isinstance(given, dict):
            params = lay_over(params, given)
        else:
            notes.append(f"The parameter file {path.name} is gone or changed after the run: its values are not known.")
    return lay_over(params, typed), notes


def is_copy(last_written: Path, end: float) -> bool:
    """Whether the file that an engine wrote last is newer than the end that is on record."""
    return modified(last_written) > end + _MAX_WRITE_SECONDS


def modified(path: Path | str) -> float:
    """When a file was last written; 0 when there is none."""
    try:
        return os.stat(path).st_mtime  # noqa: PTH116
    except (OSError, ValueError):
        return 0


def read_record(path: Path) -> str:
    """The text of a log or record; empty when there is none."""
    try:
        return path.read_bytes().decode(errors="replace").replace("\r\n", "\n") if path.is_file() else ""
    except OSError:
        return ""
