"""The runtime that Nextflow's tasks get: ours, unless the request, the pipeline or the site enables another."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path

from sapporo_ext.engines.contract import Plan
from sapporo_ext.engines.launchers import hook
from sapporo_ext.engines.options import Options
from sapporo_ext.engines.working_copy import WorkingCopy

# Nextflow's ways to provide tools. It allows one container engine, and would prefer that to conda or Spack.
_SCOPES = ("singularity", "apptainer", "podman", "shifter", "charliecloud", "sarus", "conda", "spack")
# So many pipelines enable this one that it is no choice of theirs, and it gives way to the run's runtime.
_ASSUMED = "docker"


class RuntimeChoice:
    def __init__(self, plan: Plan, options: Options, copy: WorkingCopy) -> None:
        self._plan, self._options, self._copy = plan, options, copy
        self._scope = plan.runtimes.name_in("nextflow")
        self._others = "|".join(scope for scope in _SCOPES if scope != self._scope)
        folders = (copy.of(plan.workflow).parent, copy.of(plan.base))
        self._own_files = {folder / "nextflow.config" for folder in folders}
        self._enables = bool(self._scope) and not self._is_another_chosen()

    @property
    def dropped_options(self) -> list[str]:
        return [] if self._scope == _ASSUMED else [f"-with-{_ASSUMED}"]

    @property
    def settings(self) -> dict[str, str | bool]:
        """For the run's configuration."""
        found: dict[str, str | bool] = {} if self._scope == _ASSUMED else {f"{_ASSUMED}.enabled": False}
        # The dropped option may have named the image of all tasks.
        if self._scope and (image := self._options.words(*self.dropped_options)):
            found["process.container"] = image[-1]
        if self._enables:
            found[f"{self._scope}.enabled"] = True
            # The default only from Nextflow 23.10 on. Without it a container sees none of the run's files.
            found |= {f"{self._scope}.autoMounts": True} if self._scope in _SCOPES[:2] else {}
        return found

    def question(self) -> dict[str, str]:
        """What `nextflow_engine.sh` needs. Only Nextflow can tell what a profile or an included config enables."""
        profiles = ",".join(self._options.words("-profile"))
        configs = ",".join(self._copy.relocation.values(self._options.words("-c", "-config")))
        site = Path(os.environ.get("NXF_HOME") or Path.home() / ".nextflow", "config").is_file()
        indirect = re.search(rf"includeConfig|\b(standard|{self._others})\b", _text_of(self._own_files))
        if not (self._enables and (profiles or configs or site or indirect)):
            return {}
        return {
            "SAPPORO_EXT_NXF_PROJECT": str(self._copy.of(self._plan.workflow)),
            "SAPPORO_EXT_NXF_PROFILES": profiles,
            "SAPPORO_EXT_NXF_CONFIGS": configs,
            "SAPPORO_EXT_NXF_SCOPE": self._scope or "",
            "SAPPORO_EXT_NXF_OTHERS": self._others,
        }

    def _is_another_chosen(self) -> bool:
        """What can be told without starting Nextflow."""
        options = self._options
        named = {*",".join(options.words("-profile")).split(","), *options.values}
        by_name = rf"(-with-)?({self._others}|(micro)?mamba)|-without-{self._scope}"
        files = {*self._own_files, *(self._copy.of(self._plan.base) / name for name in options.words("-c", "-config"))}
        enabled = re.search(rf"^({self._others})(\.|\s*\{{[^}}]*\b)enabled\s*=\s*true", _text_of(files), re.MULTILINE)
        return bool(enabled) or any(re.fullmatch(by_name, name.strip()) for name in named)


def _text_of(files: set[Path]) -> str:
    return "\n".join(path.read_text(errors="replace") for path in files if path.is_file())


def install_stand_ins(plan: Plan) -> None:
    """Put `nextflow_runtime.sh` on Nextflow's PATH under the name of each runtime, whichever it will call."""
    layout, runtimes = plan.layout, plan.runtimes
    variables = {"SAPPORO_EXT_RUN_DIR": str(layout.root), "SAPPORO_EXT_WORK": str(layout.work)}
    (layout.engine / "bin").mkdir(exist_ok=True)
    for runtime in runtimes.installed:
        variables |= runtime.variables
        for program in (runtime.program, *runtime.other_programs):
            shutil.copyfile(hook("nextflow_runtime.sh"), layout.engine / "bin" / program)
            (layout.engine / "bin" / program).chmod(0o755)
    labels = (f"--label={key}={value}" for key, value in plan.container_labels.items())
    run_options = shlex.join([*(runtimes.chosen.user if runtimes.chosen else ()), *labels])
    lines = [f"export {name}={shlex.quote(value)}" for name, value in variables.items()]
    lines += [f"python={shlex.quote(sys.executable)}", f"run_options={shlex.quote(run_options)}", ""]
    (layout.engine / "runtimes.env").write_text("\n".join(lines), encoding="utf-8")
