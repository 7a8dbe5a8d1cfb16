"""WDL, run by Cromwell. Its hook records each task as it runs, and Cromwell's metadata completes that at the end."""

import re
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task, TaskState
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.values import iter_files, map_files
from sapporo_ext.engines.contract import Collected, EngineInfo, Invocation, Plan
from sapporo_ext.engines.cromwell.arguments import read_cromwell_arguments
from sapporo_ext.engines.cromwell.document import Document
from sapporo_ext.engines.cromwell.installation import installed_cromwell
from sapporo_ext.engines.journal import read_tasks, write_tasks
from sapporo_ext.engines.launchers import hooks, launcher, prepare_hook, write_engine_file
from sapporo_ext.engines.miniwdl.inputs import mark_wdl_files, marked_by_type
from sapporo_ext.engines.options import LEAVES_RUN, RUNS_NOTHING, SET_BY_SERVICE, OptionRules, names, read_options
from sapporo_ext.engines.outputs import OutputFolder
from sapporo_ext.engines.path_values import to_strings
from sapporo_ext.engines.resume import hand_over_results
from sapporo_ext.engines.wdl_values import FileValues

_METADATA = "metadata.json"
_OPTIONS = ("--options", "-o")
_RULES = OptionRules(
    reserved={
        LEAVES_RUN: names("--metadata-output -m --outdir"),
        SET_BY_SERVICE: names("--inputs -i -Dconfig.file -Dconfig.resource -Dconfig.url"),
        RUNS_NOTHING: names("--help --version"),
    },
    argparse=False,
)
_FINISHED = (TaskState.COMPLETE, TaskState.CACHED)
# Cromwell writes paths into its scripts without quotes.
_SHELL_CHARACTER = re.compile(r"[^\w/.,:@%+=-]")


@dataclass(frozen=True)
class Cromwell:
    jar: str = ""

    info = EngineInfo(
        name="cromwell",
        languages={"WDL": ("draft-2", "1.0", "development")},
        launcher=launcher("cromwell"),
        url="https://github.com/broadinstitute/cromwell",
        install_hint="put `cromwell` on PATH (conda-forge has it), or install Java and set cromwell_jar to its jar",
        hooks=(
            *hooks("cromwell_hook.py", "cromwell_task.py", "cromwell_cache.py", "cromwell.conf"),
            *hooks("cromwell_slurm.conf", "task_inputs.py", "task_slurm.py"),
            Path(__file__).with_name("call_names.py"),
        ),
        resumable=True,
        spreads_tasks=True,
        read_arguments=read_cromwell_arguments,
    )

    def version(self) -> str | None:
        return installed_cromwell(self.jar)

    def mark_files(self, workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
        return mark_wdl_files(workflow, base, params)

    def prepare(self, plan: Plan) -> Invocation:
        if found := _SHELL_CHARACTER.search(str(plan.layout.root)):
            raise UnavailableError(
                f"Cromwell cannot work in {plan.layout.root}, whose path holds {found[0]!r}. "
                "Choose another data_dir, or use miniwdl."
            )
        options, document = read_options(plan.engine_parameters, _RULES), Document(plan.workflow)
        java = {name: "=".join([name, *words]) for name, words in options.values.items() if re.match("-[DX]", name)}
        hand_over_results(plan)
        env = prepare_hook(
            plan,
            jar=self.jar,
            java=list(java.values()),
            options=next((_attachment(plan, name) for name in options.words(*_OPTIONS)), None),
            reusable=_reusable(plan.resume_from, document) if plan.resume_from else [],
        )
        inputs = write_engine_file(plan, "params.json", document.qualified(to_strings(plan.params), plan.entry_point))
        arguments = (
            *("run", str(plan.workflow), "--inputs", str(inputs)),
            *("--metadata-output", str(plan.layout.engine / _METADATA)),
            *options.without(*java, *_OPTIONS),
        )
        # Cromwell writes nothing where it starts, and finds there the files that a document names by default.
        return Invocation(arguments, plan.base, env, options.notes)

    def tasks(self, layout: RunLayout) -> list[Task]:
        return read_tasks(layout)

    def collect(self, plan: Plan) -> Collected:
        from sapporo_ext.engines.cromwell.metadata import read_metadata, tasks_of

        folder, run = OutputFolder(plan), read_metadata(plan.layout.engine / _METADATA)
        if run is None:
            return folder.done({})
        values = FileValues(str, str(plan.layout.work), (file.get("path", "") for file in iter_files(plan.params)))
        tasks = {task.id: task for task in read_tasks(plan.layout)}
        for told in tasks_of(run, values, str):
            if told.id in tasks:
                tasks[told.id] = _completed(tasks[told.id], told)
            elif told.state is TaskState.FAILED:
                # It failed before its script could start, as for a missing input.
                tasks[told.id] = replace(told, image=None, stdout=None, stderr=None)
        if not run.calls and "version 1." in str(run.failures):
            folder.notes.append("This Cromwell does not read the document's version of WDL. miniwdl reads them all.")
        write_tasks(plan.layout, list(tasks.values()))
        types = Document(plan.workflow).output_types() if run.outputs else {}
        outputs = {
            name: marked_by_type(value, types[name]) if name in types else values.marked(value)
            for name, value in run.named_outputs.items()
        }

        def located(file: dict[str, Any]) -> dict[str, Any]:
            return {"class": file["class"], "path": str(plan.base / (file.get("path") or file["location"]))}

        return folder.done(folder.place(map_files(outputs, located)))


def _attachment(plan: Plan, name: str) -> str:
    """`run` puts folders in front of the attachments' names when a parameter leads above the current one."""
    found = [path for path in walk_files(plan.layout.files) if str(path).endswith(f"/{PurePath(name)}")]
    return str(found[0]) if len(found) == 1 and not (plan.base / name).is_file() else name


def _reusable(earlier: RunLayout, document: Document) -> list[str]:
    """The names of the calls that succeeded."""
    last_attempts = {task.name: task for task in read_tasks(earlier)}.values()
    volatile = document.volatile_steps(task.step for task in last_attempts)
    return [task.name for task in last_attempts if task.state in _FINISHED and task.step not in volatile]


def _completed(seen: Task, told: Task) -> Task:
    """The hook saw what ran. Cromwell knows the names of its files, and whether the exit code meant success."""
    named = {file.path for file in told.inputs}
    stands = told.state is TaskState.RUNNING or (seen.state is TaskState.CACHED and told.state is TaskState.COMPLETE)
    return replace(
        seen,
        state=seen.state if stands else told.state,
        end_time=seen.end_time or told.end_time,
        exit_code=seen.exit_code if seen.end_time else told.exit_code,
        inputs=(*told.inputs, *(file for file in seen.inputs if file.path not in named)),
        outputs=told.outputs,
    )


def configured(settings: Settings) -> Cromwell:
    return Cromwell(settings.cromwell_jar)


ENGINE = Cromwell()
