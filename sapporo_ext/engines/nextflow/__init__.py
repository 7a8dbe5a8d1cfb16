"""Nextflow, run in a working copy."""

import os
import re
import shutil
from pathlib import Path
from typing import Any

from sapporo_ext.base.files import read_tail
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task, TaskState
from sapporo_ext.engines.cluster import Cluster
from sapporo_ext.engines.contract import Collected, EngineInfo, Invocation, Plan
from sapporo_ext.engines.journal import JOURNAL, read_tasks, write_tasks
from sapporo_ext.engines.launchers import (
    find_program,
    hooks,
    launcher,
    prepare_hook,
    reported_version,
)
from sapporo_ext.engines.nextflow.arguments import read_nextflow_arguments
from sapporo_ext.engines.nextflow.resume import hand_over_tasks
from sapporo_ext.engines.nextflow.runtimes import RuntimeChoice, install_stand_ins
from sapporo_ext.engines.nextflow.tasks import LOG, Progress
from sapporo_ext.engines.options import (
    LEAVES_RUN,
    RUNS_NOTHING,
    SET_BY_SERVICE,
    OptionRules,
    Options,
    leads_away,
    names,
    read_options,
)
from sapporo_ext.engines.outputs import OutputFolder
from sapporo_ext.engines.path_values import final_slash, mark_untyped_files, to_strings, write_params
from sapporo_ext.engines.tail import follow
from sapporo_ext.engines.task_tools import failed_start, missing_image
from sapporo_ext.engines.working_copy import WorkingCopy

_SAFE_SWITCHES = names("-stub -stub-run -offline")
_SAFE_VALUES = names("-profile -name -queue-size -qs -resume -work-dir -w")
_RULES = OptionRules(
    reserved={
        LEAVES_RUN: names("-work-dir -w -bucket-dir -log"),
        SET_BY_SERVICE: names("-params-file -ansi-log -ansi -main-script -resume -bg"),
        RUNS_NOTHING: names("-help -h -preview"),
    },
    switches=_SAFE_SWITCHES,
    places=names("--outdir -output-dir -o -with-trace -with-report -with-timeline -with-dag"),
    argparse=False,
)
_ENTRY_SCRIPT = ".nextflow-entry.nf"
_OWN_FILES = re.compile(r"\.nextflow.*|\.lineage|\.git|__pycache__")
_STRICT_SINCE = (26, 4)


class Nextflow:
    info = EngineInfo(
        name="nextflow",
        languages={"NFL": ("DSL2", "1.0")},
        launcher=launcher("nextflow"),
        url="https://www.nextflow.io",
        install_hint="install Java 17 or later and Nextflow (https://www.nextflow.io), and put `nextflow` on PATH",
        hooks=(
            *hooks("nextflow_reuse.sh", "nextflow_engine.sh", "nextflow_runtimes.py"),
            Path(__file__).with_name("task_folder.py"),
        ),
        safe_parameters=_SAFE_SWITCHES | _SAFE_VALUES,
        resumable=True,
        runtimes="named",
        spreads_tasks=True,
        read_arguments=read_nextflow_arguments,
    )

    def version(self) -> str | None:
        program = find_program("nextflow")
        return _version_of(program) if program else None

    def mark_files(self, workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
        inputs = {name: value for name, value in params.items() if name != "outdir"}
        return params | mark_untyped_files(workflow, base, inputs)

    def prepare(self, plan: Plan) -> Invocation:
        options = read_options(plan.engine_parameters, _RULES)
        layout, notes = plan.layout, list(options.notes)
        copy = WorkingCopy(layout, plan)
        copy.make()
        notes += copy.notes
        params = to_strings(plan.params, lambda file: f"{copy.of(file['path'])}{final_slash(file)}")
        # Before outdir is set: the run's folder may lie inside the launch folder.
        params = copy.relocation.values(params)
        outdir = params.get("outdir")
        if not outdir or leads_away(str(outdir)):
            params["outdir"] = str(layout.outputs)
            notes += [f"The parameter outdir was replaced: {LEAVES_RUN}."] if outdir else []
        config = layout.engine / "run.config"
        runtime = RuntimeChoice(plan, options, copy)
        config.write_text(_configuration(plan, runtime, params["outdir"]), encoding="utf-8")
        env = prepare_hook(plan) | runtime.question() | {"NXF_ANSI_LOG": "false", "NXF_DISABLE_CHECK_LATEST": "true"}
        install_stand_ins(plan)
        if plan.resume_from:
            hand_over_tasks(plan.resume_from, layout)
            env["BASH_ENV"] = "${SAPPORO_EXT_ENGINE_DIR}/nextflow_reuse.sh"
        arguments = (
            *("-log", str(layout.work / LOG), "run", *_script(plan, options, copy)),
            *copy.relocation.values(options.without("-entry", *runtime.dropped_options)),
            *("-c", str(config), "-work-dir", str(layout.work / "tasks")),
            *("-params-file", str(write_params(plan, params))),
        )
        return Invocation(arguments, copy.of(plan.base), env, tuple(notes))

    def tasks(self, layout: RunLayout) -> list[Task]:
        return read_tasks(layout) if (layout.engine / JOURNAL).exists() else follow(Progress, layout)

    def collect(self, plan: Plan) -> Collected:
        tasks = follow(Progress, plan.layout)
        write_tasks(plan.layout, tasks)
        shutil.rmtree(plan.layout.work / "reusable", ignore_errors=True)
        folder, copy = OutputFolder(plan), WorkingCopy(plan.layout, plan)
        modules, start = copy.of(plan.workflow).with_name("modules"), copy.of(plan.base)
        # A pipeline may publish beside itself, or to a relative `outdir`.
        for path in copy.additions():
            name = copy.place_of_output(path, start)
            if not any(map(_OWN_FILES.fullmatch, name.parts)) and not path.is_relative_to(modules):
                folder.bring(path, name)
        return folder.done(folder.listing(), _image_fault(tasks, plan))


def _version_of(program: str) -> str | None:
    """The usual `nextflow` is a script that names its release. Asking it would start Java, or a download."""
    with Path(program).open("rb") as stream:
        named = re.search(rb"^NXF_VER=\$\{NXF_VER:-'([\w.-]+)'\}", stream.read(4096), re.MULTILINE)
    if named:
        return os.environ.get("NXF_VER") or named[1].decode()
    reported = reported_version((program, "-v"))
    return reported and re.sub(r"^(\d+\.\d+\.\d+)\.\d+$", r"\1", reported)


def _script(plan: Plan, options: Options, copy: WorkingCopy) -> tuple[str, ...]:
    """The strict parser refuses `-entry`, so it gets a script that calls the named workflow."""
    script = copy.of(plan.workflow)
    entry = plan.entry_point or next(iter(options.words("-entry")), "")
    release = tuple(map(int, re.findall(r"\d+", plan.engine_version or "")[:2]))
    strict = os.environ.get("NXF_SYNTAX_PARSER", "v2" if release >= _STRICT_SINCE else "v1") == "v2"
    if not (strict and entry.isidentifier()):
        return (str(script), "-entry", entry) if entry else (str(script),)
    source = _literal(f"./{script.name}")
    script.with_name(_ENTRY_SCRIPT).write_text(
        f"include {{ {entry} }} from {source}\n\nworkflow {{\n    {entry}()\n}}\n"
    )
    return (str(script.with_name(_ENTRY_SCRIPT)),)


def _configuration(plan: Plan, runtime: RuntimeChoice, outdir: Any) -> str:
    """Plain assignments, which the old and the strict syntax both read."""
    settings: dict[str, Any] = {
        # A pipeline that declares its parameters accepts others only if the configuration has them too.
        "params.outdir": str(outdir),
        "outputDir": str(plan.layout.outputs),
        "cleanup": False,
        **runtime.settings,
        **(_executor_settings(plan.cluster) if plan.cluster else {}),
    }
    return "".join(f"{name} = {_literal(value)}\n" for name, value in settings.items())


def _executor_settings(cluster: Cluster) -> dict[str, Any]:
    """What a process or a selector of the pipeline says of its executor or queue still holds."""
    settings = {
        "process.executor": "slurm",
        "process.queue": cluster.partition,
        "executor.account": cluster.account,
        "executor.queueSize": cluster.max_jobs,
        "executor.pollInterval": "1 sec",
        "executor.retry.maxAttempts": 10_000,
        # Nextflow 25.10 renamed the first of these to the second.
        "executor.submit.retry.reason": cluster.busy,
        "executor.retry.reason": cluster.busy,
    }
    return {name: value for name, value in settings.items() if value}


def _literal(value: str | int) -> str:
    if isinstance(value, int):
        return str(value).lower()
    return "'" + re.sub(r"['\\\x00-\x1f]", lambda found: f"\\{ord(found[0]):03o}", value) + "'"


def _image_fault(tasks: list[Task], plan: Plan) -> str | None:
    """Why the runtime could not start a task, if the run ended for that."""
    done = {task.name for task in tasks if task.state is TaskState.COMPLETE}
    chosen = plan.runtimes.chosen
    for task in tasks:
        failed = task.image and task.exit_code and task.name not in done
        reason = failed and task.stderr and failed_start(task.exit_code, read_tail(Path(task.stderr)))
        if reason and task.image and chosen:
            return missing_image(task.image.name, reason, chosen.program)
    return None


ENGINE = Nextflow()
