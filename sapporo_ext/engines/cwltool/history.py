"""The folder that `cwltool --provenance` writes. It keeps each file under its checksum, as the run saw it."""

import filecmp
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

import msgspec

from sapporo_ext.base import shell
from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Image, Language, Software, State, Task, TaskFile, TaskProcess, TaskState
from sapporo_ext.base.values import FileObject, is_file_object, map_files
from sapporo_ext.engines.cwltool import ENGINE
from sapporo_ext.engines.cwltool.provenance import Document, KeptFiles, safe_name
from sapporo_ext.engines.finished import FinishedRun, ListedRun, local_clock, read_record
from sapporo_ext.engines.task_tools import software
from sapporo_ext.structure import sources

_PRIMARY = "primary.cwlprov.json"
_UNNAMED = "cwltool records neither the name nor the files of a step that is an expression, so those are left out."
_ENTRY = re.compile(r"^\[\d{4}-\d\d-\d\dT[^\]]*\] ", re.MULTILINE)
_COMMAND = re.compile(r"\[job (.+?)\] /[^$]*\$ (.*)", re.DOTALL)
_ENDED = re.compile(r"\[job (.+?)\] (?:completed (\w+)|exited with status: (\d+))")


def list_runs(folder: Path) -> list[ListedRun]:
    """The folder is one that `--provenance` named, or holds some."""
    runs = []
    pattern = f"metadata/provenance/{_PRIMARY}"
    for path in [*folder.glob(pattern)] or sorted(folder.glob(f"*/{pattern}")):
        place, document = path.parents[2], Document(path)
        log = _log(place)
        failed = any(entry.startswith("Final process status is") and "success" not in entry for entry in log)
        start = _clock(document, path)(document.time("wasStartedBy", document.run) or datetime.now())
        command = log[0].removeprefix("[cwltool] ") if log else ""
        runs.append(
            ListedRun("cwltool", place.name, start, State.EXECUTOR_ERROR if failed else State.COMPLETE, place, command)
        )
    return runs


def read_run(listed: ListedRun, folder: Path, scratch: Path) -> FinishedRun:
    place = listed.record
    path = place / "metadata" / "provenance" / _PRIMARY
    document, log = Document(path), _log(place)
    files = KeptFiles(place, scratch, log)
    clock, workflow = _clock(document, path), _workflow(place, log)
    folders = {
        Path(found).name: found
        for entity in document.related("used", "prov:activity", document.run, "prov:entity")
        for found in files.of(document, entity)
    }
    reader = _Tasks(place, files, log, clock, is_packed=workflow.parent == place / "workflow")
    tasks = list(reader.of(document, ()))
    values = []
    for name in ("job", "output"):
        given = msgspec.json.decode(
            read_record(place / "workflow" / f"primary-{name}.json") or "{}", type=dict[str, Any]
        )
        values.append(
            {key: _top_files(value, lambda file: files.marked(file, document, folders)) for key, value in given.items()}
        )
    labels = (label for agent in document.ids("agent") for label in document.values("agent", agent, "prov:label"))
    return FinishedRun(
        listed,
        Language.CWL,
        Software("cwltool", next((label.split()[-1] for label in labels if "cwltool" in label), None), ENGINE.info.url),
        workflow.parent,
        workflow,
        clock(document.time("wasEndedBy", document.run) or datetime.now()),
        path,
        tuple(tasks),
        command=tuple(listed.command.split()),
        params=values[0],
        outputs=values[1],
        logs=tuple(place.glob("metadata/logs/engine*.txt")),
        notes=(_UNNAMED,) * reader.met_expression,
        work=(scratch,),
        kept=(place, scratch, *map(Path, sources.collect(workflow, Language.CWL))),
    )


class _Tasks:
    def __init__(
        self, place: Path, files: KeptFiles, log: list[str], clock: Callable[[datetime], float], *, is_packed: bool
    ) -> None:
        self._folder, self._files, self._clock = place / "metadata" / "provenance", files, clock
        # A job's name is its step's, with a number behind it if that name was taken. A step's own may end so too.
        self._steps = set(re.findall(r'"id": "#[^"]*/([^"/]+)"', read_record(place / "workflow" / "packed.cwl")))
        self._is_packed, self.met_expression = is_packed, False
        self._commands = {found[1]: found[2] for found in map(_COMMAND.match, log) if found}
        ends = [found for found in map(_ENDED.match, log) if found]
        self._failed = {found[1] for found in ends if found[2] not in (None, "success")}
        self._codes = {found[1]: int(found[3]) for found in ends if found[3]}
        self._seen: set[str] = set()

    def of(self, document: Document, trail: tuple[tuple[str, str], ...]) -> Iterator[Task]:
        """`trail` has the steps around a subworkflow, each with its place in a scatter."""
        has_steps = bool(document.values("entity", "wf:main", "wfdesc:hasSubProcess"))
        jobs = {}
        for activity in document.ids("activity")[1:]:
            if activity not in self._seen:
                plans = document.related("wasAssociatedWith", "prov:activity", activity, "prov:plan")
                job = unquote(next(filter(None, plans), "").rpartition("/")[2])
                self.met_expression |= not job
                if job:
                    jobs[activity] = job, job if job in self._steps else re.sub(r"_\d+$", "", job)
        self._seen.update(jobs)
        if not has_steps and not jobs and not trail and (lone := next(iter(self._commands), "")):
            yield self._task(
                document, document.run, lone, (("main" if self._is_packed else lone.removesuffix(".cwl"), ""),)
            )
        totals, places = Counter(step for _, step in jobs.values()), Counter[str]()
        for activity, (job, step) in jobs.items():
            inner = [
                name for name in document.values("activity", activity, "prov:has_provenance") if name.endswith(".json")
            ]
            for name in inner or [""]:
                here = (*trail, (step, f"[{places[step]}]" if totals[step] > 1 or len(inner) > 1 else ""))
                places[step] += 1
                if name:
                    yield from self.of(Document(self._folder / safe_name(name.partition(":")[2])), here)
                else:
                    yield self._task(document, activity, job, here)

    def _task(self, document: Document, activity: str, job: str, trail: tuple[tuple[str, str], ...]) -> Task:
        agents = document.related("wasAssociatedWith", "prov:activity", activity, "prov:agent")
        image = next((name for agent in agents for name in document.values("agent", agent, "cwlprov:image")), None)
        command = tuple(shell.value(word, {}) for word in shell.commands(self._commands.get(job, ""))[0].words)
        command = command[command.index(image) + 1 :] if image in command else command
        tool = software(PurePosixPath(command[0]).name if command else None, image=image)
        start, end = (document.time(relation, activity) for relation in ("wasStartedBy", "wasEndedBy"))
        return Task(
            id=activity.partition(":")[2],
            name="/".join(step + place for step, place in trail),
            step="/".join(step for step, _ in trail),
            state=TaskState.FAILED if job in self._failed else TaskState.COMPLETE,
            command=command,
            start_time=timestamp(self._clock(start)) if start else None,
            end_time=timestamp(self._clock(end)) if end else None,
            exit_code=self._codes.get(job, None if job in self._failed else 0),
            tool=Software(str(tool["name"]), tool["version"]) if tool else None,
            image=Image(image) if image else None,
            inputs=self._ports(document, "used", activity),
            outputs=self._ports(document, "wasGeneratedBy", activity),
            processes=(TaskProcess(command, path=""),),
        )

    def _ports(self, document: Document, relation: str, activity: str) -> tuple[TaskFile, ...]:
        entities, roles = (
            document.related(relation, "prov:activity", activity, key) for key in ("prov:entity", "prov:role")
        )
        files = (
            TaskFile(unquote(role.rpartition("/")[2]), path)
            for entity, role in zip(entities, roles, strict=True)
            for path in self._files.of(document, entity, made=relation != "used")
        )
        return tuple(dict.fromkeys(files))


def _workflow(place: Path, log: list[str]) -> Path:
    """The workflow's own files if they are as the folder's snapshot has them, or else its packed form."""
    resolved = next(filter(None, (re.match(r"Resolved '.*' to 'file://([^#]*)'$", entry) for entry in log)), None)
    with suppress(OSError, InputError):
        files = sources.collect(Path(unquote(resolved[1])), Language.CWL) if resolved else []
        if files and all(filecmp.cmp(file, place / "snapshot" / file.name, shallow=False) for file in files):
            return files[0]
    return place / "workflow" / "packed.cwl"


def _top_files(value: Any, mark: Callable[[FileObject], FileObject]) -> Any:
    """A folder is restored whole, so its listing is left out."""
    if is_file_object(value):
        return map_files({key: item for key, item in value.items() if key != "listing"}, mark)
    if isinstance(value, dict):
        return {key: _top_files(item, mark) for key, item in value.items() if key != "@id"}
    return [_top_files(item, mark) for item in value] if isinstance(value, list) else value


def _log(place: Path) -> list[str]:
    texts = (read_record(path) for path in sorted(place.glob("metadata/logs/engine*.txt")))
    return [entry.rstrip("\n") for text in texts for entry in _ENTRY.split(text)[1:]]


def _clock(document: Document, path: Path) -> Callable[[datetime], float]:
    return local_clock(document.time("wasEndedBy", document.run) or datetime.now(), path.stat().st_mtime)
