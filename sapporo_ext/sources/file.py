"""Absolute paths and `file:` URLs. Their files are read where they lie."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from sapporo_ext.base.errors import ForbiddenError, NotFoundError
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.sources.contract import Content, Fetched, Reference, Source

_FILE_URL = re.compile(r"file:(//(localhost)?)?(?=/)", re.IGNORECASE)


def host_path(location: str) -> Path | None:
    """The path that an absolute location or a `file:` URL stands for."""
    if found := _FILE_URL.match(location):
        # Clients quote these or do not.
        literal = location[found.end() :]
        return Path(literal if "%" not in literal or os.path.exists(literal) else unquote(literal))  # noqa: PTH110
    return Path(location) if location.startswith("/") else None


class FileSource(Source):
    gives: tuple[Content, ...] = ("file", "folder", "workflow")

    def parse(self, text: str) -> Reference | None:
        return Reference("file", text) if text.startswith("/") or _FILE_URL.match(text) else None

    def check(self, reference: Reference, policy: FetchPolicy) -> None:
        """A service with auth reads its host only through `data_roots`, which admission checks."""
        if not policy.allow_private:
            raise ForbiddenError(f"{reference.shown} is on the server itself, which this server does not fetch from")

    def fetch(self, reference: Reference, folder: Path, policy: FetchPolicy) -> Fetched:
        self.check(reference, policy)
        path = host_path(reference.url) or Path(reference.url)
        if not path.exists():
            raise NotFoundError(f"{path}: no such file or folder")
        return Fetched(path)


SOURCE = FileSource()
