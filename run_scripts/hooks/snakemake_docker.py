"""Running a rule's `container:` in Docker. Snakemake itself knows only Apptainer, whose place this takes."""

import os
import shlex
import threading
from pathlib import Path
from typing import Any

import task_docker
import task_journal as journal
from patches import wraps
from snakemake.deployment import singularity
from snakemake.exceptions import WorkflowError

_SCHEME = "docker://"
_PASSED = ("TMPDIR", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMEXPR_NUM_THREADS")
_current = threading.local()


def image_of(job: Any) -> str | None:
    """The image that a job runs in, here or through Apptainer."""
    url = str(job.container_img_url or "")
    if job.container_img:
        return url.removeprefix(_SCHEME)
    # Beside `conda:` an image is only the system on which that environment is built, and lacks the tools.
    wanted = journal.SETTINGS["task_containers"] and not (job.rule.conda_env or job.is_run or job.is_norun)
    return url.removeprefix(_SCHEME) if wanted and url.startswith(_SCHEME) else None


def prepare(job: Any) -> str | None:
    """Get ready to run this thread's job in Docker, and return the image; None if it is not to run there."""
    image = None if job.container_img else image_of(job)
    _current.job = job if image else None
    if image:
        try:
            task_docker.fetch(image)
        except task_docker.ImageError as error:
            raise WorkflowError(str(error)) from None
    return image


@wraps(singularity, "shellcmd")
def in_docker(original: Any, image: str, command: str, *arguments: Any, **options: Any) -> str:
    job = getattr(_current, "job", None)
    if job is None:
        return original(image, command, *arguments, **options)
    # A script imports Snakemake, and tools look for an index beside their input.
    places = zip(
        singularity.get_snakemake_searchpaths(), singularity.get_snakemake_searchpath_mountpoints(), strict=True
    )
    read = {target: source for source, target in places if options.get("is_python_script") and Path(source).exists()}
    for path in (*(Path(file).resolve() for file in job.input), *map(Path, journal.SETTINGS["readable"])):
        if path.exists() and not path.is_relative_to(journal.WORK.resolve()):
            beside = (
                () if path.is_dir() else (each for each in path.parent.iterdir() if each.name.startswith(path.stem))
            )
            read |= {str(each): str(each) for each in (path, *beside) if each.exists()}
    mounts = [task_docker.mount(source, target, writable=False) for target, source in read.items()]
    variables = [f"--env={name}" for name in (*_PASSED, *job.dag.workflow.envvars)]
    settings = [task_docker.mount(journal.WORK, journal.WORK, writable=True), f"--env=HOME={os.environ['TMPDIR']}"]
    shell = Path(options.get("shell_executable") or "sh").name
    return shlex.join(task_docker.command(image, Path.cwd(), [*settings, *mounts, *variables], shell, "-c", command))
