"""Tasks in the conda environments that they name, which Snakemake and Nextflow know how to enter."""

import shutil

from sapporo_ext.environments.contract import Kind, Runtime
from sapporo_ext.environments.host import Host


class Conda(Host):
    title = "conda"
    kind = Kind.PACKAGES
    variables = (
        *("CONDA_EXE", "CONDARC", "CONDA_PKGS_DIRS", "CONDA_ENVS_PATH", "CONDA_ENVS_DIRS", "CONDA_CHANNEL_PRIORITY"),
        *("CONDA_OFFLINE", "CONDA_SOLVER", "CONDA_SSL_VERIFY", "MAMBA_ROOT_PREFIX", "SNAKEMAKE_CONDA_PREFIX"),
    )
    install_hint = "install Miniforge, and put its folder condabin on PATH"

    def runtime(self, search_path: str) -> Runtime | None:
        if not shutil.which("conda", path=search_path):
            return None
        return Runtime(
            "conda",
            self.kind,
            "conda",
            engine_names={"nextflow": "conda", "snakemake": "conda"},
            other_programs=tuple(name for name in ("mamba", "micromamba") if shutil.which(name, path=search_path)),
        )

    def obstacle(self, search_path: str) -> str | None:
        return None if self.runtime(search_path) else "conda is not on PATH"


ENVIRONMENT = Conda()
