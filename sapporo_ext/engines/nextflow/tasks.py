"""Nextflow's tasks: its log says when one starts and which one it blames, and the task's folder says the rest.

The reader serves a run of ours while it goes on, and a finished run in any folder. Nextflow's trace is left
to the user: switching it on makes each task fail whose container has no `ps`.
"""

import os
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Image, Software, Task, TaskFile, TaskProcess, TaskState
from sapporo_ext.engines.finished import relocation
from sapporo_ext.engines.nextflow.task_folder import REUSED, TaskFolder
from sapporo_ext.engines.software.scripts import interpreter_of
from sapporo_ext.engines.tail import Follower
from sapporo_ext.engines.task_tools import first_program, software

LOG = "nextflow.log"

_EVENT = re.compile(
    r" - \[(?P<start>\w\w/\w{6})\] (?P<verb>Submitted|Re-submitted|Cached) process > (?P<label>.*)"
    r"| - \[skipping\] Stored process > (?P<stored>.*)"
    r"| - Task completed > .*; exit: (?P<exit>\d+|-); error: (?P<error>-;)?.*workDir: .*/(?P<ended>\w\w/\w{6})\w{24}\b"
    r"| - \[(?P<noted>\w\w/\w{6})\] NOTE: "
    r"|\nWork dir:\n.*/(?P<blamed>\w\w/\w{6})\w{24}\n"
    r"| - (?P<killing>Killing) (?:running|pending) tasks"
)
# nf-core modules leave this in `versions.yml`, below a line with the name of the process.
_TOOL_VERSION = re.compile(r"^[ \t]+([\w.+-]+): *['\"]?([^\s'\"]+)", re.MULTILINE)
_EVALUATED = re.compile(r"^nxf_out_eval_(\d+)=(.*?)\n/nxf_out_eval_\1/=exit:(\d+)", re.MULTILINE | re.DOTALL)
_CAPTURE = "\n# capture process environment\n"
_NAMED_INPUTS = 2
_FIRST_SIGNAL_STATUS = 129


@dataclass
class LoggedTask:
    """A task, with the fingerprint of its first attempt."""

    task: Task
    fingerprint: str
    folder: TaskFolder | None = None
    blamed: bool = False
    cached: bool = False


class TaskLog:
    """The tasks of one run. Each call to `read` looks only at new lines and at tasks that have not ended."""

    def __init__(self, log: Path, work: str, shown: Callable[[str], str], root: str = "") -> None:
        """`work` holds the tasks' folders, in the run folder `root`. `shown` turns Nextflow's paths into ours."""
        self._work, self._root, self._shown = work, root or work, shown
        self._log = Follower(log)
        self.seen: dict[str, LoggedTask] = {}
        self._open: set[str] = set()
        self._by_start: dict[str, str] = {}
        self._by_label: dict[str, list[LoggedTask]] = {}
        self._unclaimed: dict[str, set[str]] = {}
        self._killing = False

    def is_current(self) -> bool:
        return self._log.is_same_file()

    def read(self) -> list[Task]:
        return self.read_text(self._log.added().decode(errors="replace"))

    def read_text(self, lines: str) -> list[Task]:
        """All tasks, after some more lines of the log."""
        for event in _EVENT.finditer(lines):
            if event["start"]:
                self.start(event["start"], event["label"], event["verb"])
            elif event["ended"]:
                self._end_unseen(event["ended"], event["exit"], failed=not event["error"])
            elif event["stored"]:
                self._store(event["stored"])
            elif event["killing"]:
                self._killing = True
                self._open.update(key for key, seen in self.seen.items() if seen.task.state is TaskState.FAILED)
            elif path := self._by_start.get(event["noted"] or event["blamed"]):
                self.seen[path].blamed = True
                self._open.add(path)
            else:
                self._end_unseen(event["noted"] or event["blamed"], "", failed=True)
        self._open = {path for path in self._open if not self._end(self.seen[path])}
        return self._told_apart()

    def _find_folder(self, start: str) -> str | None:
        """The log has only the start of a folder's name."""
        group, prefix = start.split("/")
        parent = f"{self._work}/{group}"
        names = self._unclaimed.setdefault(group, set())
        if not any(name.startswith(prefix) for name in names):
            with suppress(OSError):
                names.update(name for name in os.listdir(parent) if f"{parent}/{name}" not in self.seen)  # noqa: PTH208
        name = min((name for name in names if name.startswith(prefix)), default="")
        names.discard(name)
        return f"{parent}/{name}" if name else None

    def _store(self, label: str) -> None:
        task = Task(f"stored{len(self.seen)}", label, label.partition(" (")[0], TaskState.CACHED, exit_code=0)
        self.seen[task.id] = LoggedTask(task, label)

    def _end_unseen(self, start: str, status: str, *, failed: bool) -> None:
        """The log alone tells how a task ended whose folder was cleaned away, or whose `exec` block left none."""
        if seen := self.seen.get(start):
            code = int(status) if status.isdecimal() else seen.task.exit_code
            seen.task = replace(
                seen.task, state=TaskState.FAILED if failed or code else TaskState.COMPLETE, exit_code=code
            )

    def start(self, start: str, label: str, verb: str) -> None:
        """Add a task, given the start of its folder's name."""
        step, _, tag = label.removesuffix(")").partition(" (")
        path = self._find_folder(start)
        folder = TaskFolder(path, self._root, self._work) if path else None
        if not path or not folder or not folder.script:
            state = TaskState.CACHED if verb == "Cached" else TaskState.RUNNING
            self.seen[start] = LoggedTask(Task(start.replace("/", ""), label, step, state), start.replace("/", ""))
            return
        command = command_of(folder.script)
        fingerprint = folder.fingerprint(lambda maker: self.seen[maker].fingerprint if maker in self.seen else maker)
        # Without a tag, Nextflow numbers a process's tasks in the order in which their inputs happen to arrive.
        if tag.isdigit():
            tag = ", ".join([source.rpartition("/")[2] for source in folder.inputs.values()][:_NAMED_INPUTS])
        tool = software(first_program(folder.script), image=folder.image)
        task = Task(
            id=path[-33:].replace("/", ""),
            name=f"{step} ({tag})" if tag else step,
            step=step,
            state=TaskState.RUNNING,
            command=command,
            start_time=_time(folder, ".command.run"),
            stdout=f"{self._shown(path)}/.command.out",
            stderr=f"{self._shown(path)}/.command.err",
            tool=Software(str(tool["name"]), tool["version"]) if tool else None,
            image=Image(folder.image) if folder.image else None,
            inputs=tuple(TaskFile("input", self._shown(source)) for source in folder.inputs.values()),
            processes=(TaskProcess(_launch(folder, command), path, "" if folder.on_cluster else None, folder.setup),),
        )
        seen = self.seen[path] = LoggedTask(task, fingerprint or path, folder, cached=verb == "Cached")
        attempts = self._by_label.setdefault(label, [])
        again = verb == "Re-submitted"
        if again and (last := next((each for each in reversed(attempts) if each.task.inputs == task.inputs), None)):
            seen.fingerprint, seen.task = last.fingerprint, replace(task, attempt=last.task.attempt + 1)
        attempts.append(seen)
        self._by_start[start] = path
        self._open.add(path)

    def _end(self, seen: LoggedTask) -> bool:
        """Record how a task has ended; False if it has not."""
        folder = seen.folder
        assert folder
        status = folder.read(".exitcode").strip()
        exit_code = int(status) if status.isdecimal() else None
        if exit_code is None and not (seen.blamed or self._killing):
            return False
        if exit_code == 0 and not seen.blamed:
            state = TaskState.CACHED if seen.cached or folder.read(REUSED) else TaskState.COMPLETE
        else:
            killed = self._killing and not seen.blamed and (exit_code is None or exit_code >= _FIRST_SIGNAL_STATUS)
            state = TaskState.CANCELED if killed else TaskState.FAILED
        names = folder.outputs() if state in (TaskState.COMPLETE, TaskState.CACHED) else []
        declared = _TOOL_VERSION.search(folder.read("versions.yml")) if "versions.yml" in names else None
        # What goes wrong in staging the inputs is only in the wrapper's log.
        wrapper_failed = state is TaskState.FAILED and exit_code != 0 and not _time(folder, ".command.err")
        shown = self._shown(folder.path)
        seen.task = replace(
            seen.task,
            state=state,
            exit_code=exit_code,
            start_time=_time(folder, ".command.begin") or seen.task.start_time,
            end_time=_time(folder, ".exitcode") or _time(folder, "."),
            stderr=f"{shown}/.command.{'log' if wrapper_failed else 'err'}",
            tool=Software(declared[1], declared[2]) if declared else seen.task.tool,
            outputs=tuple(TaskFile("output", f"{shown}/{name}") for name in names),
            resources=_resources(folder),
            evaluated=_evaluated(folder) if "nxf_out_eval_" in folder.script else (),
        )
        return exit_code is not None

    def _told_apart(self) -> list[Task]:
        """The tasks, with a part of the fingerprint added to the names that several of them have."""
        uses = Counter(seen.task.name for seen in self.seen.values() if seen.task.attempt == 1)
        return [
            replace(task, name=f"{task.name} #{seen.fingerprint[-8:]}") if uses[task.name] > 1 else task
            for seen in self.seen.values()
            for task in [seen.task]
        ]


class Progress(TaskLog):
    """The tasks in a run folder of ours."""

    def __init__(self, layout: RunLayout) -> None:
        # Nextflow resolves links in the path of the run folder.
        root = os.path.realpath(layout.root)
        super().__init__(layout.work / LOG, f"{root}/work/tasks", relocation(root, layout.root), root)


def _launch(folder: TaskFolder, command: tuple[str, ...]) -> tuple[str, ...]:
    """Another language's script is started by the interpreter in its first line, as that is written."""
    interpreter = interpreter_of(folder.script)
    return command if command[0] == "bash" or not interpreter else (interpreter, *command[1:])


def _evaluated(folder: TaskFolder) -> tuple[str, ...]:
    found = sorted(_EVALUATED.findall(folder.read(".command.env")), key=lambda output: int(output[0]))
    return tuple(text.strip() if status == "0" else "" for _, text, status in found)


def command_of(script: str) -> tuple[str, ...]:
    """A task's script as a command, less what Nextflow adds to capture its outputs."""
    script = script.partition(_CAPTURE)[0]
    first, _, rest = script.partition("\n")
    if re.match(r"#!.*\b(ba)?sh\b", first):
        return ("bash", "-c", rest.strip("\n"))
    return (first_program(script) or "bash", "-c", script.strip("\n"))


def _time(folder: TaskFolder, name: str) -> str | None:
    modified = folder.modified(name)
    return timestamp(modified) if modified else None


def _resources(folder: TaskFolder) -> dict[str, float]:
    """What Nextflow measured, where the pipeline asks for a trace or a report: tenths of a per cent, and KiB."""
    measured = dict(re.findall(r"^(%cpu|peak_rss)=(\d+)$", folder.read(".command.trace"), re.MULTILINE))
    scales = {"%cpu": ("cpu_percent", 0.1), "peak_rss": ("peak_memory_bytes", 1024)}
    return {scales[key][0]: round(int(amount) * scales[key][1], 1) for key, amount in measured.items()}
