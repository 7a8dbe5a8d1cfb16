"""WDL, run by miniwdl."""

from pathlib import Path
from typing import Any

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task
from sapporo_ext.engines.contract import Collected, EngineInfo, Invocation, Plan
from sapporo_ext.engines.journal import read_tasks
from sapporo_ext.engines.launchers import (
    REINSTALL,
    hooks,
    installed_version,
    launcher,
    prepare_hook,
    read_engine_file,
    write_engine_file,
)
from sapporo_ext.engines.miniwdl.arguments import read_miniwdl_arguments
from sapporo_ext.engines.miniwdl.inputs import mark_wdl_files
from sapporo_ext.engines.options import LEAVES_RUN, RUNS_NOTHING, SET_BY_SERVICE, OptionRules, names, read_options
from sapporo_ext.engines.outputs import OutputFolder
from sapporo_ext.engines.path_values import to_strings
from sapporo_ext.engines.resume import hand_over_results

_SAFE_SWITCHES = names(
    "--verbose -v --debug --log-json --no-color --no-cache --no-quant-check --no-outside-imports "
    "--copy-input-files --as-me --error-json"
)
_SAFE_VALUES = names("--copy-input-files-for --runtime-cpu-max --runtime-memory-max -@ --dir -d")
_RULES = OptionRules(
    reserved={
        LEAVES_RUN: ("--dir", "-d", "-o", "-e", "--outdir"),
        SET_BY_SERVICE: ("--input", "-i"),
        RUNS_NOTHING: ("--help", "-h", "--json", "-j"),
    },
    switches=_SAFE_SWITCHES,
)
_CONFIGURATION = {
    # A call's folder is then named by its place in a scatter alone, which is the same in every run.
    "MINIWDL__SCHEDULER__SCATTER_TAG_MAX": "0",
}


class Miniwdl:
    info = EngineInfo(
        name="miniwdl",
        languages={"WDL": ("draft-2", "1.0", "1.1", "1.2", "development")},
        launcher=launcher("miniwdl"),
        url="https://github.com/chanzuckerberg/miniwdl",
        install_hint=REINSTALL,
        hooks=hooks("miniwdl_hook.py", "miniwdl_runner.py", "task_inputs.py", "task_slurm.py"),
        safe_parameters=_SAFE_SWITCHES | _SAFE_VALUES,
        resumable=True,
        spreads_tasks=True,
        read_arguments=read_miniwdl_arguments,
    )

    def version(self) -> str | None:
        return installed_version("miniwdl")

    def mark_files(self, workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
        return mark_wdl_files(workflow, base, params)

    def prepare(self, plan: Plan) -> Invocation:
        options = read_options(plan.engine_parameters, _RULES)
        hand_over_results(plan)
        env = (
            prepare_hook(plan, listed=[f"{path}{'/' * path.is_dir()}" for path in plan.urls.values()]) | _CONFIGURATION
        )
        if plan.cluster:
            env["MINIWDL__SCHEDULER__TASK_CONCURRENCY"] = str(plan.cluster.max_jobs)
        inputs = write_engine_file(plan, "params.json", to_strings(plan.params))
        arguments = [str(plan.workflow), "--input", str(inputs), "--dir", f"{plan.layout.work}/calls/.", "--no-color"]
        if plan.entry_point:
            arguments += ["--task", plan.entry_point]
        # miniwdl writes nothing where it starts, and finds there the files that are keys of a map.
        return Invocation((*arguments, *options.arguments), plan.base, env, options.notes)

    def tasks(self, layout: RunLayout) -> list[Task]:
        return read_tasks(layout)

    def collect(self, plan: Plan) -> Collected:
        folder = OutputFolder(plan)
        return folder.done(folder.place(read_engine_file(plan, "outputs.json")))


ENGINE = Miniwdl()
