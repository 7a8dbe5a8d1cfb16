"""The folder in which bare Snakemake worked. Each log in `.snakemake/log` is a call, and one that ran jobs is a run."""

import fnmatch
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.records import Language, Software, State, TaskState
from sapporo_ext.engines.arguments import MANY, Arguments, split_options
from sapporo_ext.engines.finished import FinishedRun, ListedRun, is_copy, modified, read_params, read_record, relocation
from sapporo_ext.engines.named_paths import products_of
from sapporo_ext.engines.snakemake import ENGINE, flags
from sapporo_ext.engines.snakemake.arguments import REUSE, TARGETS, read_snakemake_arguments
from sapporo_ext.engines.snakemake.jobs import RunJobs
from sapporo_ext.engines.snakemake.metadata import read_records
from sapporo_ext.engines.snakemake.run_log import SUFFIX, RunLog
from sapporo_ext.structure import sources

_HOME = ".snakemake"
_SNAKEFILES = ("Snakefile", "snakefile", "workflow/Snakefile", "workflow/snakefile")
# The log of an older release has only whole seconds.
_ROUNDING = timedelta(seconds=1)
_CONFIG_FILES = ("--configfile", "--configfiles")
# These say where a run was, or what was to be made again in its folder.
_OF_THE_FOLDER = ("--snakefile", "--forceall", "--force", "--forcerun", "--rerun-incomplete", "--rerun-triggers")


def list_runs(folder: Path) -> list[ListedRun]:
    logs, runs = _logs(folder), []
    records = read_records(folder / _HOME) if any(not log.text for log in logs) else {}
    for at, log in enumerate(logs):
        jobs = RunJobs(log, [], records, _next_start(logs, at), relocation("", folder), [])
        if log.ran_jobs or (not log.text and jobs.ran):
            state = log.state if log.text else _silent_state(jobs, folder)
            name = log.path.name.removesuffix(SUFFIX)
            command = re.sub(r"^\S*/", "", log.header.get("Command", ""))
            runs.append(ListedRun("snakemake", name, jobs.begun, state, log.path, command))
    return runs


def read_run(listed: ListedRun, folder: Path, scratch: Path) -> FinishedRun:
    logs = _logs(folder)
    at = [log.path for log in logs].index(listed.record)
    log, header = logs[at], logs[at].header
    relocate = relocation(header.get("Working directory", ""), folder)
    words = _words(listed.command)
    arguments = _arguments(words)
    options = {
        name: value
        for name, value in arguments.engine_parameters.items()
        if name not in (*_OF_THE_FOLDER, *_CONFIG_FILES)
    }
    asked = [os.path.normpath(word) for word in options.get(TARGETS, "").split()]
    usual = next((folder / name for name in _SNAKEFILES if (folder / name).is_file()), folder / _SNAKEFILES[0])
    workflow = Path(relocate(header["Snakefile"])) if "Snakefile" in header else usual
    configs = [relocate(name) for name in re.findall(r"'([^']+)'", header.get("Config file(s)", ""))]
    jobs = RunJobs(log, logs[:at], read_records(folder / _HOME), _next_start(logs, at), relocate, asked)
    if re.search(r"^workdir\s*:", read_record(workflow), re.MULTILINE):
        texts = [*map(read_record, (workflow, *map(Path, configs))), listed.command]
        jobs = _in_workdir(jobs, folder, set(re.findall(r"[\w./~+-]+", "\n".join(texts))))
    workdir = Path(jobs.relocate("."))
    tasks, records = tuple(jobs.tasks()), [job.record for job in (*jobs.reused, *jobs.ran) if job.record]
    checksums = {
        jobs.relocate(name): checksum.removeprefix("sha256:")
        for record in records
        for name, checksum in (record.input_checksums or {}).items()
        if checksum and re.fullmatch(r"(sha256:)?[0-9a-f]{64}", checksum)
    }
    system, *_, machine = header.get("Platform", "-").partition("-with")[0].split("-")
    end, last_written = _end(log, jobs)
    # Snakemake looks for these where it was started, before it enters `--directory`.
    started_in = relocate(header.get("Run directory") or ".")
    given = [os.path.normpath(Path(started_in, name)) for name in _values(words, _CONFIG_FILES)]
    params, lost = read_params(
        given, arguments.params, Language.SMK, None if is_copy(last_written, end) else listed.start
    )
    results = list(map(jobs.relocate, jobs.results()))
    others = _undeclared(jobs, workdir) if flags.hide_results(results, complete=jobs.knows_targets) else []
    return FinishedRun(
        listed,
        Language.SMK,
        Software("snakemake", header.get("Snakemake version"), ENGINE.info.url),
        folder,
        workflow,
        end,
        last_written,
        tasks,
        moved_from=header.get("Working directory", ""),
        command=tuple(words),
        params=params,
        engine_parameters=options,
        to_repeat={REUSE: ""} if _took_products(jobs, workflow) else {},
        published={_place(path, workdir): path for path in (*results, *map(str, others))},
        sources=tuple(Path(path) for path in configs if path not in given),
        logs=(log.path,),
        work=(folder / _HOME, workdir / _HOME),
        checksums=checksums,
        error=log.error,
        os=system,
        architecture=machine,
        unrecorded=("parameters", "engine") if not header else ("parameters",) if lost else (),
        notes=(*lost, *_notes(log, jobs), *flags.note_of(others, workdir)),
    )


def _took_products(jobs: RunJobs, workflow: Path) -> bool:
    """Whether the run took as given a file that one of its rules could make, such as a reference to download."""
    every = (*jobs.reused, *jobs.ran)
    given = {name for job in every for name in job.inputs}.difference(*(job.outputs for job in every))
    with suppress(InputError, OSError):
        return any(fnmatch.filter(given, name) for name in products_of(sources.collect(workflow, Language.SMK)))
    return False


def _undeclared(jobs: RunJobs, workdir: Path) -> list[Path]:
    """The files that were last written while one of the run's jobs went on, and that no rule names."""
    every = [job for job in (*jobs.reused, *jobs.ran) if job.is_task]
    named = (name for job in every for name in (*job.inputs, *job.outputs, *((job.record and job.record.log) or ())))
    spans = [(job.start, job.end) for job in every if job.end]
    times = {
        path: modified(path) for path in flags.undeclared(walk_files(workdir), workdir, set(map(jobs.relocate, named)))
    }
    return [path for path, time in times.items() if any(start <= time <= end for start, end in spans)]


def _in_workdir(jobs: RunJobs, folder: Path, named: set[str]) -> RunJobs:
    """With the directive `workdir`, the logs stay in the launch folder, and the records are where the jobs ran."""
    below = (home.parent for pattern in ("*", "*/*") for home in sorted(folder.glob(f"{pattern}/{_HOME}")))
    for place in (folder, *(Path(jobs.relocate(name)) for name in sorted(named)), *below):
        if os.path.isdir(place / _HOME / "metadata") or os.path.isfile(place / _HOME / "metadata.db"):  # noqa: PTH112, PTH113
            there = replace(jobs, records=read_records(place / _HOME), relocate=partial(_from, place, jobs.relocate))
            if any(job.record for job in there.ran):
                return there
    raise InputError(f"{folder}: the Snakefile has a `workdir`, and no folder that it names has records of this run")


def _from(place: Path, relocate: Callable[[str], str], name: str) -> str:
    return relocate(name if name.startswith("/") or "://" in name else f"{place}/{name}")


def _logs(folder: Path) -> list[RunLog]:
    return list(filter(None, map(RunLog.read, sorted(folder.glob(f"{_HOME}/log/*{SUFFIX}")))))


def _next_start(logs: list[RunLog], at: int) -> float:
    """When the records cease to be this run's. Calls that only looked may have been made while it ran."""
    own = logs[at]
    later = (
        log for log in logs[at + 1 :] if (log.wrote_records or not log.text) and log.started > own.last_time - _ROUNDING
    )
    following = next((log.seconds(log.started) for log in later), float("inf"))
    return min(following, own.seconds(own.last_time) + 1) if own.text and own.state.is_final else following


def _silent_state(jobs: RunJobs, folder: Path) -> State:
    if jobs.until == float("inf") and any(folder.glob(f"{_HOME}/locks/*")):
        return State.RUNNING
    return State.UNKNOWN if any(job.state is TaskState.RUNNING for job in jobs.ran) else State.COMPLETE


def _end(log: RunLog, jobs: RunJobs) -> tuple[float, Path]:
    """When the run ended, and the file that was written last."""
    made = {jobs.relocate(name): job.record for job in jobs.ran if job.record for name in job.outputs}
    if made and not log.text:
        return max(record.end for record in made.values()), Path(max(made, key=modified))
    # An output that has the very time on its record shows that the folder has kept its times, and the log its own.
    in_place = any(modified(path) == record.endtime for path, record in made.items())
    return modified(log.path) if in_place else log.seconds(log.last_time), log.path


def _values(words: list[str], options: tuple[str, ...]) -> list[str]:
    """What the last use of an option is given."""
    uses = [values for name, values in split_options(words, lambda _: MANY) if name in options]
    return uses[-1] if uses else []


def _words(command: str) -> list[str]:
    """The log has the command without its quotes. In `--config`, a word with no `=` belongs to the one before it."""
    words, in_config = list[str](), False
    for word in command.split(" ") if command else ():
        in_config = word in ("--config", "-C") or (in_config and not word.startswith("-"))
        if in_config and "=" in words[-1] and not word.startswith("-") and not re.match(r"[\w-]+=", word):
            words[-1] += f" {word}"
        else:
            words.append(word)
    return words


def _arguments(words: list[str]) -> Arguments:
    """Loading Snakemake's own parser takes a second, which the usual command is spared."""
    usual = re.fullmatch(r"(?:(-c|--cores|-j|--jobs)[ =]?(\d+|all))?", " ".join(words[1:]))
    if not usual:
        return read_snakemake_arguments(words[1:])
    return Arguments({"--jobs" if "j" in usual[1] else "--cores": usual[2]} if usual[1] else {})


def _place(path: str, folder: Path) -> str:
    return path.removeprefix(f"{folder}/") if path.startswith(f"{folder}/") else path.rpartition("/")[2]


def _notes(log: RunLog, jobs: RunJobs) -> Iterator[str]:
    if not log.text:
        yield "Snakemake's log is empty, as with --quiet all. How the run ended is told from the files that it left."
    if not log.header:
        yield "Snakemake's log names no command, so the parameters are not known, and the Snakefile is the usual one."
    if not jobs.knows_targets:
        yield "The run's targets are not on record, so every output that is still there is listed as a result."
    if bare := sum(job.is_task and bool(job.outputs) and job.is_done and not job.record for job in jobs.ran):
        yield f"Snakemake's records of {bare:,} of the jobs are gone or were overwritten, and their commands with them."
