"""What the hooks share: the journal of tasks, and the results that a resumed run can use again.

A hook runs in the engine's process, perhaps in a container that has no sapporo-ext, so it imports only the
standard library, its engine and the files beside it. `sapporo_ext/engines/journal.py` reads what is written here.
"""

import fcntl
import hashlib
import itertools
import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from task_tools import missing_image

ROOT = Path(os.environ["SAPPORO_EXT_RUN_DIR"])
ENGINE = Path(os.environ["SAPPORO_EXT_ENGINE_DIR"])
WORK = Path(os.environ["SAPPORO_EXT_WORK"])
SETTINGS: dict[str, Any] = json.loads((ENGINE / "hook.json").read_bytes())

ENGINE_MISSING = 127
_MAX_PROCESSES = 200
_numbers = itertools.count(1)


def append(name: str, line: str) -> None:
    """Add a line to a file in `engine/`."""
    # One write to a file opened for appending: the lines of several threads do not mix.
    descriptor = os.open(ENGINE / name, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
    try:
        # Appending is not atomic on NFS, where tasks on several nodes write. Closing the file ends the lock.
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        os.write(descriptor, f"{line}\n".encode(errors="replace"))
    finally:
        os.close(descriptor)


def update(task_id: str, **fields: Any) -> None:
    """Add to what is known of a task."""
    append("tasks.jsonl", json.dumps({"id": task_id, **fields}, default=str, ensure_ascii=False))


def begin(name: str, step: str, task_id: str = "", **fields: Any) -> str:
    """Record that a task has started, and return its id."""
    task_id = task_id or str(next(_numbers))
    update(task_id, **{"name": name, "step": step, "state": "RUNNING", "start_time": time.time(), **fields})
    return task_id


def end(task_id: str, state: str, **fields: Any) -> None:
    """Record how a task has ended."""
    update(task_id, state=state, end_time=time.time(), **fields)


def started(task_id: str, command: Iterable[Any], env: Mapping[str, str] | None = None, folder: Any = None) -> None:
    """Record a process of a task, with the PATH and the folder in which it looks for programs."""
    process = {
        "command": [os.fsdecode(word) if isinstance(word, bytes) else str(word) for word in command],
        "path": (os.environ if env is None else env).get("PATH", ""),
        "folder": str(Path(os.fsdecode(folder or ".")).absolute()),
    }
    update(task_id, process=process)


def watch_processes(current_task: Callable[[], str | None], respell: Callable[[str], str] = str) -> None:
    """Record each process that Python code starts while `current_task` gives an id. `respell` edits shell commands."""
    counts: dict[str, int] = {}

    def record(command: Any, in_shell: bool, env: Any = None, folder: Any = None) -> None:
        if (task_id := current_task()) and counts.setdefault(task_id, 0) < _MAX_PROCESSES:
            counts[task_id] += 1
            words = list(command) if isinstance(command, list | tuple) else [command]
            started(task_id, ["sh", "-c", respell(os.fsdecode(words[0]))] if in_shell else words, env, folder)

    bare_popen, bare_system = subprocess.Popen.__init__, os.system

    def popen(process: Any, args: Any, *arguments: Any, **options: Any) -> None:
        bare_popen(process, args, *arguments, **options)
        record(args, options.get("shell", False), options.get("env"), options.get("cwd"))

    def system(command: Any) -> int:
        record(command, True)
        return bare_system(command)

    subprocess.Popen.__init__, os.system = popen, system


def task_files(pairs: Iterable[tuple[str, Any]]) -> list[dict[str, str]]:
    """Ports and their paths, as the journal holds them."""
    return [{"port": port, "path": path} for port, path in dict.fromkeys((port, str(path)) for port, path in pairs)]


def new_logs(task_id: str) -> tuple[Path, Path]:
    """Empty files for a task's standard output and error."""
    folder = ROOT / "logs" / "tasks"
    folder.mkdir(parents=True, exist_ok=True)
    logs = folder / f"{task_id}.stdout.log", folder / f"{task_id}.stderr.log"
    for log in logs:
        log.touch()
    return logs


def echo_log(log: Path, limit: int = 64 * 1024) -> None:
    """Repeat the end of a task's log in the engine's own, where the bare engine would have shown it."""
    with log.open("rb") as stream:
        stream.seek(max(0, stream.seek(0, os.SEEK_END) - limit))
        text = stream.read(limit).decode(errors="replace")
    if text:
        print(text.removesuffix("\n"), file=sys.stderr, flush=True)


def complain(log: Path, error: object) -> None:
    """Add what the engine says of a failed task to that task's error output."""
    with log.open("a", encoding="utf-8", errors="replace") as stream:
        print(error, file=stream)


def shell_status(return_code: int) -> int:
    """A process's end as a shell reports it: 128 plus the number of the signal that ended it."""
    return return_code if return_code >= 0 else 128 - return_code


def note(text: str) -> None:
    """Add a line to the run's system logs."""
    append("notes.txt", text)


def removed(path: Path | str) -> None:
    """Record that a temporary file is gone because no task needs it any more."""
    append("removed.jsonl", json.dumps(str(path)))


def report_fault(text: str) -> None:
    """Say that the machine, and not the workflow, is why the run fails."""
    (ENGINE / "fault.txt").write_text(text, encoding="utf-8")


def report_missing_image(image: str, reason: object, program: str) -> None:
    report_fault(missing_image(image, reason, program))


class Results:
    """The results of finished tasks, each under a key of the tool and its inputs.

    They are written with the run's folder left out, so that `engines/resume.py` can hand them to another run.
    """

    _PLACES = (("file://" + quote(str(ROOT)), "<run uri>"), (json.dumps(str(ROOT))[1:-1], "<run>"))
    # cwltool's name for what has none. A UUID that is a value has no `_:`, and counts.
    _RANDOM_ID = re.compile(r"(?<=_:)[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")

    def __init__(self) -> None:
        earlier = ENGINE / "reusable.json"
        text = earlier.read_text(encoding="utf-8") if earlier.exists() else "{}"
        for place, mark in self._PLACES:
            text = text.replace(mark, place)
        self._earlier: dict[str, Any] = json.loads(text)
        self._reused: set[str] = set()

    def key(self, *parts: Any) -> str:
        """A digest of values that is the same in another run of the same request."""
        text = self._portable(parts)
        for random in set(self._RANDOM_ID.findall(text)):
            text = text.replace(random, "")
        return hashlib.sha256(text.encode()).hexdigest()

    def find(self, key: str, inputs: Iterable[str]) -> dict[str, Any] | None:
        """The earlier result, unless one of its inputs has been made anew in this run."""
        found: dict[str, Any] | None = self._earlier.get(key)
        if found is None:
            return None
        for path in map(Path, inputs):
            if path.is_relative_to(WORK) and self._reused.isdisjoint(map(str, (path, *path.parents))):
                return None
        self._reused.add(found["folder"])
        return found

    def keep(self, key: str, folder: Path | str, inputs: Iterable[str], **result: Any) -> None:
        """Record a task's result, and the folder that holds its files."""
        entry = {"key": key, "folder": str(folder), "inputs": list(inputs), "time": time.time(), **result}
        append("results.jsonl", self._portable(entry))

    def _portable(self, value: Any) -> str:
        text = json.dumps(value, default=str)
        for place, mark in self._PLACES:
            text = text.replace(place, mark)
        return text
