"""Tasks in Apptainer or Singularity containers. These are plain processes, which end with their run."""

import hashlib
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

from sapporo_ext.environments.contract import Kind, Runtime
from sapporo_ext.environments.host import Host
from sapporo_ext.environments.programs import NoAnswerError, ask

_PROGRAMS = ("apptainer", "singularity")
_SETTINGS = ("CACHEDIR", "TMPDIR", "CONFIGDIR", "BIND", "BINDPATH", "MOUNT", "USERNS", "UNSQUASH", "NV", "ROCM")
# The first releases with `--mount` and `--no-eval`.
_OLDEST = {"apptainer": (1, 1), "singularity": (3, 10)}


class Apptainer(Host):
    title = "Apptainer"
    kind = Kind.IMAGE_FILES
    aliases = ("singularity",)
    variables = (
        *(f"{program.upper()}_{name}" for program in _PROGRAMS for name in _SETTINGS),
        *("CWL_SINGULARITY_CACHE", "CWL_SINGULARITY_IMAGES"),
    )
    install_hint = "install the package apptainer, from the system's packages or conda-forge, or load its module"

    def runtime(self, search_path: str) -> Runtime | None:
        found = [program for program in _PROGRAMS if shutil.which(program, path=search_path)]
        if not found:
            return None
        return Runtime(
            "apptainer",
            self.kind,
            found[0],
            engine_names={"cwltool": "--singularity", "nextflow": found[0], "snakemake": "apptainer"},
            other_programs=tuple(found[1:]),
            # As under Docker, a task sees neither the host's variables nor its home folder.
            run=("--quiet", "exec", "--cleanenv", "--no-eval"),
            options={"workdir": "--pwd={}", "home": "--home={}", "gpu": "--nv"},
            variables={name: os.environ[name] for name in self.variables if name in os.environ},
        )

    def obstacle(self, search_path: str) -> str | None:
        runtime = self.runtime(search_path)
        if not runtime:
            return "apptainer is not on PATH"
        try:
            said = ask(search_path, runtime.program, *runtime.version)
        except NoAnswerError as error:
            return f"Apptainer does not answer ({error})"
        found = re.search(r"(apptainer|singularity)\D*(\d+)\.(\d+)", said)
        if found and (int(found[2]), int(found[3])) < _OLDEST[found[1]]:
            return f"{said} is older than Apptainer 1.1 and Singularity 3.10"
        return None

    def image_digest(self, name: str, search_path: str) -> str | None:
        if name.startswith("/") and Path(name).is_file():
            with suppress(OSError), Path(name).open("rb") as stream:
                return "sha256:" + hashlib.file_digest(stream, "sha256").hexdigest()
        return None


ENVIRONMENT = Apptainer()
