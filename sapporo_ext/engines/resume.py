"""Handing the results of an earlier run's tasks to the run that resumes it, which then needs that run no more."""

import filecmp
import hashlib
import json
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from sapporo_ext.base.files import changed_since, is_inside, walk_files
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task
from sapporo_ext.engines.clone import clone_tree
from sapporo_ext.engines.contract import Plan
from sapporo_ext.engines.launchers import write_engine_file
from sapporo_ext.engines.view.manifest import read_manifest

# How `Results` in the hooks writes the run's folder.
_RUN = "<run>"


def hand_over_results(plan: Plan) -> None:
    """Clone the folder of each task that a hook recorded as finished, and list them in `engine/reusable.json`."""
    earlier = plan.resume_from
    if earlier is None or not (earlier.engine / "results.jsonl").is_file():
        return
    check = InputCheck(earlier, plan.layout)
    reusable = {}
    for line in (earlier.engine / "results.jsonl").read_bytes().splitlines():
        try:
            result = json.loads(line)
            folder, *inputs = (
                Path(path.replace(_RUN, str(earlier.root))) for path in (result["folder"], *result["inputs"])
            )
            usable = is_inside(folder, earlier.work) and check.unchanged((*inputs, *check.undeclared), result["time"])
            if usable and clone_between(earlier, plan.layout, folder):
                reusable[result["key"]] = result
        except (ValueError, TypeError, KeyError, AttributeError):
            continue
    write_engine_file(plan, "reusable.json", reusable)


def clone_between(earlier: RunLayout, layout: RunLayout, folder: Path, target: Path | None = None) -> bool:
    """Clone a folder into another run, by default to the same place. Its links then lead into that run.

    False if it cannot be read.
    """
    target = target or layout.root / folder.relative_to(earlier.root)
    try:
        clone_tree(folder, target, lambda link: moved_between(earlier, layout, link))
    except (FileNotFoundError, PermissionError, NotADirectoryError):
        shutil.rmtree(target, ignore_errors=True)
        return False
    return True


def moved_between(earlier: RunLayout, layout: RunLayout, path: str) -> str:
    """The path in one run that stands for a path in another."""
    old = f"{earlier.root}/"
    return f"{layout.root}/{path.removeprefix(old)}" if path.startswith(old) else path


def _removed_files(earlier: RunLayout) -> set[Path]:
    """The temporary files that the engine removed, or began to."""
    removed = set()
    with suppress(OSError):
        for line in (earlier.engine / "removed.jsonl").read_bytes().splitlines():
            with suppress(ValueError, TypeError):
                removed.add(Path(json.loads(line)))
    return removed


class InputCheck:
    """Whether what a task of an earlier run read from outside its work has the content that it had."""

    def __init__(self, earlier: RunLayout, layout: RunLayout) -> None:
        self._earlier, self._layout = earlier, layout
        self._before, self._now = read_manifest(earlier), read_manifest(layout)
        try:
            record = json.loads(earlier.input_checksums.read_bytes())
        except (OSError, ValueError):
            record = {}
        self._checksums: dict[str, str | None] = record.get("sha256", {})
        # By the id of the task that names them, or under "" when none does.
        self._undeclared: dict[str, list[str]] = record.get("undeclared", {})
        self.undeclared = {Path(path) for paths in self._undeclared.values() for path in paths}
        self.removed = _removed_files(earlier)
        self._files = cache(self._files_of)
        self._is_same = cache(self._compare)

    def unchanged(self, inputs: Iterable[Path], since: float) -> bool:
        for file in (file for path in inputs for file in self._files(path)):
            same = self._is_same(file)
            # A run that was killed has no checksums. A file's time of change cannot be set back.
            if same is False or (same is None and changed_since(file, since)):
                return False
        return True

    def holds_for(self, task: Task, since: float) -> bool:
        """Whether a task's inputs are unchanged, and the files that it may have read without declaring them."""
        undeclared = map(Path, (*self._undeclared.get(task.id, ()), *self._undeclared.get("", ())))
        return self.unchanged((*(Path(file.path) for file in task.inputs), *undeclared), since)

    def _files_of(self, path: Path) -> list[Path]:
        """A folder's files, then or now."""
        copy = self._earlier.work / "copy"
        if path.is_relative_to(self._earlier.work) and not path.is_relative_to(copy):
            return []
        if not path.is_dir():
            return [path]
        now = Path(moved_between(self._earlier, self._layout, str(path)))
        added = (path / file.relative_to(now) for file in walk_files(now))
        gone = (Path(known) for known in self._checksums if known.startswith(f"{path}/"))
        return list({*walk_files(path), *added, *gone})

    def _compare(self, old: Path) -> bool | None:
        """None if nothing is known of what the file was."""
        new = Path(moved_between(self._earlier, self._layout, str(old)))
        before, now = self._before.files.get(str(old)), self._now.files.get(str(new))
        try:
            if not before and old.is_relative_to(self._earlier.work) and is_inside(old, self._earlier.work):
                return old.exists() or old in self.removed  # A task made it.
            if str(old) in self._checksums:
                with Path(now.source if now and now.relocated else new).open("rb") as stream:
                    return hashlib.file_digest(stream, "sha256").hexdigest() == self._checksums[str(old)]
            if is_inside(old, self._earlier.root):
                return filecmp.cmp(old, new, shallow=False)
            return None if os.path.samefile(old, new) else False  # noqa: PTH121
        except OSError:
            return False
