"""The images and conda environments that a run's tasks got, and where they are not those that were asked for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Image, Software, Task, TaskState
from sapporo_ext.engines.contract import Plan
from sapporo_ext.engines.runtime_log import Use, add_use, read_uses, runtimes_used
from sapporo_ext.engines.software import write_conda_lock
from sapporo_ext.engines.task_tools import software
from sapporo_ext.environments.contract import Kind


def with_images(
    tasks: Sequence[Task], plan: Plan, earlier: Sequence[Task], digest_now: Callable[[str], str | None]
) -> list[Task]:
    """Give each task's image its digests. A cached task has those of the `earlier` run, in which it was executed."""
    uses = read_uses(plan.layout)
    for_files = next((runtime for runtime in plan.runtimes.installed if runtime.kind is Kind.IMAGE_FILES), None)
    names = {use.alias: use.image for use in uses if use.alias and use.image}

    @cache
    def image_of(name: str, cached: bool) -> Image:
        if cached:
            found = {task.image for task in earlier if task.image and task.image.name == name}
        else:
            found = {use.as_image() for use in uses if use.image == name and not use.alias}
            if not found and (digest := digest_now(name)):
                if runtime := for_files if name.startswith("/") else plan.runtimes.chosen:
                    add_use(plan.layout, Use(runtime.name, image=name, digest=digest))
                return Image(name, digest, sif_digest=digest if name.startswith("/") else None)
        # The nodes of a cluster may have had different images under one name.
        first = min(found, key=repr, default=Image(name))
        return first if all(first.is_same(other) for other in found) else Image(name)

    def completed(task: Task) -> Task:
        if not task.image or task.image.digest:
            return task
        name = names.get(task.image.name, task.image.name)
        tool = software(None, image=name) if name != task.image.name and not (task.tool and task.tool.version) else None
        image = image_of(name, task.state is TaskState.CACHED)
        return replace(task, image=image, tool=Software(str(tool["name"]), tool["version"]) if tool else task.tool)

    return list(map(completed, tasks))


def write_locks(layout: RunLayout) -> dict[str, Path]:
    """Write the lock file of each conda environment, and return them by the digest of its specification."""
    locks = {}
    for use in {use.specification: use for use in read_uses(layout)}.values():
        if use.specification and use.prefix and Path(use.prefix, "conda-meta").is_dir():
            locks[use.specification] = write_conda_lock(Path(use.prefix), layout)
            add_use(layout, replace(use, lock_file=locks[use.specification].name))
    return locks


def departures(plan: Plan, tasks: Sequence[Task], locks: dict[str, Path]) -> Iterator[str]:
    """A sentence for each recorded image or environment that the run did not get."""
    pins = plan.pins
    used = {task.image.name: task.image for task in tasks if task.image}
    for pin in pins.images:
        image = used.get(pin.name)
        if image and not image.is_same(pin):
            got = f"which gave {image.digest}" if image.digest else "and what that gave is not known"
            why = f"its recorded digest, {pin.digest}, was not to be had" if pin.digest else "no digest is on record"
            yield f"The image {pin.name} was taken by its tag or path, {got}: {why}."
    rebuilt = {use.specification for use in read_uses(plan.layout) if use.from_lock_file}
    for specification in sorted((pins.lock_files.keys() & locks.keys()) - rebuilt):
        changed = _packages(pins.lock_files[specification]) ^ _packages(
            locks[specification].read_text(encoding="utf-8")
        )
        names = ", ".join(sorted({package.partition("=")[0] for package in changed})[:10])
        outcome = f"differs in {names}" if names else "has the same conda packages"
        yield f"A conda environment came from a new solve, not from its recorded lock file, and {outcome}."
    if unused := len(pins.lock_files.keys() - locks.keys()):
        yield f"{unused} of {len(pins.lock_files)} recorded conda environments were not built from their lock files."


def own_choices(plan: Plan) -> Iterator[str]:
    """A sentence for each runtime that tasks got though the service had not chosen it."""
    chosen = plan.runtimes.chosen
    # A plan that was made again after its job died does not know what was chosen.
    for runtime in runtimes_used(plan.layout) if plan.runtimes.installed else ():
        if not chosen or runtime.name != chosen.name:
            yield f"The workflow, its engine parameters or the site chose {runtime.name} for tasks instead."


def _packages(lock: str) -> set[str]:
    return {line.removeprefix("# conda:") for line in lock.splitlines() if line.startswith("# conda:")}
