"""What `run` and `reproduce` share: where a run executes, where its crate goes, and what is said of it."""

import inspect
import os
import shutil
import signal
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from sapporo_ext.base.errors import CheckFailedError, ConflictError, InputError, SapporoError
from sapporo_ext.base.records import State

if TYPE_CHECKING:
    from sapporo_ext.base.settings import Settings
    from sapporo_ext.runs.client.contract import Client
    from sapporo_ext.runs.client.follow import Finished

Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="DIR", help="Where the crate goes: a folder, .zip or .json, also in S3."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace the crate that is there.")]
InPlace = Annotated[
    bool, typer.Option("--in-place", help="Name inputs by their paths instead of attaching them, on a shared disk.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
_CONTAINER_FLAGS = {
    "task_containers": Annotated[
        bool | None,
        typer.Option("--task-containers/--no-task-containers", help="Run tasks in the containers that they name."),
    ],
    "task_environment": Annotated[
        str | None, typer.Option(metavar="NAME", help="auto, host, docker, podman, apptainer or conda.")
    ],
    "environment_cache": Annotated[
        str | None, typer.Option(metavar="DIR", help="Folder of the shared SIF files and conda environments.")
    ],
    "docker_socket": Annotated[bool | None, typer.Option("--docker-socket", help="Hand Docker's socket to engines.")],
    "docker_images": Annotated[str | None, typer.Option(metavar="JSON", help="Image of each engine, by its name.")],
    "docker_cpus": Annotated[str | None, typer.Option(metavar="N", help="CPUs of an engine's container.")],
    "docker_memory": Annotated[str | None, typer.Option(metavar="SIZE", help="Memory of an engine's container.")],
    "docker_network": Annotated[str | None, typer.Option(metavar="NAME", help="Network of an engine's container.")],
}
Command = TypeVar("Command", bound=Callable[..., None])


def with_container_flags(command: Command) -> Command:
    """Give a command that ends in `**containers` the flags for containers that `serve` has."""
    signature = inspect.signature(command)
    own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _CONTAINER_FLAGS.items()
    ]
    command.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
    command.__annotations__ |= _CONTAINER_FLAGS
    return command


@dataclass(frozen=True)
class Venue:
    """A server, or else this machine. With `data_dir`, the run's folder is kept there."""

    server: str | None
    token: str | None
    backend: str | None
    config: Path | None
    data_dir: str | None = None
    # The values of the flags that `with_container_flags` adds.
    containers: Mapping[str, Any] = field(default_factory=dict)

    def settings(self) -> "Settings":
        from sapporo_ext.cli.settings import load_settings

        flags = {"backend": self.backend, "data_dir": self.data_dir, **self.containers}
        if self.server and (given := [name for name, value in flags.items() if value is not None]):
            names = " and ".join("--" + name.replace("_", "-") for name in given)
            raise InputError(f"{names}: only for a run on this machine; the server has its own settings")
        return load_settings(flags, self.config)

    def in_place_bytes(self, asked: bool) -> float:
        """On this machine, an input that is too large to pack is not copied either."""
        limit = self.settings().max_packed_input_bytes
        return -1 if asked else float("inf") if self.server else limit

    @contextmanager
    def client(self, near: Path) -> Iterator["Client"]:
        """`near` is a folder on the disk that has room for the results."""
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        if self.server:
            from sapporo_ext.runs.client.remote import RemoteClient

            yield RemoteClient(self.server, self.token)
            return
        from sapporo_ext.runs.client.embedded import embedded

        with embedded(self.settings(), keep=bool(self.data_dir), near=near) as client:
            yield client


def crate_target(output: Path | None, force: bool) -> Path:
    """Refuse now a place that could not take the crate, rather than when the run has ended."""
    from sapporo_ext.crate.archive import check_target

    target = output or Path(time.strftime("crate-%Y%m%d-%H%M%S"))
    taken = any(target.iterdir()) if target.is_dir() else target.exists()
    if taken and not force:
        raise ConflictError(f"{target} is not empty; choose another place with -o, or pass --force")
    check_target(target)
    return target


class CratePlace:
    """Where a run's crate goes. One for a URL is written to `path` first, and stays there if it cannot be sent."""

    def __init__(self, output: str | None, force: bool) -> None:
        self._upload = None
        if output and "://" in output:
            from sapporo_ext.crate.upload import Upload

            self._upload = Upload(output)
            if self._upload.is_taken() and not force:
                raise ConflictError(f"{output} is not empty; choose another place with -o, or pass --force")
            folder = Path() if os.access(".", os.W_OK) else Path(tempfile.gettempdir())
            self.path = crate_target(folder / f"crate-{uuid.uuid4().hex[:8]}{self._upload.suffix}", force=False)
        else:
            self.path = crate_target(Path(output) if output else None, force)
        self.shown = output if output and self._upload else str(self.path)

    @contextmanager
    def delivered(self) -> Iterator[None]:
        """Send the crate on, once it is at `path`. It can be read there until the block ends."""
        if not self._upload:
            yield
            return
        try:
            self._upload.send(self.path)
        except SapporoError as error:
            raise type(error)(*error.faults, f"the crate is kept in {self.path}") from None
        try:
            yield
        finally:
            shutil.rmtree(self.path) if self.path.is_dir() else self.path.unlink()


def nearest_folder(target: Path) -> Path:
    return next(folder for folder in target.absolute().parents if folder.is_dir())


def say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Names and logs come from workflows, and must not drive the terminal."""
    return "".join(char if char.isprintable() or char in "\n\t" else "?" for char in text)


def check_complete(finished: "Finished", *, kept: bool = True, shown: str = "") -> None:
    if finished.state is not State.COMPLETE:
        where = f"; its logs are in {shown or finished.crate}" if kept else "; keep its crate and logs with -o"
        raise CheckFailedError(f"the run ended as {finished.state}{where}")
