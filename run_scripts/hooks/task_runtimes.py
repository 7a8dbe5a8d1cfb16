"""The container runtimes and conda, as `sapporo_ext/environments/contract.py` declares them, and the log of their use.

`sapporo_ext/engines/runtime_log.py` reads that log. No hook knows a runtime by its name: only by its kind.
"""

import fcntl
import functools
import hashlib
import json
import re
import subprocess
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import task_journal as journal

Runtime = dict[str, Any]

IMAGE_STORE, IMAGE_FILES, PACKAGES = "image store", "image files", "packages"
CHOSEN: Runtime | None = journal.SETTINGS["runtimes"]["chosen"]
INSTALLED: list[Runtime] = journal.SETTINGS["runtimes"]["installed"]
_LOG = "runtimes.jsonl"


class ProvisionError(Exception):
    """An image or an environment is neither here nor to be had."""


def for_containers() -> Runtime | None:
    """The chosen runtime, if it runs containers."""
    return CHOSEN if CHOSEN and CHOSEN["kind"] != PACKAGES else None


def called(engine: str, name: str) -> Runtime | None:
    """The installed runtime that an engine knows by this name."""
    return next((runtime for runtime in INSTALLED if runtime["engine_names"].get(engine) == name), None)


def programs_of(runtime: Runtime) -> list[str]:
    return [runtime["program"], *runtime["other_programs"]]


def ask(*command: object) -> str:
    """What a command prints. Raises ProvisionError with the end of what it said, if it fails."""
    try:
        done = subprocess.run(list(map(str, command)), stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    except OSError as error:
        raise ProvisionError(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        raise ProvisionError((done.stderr.strip() or done.stdout.strip())[-1000:])
    return done.stdout


def key_of(content: str | bytes) -> str:
    return hashlib.sha256(content.encode(errors="replace") if isinstance(content, str) else content).hexdigest()[:32]


def shared_folder(name: str) -> Path:
    """A folder of the cache that runs share."""
    folder = Path(journal.SETTINGS["runtimes"]["cache"], name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        fault = f"The folder {folder} could not be made ({error.strerror}). Name another in environment_cache."
        journal.report_fault(fault)
        raise ProvisionError(fault) from None
    return folder


@contextmanager
def locked(folder: Path, key: str) -> Iterator[bool]:
    """Keep other threads and runs out, until the block or the process ends. False on a file system with no locks."""
    (folder / "locks").mkdir(exist_ok=True)
    with (folder / "locks" / key).open("a") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_EX)
        except OSError:
            held = False
        else:
            held = True
        yield held


def one_build() -> AbstractContextManager[bool]:
    """Conda's own cache of packages is not safe from two builds at once, even of different environments."""
    return locked(shared_folder(""), "packages")


def log_use(runtime: Runtime | str, **fields: Any) -> None:
    """Record that tasks get an image or an environment. A runtime that only its engine knows is given by its name."""
    if isinstance(runtime, dict):
        fields["version"] = _version(runtime["program"], *runtime["version"])
    journal.append(_LOG, json.dumps({"runtime": runtime if isinstance(runtime, str) else runtime["name"], **fields}))


def uses() -> Iterator[dict[str, Any]]:
    """What has been recorded so far, by any process of the run."""
    with suppress(FileNotFoundError):
        for line in (journal.ENGINE / _LOG).read_bytes().splitlines():
            with suppress(ValueError):
                yield json.loads(line)


def pinned_lock(specification: bytes) -> Path | None:
    """The lock file from which a reproduced run is to build an environment.

    A lock file lists no packages of pip's, so an environment that has some would lack them.
    """
    text = journal.SETTINGS["pins"]["lock_files"].get(key_of(specification))
    if not text or re.search(rb"\bpip\s*:", specification):
        return None
    path = journal.ENGINE / f"pinned-{key_of(text)}.txt"
    with locked(journal.ENGINE, path.name):
        if not path.exists():
            path.write_text(text, encoding="utf-8")
    return path


@functools.cache
def _version(*command: str) -> str | None:
    with suppress(ProvisionError):
        found = re.search(r"\d+(\.\d+)+", ask(*command))
        return found[0] if found else None
    return None
