"""A rule's `container:` under any runtime. Snakemake itself knows only Apptainer, whose place another may take."""

import os
import shlex
import threading
from pathlib import Path
from typing import Any

import task_container
import task_journal as journal
import task_runtimes
from patches import replace, wraps
from snakemake.deployment import singularity
from snakemake.exceptions import WorkflowError
from task_container import Container, Mount
from task_runtimes import IMAGE_FILES, Runtime

_SCHEME = "docker://"
_PASSED = ("TMPDIR", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMEXPR_NUM_THREADS")
_CHOSEN = task_runtimes.for_containers()
# The runtime that Snakemake starts when the request or a profile asks for containers.
_NATIVE = task_runtimes.called("snakemake", "apptainer")
_current = threading.local()
_files: dict[str, str] = {}


def image_of(job: Any) -> str | None:
    """The image that a job runs in, by our choice or by Snakemake's."""
    url = str(job.container_img_url or "")
    if job.container_img:
        return url.removeprefix(_SCHEME)
    # Beside `conda:` an image is only the system on which that environment is built, and lacks the tools.
    if not _CHOSEN or job.rule.conda_env or job.is_run or job.is_norun:
        return None
    return url.removeprefix(_SCHEME) or None if url.startswith(_SCHEME) or _CHOSEN["kind"] == IMAGE_FILES else None


def prepare(job: Any) -> str | None:
    """Get this thread's job ready for its container. Returns the image, if Snakemake has not chosen it itself."""
    image = image_of(job)
    _current.job = job if image else None
    if not image or job.container_img or not _CHOSEN:
        return None
    if _CHOSEN != _NATIVE:
        return _provide(_CHOSEN, image)
    own = singularity.Image(job.container_img_url, job.dag, False)
    own.pull()
    return str(own.path)


def _provide(runtime: Runtime, name: str, own_file: str | None = None) -> str:
    try:
        return task_container.provide(runtime, name, own_file)
    except task_container.ImageError as error:
        raise WorkflowError(str(error)) from None


_own_path = replace(singularity.Image, "path", property(lambda image: _files.get(image.url) or _own_path.fget(image)))


@wraps(singularity.Image, "pull")
def pull_to_cache(original: Any, image: Any, dryrun: bool = False) -> None:
    if dryrun or not _NATIVE:
        return original(image, dryrun)
    image.singularity.check()
    if image.url not in _files:
        _files[image.url] = _provide(_NATIVE, image.url.removeprefix(_SCHEME), image.path)
    return None


@wraps(singularity, "shellcmd")
def in_container(original: Any, image: str, command: str, *arguments: Any, **options: Any) -> str:
    job = getattr(_current, "job", None)
    if job is None:
        return original(image, command, *arguments, **options)
    mounts = [Mount(journal.WORK, journal.WORK, writable=True), *_inputs(job)]
    passed = (*_PASSED, *job.dag.workflow.envvars)
    if job.container_img or _CHOSEN == _NATIVE:
        # Snakemake mounts its own folder alone, where the inputs are links.
        added = [mount.option for mount in mounts]
        if not job.container_img:
            added.append("--cleanenv")
            options |= {"envvars": {name: f'"${name}"' for name in passed}, "quiet": True}
        options["args"] = f"{shlex.join(added)} {options.get('args') or ''} "
        return original(shlex.quote(image), command, *arguments, **options)
    # A script imports Snakemake.
    places = zip(
        singularity.get_snakemake_searchpaths(), singularity.get_snakemake_searchpath_mountpoints(), strict=True
    )
    if options.get("is_python_script"):
        mounts += [Mount(source, target, writable=False) for source, target in places if Path(source).exists()]
    container = Container(image_of(job) or image, Path.cwd(), mounts, os.environ["TMPDIR"], passed)
    return shlex.join(container.command(Path(options.get("shell_executable") or "sh").name, "-c", command))


def _inputs(job: Any) -> list[Mount]:
    """What a job reads outside the run's work folder. Tools look for an index beside their input."""
    read: dict[Path, None] = {}
    for path in (*(Path(file).resolve() for file in job.input), *map(Path, journal.SETTINGS["readable"])):
        if path.exists() and not path.is_relative_to(journal.WORK.resolve()):
            beside = (
                () if path.is_dir() else (each for each in path.parent.iterdir() if each.name.startswith(path.stem))
            )
            read |= {each: None for each in (path, *beside) if each.exists()}
    return [Mount(path, path, writable=False) for path in read]
