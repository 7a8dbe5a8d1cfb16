"""Handing the results of an earlier run's tasks to the run that resumes it, which then needs that run no more."""

import filecmp
import json
import shutil
from collections.abc import Iterable
from pathlib import Path

from sapporo_ext.base.files import is_inside, walk_files
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.engines.clone import clone_tree
from sapporo_ext.engines.contract import Plan
from sapporo_ext.engines.launchers import write_engine_file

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
            usable = is_inside(folder, earlier.work) and check.unchanged(inputs, result["time"])
            if usable and clone_between(earlier, plan.layout, folder):
                reusable[result["key"]] = result
        except (ValueError, TypeError, KeyError, AttributeError):
            continue
    write_engine_file(plan, "reusable.json", reusable)


def clone_between(earlier: RunLayout, layout: RunLayout, folder: Path, target: Path | None = None) -> bool:
    """Clone a folder into another run, by default to the same place. Its links then lead into that run.

    False if it cannot be read.
    """
    old, new = f"{earlier.root}/", f"{layout.root}/"
    target = target or layout.root / folder.relative_to(earlier.root)
    try:
        clone_tree(folder, target, lambda link: new + link.removeprefix(old) if link.startswith(old) else link)
    except (FileNotFoundError, PermissionError, NotADirectoryError):
        shutil.rmtree(target, ignore_errors=True)
        return False
    return True


class InputCheck:
    """Whether what a task of an earlier run read from outside its work is still what it was."""

    def __init__(self, earlier: RunLayout, layout: RunLayout) -> None:
        self._earlier, self._layout = earlier, layout
        self._changed_at: dict[Path, float] = {}

    def unchanged(self, inputs: Iterable[Path], since: float) -> bool:
        for path in inputs:
            if path not in self._changed_at:
                self._changed_at[path] = self._last_change(path)
            if self._changed_at[path] > since:
                return False
        return True

    def _last_change(self, path: Path) -> float:
        if path.is_relative_to(self._earlier.work):
            return 0
        try:
            files = list(walk_files(path)) if path.is_dir() else [path]
            if not path.is_relative_to(self._earlier.root):
                return max(each.stat().st_ctime if each.is_dir() else each.stat().st_mtime for each in (path, *files))
            # Attachments and downloads were staged again, so their times say nothing.
            same = all(filecmp.cmp(file, self._layout.root / file.relative_to(self._earlier.root)) for file in files)
        except OSError:
            same = False
        return 0 if same else float("inf")
