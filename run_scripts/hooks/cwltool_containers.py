"""cwltool's own containers, with images from the shared cache, the run's labels, and the right user."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import task_container
import task_journal as journal
import task_runtimes
from cwltool.docker import DockerCommandLineJob
from cwltool.singularity import SingularityCommandLineJob
from patches import wraps
from task_runtimes import Runtime
from task_tools import failed_start

_USER_OPTIONS = ("--user=", "--userns=")


def image_name(docker: Mapping[str, Any]) -> str:
    return str(docker.get("dockerPull") or docker.get("dockerImageId") or "an image")


def report_failed_start(image: str, log: Path, exit_code: int) -> None:
    """Blame the machine if it is the runtime that failed, and not the tool."""
    with log.open(errors="replace") as stream:
        reason = failed_start(exit_code, stream.read(4096))
    if reason and task_runtimes.CHOSEN:
        journal.report_missing_image(image, reason, task_runtimes.CHOSEN["program"])


def runtime_of(job: Any) -> Runtime | None:
    """The runtime that cwltool has taken for a job, which the request may have chosen."""
    program = getattr(job, "docker_exec", "singularity")
    return next((each for each in task_runtimes.INSTALLED if program in task_runtimes.programs_of(each)), None)


@wraps(DockerCommandLineJob, "create_runtime")
def label_container(original: Any, job: Any, env: Any, context: Any) -> tuple[list[str], None]:
    """Without an id file cwltool does not watch a container's memory, which costs a second a task."""
    command, _ = original(job, env, context)
    if context.user_space_docker_cmd:
        task_container.record(context.user_space_docker_cmd, image_name(job.get_requirement("DockerRequirement")[0]))
    elif runtime := runtime_of(job):
        command = [word for word in command if not word.startswith(_USER_OPTIONS)]
        ours = task_container.run_options(runtime)
        command += [word for word in ours if not (context.no_match_user and word.startswith(_USER_OPTIONS))]
    return command, None


@wraps(DockerCommandLineJob, "get_from_requirements")
@wraps(SingularityCommandLineJob, "get_from_requirements")
def find_image(original: Any, job: Any, docker: Any, may_pull: bool, must_pull: bool, *arguments: Any) -> Any:
    """An image that is only named is ours to get. One to build or load, or in cwltool's own cache, is cwltool's."""
    runtime, name = runtime_of(job), image_name(docker)
    own_cache = isinstance(job, SingularityCommandLineJob) and (
        arguments[-1] or any(variable.startswith("CWL_SINGULARITY_") for variable in os.environ)
    )
    only_named = docker.get("dockerPull") and docker.get("dockerImageId", name) == name and "dockerFile" not in docker
    if runtime and only_named and may_pull and not (must_pull or own_cache):
        return task_container.provide(runtime, name)
    try:
        # cwltool writes what it finds into the requirement, which would rename the image for the next job.
        reference = original(job, dict(docker), may_pull, must_pull, *arguments)
    except Exception as error:
        if "dockerFile" not in docker:
            journal.report_missing_image(name, error, runtime["program"] if runtime else "docker")
        raise
    task_container.record(runtime, name, reference)
    return reference
