"""Where two runs part: the steps whose outputs differ for a reason of their own."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import SequenceMatcher

from sapporo_ext.base.records import Language, TaskState
from sapporo_ext.compare.causes import image_names
from sapporo_ext.compare.grades import grade, grade_alone
from sapporo_ext.compare.model import FileGrade, Finding, Level, Parting
from sapporo_ext.compare.pairs import Pair, pair_changed
from sapporo_ext.compare.phrases import listing, shorten
from sapporo_ext.compare.policy import Policy
from sapporo_ext.compare.renames import without_stamps
from sapporo_ext.crate.read import Crate, CrateFile, CrateTask
from sapporo_ext.features import formats

# How much a difference says about the results. Any run differs from another in some bytes, by its time stamps.
_BYTES, _SLIGHT, _GRAVE, _FAILED = range(4)
# An index changes with the header of its data, and a log with the clock.
_INCIDENTAL = frozenset({formats.BAI.name, formats.TABIX.name, formats.INDEX.name, "Log"})
_FOLDERS = re.compile(r"""(?<![\w.)}])/[^\s'"]*/""")
_MAX_WORDS = 2000
_MAX_PARTINGS = 100


@dataclass(frozen=True)
class _Step:
    """A step that both runs took. `sources` are the steps that made those of its inputs that differ."""

    parting: Parting
    weight: int
    sources: frozenset[str]


@dataclass(frozen=True)
class _Run:
    """The tasks of each step, the step that made each file, and the files that only carry a parameter's value."""

    steps: dict[str, list[CrateTask]]
    makers: dict[str, str]
    carriers: frozenset[str]
    failed: bool


def find_partings(expected: Crate, actual: Crate, policy: Policy, *, results_differ: bool) -> tuple[Parting, ...]:
    """The steps at which the runs part, the one with the gravest effect first, and else the earliest."""
    runs = _lay_out(expected), _lay_out(actual)
    examined = (_examine(name, runs, policy) for name in runs[0].steps if name in runs[1].steps)
    steps = {step.parting.step: step for step in examined if step}
    effect = _effects(steps)
    roots = [step for step in steps.values() if _is_root(step, steps)]
    roots.sort(key=lambda step: (-effect[step.parting.step], -step.weight))
    if not roots or (effect[roots[0].parting.step] == _BYTES and not results_differ):
        return ()
    told = (roots[0].parting, *(step.parting for step in roots[1:] if step.weight > _BYTES))
    readers = defaultdict(list)
    for name, step in steps.items():
        for source in step.sources:
            readers[source].append(name)
    return tuple(replace(parting, reaches=_downstream(parting.step, readers)) for parting in told[:_MAX_PARTINGS])


def _downstream(start: str, readers: dict[str, list[str]]) -> tuple[str, ...]:
    """The steps that a difference spreads to, the nearest first."""
    found, seen = [start], {start}
    for name in found:
        fresh = [reader for reader in readers.get(name, ()) if reader not in seen]
        seen.update(fresh)
        found += fresh
    return tuple(found[1:])


def _is_root(step: _Step, steps: dict[str, _Step]) -> bool:
    """A step that was changed is a cause too when its inputs differ in no more than their bytes."""
    weights = [steps[source].weight for source in step.sources if source in steps]
    return not weights or (bool(step.parting.changes) and max(weights) == _BYTES < step.weight)


def _effects(steps: dict[str, _Step]) -> dict[str, int]:
    """For each step, the gravest difference that stems from it."""
    effect: dict[str, int] = {}
    for name in sorted(steps, key=lambda name: -steps[name].weight):
        waiting = [name]
        while waiting:
            if (current := waiting.pop()) in steps and current not in effect:
                effect[current] = steps[name].weight
                waiting += steps[current].sources
    return effect


def _lay_out(crate: Crate) -> _Run:
    """A failed attempt that was tried again is left out. So is a step that stands for a parameter, as in Leaf."""
    retried = {(task.step, task.name, task.attempt - 1) for task in crate.tasks}
    steps: dict[str, list[CrateTask]] = defaultdict(list)
    carriers: set[str] = set()
    for task in crate.tasks:
        if crate.language == Language.LEAF and task.step in crate.parameters:
            carriers.update(file.id for file in task.outputs)
        elif not (task.state is TaskState.FAILED and (task.step, task.name, task.attempt) in retried):
            steps[task.step].append(task)
    return _Run(
        steps={step: sorted(tasks, key=lambda task: task.name) for step, tasks in steps.items()},
        makers={file.id: task.step for task in reversed(crate.tasks) for file in task.outputs},
        carriers=frozenset(carriers.difference(file.id for file in crate.inputs)),
        failed=crate.failed,
    )


def _examine(name: str, runs: tuple[_Run, _Run], policy: Policy) -> _Step | None:
    a, b = (run.steps[name] for run in runs)
    failures = list(_failures(a, b))
    # A run that failed did not start or finish all its jobs, and the files of those are no difference of the step.
    stopped = any(task.state in (TaskState.CANCELED, TaskState.RUNNING) for task in (*a, *b))
    cut_short = bool(failures) or stopped or (len(a) != len(b) and any(run.failed for run in runs))
    written, read = (_changed(name, runs, side, policy, lone=not cut_short) for side in ("outputs", "inputs"))
    grades = (_grade(pair, policy) for pair in written if not stopped and not _unknown(pair))
    outputs = sorted(grades, key=lambda graded: (-_weight(graded), graded.id))
    if not outputs and not failures:
        return None
    changed = [pair for pair in read if not _unknown(pair)]
    sources = {run.makers.get(file.id) for pair in changed for file, run in zip(pair, runs, strict=True) if file}
    parting = Parting(
        step=name,
        inputs_agree=False if changed else None if any(map(_unknown, read)) else True,
        outputs=tuple(outputs),
        changed_inputs=tuple(dict.fromkeys(next(filter(None, pair)).basename for pair in changed)),
        changes=(*failures, *_changes(a, b)),
    )
    weight = _FAILED if failures else _weight(outputs[0])
    return _Step(parting, weight, frozenset(filter(None, sources - {name})))


def _changed(name: str, runs: tuple[_Run, _Run], side: str, policy: Policy, *, lone: bool) -> list[Pair]:
    """The inputs or outputs of a step that differ; with `lone`, also those that only one run has."""

    def files(run: _Run) -> list[CrateFile]:
        listed: dict[str, CrateFile] = {file.id: file for task in run.steps[name] for file in getattr(task, side)}
        kept = (file for file in listed.values() if file.format_name not in _INCIDENTAL and file.id not in run.carriers)
        return [file for file in kept if not policy.limits(file.name).ignore]

    return [pair for pair in pair_changed(*map(files, runs), by_order=True) if lone or all(pair)]


def _unknown(pair: Pair) -> bool:
    """A file that was gone when its run ended has no checksum."""
    a, b = pair
    return a.same_bytes(b) is None if a and b else not next(filter(None, pair)).checksums


def _grade(pair: Pair, policy: Policy) -> FileGrade:
    a, b = pair
    file = next(filter(None, pair))
    graded = grade(a, b, policy.limits(a.name)) if a and b else grade_alone(file, expected=file is a)
    return replace(graded, id=file.basename, renamed_to=None)


def _weight(graded: FileGrade) -> int:
    of_records = any(known.biological and known.name == graded.format for known in formats.FORMATS)
    acceptable = graded.level is Level.ACCEPTABLE_DIFFERENCES
    if graded.finding is Finding.SIMILAR_RECORDS or (of_records and acceptable):
        return _SLIGHT
    return _BYTES if acceptable else _GRAVE if of_records else _SLIGHT


def _failures(a: list[CrateTask], b: list[CrateTask]) -> Iterator[str]:
    failed = [[task for task in tasks if task.state is TaskState.FAILED] for tasks in (a, b)]
    if len(failed[0]) != len(failed[1]):
        side, (task, *_) = ("actual", failed[1]) if len(failed[1]) > len(failed[0]) else ("expected", failed[0])
        yield f"It failed in the {side} run{'' if task.exit_code is None else f', with exit code {task.exit_code}'}."


def _changes(a: list[CrateTask], b: list[CrateTask]) -> Iterator[str]:
    if names := image_names(a[0].image, b[0].image):
        yield f"Its image changed: {names[0] or 'none'} → {names[1] or 'none'}"
    if len(a) != len(b):
        yield f"Its jobs went from {len(a):,} to {len(b):,}."
    old, new = ({_plain(task.command) for task in tasks if task.command} for tasks in (a, b))
    if old - new and new - old:
        yield f"Its command changed: {listing(_edits(min(old - new), min(new - old)))}"


def _plain(command: str) -> str:
    """A command without the folders and random names that differ in every run."""
    return " ".join(without_stamps(_FOLDERS.sub("", command)).split())


def _edits(old: str, new: str) -> list[str]:
    before, after = old.split()[:_MAX_WORDS], new.split()[:_MAX_WORDS]
    edits = []
    for action, i, j, k, m in SequenceMatcher(None, before, after).get_opcodes():
        was, now = (shorten(" ".join(words).strip("\"',;"), 50) for words in (before[i:j], after[k:m]))
        if action != "equal":
            edits.append(f"{was} → {now}" if was and now else f"{now} added" if now else f"{was} removed")
    return edits or ["near its end"]
