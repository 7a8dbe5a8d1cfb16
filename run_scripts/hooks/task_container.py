"""A task's image under any runtime, and the command that runs it, for engines with no fitting way of their own."""

import csv
import io
import os
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import image_files
import image_stores
import task_journal as journal
from image_stores import Found
from task_runtimes import IMAGE_FILES, ProvisionError, Runtime, ask, for_containers, key_of, locked, log_use, uses

# Names a file in which each container of a batch job is listed, for `remove_listed`.
NAMES_VARIABLE = "SAPPORO_EXT_CONTAINER_NAMES"


class ImageError(ProvisionError):
    """An image is neither here nor to be had."""


def provide(runtime: Runtime, name: str, own_file: str | None = None) -> str:
    """Get an image ready, record its digests, and return what the runtime is to be given for it.

    A name stands for one image throughout a run, even if its tag moves meanwhile.
    """
    # The files are shared between machines, but each machine has a store of its own.
    place = "" if runtime["kind"] == IMAGE_FILES else os.uname().nodename
    with locked(journal.ENGINE, key_of(name)):
        earlier = [use for use in uses() if (use["runtime"], use.get("image")) == (runtime["name"], name)]
        if ready := next((use["reference"] for use in earlier if use.get("place") == place), None):
            return str(ready)
        pinned = (*earlier, *(image for image in journal.SETTINGS["pins"]["images"] if image["name"] == name))
        pin = next((Found("", *map(each.get, Found._fields[1:])) for each in pinned if each.get("digest")), None)
        plain = name.removeprefix("docker://")
        try:
            if runtime["kind"] == IMAGE_FILES:
                found = image_files.provide(runtime, plain, pin, own_file)
            else:
                found = image_stores.provide(runtime, plain, pin)
        except (ProvisionError, OSError) as error:
            journal.report_missing_image(name, error, runtime["program"])
            raise ImageError(f"The image {name} could not be had: {error}") from None
        log_use(runtime, image=name, place=place, **found._asdict())
        return found.reference


def record(runtime: Runtime | str | None, name: str, reference: str | None = None) -> None:
    """Record an image that the engine has got ready in a way of its own, and now knows as `reference`."""
    found = None
    if isinstance(runtime, dict) and reference:
        if any(use.get("image") == name and use.get("engine_reference") == reference for use in uses()):
            return
        with suppress(ProvisionError):
            files = runtime["kind"] == IMAGE_FILES
            found = image_files.provide(runtime, reference, None) if files else image_stores.find(runtime, reference)
    log_use(runtime or "unknown", image=name, engine_reference=reference, **(found._asdict() if found else {}))


def run_options(runtime: Runtime) -> list[str]:
    """What every container of the run gets: its labels, and the mapping to this user."""
    labels = (f"{key}={value}" for key, value in journal.SETTINGS["labels"].items())
    return [*runtime["user"], *_options(runtime, "label", labels)]


def _options(runtime: Runtime, name: str, values: Iterable[object]) -> list[str]:
    template = runtime["options"].get(name)
    return [template.format(value) for value in values if template and value]


class Mount(NamedTuple):
    source: object
    target: object
    writable: bool

    @property
    def option(self) -> str:
        """Every runtime reads it as a line of CSV, so a path may hold a comma or a colon."""
        line = io.StringIO()
        fields = ["type=bind", f"source={self.source}", f"target={self.target}"]
        csv.writer(line, lineterminator="").writerow(fields if self.writable else [*fields, "readonly"])
        return f"--mount={line.getvalue()}"


@dataclass
class Container:
    """A container of the chosen runtime that starts in `folder`. `variables` name those of ours that it gets."""

    image: str
    folder: object
    mounts: Iterable[Mount] = ()
    home: object = None
    variables: Iterable[str] = ()
    memory: int | None = None
    gpu: bool = False
    name: str = field(default_factory=lambda: f"sapporo-ext-task-{uuid.uuid4().hex}")

    def command(self, program: str, *arguments: str) -> list[str]:
        """The call that runs a program in it, whatever the image's entry point is. Raises ImageError."""
        runtime = for_containers()
        assert runtime
        image = provide(runtime, self.image)
        if names := os.environ.get(NAMES_VARIABLE):
            with Path(names).open("a") as stream:
                print(self.name, file=stream)
        values = {
            "name": [self.name],
            "workdir": [self.folder],
            "home": [self.home or self.folder],
            "variable": self.variables,
            "memory": [self.memory],
            "gpu": [self.gpu],
        }
        options = [option for name, given in values.items() for option in _options(runtime, name, given)]
        options += (mount.option for mount in self.mounts)
        entry = _options(runtime, "entrypoint", [program])
        start = [*entry, image] if entry else [image, program]
        return [runtime["program"], *runtime["run"], *run_options(runtime), *options, *start, *arguments]

    def remove(self) -> None:
        """End it at once. Its first process would ignore the signal that the runtime passes on."""
        runtime = for_containers()
        for action in (("kill",), ("rm", "--force")) if runtime and "name" in runtime["options"] else ():
            with suppress(ProvisionError):
                ask(runtime and runtime["program"], *action, self.name)


def remove_listed(names: Path) -> None:
    for name in names.read_text().split():
        Container("", "", name=name).remove()
