"""CWL, run by cwltool."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Task
from sapporo_ext.engines.contract import Collected, EngineInfo, Invocation, Plan
from sapporo_ext.engines.cwltool.arguments import read_cwltool_arguments
from sapporo_ext.engines.cwltool.file_objects import from_cwl, to_cwl
from sapporo_ext.engines.cwltool.inputs import mark_cwl_files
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
from sapporo_ext.engines.options import LEAVES_RUN, RUNS_NOTHING, SET_BY_SERVICE, OptionRules, names, read_options
from sapporo_ext.engines.outputs import OutputFolder
from sapporo_ext.engines.resume import hand_over_results

_SAFE_SWITCHES = names(
    "--parallel --quiet --verbose --debug --no-warnings --timestamps --strict-memory-limit --strict-cpu-limit "
    "--skip-schemas --compute-checksum --disable-pull"
)
_SAFE_VALUES = names("--parallel-max --on-error --eval-timeout --outdir")
_RULES = OptionRules(
    reserved={
        LEAVES_RUN: names(
            "--outdir --tmpdir-prefix --tmp-outdir-prefix --cachedir --log-dir --provenance --write-summary -w "
            "--cidfile-dir --generate-help-preview"
        ),
        SET_BY_SERVICE: names(
            "--basedir --rm-tmpdir --leave-tmpdir --move-outputs --copy-outputs --leave-outputs --enable-color "
            "--leave-container"
        ),
        RUNS_NOTHING: names(
            "--help -h --version --validate --pack --make-template --tool-help --print-rdf --print-dot "
            "--print-pre --print-deps --print-input-deps --print-supported-versions --print-subgraph "
            "--print-targets"
        ),
    },
    switches=_SAFE_SWITCHES,
)
_OTHER_RUNTIMES = ("--no-container", "--singularity", "--podman", "--udocker", "--user-space-docker-cmd")


class Cwltool:
    info = EngineInfo(
        name="cwltool",
        languages={"CWL": ("v1.0", "v1.1", "v1.2")},
        launcher=launcher("cwltool"),
        url="https://github.com/common-workflow-language/cwltool",
        install_hint=REINSTALL,
        hooks=hooks("cwltool_hook.py", "cwltool_containers.py"),
        safe_parameters=_SAFE_SWITCHES | _SAFE_VALUES,
        resumable=True,
        runtimes="named",
        read_arguments=read_cwltool_arguments,
    )

    def version(self) -> str | None:
        return installed_version("cwltool")

    def mark_files(self, workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
        return mark_cwl_files(workflow, base, params)

    def prepare(self, plan: Plan) -> Invocation:
        options = read_options(plan.engine_parameters, _RULES)
        layout = plan.layout
        hand_over_results(plan)
        env = prepare_hook(plan, lone_step=plan.workflow.stem)
        arguments = [
            *("--disable-color", "--relax-path-checks", "--leave-outputs", "--leave-tmpdir"),
            *("--tmpdir-prefix", f"{env['TMPDIR']}/", "--tmp-outdir-prefix", f"{env['TMPDIR']}/"),
            *("--write-summary", str(layout.engine / "outputs.json")),
        ]
        if not options.has(*_OTHER_RUNTIMES):
            arguments += filter(None, [plan.runtimes.name_in("cwltool") if plan.task_containers else "--no-container"])
        if not options.has("--compute-checksum", "--no-compute-checksum"):
            # Every file is read once for the crate; cwltool's own SHA-1 would be a second pass.
            arguments.append("--no-compute-checksum")
        workflow = plan.workflow.as_uri() + (f"#{quote(plan.entry_point)}" if plan.entry_point else "")
        job = write_engine_file(plan, "params.json", to_cwl(plan.params))
        return Invocation((*arguments, *options.arguments, workflow, str(job)), layout.work, env, options.notes)

    def tasks(self, layout: RunLayout) -> list[Task]:
        return read_tasks(layout)

    def collect(self, plan: Plan) -> Collected:
        folder = OutputFolder(plan)
        return folder.done(folder.place(from_cwl(read_engine_file(plan, "outputs.json"))))


ENGINE = Cwltool()
