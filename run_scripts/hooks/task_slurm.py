"""Running a task's command as a batch job. On the job's node this file is the program: task_slurm.py JOB_FOLDER

The two sides talk through that folder, so Slurm is asked only now and then whether the job is still there.
The job starts in the run's `work/`, by which the service finds and cancels it when the run ends.
"""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from math import ceil
from pathlib import Path
from typing import Any

import task_container
import task_journal as journal
from task_container import Container, ImageError, Mount

CLUSTER: dict[str, Any] | None = journal.SETTINGS["cluster"]

_LONGEST_PAUSE = 2
_SECONDS_BETWEEN_QUESTIONS = (5, 60)
# How long a network file system may take to show a node's file on another.
_LATENCY_SECONDS = 90
_ENDED = {"BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"}


class JobError(Exception):
    """Slurm refused a job, or the job ended without its command's exit code."""


class _BusyError(Exception):
    """Slurm may answer later."""


@dataclass(frozen=True)
class Needs:
    """What a task asks for. What it leaves open is the run's partition and account, or the cluster's default."""

    cpus: float | None = None
    memory_mb: float | None = None
    minutes: float | None = None
    gpus: int | None = None
    partition: str | None = None
    account: str | None = None

    def options(self) -> list[str]:
        values = {
            "--cpus-per-task": ceil(self.cpus or 1),
            "--mem": self.memory_mb and f"{ceil(self.memory_mb)}M",
            "--time": self.minutes and ceil(self.minutes),
            "--gpus-per-node": self.gpus,
            "--partition": self.partition or CLUSTER["partition"],
            "--account": self.account or CLUSTER["account"],
        }
        return [f"{option}={value}" for option, value in values.items() if value]


class BatchJob:
    """A command, in a container or not, whose output is added to two files."""

    def __init__(self, task: str, command: list[str], folder: Any, logs: tuple[Any, Any], container: Container | None):
        token = uuid.uuid4().hex[:12]
        # The name finds the job even if sbatch timed out and gave no id.
        self._name = f"{re.sub(r'[^A-Za-z0-9_.]+', '-', task)[:60].strip('-')}-{token}"
        self._records = journal.WORK / "batch" / token
        self._records.mkdir(parents=True)
        (self._records / "task").write_text(
            json.dumps((command, folder, logs, container and asdict(container)), default=str)
        )

    def run(
        self, needs: Needs, on_start: Callable[[], None], stopped: Callable[[], bool] = lambda: False
    ) -> int | None:
        """The command's exit code, or None if the job was cancelled because `stopped` said so."""
        pause, started, ended = 0.1, False, self._watch(needs)
        while not stopped():
            files = file_names(self._records)
            if "started" in files and not started:
                started = True
                on_start()
            if "result" in files:
                result = json.loads((self._records / "result").read_bytes())
                if isinstance(result, str):
                    raise JobError(result)
                return int(result)
            if how := next(ended):
                raise JobError(f"The task's Slurm job {self._name} ended as {how}. {self._last_words()}".strip())
            time.sleep(pause)
            pause = min(pause * 1.2, _LONGEST_PAUSE)
        with suppress(JobError, _BusyError):
            _call("scancel", f"--name={self._name}")
        return None

    def _watch(self, needs: Needs) -> Iterator[str | None]:
        """Submit the job. Yields None for as long as it may still give a result, and then its state."""
        interval, longest = _SECONDS_BETWEEN_QUESTIONS
        submitted, state = False, None
        while not state:
            with suppress(_BusyError):
                if submitted:
                    state = self._final_state()
                else:
                    self._submit(needs)
                    submitted = True
            yield from _wait(0 if state else interval)
            interval = min(2 * interval, longest)
        yield from _wait(0 if state in _ENDED else _LATENCY_SECONDS)
        yield state

    def _submit(self, needs: Needs) -> None:
        fixed = ("--no-requeue", "--nodes=1", "--ntasks=1", "--export=ALL", "--output=slurm.log", "--open-mode=append")
        script = f"#!/bin/sh\nexec {shlex.join([sys.executable, __file__, str(self._records)])}\n"
        _call("sbatch", *fixed, f"--job-name={self._name}", f"--chdir={self._records}", *needs.options(), script=script)

    def _final_state(self) -> str | None:
        try:
            states = _call(
                "squeue", "--noheader", "--all", "--states=all", f"--name={self._name}", "--format=%T"
            ).split()
        except JobError:
            return None
        return (states or ["forgotten"])[-1] if set(states) <= {*_ENDED, "COMPLETED"} else None

    def _last_words(self) -> str:
        log = self._records / "slurm.log"
        return log.read_text(errors="replace").strip()[-500:] if log.exists() else ""


def file_names(folder: Path) -> set[str]:
    """NFS remembers for a while that a file was missing, but a listing shows what another node has written."""
    return {path.name for path in folder.iterdir()}


def _wait(seconds: float) -> Iterator[None]:
    """Yields at least once, so that the caller looks for a result."""
    until = time.monotonic() + seconds
    yield
    while time.monotonic() < until:
        yield


def _call(*command: str, script: str = "") -> str:
    try:
        done = subprocess.run(command, input=script, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise JobError(f"Slurm's {command[0]} could not be started on the run's node: {error.strerror}.") from None
    said = " ".join((done.stderr or done.stdout).split())
    if done.returncode and re.search(CLUSTER["busy"], said):
        raise _BusyError
    if done.returncode:
        asked = " ".join(word for word in command if re.match("--(cpus|mem|time|gpus|partition|account)", word))
        raise JobError(f"Slurm refused the task's job ({asked}): {said}")
    return done.stdout


def work_on_node(records: Path) -> None:
    try:
        (records / "started").mkdir()
    except FileExistsError:
        return  # It was submitted twice, after sbatch timed out.
    command, folder, logs, container = json.loads((records / "task").read_bytes())
    names = records / "containers"
    names.touch()
    os.environ[task_container.NAMES_VARIABLE] = str(names)

    def stop(*_: object) -> None:
        # Slurm ends the job's processes, but a container's are those of the runtime.
        task_container.remove_listed(names)
        sys.exit(128 + signal.SIGTERM)

    signal.signal(signal.SIGTERM, stop)
    result: int | str
    try:
        if container:
            command = Container(**container | {"mounts": [Mount(*each) for each in container["mounts"]]}).command(
                *command
            )
        with Path(logs[0]).open("ab") as stdout, Path(logs[1]).open("ab") as stderr:
            code = subprocess.call(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
        result = journal.shell_status(code)
        if code:
            time.sleep(0.5)  # If Slurm is ending the job, its signal is on the way, and its reason is the better one.
    except (ImageError, OSError) as error:
        result = f"On {os.environ['SLURMD_NODENAME']}: {error}"
    (records / "result.tmp").write_text(json.dumps(result))
    (records / "result.tmp").rename(records / "result")


if __name__ == "__main__":
    work_on_node(Path(sys.argv[1]))
