"""What `run` and `reproduce` share: where a run executes, where its crate goes, and what is said of it."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sapporo_ext.base.errors import CheckFailedError, ConflictError, InputError
from sapporo_ext.base.records import State

if TYPE_CHECKING:
    from sapporo_ext.base.settings import Settings
    from sapporo_ext.runs.client.contract import Client
    from sapporo_ext.runs.client.follow import Finished

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="DIR", help="Where the crate goes: a folder, a .zip or a .json."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace the crate that is there.")]
InPlace = Annotated[
    bool, typer.Option("--in-place", help="Name inputs by their paths instead of attaching them, on a shared disk.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


@dataclass(frozen=True)
class Venue:
    """A server, or else this machine. With `data_dir`, the run's folder is kept there."""

    server: str | None
    token: str | None
    backend: str | None
    config: Path | None
    data_dir: str | None = None

    def settings(self) -> "Settings":
        from sapporo_ext.base.settings_sources import load_settings

        if self.server and (self.backend or self.data_dir):
            raise InputError("--backend and --data-dir are for a run on this machine; the server has its own")
        return load_settings({"backend": self.backend, "data_dir": self.data_dir}, self.config)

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


def nearest_folder(target: Path) -> Path:
    return next(folder for folder in target.absolute().parents if folder.is_dir())


def say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Names and logs come from workflows, and must not drive the terminal."""
    return "".join(char if char.isprintable() or char in "\n\t" else "?" for char in text)


def check_complete(finished: "Finished", *, kept: bool = True) -> None:
    if finished.state is not State.COMPLETE:
        where = f"; its logs are in {finished.crate}" if kept else "; keep its crate and logs with -o"
        raise CheckFailedError(f"the run ended as {finished.state}{where}")
