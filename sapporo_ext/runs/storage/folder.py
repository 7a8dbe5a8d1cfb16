"""The run folder, which is the truth about a run. docs/architecture.md lists its files."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.base.files import write_atomic, write_once
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import About, Image, Pins, State, Task
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.request import LaunchRequest, LocalFiles, RunRequest
from sapporo_ext.runs.secrets import Secrets

T = TypeVar("T")
FORMAT_VERSION = 1
PACKAGING = "Packaging: "
RUN_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


class DamagedRunError(UnavailableError):
    """A file of the run folder cannot be read."""


@dataclass(frozen=True)
class Entry:
    """What was accepted, written once. Paths are relative to the run folder, and `created` is in microseconds."""

    format_version: int
    created: int
    owner: str
    request: RunRequest
    settings: Settings
    # The folder that attachment names start from.
    base: str
    # The entry file, unless the job has yet to fetch it, and the id after the `#` of `workflow_url`.
    workflow: str | None = None
    entry_point: str = ""
    about: About = field(default_factory=About)
    pins: Pins = field(default_factory=Pins)
    resume_from: str | None = None
    url: str | None = None
    notes: tuple[str, ...] = ()
    organization: dict[str, str] = field(default_factory=dict)
    launch: LaunchRequest | None = None
    local: LocalFiles = field(default_factory=LocalFiles)


@dataclass(frozen=True)
class Staged:
    """The workflow and its parameters, ready for the engine.

    A path in the run folder is relative to it. `packed` maps an input on the host to its copy for the crate.
    """

    workflow: str
    base: str
    language_version: str
    params: dict[str, Any]
    packed: dict[str, str] = field(default_factory=dict)
    # The launch folder, with each of its places found.
    launch: LaunchRequest | None = None
    # What a run with a launch folder reads on the host: in its view, or else where it is.
    live: tuple[str, ...] = ()
    outside: tuple[str, ...] = ()
    # The file object for each URL in plain text, and the copy, with paths for those, that the engine gets of a sheet.
    urls: dict[str, Any] = field(default_factory=dict)
    sheets: dict[str, str] = field(default_factory=dict)
    # The URLs of data that were left to the workflow.
    unstaged: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Status:
    """How far a run has come, and in the end how it went."""

    state: State = State.QUEUED
    start_time: str | None = None
    end_time: str | None = None
    exit_code: int | None = None
    command: tuple[str, ...] = ()
    system_logs: tuple[str, ...] = ()
    engine_version: str | None = None
    os: str | None = None
    architecture: str | None = None
    image: Image | None = None
    task_containers: bool = False
    # Why the run did not complete; it is in `system_logs` too.
    error: str | None = None

    def ended(self, state: State, error: str | None = None) -> "Status":
        """The same, brought to its end now."""
        ended = replace(self, state=state, error=error, end_time=timestamp())
        return ended.noting(error) if error else ended

    def noting(self, *lines: str) -> "Status":
        """The same with more lines in `system_logs`."""
        return replace(self, system_logs=tuple(dict.fromkeys((*self.system_logs, *lines))))


@dataclass(frozen=True)
class PartialCrate:
    """Why a run's crate describes less than it was to. With `retry`, the server writes it again unasked."""

    reason: str
    retry: bool = False
    disk_full: bool = False
    had_secrets: bool = False


class RunFolder(RunLayout):
    """Reads and writes the service's own files of one run."""

    @property
    def crate_metadata(self) -> Path:
        return self.root / "ro-crate-metadata.json"

    @property
    def attached_inputs(self) -> Path:
        """Where attachments go under an allow-list, out of reach of the workflow's imports."""
        return self.inputs / "attached"

    @property
    def reserve(self) -> Path:
        """Disk space that is held back while the engine runs, so that a full disk can still be reported."""
        return self.root / "reserve"

    @property
    def work_cleared(self) -> Path:
        """An empty file that says that `work/` is of no use for resuming."""
        return self.root / "work-cleared"

    def can_be_resumed(self) -> bool:
        return self.root.is_dir() and not self.work_cleared.exists()

    def relative(self, path: Path | str) -> str:
        """A path as it is stored: relative when it is in the run folder, so that the folder can be moved."""
        return str(path).removeprefix(f"{self.root}/")

    def entry(self) -> Entry:
        version = self._read("run.json", _Versioned)
        if version and version.format_version > FORMAT_VERSION:
            raise DamagedRunError(f"run {self.run_id} was stored by a later release; upgrade sapporo-ext to read it")
        entry = self._read("run.json", Entry)
        if entry is None:
            raise DamagedRunError(f"the folder of run {self.run_id} is damaged: run.json is missing")
        return entry

    def write_entry(self, entry: Entry, whole: RunRequest) -> None:
        """`whole` is the request with its secrets, which is kept apart and only until the run ends."""
        if whole != entry.request:
            write_atomic(self.root / "private.json", msgspec.json.encode(whole), mode=0o600)
        self._write("run.json", entry)

    def private_request(self) -> RunRequest | None:
        return self._read("private.json", RunRequest)

    def secrets(self) -> Secrets | None:
        """What must be hidden from the logs of a run that has not yet been scrubbed."""
        whole, passed = self.private_request(), self._read("private-env.json", list[str]) or ()
        return Secrets(whole or self.entry().request, passed) if whole or passed else None

    def write_passed_secrets(self, values: list[str]) -> None:
        """Keep secrets that the request does not hold until the run ends, for whoever shows or scrubs its logs."""
        if values:
            known = self._read("private-env.json", list[str]) or []
            write_atomic(self.root / "private-env.json", msgspec.json.encode([*known, *values]), mode=0o600)

    def forget_secrets(self) -> None:
        """Unless the crate is yet to be written again, and searched for them."""
        if (partial := self.partial_crate()) and partial.retry:
            return
        for name in ("private.json", "private-env.json"):
            (self.root / name).unlink(missing_ok=True)

    def status(self) -> Status:
        if final := self.final():
            return final
        progress = self._read("progress.json", Status) or Status()
        if self.cancel_time() and (self.outcome() or Status(State.CANCELED)).state is State.CANCELED:
            return replace(progress, state=State.CANCELING)
        return progress

    def write_progress(self, status: Status) -> None:
        self._write("progress.json", status)

    def waiting(self) -> tuple[str, ...]:
        """Why the back end has not started the job, when it has said so."""
        return self._read("waiting.json", tuple[str, ...]) or ()

    def write_waiting(self, reason: str) -> None:
        if self.waiting() != (reason,):
            self._write("waiting.json", (reason,))

    def packaging(self) -> str | None:
        """How far the packaging has come, once it has proved to be long."""
        return self._read("packaging.json", str)

    def write_packaging(self, news: str) -> None:
        self._write("packaging.json", news)

    def system_logs(self, status: Status) -> tuple[str, ...]:
        """The lines of a status, and what holds only for now: why the run waits, and how its crate stands."""
        lines = status.system_logs or self.entry().notes
        if status.state is State.QUEUED:
            return (*lines, *self.waiting())
        if not status.state.is_final:
            return (*lines, PACKAGING + news) if (news := self.packaging()) else lines
        if partial := self.partial_crate():
            when = (
                "The server will write all of it" if partial.retry else "POST to the run's /ro-crate to have all of it"
            )
            return (*lines, f"{partial.reason} {when}.")
        return lines

    def partial_crate(self) -> PartialCrate | None:
        return self._read("partial.json", PartialCrate)

    def write_partial_crate(self, partial: PartialCrate | None) -> None:
        if partial:
            self._write("partial.json", partial)
        else:
            (self.root / "partial.json").unlink(missing_ok=True)

    def engine_outcome(self) -> Status | None:
        """How the run ends, unless it is stopped while its files are scanned."""
        return self._read("ended.json", Status)

    def write_engine_outcome(self, status: Status) -> None:
        self._write("ended.json", status)

    def outcome(self) -> Status | None:
        """How the run ended. It is settled before the crate is written, so that the two always agree."""
        return self._read("outcome.json", Status)

    def settle(self, outcome: Status) -> Status:
        """Settle the outcome, unless someone has; return the one that holds."""
        write_once(self.root / "outcome.json", msgspec.json.encode(outcome))
        return self.outcome() or outcome

    def final(self) -> Status | None:
        try:
            return self._read("final.json", Status)
        except DamagedRunError:
            if outcome := self.outcome():
                return outcome
            raise

    def write_final(self, status: Status) -> None:
        write_once(self.root / "final.json", msgspec.json.encode(status))

    def request_cancel(self) -> None:
        if not self.cancel_time():
            (self.root / "cancel").touch()

    def cancel_time(self) -> float | None:
        try:
            return (self.root / "cancel").stat().st_mtime
        except OSError:
            return None

    def claim(self, handle: str) -> bool:
        """Take the sole right to execute the run. The server claims with an empty handle, to keep it from starting."""
        return write_once(self.root / "claim", msgspec.json.encode(handle))

    def claimant(self) -> str | None:
        return self._read("claim", str)

    def write_handle(self, handle: str) -> None:
        self._write("handle", handle)

    def handle(self) -> str | None:
        """The job that executes the run: the one that claimed it, or else the one that was last submitted."""
        claimant = self.claimant()
        return self._read("handle", str) if claimant is None else claimant

    def staged(self) -> Staged | None:
        return self._read("staged.json", Staged)

    def write_staged(self, staged: Staged) -> None:
        self._write("staged.json", staged)

    def output_values(self) -> dict[str, Any]:
        """The outputs by name, with each `path` relative to `outputs/`."""
        return self._read("outputs.json", dict[str, Any]) or {}

    def ended_tasks(self) -> list[Task] | None:
        """The tasks of a run that has ended, with the paths of their logs relative to the run folder."""
        return self._read("tasks.json", list[Task])

    def write_results(self, outputs: dict[str, Any], tasks: list[Task]) -> None:
        self.write_outputs(outputs)
        self._write("tasks.json", tasks)

    def write_outputs(self, outputs: dict[str, Any]) -> None:
        self._write("outputs.json", outputs)

    def _write(self, name: str, value: object) -> None:
        write_atomic(self.root / name, msgspec.json.encode(value))

    def _read(self, name: str, kind: type[T]) -> T | None:
        try:
            return msgspec.json.decode((self.root / name).read_bytes(), type=kind)
        except FileNotFoundError:
            return None
        except (OSError, ValueError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            raise DamagedRunError(f"the folder of run {self.run_id} is damaged: {name}: {reason}") from None


@dataclass(frozen=True)
class _Versioned:
    format_version: int


def run_folder(runs: Path, run_id: str) -> RunFolder:
    """The folder of a run. Runs are spread over 256 folders, so that none grows huge."""
    return RunFolder(runs / run_id[:2] / run_id)
