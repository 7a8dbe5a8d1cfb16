"""What is different about one step of two runs, apart from its files: its image, its jobs and its command."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher

from sapporo_ext.base.records import TaskState
from sapporo_ext.compare.causes import image_names
from sapporo_ext.compare.phrases import listing, shorten
from sapporo_ext.compare.renames import without_stamps
from sapporo_ext.crate.read import CrateTask

_FOLDERS = re.compile(r"""(?<![\w.)}])/[^\s'"]*/""")
_MAX_WORDS = 2000


def step_failures(a: list[CrateTask], b: list[CrateTask]) -> Iterator[str]:
    """A sentence, if more of a step's tasks failed in one run than in the other."""
    failed = [[task for task in tasks if task.state is TaskState.FAILED] for tasks in (a, b)]
    if len(failed[0]) != len(failed[1]):
        side, (task, *_) = ("actual", failed[1]) if len(failed[1]) > len(failed[0]) else ("expected", failed[0])
        yield f"It failed in the {side} run{'' if task.exit_code is None else f', with exit code {task.exit_code}'}."


def step_changes(a: list[CrateTask], b: list[CrateTask]) -> Iterator[str]:
    """A sentence for each way in which a step was set up differently."""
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
