"""Where two runs diverge: the steps whose outputs differ for a reason of their own."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sapporo_ext.base.records import Language, TaskState
from sapporo_ext.compare.grader import Grader
from sapporo_ext.compare.grades import grade_alone
from sapporo_ext.compare.model import FileGrade, Finding, Level, Parting
from sapporo_ext.compare.pairs import Pair, pair_changed
from sapporo_ext.compare.phrases import listing
from sapporo_ext.compare.roles import Role, role_of
from sapporo_ext.compare.step_changes import step_changes, step_failures
from sapporo_ext.crate.read import Crate, CrateFile, CrateTask
from sapporo_ext.features import formats

# How much a difference says about the results. Any run differs from another in some bytes, by its time stamps.
_BYTES, _SLIGHT, _GRAVE, _DECISIVE, _FAILED = range(5)
_SAME = (Finding.IDENTICAL, Finding.SAME_RECORDS)
_BIOLOGICAL = frozenset(known.name for known in formats.FORMATS if known.biological)
# Nextflow numbers the jobs that have no tag in the order in which they happen to start.
_NUMBERED = re.compile(r"\(\d+\)$")
_MAX_INPUTS_BY_JOB = 50_000
_MAX_PARTINGS = 100


@dataclass(frozen=True)
class _Change:
    """A file that differs, with its id in the expected crate. `maker` is None for an input of the workflow."""

    id: str | None
    grade: FileGrade
    maker: str | None


@dataclass(frozen=True)
class _Step:
    """A step that both runs took, with the files that differ of those that it `read` and has `written`."""

    parting: Parting
    weight: int
    read: tuple[_Change, ...]
    written: tuple[_Change, ...]

    @property
    def sources(self) -> set[str]:
        """The other steps that made its inputs that differ."""
        return {change.maker for change in self.read if change.maker} - {self.parting.step}


@dataclass(frozen=True)
class _Run:
    """The tasks of each step, the step that made each file, and the files that only carry a parameter's value."""

    steps: dict[str, list[CrateTask]]
    makers: dict[str, str]
    carriers: frozenset[str]
    failed: bool


class Divergence:
    """The steps of two runs side by side. `outputs` decide the verdict, and `reports` do for want of a result."""

    def __init__(
        self, expected: Crate, actual: Crate, grader: Grader, outputs: Sequence[FileGrade], reports: Sequence[CrateFile]
    ) -> None:
        self._expected, self._grader, self._reports = expected, grader, reports
        self._runs = _lay_out(expected), _lay_out(actual)
        self._results_differ = any(file.finding not in _SAME for file in outputs)
        failing = {file.id for file in outputs if file.level < Level.ACCEPTABLE_DIFFERENCES and file.judged}
        self._failing = {file.id for file in expected.outputs if file.name in failing}
        examined = (self._examine(name) for name in self._runs[0].steps if name in self._runs[1].steps)
        self._steps = {step.parting.step: step for step in examined if step}

    def partings(self) -> tuple[Parting, ...]:
        """The steps at which the runs diverge, the one with the gravest effect first, and else the earliest."""
        steps = _without_noise(self._steps)
        effect = _effects(steps)
        roots = [step for step in steps.values() if _is_root(step, steps)]
        roots.sort(key=lambda step: (-effect[step.parting.step], -step.weight))
        if not roots or (effect[roots[0].parting.step] == _BYTES and not self._results_differ):
            return ()
        told = (roots[0].parting, *(step.parting for step in roots[1:] if step.weight > _BYTES))
        readers = _readers(steps)
        return tuple(replace(one, reaches=_downstream([one.step], readers)[1:]) for one in told[:_MAX_PARTINGS])

    def failed_intermediates(self) -> tuple[FileGrade, ...]:
        """The intermediates at Level 1 that the deciding reports were made from."""
        if not self._reports:
            return ()
        behind = _made_from(self._reports, self._expected.tasks).difference(file.id for file in self._expected.outputs)
        changes = (change for step in self._steps.values() for change in step.written if change.id in behind)
        grades = {change.id: change.grade for change in changes if change.grade.role is Role.RESULT}
        return tuple(one for one in grades.values() if one.level is Level.UNACCEPTABLE_DIFFERENCES and one.judged)

    def shallow_intermediates(self) -> list[str]:
        """The files behind the deciding reports that may differ, and of which a crate has only a checksum or a size."""
        if not self._reports:
            return []
        behind = _made_from(self._reports, self._expected.tasks)
        shared = (name for name in self._runs[0].steps if name in self._runs[1].steps)
        pairs = (pair for name in shared for pair in self._pairs(name, "outputs", lone=True))
        return [a.basename for a, b in pairs if a and a.id in behind and (a.depth or (b and b.depth))]

    def _examine(self, name: str) -> _Step | None:
        a, b = (run.steps[name] for run in self._runs)
        failures = list(step_failures(a, b))
        # A run that failed did not start or finish all its jobs, and the files of those are no difference of the step.
        stopped = any(task.state in (TaskState.CANCELED, TaskState.RUNNING) for task in (*a, *b))
        cut_short = bool(failures) or stopped or (len(a) != len(b) and any(run.failed for run in self._runs))
        written = [] if stopped else self._changes(self._pairs(name, "outputs", lone=not cut_short))
        if not written and not failures:
            return None
        written.sort(key=lambda change: (-self._weight(change), change.grade.id))
        inputs = self._pairs(name, "inputs", lone=not cut_short)
        read = self._changes(inputs)
        parting = Parting(
            step=name,
            inputs_agree=False if read else None if any(map(_unknown, inputs)) else True,
            outputs=tuple(change.grade for change in written),
            changed_inputs=_names(read),
            changes=(*failures, *step_changes(a, b)),
        )
        return _Step(parting, _FAILED if failures else self._weight(written[0]), tuple(read), tuple(written))

    def _pairs(self, name: str, side: str, *, lone: bool) -> list[Pair]:
        """The inputs or outputs of a step that may differ; with `lone`, also those that only one run has."""

        def files(run: _Run, tasks: list[CrateTask]) -> list[CrateFile]:
            listed: dict[str, CrateFile] = {file.id: file for task in tasks for file in getattr(task, side)}
            kept = (file for file in listed.values() if file.id not in run.carriers)
            return [file for file in kept if self._role(file) is not Role.LOG and not limits(file.name).ignore]

        limits = self._grader.policy.limits
        groups = _jobs(*(run.steps[name] for run in self._runs))
        pairs = (pair for jobs in groups for pair in pair_changed(*map(files, self._runs, jobs), by_order=True))
        return list({(a and a.id, b and b.id): (a, b) for a, b in pairs if lone or (a and b)}.values())

    def _changes(self, pairs: list[Pair]) -> list[_Change]:
        changes = []
        for a, b in (pair for pair in pairs if not _unknown(pair)):
            file = next(filter(None, (a, b)))
            if a and b:
                # When the results agree, nothing that is found here is worth opening large files for.
                graded = self._grader.grade(a, b, exact=self._results_differ or bool(self._reports))
            else:
                graded = grade_alone(file, expected=file is a)
            if graded.finding not in _SAME:
                makers = (run.makers.get(one.id) for one, run in zip((a, b), self._runs, strict=True) if one)
                named = replace(graded, id=file.basename, renamed_to=None, role=self._role(file))
                changes.append(_Change(a.id if a else None, named, next(filter(None, makers), None)))
        return changes

    def _role(self, file: CrateFile) -> Role:
        return self._grader.policy.limits(file.name).role or role_of(file.name, file.format, text=file.text)

    def _weight(self, change: _Change) -> int:
        graded = change.grade
        if change.id in self._failing:
            return _DECISIVE
        if graded.role is Role.REPORT:
            return _BYTES
        if not graded.judged:
            sizes = (one.difference or 0 for one in graded.features if one.name == "contentSize")
            return _SLIGHT if max(sizes, default=0) > self._grader.policy.threshold else _BYTES
        if graded.level is Level.ACCEPTABLE_DIFFERENCES:
            return _SLIGHT if graded.finding is Finding.SIMILAR_RECORDS or graded.format in _BIOLOGICAL else _BYTES
        return _GRAVE if graded.format in _BIOLOGICAL else _SLIGHT


def _jobs(a: list[CrateTask], b: list[CrateTask]) -> list[tuple[list[CrateTask], list[CrateTask]]]:
    """A step's tasks job by job, where their names tell which is which, as a sample's name does. Else all together."""
    names = [task.name for task in a]
    telling = len(set(names)) == len(names) and not any(map(_NUMBERED.search, names))
    # Each job of a scatter may read the same large folder.
    affordable = sum(len(task.inputs) for task in a) <= _MAX_INPUTS_BY_JOB
    if telling and affordable and names == [task.name for task in b]:
        return [([one], [other]) for one, other in zip(a, b, strict=True)]
    return [(a, b)]


def _names(changes: Sequence[_Change]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(change.grade.id for change in changes))


def _without_noise(steps: dict[str, _Step]) -> dict[str, _Step]:
    """A step that varies within the tolerances, and was not changed, is not to blame for a grave difference later."""
    changed = [name for name, step in steps.items() if step.parting.changes or not all(one.maker for one in step.read)]
    explained = set(_downstream(changed, _readers(steps)))

    def is_noise(change: _Change) -> bool:
        return bool(change.maker) and change.maker not in explained and change.grade.finding is Finding.SIMILAR_RECORDS

    quiet = dict(steps)
    for name, step in steps.items():
        if step.weight >= _GRAVE and (noise := list(filter(is_noise, step.read))):
            rest = tuple(change for change in step.read if not is_noise(change))
            said = f"It reads files that vary within the tolerances: {listing(_names(noise))}."
            parting = replace(
                step.parting, inputs_agree=not rest, changed_inputs=_names(rest), changes=(*step.parting.changes, said)
            )
            quiet[name] = replace(step, parting=parting, read=rest)
    return quiet


def _readers(steps: dict[str, _Step]) -> dict[str, list[str]]:
    readers = defaultdict(list)
    for name, step in steps.items():
        for source in step.sources:
            readers[source].append(name)
    return readers


def _downstream(starts: list[str], readers: dict[str, list[str]]) -> tuple[str, ...]:
    """Some steps, and those that their differences spread to, the nearest first."""
    found, seen = list(starts), set(starts)
    for name in found:
        fresh = [reader for reader in readers.get(name, ()) if reader not in seen]
        seen.update(fresh)
        found += fresh
    return tuple(found)


def _made_from(files: Sequence[CrateFile], tasks: Sequence[CrateTask]) -> set[str]:
    """The ids of all that went into some files. If it is not known which task made one, anything may have."""
    makers = {file.id: number for number, task in enumerate(tasks) for file in task.outputs}
    if not all(file.id in makers for file in files):
        return set(makers)
    waiting, seen = [makers[file.id] for file in files], set()
    behind: set[str] = set()
    while waiting:
        if (number := waiting.pop()) not in seen:
            seen.add(number)
            behind.update(file.id for file in tasks[number].inputs)
            waiting += (makers[file.id] for file in tasks[number].inputs if file.id in makers)
    return behind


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


def _unknown(pair: Pair) -> bool:
    """A file that was gone when its run ended has no checksum."""
    a, b = pair
    return a.same_bytes(b) is None if a and b else not next(filter(None, pair)).checksums
