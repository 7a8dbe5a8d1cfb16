"""The log of the images and conda environments that a run's tasks got, which the hooks write as they provide them.

`engine/runtimes.jsonl` has one JSON object a line, with the fields of `Use`.
"""

from contextlib import suppress
from dataclasses import dataclass

import msgspec

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Image, Software

_LOG = "runtimes.jsonl"


@dataclass(frozen=True)
class Use:
    """An image, by the name that the workflow gives it; or a conda environment, by a digest of its specification."""

    runtime: str
    version: str | None = None
    image: str | None = None
    digest: str | None = None
    image_id: str | None = None
    sif_digest: str | None = None
    # The path by which the engine knows the image instead.
    alias: str | None = None
    specification: str | None = None
    prefix: str | None = None
    from_lock_file: bool = False
    # The name of the environment's lock file, in a line that is added when the run has ended.
    lock_file: str | None = None

    def as_image(self) -> Image:
        return Image(self.image or "", self.digest, self.image_id, self.sif_digest)


def read_uses(layout: RunLayout) -> list[Use]:
    """Every whole line."""
    uses = []
    with suppress(OSError):
        for line in (layout.engine / _LOG).read_bytes().splitlines():
            with suppress(ValueError):
                uses.append(msgspec.json.decode(line, type=Use))
    return uses


def add_use(layout: RunLayout, use: Use) -> None:
    """Add a line. One that a killed hook left unfinished must not swallow it."""
    with (layout.engine / _LOG).open("ab") as stream:
        stream.write(b"\n" + msgspec.json.encode(use) + b"\n")


def runtimes_used(layout: RunLayout) -> tuple[Software, ...]:
    """The runtimes that provided something to a task."""
    versions: dict[str, str | None] = {}
    for use in read_uses(layout):
        versions[use.runtime] = versions.get(use.runtime) or use.version
    return tuple(Software(name, version) for name, version in sorted(versions.items()))
