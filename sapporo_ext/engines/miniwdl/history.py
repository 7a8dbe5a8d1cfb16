"""The run folders that bare miniwdl leaves: a log, inputs and outputs for the workflow and for each call."""

import os
import re
import shlex
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.records import Image, Language, Software, State, Task, TaskState
from sapporo_ext.engines.finished import FinishedRun, ListedRun, local_clock, read_record, relocation
from sapporo_ext.engines.miniwdl import ENGINE
from sapporo_ext.engines.task_tools import first_program, software
from sapporo_ext.engines.wdl_values import FileValues, typed_inputs

_STAMP = re.compile(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}", re.MULTILINE)
_START = re.compile(r'(?:workflow start|task setup) :: name: "(.*?)", source: "(.*?)".* dir: "(.*?)"')
_ENGINE = re.compile(r'miniwdl :: version: "v?(.*?)", uname: "(\S+) .* (\S+)"')
_IMAGE = re.compile(r'(?:docker image :: tag|\w+ pull :: image): "(.*?)"(?:.*RepoDigest: ".*?@(sha256:\w+))?')
_RETRY = re.compile(r"^.*task will be retried.*\n", re.MULTILINE)
_EXIT = re.compile(r"exit_(?:code|status)\W+(\d+)")


def list_runs(folder: Path) -> list[ListedRun]:
    """The folder is a run's own, or holds some."""
    places = [folder] if _log_of(folder) else sorted(path for path in folder.glob("*/") if not path.is_symlink())
    runs = []
    for place in places:
        if (log := _log_of(place)) and (stamps := _STAMP.findall(text := read_record(log))) and _START.search(text):
            start = _clock(log, stamps)(datetime.fromisoformat(stamps[0]))
            runs.append(ListedRun("miniwdl", place.name, start, _state(place), place, _rerun(place)[1]))
    return runs


def read_run(listed: ListedRun, folder: Path, scratch: Path) -> FinishedRun:
    place = listed.record
    log = _log_of(place) or place
    text, (launched, command) = read_record(log), _rerun(place)
    stamps, engine = _STAMP.findall(text), _ENGINE.search(text)
    _, source, then = _START.findall(text)[0]
    # A run folder is usually in the launch folder, and moves with it.
    below = os.path.relpath(then, launched or then)
    moved_whole = not below.startswith(".") and place.as_posix().endswith(f"/{below}")
    launch = Path(str(place).removesuffix(f"/{below}") if moved_whole else launched or place.parent)
    relocate = relocation(launched, launch) if moved_whole else relocation(then, place)
    # miniwdl keeps the sources as they were when it ran.
    kept = sorted(
        (place / "wdl").rglob(Path(source).name), key=lambda path: (not str(path).endswith(source), str(path))
    )
    workflow = kept[0] if kept else launch / source
    params, inputs = typed_inputs(workflow, launch, _json(place / "inputs.json"), relocate)
    values, clock = FileValues(relocate, str(place), inputs), _clock(log, stamps)
    tasks = [task for call, trail in _calls(place, ()) for task in _attempts(call, trail, values, clock)]
    outputs = {name.partition(".")[2]: value for name, value in values.marked(_json(place / "outputs.json")).items()}
    return FinishedRun(
        listed,
        Language.WDL,
        Software("miniwdl", engine and engine[1], ENGINE.info.url),
        launch,
        workflow,
        clock(datetime.fromisoformat(stamps[-1])),
        log,
        tuple(sorted(tasks, key=lambda task: task.start_time or "")),
        command=tuple(shlex.split(command)),
        params=params,
        outputs=outputs,
        logs=(log,),
        work=(place,),
        kept=(place / "wdl",),
        error=next(iter(re.findall(r" ERROR (.*)", text)), None),
        os=engine[2] if engine else "",
        architecture=engine[3] if engine else "",
        unrecorded=("images",) if any(not task.image for task in tasks) else (),
    )


def _log_of(place: Path) -> Path | None:
    return next((log for name in ("workflow.log", "task.log") if os.path.isfile(log := place / name)), None)  # noqa: PTH113


def _clock(log: Path, stamps: list[str]) -> Callable[[datetime], float]:
    return local_clock(datetime.fromisoformat(stamps[-1]), log.stat().st_mtime)


def _state(place: Path) -> State:
    if (place / "outputs.json").exists():
        return State.COMPLETE
    error = read_record(place / "error.json")
    return State.RUNNING if not error else State.CANCELED if '"Terminated"' in error else State.EXECUTOR_ERROR


def _rerun(place: Path) -> tuple[str, str]:
    """The launch folder and the command line."""
    found = re.match(r"pushd (.*?) && (.*); popd", read_record(place / "rerun"), re.DOTALL)
    return (found[1].strip("'"), found[2]) if found else ("", "")


def _json(path: Path) -> dict[str, Any]:
    return msgspec.json.decode(read_record(path) or "{}", type=dict[str, Any])


def _calls(place: Path, trail: tuple[str, ...]) -> Iterator[tuple[Path, tuple[str, ...]]]:
    """The folders of tasks, each with the calls that lead to it."""
    if (place / "task.log").exists():
        yield place, trail
    else:
        for inner in sorted(path for path in place.glob("call-*") if not path.is_symlink()):
            yield from _calls(inner, (*trail, inner.name.removeprefix("call-")))


def _attempts(
    call: Path, trail: tuple[str, ...], values: FileValues, clock: Callable[[datetime], float]
) -> Iterator[Task]:
    log, script = read_record(call / "task.log"), read_record(call / "command").strip("\n")
    # A call's folder is `call-NAME-INDEX-TAG`, with an index and perhaps a tag for each scatter around it.
    parts = [name.split("-") for name in trail or [found[0] for found in _START.findall(log)[:1]] or ["task"]]
    step = ".".join(name for name, *_ in parts)
    name = ".".join(name + "".join(f"[{int(at)}]" for at in rest if at.isdecimal()) for name, *rest in parts)
    image = _IMAGE.search(log)
    tool = software(first_program(script), image=image and image[1])
    inputs, ended = values.ports(_json(call / "inputs.json")), _state(call)
    *failures, last = [
        found + retry for found, retry in zip(_RETRY.split(log), [*_RETRY.findall(log), ""], strict=True)
    ]
    for number, text in enumerate((*failures, last), 1):
        state = _TASK_STATES[ended] if number > len(failures) else TaskState.FAILED
        done, stamps = state is TaskState.COMPLETE, _STAMP.findall(text)
        codes = _EXIT.findall(text) or ([] if done else _EXIT.findall(read_record(call / "error.json")))
        times = [timestamp(clock(datetime.fromisoformat(stamp))) for stamp in stamps[:1] + stamps[-1:]]
        suffix = number if number > 1 else ""
        yield Task(
            id=".".join((*trail, str(number))),
            name=name,
            step=step,
            state=TaskState.CACHED if done and "done (cached)" in text else state,
            command=("bash", "-c", script) if script else (),
            start_time=times[0] if times else None,
            end_time=times[-1] if times and state is not TaskState.RUNNING else None,
            exit_code=int(codes[-1]) if codes else 0 if done else None,
            attempt=number,
            stdout=f"{call}/stdout{suffix}.txt",
            stderr=f"{call}/stderr{suffix}.txt",
            tool=Software(str(tool["name"]), tool["version"]) if tool else None,
            image=Image(image[1], image[2]) if image else None,
            inputs=inputs,
            outputs=values.ports(_json(call / "outputs.json")) if done else (),
        )


_TASK_STATES = {
    State.COMPLETE: TaskState.COMPLETE,
    State.EXECUTOR_ERROR: TaskState.FAILED,
    State.CANCELED: TaskState.CANCELED,
    State.RUNNING: TaskState.RUNNING,
}
