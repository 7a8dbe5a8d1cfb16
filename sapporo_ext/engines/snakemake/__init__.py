"""Snakemake, run in a working copy."""

import os
import re
from pathlib import Path
from typing import Any

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task
from sapporo_ext.base.values import FileObject, iter_texts
from sapporo_ext.engines.contract import Collected, EngineInfo, Invocation, Plan
from sapporo_ext.engines.journal import read_tasks
from sapporo_ext.engines.launchers import (
    REINSTALL,
    hooks,
    installed_version,
    launcher,
    prepare_hook,
    read_engine_file,
)
from sapporo_ext.engines.options import LEAVES_RUN, RUNS_NOTHING, SET_BY_SERVICE, OptionRules, names, read_options
from sapporo_ext.engines.outputs import OutputFolder
from sapporo_ext.engines.path_values import final_slash, mark_untyped_files, to_strings, write_params
from sapporo_ext.engines.snakemake import flags
from sapporo_ext.engines.snakemake.arguments import REUSE, TARGETS, read_snakemake_arguments
from sapporo_ext.engines.snakemake.resume import hand_over_jobs
from sapporo_ext.engines.view.manifest import read_manifest
from sapporo_ext.engines.working_copy import WorkingCopy

_CONFIG_FILES = ("--configfile", "--configfiles")
_SAFE_SWITCHES = names(
    "--keep-going -k --printshellcmds -p --verbose --show-failed-logs --forceall -F --rerun-incomplete --nocolor "
    "--reuse-existing"
)
_SAFE_VALUES = names(
    "--cores -c --jobs -j --local-cores --max-threads --retries -T --quiet -q --latency-wait -w --directory -d"
)
_RULES = OptionRules(
    reserved={
        LEAVES_RUN: names("--directory -d --outdir --default-storage-provider --default-storage-prefix"),
        SET_BY_SERVICE: names("--snakefile -s --mode"),
        RUNS_NOTHING: names(
            "--help -h --version -v --dry-run --dryrun -n --touch -t --lint --list-rules --list -l --dag --rulegraph "
            "--filegraph --d3dag --summary -S --detailed-summary -D --archive --unlock --containerize --export-cwl "
            "--delete-all-output --delete-temp-output --cleanup-metadata --print-compilation --generate-unit-tests "
            "--edit-notebook --draft-notebook --immediate-submit"
        ),
    },
    switches=_SAFE_SWITCHES,
    lists=names(
        "--targets --configfile --configfiles --config -C --resources --res --set-threads --set-resources "
        "--set-scatter --set-resource-scopes --default-resources --default-res --envvars --rerun-triggers --forcerun "
        "-R --prioritize -P --until -U --omit-from -O --groups --group-components --allowed-rules --cache --quiet -q "
        "--software-deployment-method --deployment-method --deployment --sdm --shared-fs-usage --logger"
    ),
    places=names("--report --runtime-profile"),
)


class Snakemake:
    info = EngineInfo(
        name="snakemake",
        languages={"SMK": ("1.0",)},
        launcher=launcher("snakemake"),
        url="https://github.com/snakemake/snakemake",
        install_hint=REINSTALL,
        hooks=hooks(
            "snakemake_slurm.py",
            "task_slurm.py",
            *(f"snakemake_{name}.py" for name in ("hook", "conda", "containers", "records", "temp")),
        ),
        safe_parameters=_SAFE_SWITCHES | _SAFE_VALUES,
        resumable=True,
        spreads_tasks=True,
        read_arguments=read_snakemake_arguments,
    )

    def version(self) -> str | None:
        return installed_version("snakemake")

    def mark_files(self, workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
        return mark_untyped_files(workflow, base, params)

    def prepare(self, plan: Plan) -> Invocation:
        options = read_options(plan.engine_parameters, _RULES)
        copy = WorkingCopy(plan.layout, plan)
        copy.make()
        start = copy.of(plan.base if plan.launch else _starting_folder(plan))
        # No other run shares this folder.
        arguments = ["--snakefile", str(copy.of(plan.workflow)), "--nocolor", "--nolock"]
        if plan.max_held_bytes is None:
            arguments.append("--notemp")
        else:
            plan.layout.held.mkdir(exist_ok=True)
        reusable = hand_over_jobs(plan.resume_from, plan.layout) if plan.resume_from else None
        if plan.resume_from:
            arguments.append("--rerun-incomplete")
        elif not options.has(REUSE):
            # Snakemake's own records stay behind, and without them it would take any old file for a result.
            arguments.append("--forceall")

        def spell(file: FileObject) -> str:
            # Rules build the names of outputs from these, so an attachment keeps a relative path.
            attached = Path(file["path"]).is_relative_to(plan.layout.files)
            path = copy.of(file["path"])
            return (os.path.relpath(path, start) if attached else str(path)) + final_slash(file)

        config_files = copy.relocation.values(options.words(*_CONFIG_FILES))
        if plan.params:
            config_files.append(str(write_params(plan, copy.relocation.values(to_strings(plan.params, spell)))))
        if config_files:
            arguments += ["--configfile", *config_files]
        arguments += copy.relocation.values(options.without(TARGETS, REUSE, *_CONFIG_FILES))
        if targets := [*options.words(TARGETS), *filter(None, [plan.entry_point])]:
            arguments += ["--", *copy.relocation.values(targets)]
        readable = [str(folder) for folder in (*plan.readable, *read_manifest(plan.layout).linked_folders)]
        env = prepare_hook(
            plan,
            readable=readable,
            reusable=reusable,
            max_held_bytes=plan.max_held_bytes,
            reuse_existing=options.has(REUSE),
        )
        return Invocation(tuple(arguments), start, env, (*options.notes, *copy.notes))

    def tasks(self, layout: RunLayout) -> list[Task]:
        return read_tasks(layout)

    def collect(self, plan: Plan) -> Collected:
        folder, copy = OutputFolder(plan), WorkingCopy(plan.layout, plan)
        record = read_engine_file(plan, "outputs.json")

        def bring(value: str | list[str]) -> Any:
            if isinstance(value, list):
                return [bring(path) for path in value]
            return folder.bring(Path(value), copy.place_of_output(Path(value), Path(record["folder"])))

        outputs = record.get("outputs", {})
        if "declared" in record and flags.hide_results([*iter_texts(outputs)], complete=record["complete"]):
            start = Path(record["folder"])
            others = flags.undeclared(copy.additions(), start, set(record["declared"]))
            outputs = {str(path.relative_to(start)): str(path) for path in others} | outputs
            folder.notes += flags.note_of(others, start)
        return folder.done({name: bring(value) for name, value in outputs.items()})


def _starting_folder(plan: Plan) -> Path:
    """Where a user would call Snakemake: above `workflow/`, or where the Snakefile's own configuration is found."""
    home = plan.workflow.parent
    usual = home.parent if home.name == "workflow" and home != plan.layout.files else plan.base
    config = re.search(rb"""^configfile:\s*["']([^"'\n\0]{1,255})["']""", plan.workflow.read_bytes(), re.MULTILINE)
    holders = (folder for folder in (usual, plan.base, home) if config and (folder / os.fsdecode(config[1])).is_file())
    return next(holders, usual)


ENGINE = Snakemake()
