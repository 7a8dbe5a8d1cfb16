"""What the service asks of its registry, which lives in a layer above."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from sapporo_ext.base.records import About, Language


@dataclass(frozen=True)
class Registered:
    """A stored version. `files` pairs each name, relative to the folder that it runs in, with its content."""

    language: Language
    entry: str
    files: tuple[tuple[str, Path], ...]
    about: About


class Catalog(Protocol):
    def find(self, workflow_url: str, service_url: str | None) -> Registered | None:
        """The version that a URL names in this service's own registry; None when the URL points elsewhere.

        Raises NotFoundError when it points here and there is no such version.
        """
