"""Carry one run through an engine as the job does, with nothing else of the service."""

import os
import shutil
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

from sapporo_ext.base.files import walk_files
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.shipped import shipped_folder
from sapporo_ext.base.values import map_files
from sapporo_ext.engines.contract import Engine, Invocation, Plan
from sapporo_ext.environments.contract import Runtimes
from sapporo_ext.environments.docker import docker_runtime

EXAMPLE = shipped_folder("examples") / "variants"


@dataclass
class Run:
    engine: Engine
    plan: Plan
    invocation: Invocation
    process: subprocess.Popen

    @property
    def layout(self):
        return self.plan.layout

    @property
    def tasks(self):
        return self.engine.tasks(self.layout)

    @property
    def log(self):
        return self.layout.stdout.read_text() + self.layout.stderr.read_text()

    def output_texts(self):
        """The text of each file in `outputs/`, by its path there."""
        return {
            str(path.relative_to(self.layout.outputs)): path.read_text() for path in walk_files(self.layout.outputs)
        }

    def states(self):
        return {task.name: str(task.state) for task in self.tasks}

    def finish(self):
        self.exit_code = self.process.wait(240)
        self.collected = self.engine.collect(self.plan)
        self.outputs = self.collected.outputs
        return self


def stage(engine, root, files, entry, params, base=None, **plan):
    """`files` is a folder to copy, or texts by name. Parameters start from `base`, or the entry file's folder."""
    layout = RunLayout(root)
    if isinstance(files, Path):
        shutil.copytree(files, layout.files)
    else:
        for name, text in files.items():
            (layout.files / name).parent.mkdir(parents=True, exist_ok=True)
            (layout.files / name).write_text(textwrap.dedent(text).lstrip("\n"))
    for folder in (layout.engine, layout.work, layout.logs, layout.outputs):
        folder.mkdir()
    workflow = layout.files / entry
    base = workflow.parent if base is None else layout.files / base

    def resolved(file):
        where = file.get("path") or file.get("location")
        return file | {"path": os.path.normpath(base / where)} if where else file

    params = map_files(engine.mark_files(workflow, base, params), resolved)
    if plan.pop("task_containers", False):
        plan["runtimes"] = Runtimes(docker_runtime(), (docker_runtime(),))
    return Plan(layout, next(iter(engine.info.languages)), workflow, base, params, **plan)


def start(engine, root, files, entry, params, **plan):
    plan = stage(engine, root, files, entry, params, **plan)
    layout = plan.layout
    for source in (engine.info.launcher, *engine.info.hooks):
        (shutil.copytree if source.is_dir() else shutil.copy)(source, layout.engine / source.name)
    invocation = engine.prepare(plan)
    env = {name: os.environ[name] for name in ("HOME", "DOCKER_HOST", "JAVA_HOME") if name in os.environ} | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "LANG": "C.UTF-8",
        "SAPPORO_EXT_PYTHON": sys.executable,
        "SAPPORO_EXT_RUN_DIR": str(root),
        "SAPPORO_EXT_ENGINE_DIR": str(layout.engine),
        "SAPPORO_EXT_OUTPUTS": str(layout.outputs),
        "SAPPORO_EXT_WORK": str(layout.work),
        **invocation.env,
    }
    with layout.stdout.open("wb") as stdout, layout.stderr.open("wb") as stderr:
        process = subprocess.Popen(
            ["/bin/sh", layout.engine / engine.info.launcher.name, *invocation.arguments],
            cwd=invocation.cwd,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
        )
    return Run(engine, plan, invocation, process)


def run(*arguments, **plan):
    return start(*arguments, **plan).finish()
