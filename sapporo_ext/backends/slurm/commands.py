"""Slurm's own commands, with their failures put in words. `sacct` is avoided: many clusters keep no accounts."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from sapporo_ext.backends.variables import search_path
from sapporo_ext.base.errors import BusyError, UnavailableError
from sapporo_ext.engines.cluster import QUEUE_FULL, RATE_LIMITED, UNREACHABLE

T = TypeVar("T")
_TIMEOUT_SECONDS = 60
_RATE_LIMIT_PAUSES = (1, 2, 4, 8, 15, 30)
_SEPARATOR = "\x1f"


class RefusedError(UnavailableError):
    """Slurm understood, and said no."""


class RateLimitError(BusyError):
    """This user has asked the controller too often."""


@dataclass(frozen=True)
class QueuedJob:
    """A job as `squeue` shows it. Slurm forgets a job some minutes after its end."""

    id: str
    name: str
    state: str
    reason: str
    time_limit: str
    nodes: str
    folder: str


def call(program: str, *arguments: str, script: str = "", env: Mapping[str, str] | None = None) -> str:
    """What one of Slurm's commands prints."""
    path = shutil.which(program, path=search_path())
    if path is None:
        raise UnavailableError(f"Slurm's {program} is not on PATH. Start the service on a host that can submit jobs.")
    if env is None:
        # These hold a person's preferences, such as a partition, which would hide jobs.
        env = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(
            [path, *arguments], input=os.fsencode(script), env=env, capture_output=True, timeout=_TIMEOUT_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise BusyError(f"Slurm's {program} did not answer in {_TIMEOUT_SECONDS} s. Check `scontrol ping`.") from None
    except OSError as error:
        raise UnavailableError(f"Slurm's {program} could not be started: {error.strerror}.") from error
    if done.returncode == 0:
        return os.fsdecode(done.stdout)
    lines = (done.stderr or done.stdout).decode(errors="replace").splitlines()
    said = "; ".join(dict.fromkeys(line.removeprefix(f"{program}: ").removeprefix("error: ") for line in lines))
    if re.search(UNREACHABLE, said):
        raise BusyError(f"Slurm's controller does not answer ({said}). Check `scontrol ping`.")
    if re.search(RATE_LIMITED, said):
        raise RateLimitError(f"Slurm takes no more requests for now ({said}).")
    if re.search(QUEUE_FULL, said):
        raise BusyError(f"Slurm accepts no more jobs for now ({said}).")
    raise RefusedError(f"Slurm's {program} refused: {said.rstrip('.')}.")


def patiently(request: Callable[[], T]) -> T:
    """Wait out a rate limit for a minute, where the scheduler will not ask again."""
    for pause in _RATE_LIMIT_PAUSES:
        try:
            return request()
        except RateLimitError:
            time.sleep(pause)
    return request()


def queued_jobs(*selection: str) -> list[QueuedJob]:
    """This user's jobs that Slurm still knows, in every state and partition."""
    columns = _SEPARATOR.join(("%i", "%j", "%T", "%r", "%l", "%N", "%Z"))
    listing = call(
        "squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}", f"--format={columns}", *selection
    )
    rows = (line.split(_SEPARATOR) for line in listing.split("\n"))
    return [QueuedJob(*row) for row in rows if len(row) == columns.count("%")]
