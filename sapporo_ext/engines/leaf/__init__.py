"""Leaf pipelines, run by this package's own `leaf`."""

import ast
import os
import shutil
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from sapporo_ext import __version__
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import is_inside, walk_files
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task
from sapporo_ext.base.values import FileObject, iter_files
from sapporo_ext.engines.clone import clone_tree
from sapporo_ext.engines.contract import Collected, EngineInfo, Invocation, Plan
from sapporo_ext.engines.journal import read_tasks
from sapporo_ext.engines.launchers import hooks, launcher, prepare_hook, read_engine_file, write_engine_file
from sapporo_ext.engines.options import LEAVES_RUN, RUNS_NOTHING, OptionRules, names, read_options
from sapporo_ext.engines.outputs import OutputFolder
from sapporo_ext.engines.path_values import mark_existing, to_strings
from sapporo_ext.engines.working_copy import WorkingCopy

_RULES = OptionRules(reserved={LEAVES_RUN: names("--outdir --cache"), RUNS_NOTHING: names("--help -h")})
# Folders in `work/`. The pipeline runs in a copy of the attachments; the cache and its key are beyond their reach.
_COPY, _CACHE, _STATE = "pipeline", "results", "state"


class Leaf:
    info = EngineInfo(
        name="leaf",
        languages={"LEAF": ("1.0",)},
        launcher=launcher("leaf"),
        install_hint="it is part of sapporo-ext, which must be installed where the run executes",
        hooks=hooks("leaf_hook.py"),
        safe_parameters=names("--jobs --cores -j"),
        resumable=True,
    )

    def version(self) -> str | None:
        return __version__

    def mark_files(self, workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
        marked = {name: mark_existing(value, base) for name, value in params.items()}
        return _default_files(workflow, base, params) | marked

    def prepare(self, plan: Plan) -> Invocation:
        options = read_options(plan.engine_parameters, _RULES)
        layout = plan.layout
        copy = WorkingCopy(layout, plan)
        if plan.launch:
            copy.make()
            cwd, script = copy.of(plan.base), copy.of(plan.workflow)
        else:
            clone_tree(layout.files, layout.work / _COPY)
            cwd, script = (layout.work / _COPY / path.relative_to(layout.files) for path in (plan.base, plan.workflow))
        if plan.resume_from:
            _take_over(plan.resume_from, layout)

        def spell(file: FileObject) -> str:
            """Relative to the pipeline's folder, so that a result which holds the name is the same in every run."""
            if "path" not in file:
                raise InputError(f"Leaf needs files on this machine, and {file.get('location', 'one')} has no path")
            path = Path(file["path"])
            if path.is_relative_to(layout.files):
                return os.path.relpath(path, plan.base)
            return os.path.relpath(path, cwd) if path.is_relative_to(layout.root) else str(path)

        params = copy.relocation.values(to_strings(plan.params, spell))
        write_engine_file(plan, "params.json", params)
        inputs = [spell(file) for file in iter_files(plan.params) if "path" in file]
        if plan.launch:
            inputs += [file["location"] for file in iter_files(self.mark_files(script, cwd, params))]
        env = prepare_hook(plan, variable=plan.entry_point, inputs=inputs, cache=str(layout.work / _CACHE))
        # With a fixed hash seed a set of strings has one order, so equal results have equal pickles.
        env |= {"XDG_STATE_HOME": str(layout.work / _STATE), "PYTHONHASHSEED": "0", "PYTHONUNBUFFERED": "1"}
        return Invocation((str(script), *options.arguments), cwd, env, (*options.notes, *copy.notes))

    def tasks(self, layout: RunLayout) -> list[Task]:
        return read_tasks(layout)

    def collect(self, plan: Plan) -> Collected:
        folder = OutputFolder(plan)
        return folder.done(folder.place(read_engine_file(plan, "outputs.json")))


def _default_files(workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
    """The files that the root nodes name by default, which are inputs as much as those that a request names."""
    from sapporo_ext.leaf.modules import source_text
    from sapporo_ext.leaf.source import read_pipeline

    defaults = defaultdict(set)
    with suppress(InputError):
        for parameter in read_pipeline(source_text(workflow)).parameters:
            defaults[parameter.name].add(None if parameter.node in params else parameter.default)
    files = {}
    for name, written in defaults.items():
        with suppress(ValueError, SyntaxError, TypeError):
            value = mark_existing(ast.literal_eval(written.pop() or ""), base)
            if not written and {file["class"] for file in iter_files(value)} == {"File"}:
                files[name] = value
    return files


def _take_over(earlier: RunLayout, layout: RunLayout) -> None:
    """Copy an earlier run's cache and files. None is linked, since a node that runs again writes over its files."""
    kept = (file for folder in (_COPY, _CACHE, _STATE) for file in walk_files(earlier.work / folder))
    for file in (*kept, *WorkingCopy(earlier).additions()):
        target = layout.work / file.relative_to(earlier.work)
        if is_inside(file, earlier.root) and file.is_file() and not target.exists():
            with suppress(PermissionError, FileExistsError, NotADirectoryError):
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(file, target)
    for result in (layout.work / _CACHE).glob("*.pickle"):
        # A result that holds a path into the earlier run would lead this one back there.
        if os.fsencode(earlier.run_id) in result.read_bytes():
            result.with_suffix(".json").unlink(missing_ok=True)


ENGINE = Leaf()
