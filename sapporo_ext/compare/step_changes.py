"""What is different about one step of two runs, apart from its files: its image, jobs, software and command."""

from collections.abc import Iterator

from sapporo_ext.base.records import TaskState
from sapporo_ext.compare.causes import image_names
from sapporo_ext.compare.commands import command_changes
from sapporo_ext.compare.software import software_changes
from sapporo_ext.crate.read import CrateTask


def step_failures(a: list[CrateTask], b: list[CrateTask]) -> Iterator[str]:
    """A sentence, if more of a step's tasks failed in one run than in the other."""
    failed = [[task for task in tasks if task.state is TaskState.FAILED] for tasks in (a, b)]
    if len(failed[0]) != len(failed[1]):
        side, (task, *_) = ("actual", failed[1]) if len(failed[1]) > len(failed[0]) else ("expected", failed[0])
        yield f"It failed in the {side} run{'' if task.exit_code is None else f', with exit code {task.exit_code}'}."


def step_changes(a: list[CrateTask], b: list[CrateTask]) -> Iterator[str]:
    """A sentence for each way in which a step was set up differently."""
    # Without a command, a task's record is too poor to tell that it had no image.
    if (names := image_names(a[0].image, b[0].image)) and (all(names) or (a[0].command and b[0].command)):
        yield f"Its image changed: {names[0] or 'none'} → {names[1] or 'none'}"
    if len(a) != len(b):
        yield f"Its jobs went from {len(a):,} to {len(b):,}."
    yield from software_changes(a, b)
    yield from command_changes(a, b)
