"""The programs and packages that differ between two runs. One that either run is silent on is unknown."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sapporo_ext.base.records import Evidence, Program
from sapporo_ext.compare.model import Difference
from sapporo_ext.compare.phrases import listing
from sapporo_ext.crate.read import Crate, CrateTask

_Tasks = Sequence[CrateTask]
_Programs = dict[str, list[Program]]
_REPORTED = "As the pipeline reports it."


def software_differences(expected: Crate, actual: Crate) -> list[Difference]:
    """Each change once, with the steps that it is in. Steps that only one run has are taken together."""
    a, b = _by_step(expected, actual), _by_step(actual, expected)
    steps: dict[Difference, list[str]] = {}
    for step in filter(b.__contains__, a):
        for difference in (*_programs(a[step], b[step]), *_packages(a[step], b[step])):
            steps.setdefault(difference, []).extend(filter(None, [step]))
    return [
        replace(one, note=f"{one.note} In {listing(names)}.".strip()) if names else one for one, names in steps.items()
    ]


def is_software_known(crate: Crate) -> bool:
    """Whether each program that the run's tasks called has a checksum."""
    observed = (one for task in crate.tasks for one in task.programs if one.evidence is Evidence.OBSERVED)
    return {bool(one.sha256) for one in observed} == {True}


def software_changes(expected: _Tasks, actual: _Tasks) -> Iterator[str]:
    """What changed in the software of one step, as sentences."""
    named = set()
    for one in _programs(expected, actual):
        named.add(one.name)
        said = "The version that it reports" if one.note == _REPORTED else "Its program"
        yield f"{said} changed: {one.name} {one.expected} → {one.actual}"
    packages = [one for one in _packages(expected, actual) if one.name not in named]
    if changes := [f"{one.name} {one.expected or 'none'} → {one.actual or 'none'}" for one in packages]:
        yield f"Its environment changed: {listing(changes, 5)}"


def _by_step(crate: Crate, other: Crate) -> dict[str, list[CrateTask]]:
    shared = {task.step for task in other.tasks}
    steps: dict[str, list[CrateTask]] = {}
    for task in crate.tasks:
        steps.setdefault(task.step if task.step in shared else "", []).append(task)
    return steps


def _programs(expected: _Tasks, actual: _Tasks) -> Iterator[Difference]:
    """What was observed on both sides settles a program. Else what was reported counts too."""
    a, b = _by_name(expected), _by_name(actual)
    for name in filter(b.__contains__, a):
        old, new = ([one for one in side[name] if one.evidence is Evidence.OBSERVED] for side in (a, b))
        note = ""
        if not (old and new):
            old, new = ([one for one in side[name] if one.evidence is Evidence.REPORTED] for side in (a, b))
            note = _REPORTED
        lost, gained = _unmatched(old, new), _unmatched(new, old)
        if old and new and (lost or gained):
            yield Difference("program", name, *(lost or old)[0].told_apart((gained or new)[0]), note)


def _by_name(tasks: _Tasks) -> _Programs:
    programs: _Programs = {}
    for program in dict.fromkeys(one for task in tasks for one in task.programs if one.sha256 or one.version):
        programs.setdefault(program.name, []).append(program)
    return programs


def _unmatched(programs: list[Program], others: list[Program]) -> list[Program]:
    return [one for one in programs if all(one.differs_from(other) for other in others)]


def _packages(expected: _Tasks, actual: _Tasks) -> Iterator[Difference]:
    """A package that only one side has counts in a conda environment, which is made for its step."""
    a, b = (
        {
            name: version
            for packages in {id(task.packages): task.packages for task in tasks}.values()
            for name, version in packages.items()
        }
        for tasks in (expected, actual)
    )
    in_conda = all(any(key.startswith("conda:") for key in side) for side in (a, b))
    keys = sorted(key for key in a | b if a.get(key) != b.get(key))
    told = set()
    for key in sorted(keys, key=lambda key: key not in a or key not in b):
        name = key.partition(":")[2]
        if name not in told and ((key in a and key in b) or (in_conda and key.startswith("conda:"))):
            told.add(name)
            old, new = (side[key].partition("=")[0] if key in side else None for side in (a, b))
            yield Difference("package", name, *((old, new) if old != new else (a[key], b[key])))
