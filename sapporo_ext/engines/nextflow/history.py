"""The folder in which bare Nextflow was started: `.nextflow/history`, the logs, and the work folder."""

import os
import re
import shlex
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from sapporo_ext.base.records import About, Checkout, Language, Software, State
from sapporo_ext.engines.arguments import Arguments
from sapporo_ext.engines.finished import FinishedRun, ListedRun, is_copy, modified, read_params, read_record, relocation
from sapporo_ext.engines.nextflow import ENGINE
from sapporo_ext.engines.nextflow.arguments import read_nextflow_arguments
from sapporo_ext.engines.nextflow.lineage import read_lineage
from sapporo_ext.engines.nextflow.past_tasks import PastTasks
from sapporo_ext.engines.nextflow.published import Publications
from sapporo_ext.engines.nextflow.run_log import RunLog

_HISTORY = re.compile(r"^(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)\t(.*?)\t(.*?)\t(.*?)\t(.*?)\t(.*?)\t(.*)", re.MULTILINE)
_STATES = {"OK": State.COMPLETE, "ERR": State.EXECUTOR_ERROR}
_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
_NO_LOG = "Nextflow's log of this run is gone. Its tasks are those in the index of its cache."
_SWITCHES = "-bg -q -quiet -latest -offline -stub -stub-run -preview -test -without-docker -without-conda".split()  # noqa: SIM905
# These say where a run was, and how it was watched.
_OF_THE_FOLDER = re.compile(r"-(resume|w|work-dir|name|log|bg|q|quiet|ansi.*|r|revision|latest|hub|main-script|entry)")


def list_runs(folder: Path) -> list[ListedRun]:
    """The runs in the history, and those that `nextflow clean` took from it and whose logs are left."""
    runs, history = {}, folder / ".nextflow" / "history"
    for stamp, _, name, status, _, _, command in _HISTORY.findall(read_record(history)):
        start = datetime.fromisoformat(stamp).timestamp()
        runs[name] = ListedRun("nextflow", name, start, _STATES.get(status, State.RUNNING), history, command)
    named = (found[1] for run in runs.values() if (found := re.search(r" -log[ =](\S+)", run.command)))
    paths = dict.fromkeys((*sorted(folder.glob(".nextflow.log*"), key=modified), *(folder / name for name in named)))
    for log in map(RunLog, paths):
        if log.name:
            known = runs[log.name].state if log.name in runs else State.RUNNING
            state = known if known.is_final and log.state is not State.CANCELED else log.state
            runs[log.name] = ListedRun("nextflow", log.name, log.start, state, log.path, log.command)
    return [run for run in runs.values() if "-preview" not in run.command.split()]


def read_run(listed: ListedRun, folder: Path, scratch: Path) -> FinishedRun:
    log, entry = RunLog(listed.record), _history_entry(folder, listed.name)
    words = _words(listed.command)
    project, arguments = _arguments(words)
    options = arguments.engine_parameters
    work = options.get("-w") or options.get("-work-dir") or "work"
    relocate = relocation(then := log.launch_folder(folder, project, work), folder)
    work = relocate(log.work or work)
    end = log.end if log.name else _end(listed, entry)
    last_written = log.path if log.name else next(folder.glob(f".nextflow/cache/*/index.{listed.name}"), listed.record)
    copied, lineage = is_copy(last_written, end), read_lineage(folder, listed.name, relocate)
    past = PastTasks(log, listed, folder, work, relocate, lineage, None if copied else end)
    tasks, workflow = past.tasks(), _workflow(project, options, log, relocate)
    files = [relocate(str(arguments.params_file))] if arguments.params_file else []
    params, lost = read_params(files, arguments.params, Language.NFL, None if copied else listed.start)
    configs = tuple(Path(relocate(path)) for path in log.configs if "/.nextflow/config" not in path)
    others = [run for run in list_runs(folder) if run.name != listed.name]
    publications = Publications(listed, end, copied, folder, work, relocate, past, others)
    published = publications.find(workflow, configs, params, options, lineage.published)
    checkout = lineage.checkout or _checkout(log, entry)
    return FinishedRun(
        listed,
        Language.NFL,
        Software("nextflow", log.version, ENGINE.info.url),
        folder,
        workflow,
        end,
        last_written,
        tasks,
        moved_from=then,
        command=tuple(words),
        params=params,
        engine_parameters={name: value for name, value in options.items() if not _OF_THE_FOLDER.fullmatch(name)},
        published=published,
        entry_point=options.get("-entry", ""),
        sources=(*configs, *(Path(relocate(path)) for path in log.scripts)),
        logs=(log.path,) if log.name else (),
        work=(Path(work),),
        kept=tuple(map(Path, publications.verified)),
        about=About(source=checkout.repository if checkout else None, checkout=checkout),
        error=log.error if listed.state is not State.COMPLETE else None,
        os=log.system,
        unrecorded=(*["parameters"] * bool(lost), *["images"] * past.is_incomplete, *["engine"] * (not log.name)),
        notes=(*[_NO_LOG] * (not log.name), *lost, *past.notes(), *publications.notes()),
    )


def _history_entry(folder: Path, name: str) -> tuple[str, ...]:
    entries = _HISTORY.findall(read_record(folder / ".nextflow" / "history"))
    return next((entry for entry in entries if entry[2] == name), ("",) * 7)


def _end(listed: ListedRun, entry: tuple[str, ...]) -> float:
    """The history cuts the start to seconds, and rounds the duration to its last unit. It is written at the end."""
    parts = [(float(amount), _SECONDS[unit]) for amount, unit in re.findall(r"([\d.]+)(ms|[dhms])", entry[1])]
    latest = listed.start + 2 + sum(amount * unit for amount, unit in parts) + (parts[-1][1] if parts else float("inf"))
    return min(latest, modified(listed.record))


def _words(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError:
        return command.split()


def _arguments(words: list[str]) -> tuple[str, Arguments]:
    """The project, which is the first word that belongs to no option, and the rest of a command."""
    rest = [word for word in words[1:] if word not in _SWITCHES]
    rest = rest[: rest.index("run")] + rest[rest.index("run") + 1 :] if "run" in rest else rest
    # What follows `-resume` is its value only if it names a run.
    rest = [
        f"{word}=last" if word == "-resume" and not _names_run(rest[at + 1 :]) else word for at, word in enumerate(rest)
    ]
    free = [
        at
        for at, word in enumerate(rest)
        if not word.startswith("-") and not (at and rest[at - 1].startswith("-") and "=" not in rest[at - 1])
    ]
    arguments = read_nextflow_arguments([word for at, word in enumerate(rest) if at not in free])
    arguments.engine_parameters |= {word: "" for word in words if word in _SWITCHES}
    return rest[free[0]] if free else "main.nf", arguments


def _names_run(following: list[str]) -> bool:
    return bool(following and re.fullmatch(r"last|[a-z]+_[a-z]+|[0-9a-f-]{36}", following[0]))


def _workflow(project: str, options: dict[str, str], log: RunLog, relocate: Callable[[str], str]) -> Path:
    """A project that Nextflow pulled, or a folder, has the main script that its log names, or else the usual one."""
    given, scripts = Path(relocate(project.removeprefix("file://"))), [Path(relocate(path)) for path in log.scripts]
    if given.is_file() or given in scripts:
        return given
    name = options.get("-main-script") or "main.nf"
    if scripts:
        return min(scripts, key=lambda path: (not str(path).endswith(f"/{name}"), len(path.parts), str(path)))
    pulled = Path(os.environ.get("NXF_HOME") or Path.home() / ".nextflow", "assets", *project.split("/")[-2:])
    return given if given.suffix == ".nf" else (given if given.is_dir() else pulled) / name


def _checkout(log: RunLog, entry: tuple[str, ...]) -> Checkout | None:
    """Of a pulled project, the history has the commit, and the log the address and the revision that was asked for."""
    found = re.search(r"Launching `(\w+:.*?)` .* revision: (\w+) \[(.*)\]", log.head)
    if not found:
        return None
    tag = found[3] if re.fullmatch(r"v?\d+(\.\d+)+\S*", found[3]) else None
    return Checkout(entry[4] if entry[4].startswith(found[2]) else found[2], found[1], tag)
