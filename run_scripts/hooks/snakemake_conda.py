"""Snakemake's own conda environments, built once in the cache that runs share, and from a lock file when reproduced."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import task_journal as journal
import task_runtimes
from patches import wraps
from snakemake.deployment.conda import Env, get_env_setup_done_flag_file
from snakemake.exceptions import WorkflowError
from snakemake.sourcecache import infer_source_file
from task_runtimes import key_of, log_use, pinned_lock

_METHOD = "conda"
_RUNTIME = task_runtimes.called("snakemake", _METHOD)


def configure(options: Any) -> None:
    """Complete Snakemake's parsed options, in which the request and the profiles have had their say."""
    methods = {str(method).lower() for method in options.software_deployment_method}
    methods.update(name for name, used in ((_METHOD, options.use_conda), ("other", options.use_apptainer)) if used)
    if _RUNTIME and _RUNTIME == task_runtimes.CHOSEN and not (methods or options.use_envmodules):
        options.use_conda, methods = True, {_METHOD}
    # Beside a container, the environment is built in it, and must be where that can see it.
    if _RUNTIME and methods == {_METHOD} and not options.conda_prefix:
        try:
            options.conda_prefix = task_runtimes.shared_folder("snakemake").resolve()
        except task_runtimes.ProvisionError as error:
            raise WorkflowError(str(error)) from None


@wraps(Env, "_get_aux_file")
def find_pin_file(original: Any, env: Any, suffix: str, *arguments: Any) -> Any:
    lock = pinned_lock(env.content) if env.file and suffix.endswith(".pin.txt") else None
    return infer_source_file(str(lock)) if lock else original(env, suffix, *arguments)


@wraps(Env, "create")
def create_once(original: Any, env: Any, dryrun: bool = False) -> Any:
    """Snakemake takes an environment that another run is building for a broken one, and removes it."""
    if dryrun or env.is_containerized:
        return original(env, dryrun)
    prefix = Path(env.address)
    # Elsewhere the folder is the run's own, or a site's, in which we may not be able to write.
    shared = prefix.is_relative_to(Path(journal.SETTINGS["runtimes"]["cache"] or os.devnull).resolve())
    with task_runtimes.one_build() if shared and not get_env_setup_done_flag_file(prefix).exists() else nullcontext():
        original(env, dryrun)
    # Snakemake falls back on a solve by itself, and then leaves the specification beside the environment.
    pinned = bool(pinned_lock(env.content)) and not Path(f"{prefix}.yaml").exists()
    log_use(_RUNTIME or _METHOD, specification=key_of(env.content), prefix=str(prefix), from_lock_file=pinned)
    return str(prefix)
