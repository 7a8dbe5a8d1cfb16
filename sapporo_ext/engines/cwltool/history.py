"""The folder that `cwltool --provenance` writes. It keeps each file under its checksum, as the run saw it."""

import filecmp
import re
import shutil
from collections import Counter, defaultdict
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
from sapporo_ext.engines.finished import FinishedRun, ListedRun, local_clock, read_record
from sapporo_ext.engines.task_tools import software
from sapporo_ext.structure import sources

_PRIMARY = "primary.cwlprov.json"
_ENTRY = re.compile(r"^\[\d{4}-\d\d-\d\dT[^\]]*\] ", re.MULTILINE)
_COMMAND = re.compile(r"\[job (.+?)\] /[^$]*\$ (.*)", re.DOTALL)
_ENDED = re.compile(r"\[job (.+?)\] (?:completed (\w+)|exited with status: (\d+))")


class _Document:
    """One workflow's PROV-JSON, in which a thing that is stated twice is a list of its statements."""

    def __init__(self, path: Path) -> None:
        self._data = msgspec.json.decode(path.read_bytes(), type=dict[str, dict[str, Any]])
        self._relations: dict[tuple[str, str], dict[str, list[dict[str, Any]]]] = {}

    def ids(self, kind: str) -> list[str]:
        return list(self._data.get(kind, ()))

    def values(self, kind: str, identifier: str, key: str) -> list[Any]:
        statements = _listed(self._data.get(kind, {}).get(identifier, []))
        return [_plain(value) for statement in statements for value in _listed(statement.get(key, []))]

    def related(self, relation: str, key: str, identifier: str, wanted: str) -> list[Any]:
        """What is `wanted` of each relation whose `key` is this thing."""
        if (relation, key) not in self._relations:
            index = self._relations[relation, key] = defaultdict(list)
            for statement in (one for listed in self._data.get(relation, {}).values() for one in _listed(listed)):
                index[statement.get(key, "")].append(statement)
        return [_plain(statement.get(wanted, "")) for statement in self._relations[relation, key][identifier]]

    def time(self, relation: str, activity: str) -> datetime | None:
        times = self.related(relation, "prov:activity", activity, "prov:time")
        return datetime.fromisoformat(times[0]) if times else None

    @property
    def run(self) -> str:
        return self.ids("activity")[0]


class _Files:
    """Gives the kept files their names again, as links in a scratch folder."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self._folder, self._scratch = folder, scratch
        self._paths: dict[str, list[str]] = {}
        self._linked: set[str] = set()

    def of(self, document: _Document, entity: str, *, made: bool = False) -> list[str]:
        """The files and folders in a value, secondary files too."""
        if entity not in self._paths:
            self._paths[entity] = []
            self._paths[entity] = list(self._restore(document, entity, self._new_folder(), made=made))
        return self._paths[entity]

    def marked(self, file: FileObject, document: _Document, folders: dict[str, str]) -> FileObject:
        """A file object of the job or its outputs, with a `path`. `folders` are those that the run had, by name."""
        kept = {key: file[key] for key in ("class", "format", "secondaryFiles", "contents") if key in file}
        entity, name = str(file.get("@id", "")).replace("urn:uuid:", "id:"), str(file.get("basename", "file"))
        if paths := self.of(document, entity) if entity else []:
            return kept | {"path": paths[0]}
        if file["class"] == "Directory":
            return kept | {"path": folders.get(name) or str(self._new_folder() / _safe(name))}
        checksum = str(file.get("checksum", "")).removeprefix("sha1$")
        return kept | {"path": self._link(checksum, self._new_folder() / _safe(name), made=False)}

    def _new_folder(self) -> Path:
        self._paths[str(len(self._paths))] = []
        return self._scratch / str(len(self._paths))

    def _restore(self, document: _Document, entity: str, into: Path, name: str = "", *, made: bool) -> Iterator[str]:
        kinds = document.values("entity", entity, "prov:type")
        target = into / _safe(name or "".join(document.values("entity", entity, "cwlprov:basename")[:1]))
        if "wf4ever:File" in kinds:
            for content in document.related("specializationOf", "prov:specificEntity", entity, "prov:generalEntity")[
                :1
            ]:
                yield self._link(content.partition(":")[2], target, made=made)
            for secondary in document.related("wasDerivedFrom", "prov:usedEntity", entity, "prov:generatedEntity"):
                yield from self.of(document, secondary, made=made)
        elif "ro:Folder" in kinds:
            target.mkdir(parents=True, exist_ok=True)
            for pair in document.values("entity", entity, "prov:hadDictionaryMember"):
                key, member = (document.values("entity", pair, f"prov:pair{part}")[0] for part in ("Key", "Entity"))
                list(self._restore(document, member, target, key, made=made))
            yield str(target)
        else:
            pairs = document.values("entity", entity, "prov:hadDictionaryMember")
            members = [member for pair in pairs for member in document.values("entity", pair, "prov:pairEntity")]
            for member in members or document.related("hadMember", "prov:collection", entity, "prov:entity"):
                yield from self.of(document, member, made=made)

    def _link(self, checksum: str, target: Path, *, made: bool) -> str:
        """A file that a task made is its own, though another has the same content."""
        source = self._folder / "data" / _safe(checksum[:2]) / _safe(checksum)
        target.parent.mkdir(parents=True, exist_ok=True)
        if source.is_file() and not target.exists():
            if made and checksum in self._linked:
                shutil.copy2(source, target)
            else:
                target.symlink_to(source)
        self._linked.add(checksum)
        return str(target)


def list_runs(folder: Path) -> list[ListedRun]:
    """The folder is one that `--provenance` named, or holds some."""
    runs = []
    pattern = f"metadata/provenance/{_PRIMARY}"
    for path in [*folder.glob(pattern)] or sorted(folder.glob(f"*/{pattern}")):
        place, document = path.parents[2], _Document(path)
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
    document, files, log = _Document(path), _Files(place, scratch), _log(place)
    clock, workflow = _clock(document, path), _workflow(place, log)
    folders = {
        Path(found).name: found
        for entity in document.related("used", "prov:activity", document.run, "prov:entity")
        for found in files.of(document, entity)
    }
    tasks = list(_Tasks(path.parent, files, log, clock, workflow.stem).of(document, ()))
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
        work=(scratch,),
        kept=(place, scratch, *map(Path, sources.collect(workflow, Language.CWL))),
    )


class _Tasks:
    def __init__(
        self, folder: Path, files: _Files, log: list[str], clock: Callable[[datetime], float], lone: str
    ) -> None:
        self._folder, self._files, self._clock, self._lone_step = folder, files, clock, lone
        self._commands = {found[1]: found[2] for found in map(_COMMAND.match, log) if found}
        ends = [found for found in map(_ENDED.match, log) if found]
        self._failed = {found[1] for found in ends if found[2] not in (None, "success")}
        self._codes = {found[1]: int(found[3]) for found in ends if found[3]}
        self._seen: set[str] = set()

    def of(self, document: _Document, trail: tuple[tuple[str, str], ...]) -> Iterator[Task]:
        """`trail` has the steps around a subworkflow, each with its place in a scatter."""
        steps = {step.rpartition("/")[2] for step in document.values("entity", "wf:main", "wfdesc:hasSubProcess")}
        jobs = {}
        for activity in document.ids("activity")[1:]:
            if activity not in self._seen:
                plans = document.related("wasAssociatedWith", "prov:activity", activity, "prov:plan")
                job = unquote(next(filter(None, plans), "").rpartition("/")[2])
                jobs[activity] = job, job if job in steps else re.sub(r"_\d+$", "", job)
        self._seen.update(jobs)
        if not steps and not jobs and not trail:
            yield self._task(document, document.run, next(iter(self._commands), ""), ((self._lone_step, ""),))
        totals, places = Counter(step for _, step in jobs.values()), Counter[str]()
        for activity, (job, step) in jobs.items():
            inner = [
                name for name in document.values("activity", activity, "prov:has_provenance") if name.endswith(".json")
            ]
            for name in inner or [""]:
                here = (*trail, (step, f"[{places[step]}]" if totals[step] > 1 or len(inner) > 1 else ""))
                places[step] += 1
                if name:
                    yield from self.of(_Document(self._folder / _safe(name.partition(":")[2])), here)
                else:
                    yield self._task(document, activity, job, here)

    def _task(self, document: _Document, activity: str, job: str, trail: tuple[tuple[str, str], ...]) -> Task:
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

    def _ports(self, document: _Document, relation: str, activity: str) -> tuple[TaskFile, ...]:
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


def _clock(document: _Document, path: Path) -> Callable[[datetime], float]:
    return local_clock(document.time("wasEndedBy", document.run) or datetime.now(), path.stat().st_mtime)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _plain(value: Any) -> Any:
    return value.get("$") if isinstance(value, dict) else value


def _safe(name: str) -> str:
    """A name from the records, which must not lead out of its folder."""
    return name.replace("/", "_") if name.strip(".") else "unnamed"
