"""Putting a crate at a URL, such as one in S3."""

import tempfile
from dataclasses import replace
from pathlib import Path, PurePosixPath

from sapporo_ext import sources
from sapporo_ext.base.errors import ConflictError, InputError
from sapporo_ext.base.urls import without_credentials
from sapporo_ext.crate.archive import crate_files, listed_names
from sapporo_ext.crate.terms import METADATA_NAME


class Upload:
    """As on a disk, a URL that ends in `.zip` or `.json` takes one file, and any other a folder."""

    def __init__(self, url: str) -> None:
        if not (reference := sources.remote(url)):
            raise InputError(f"{without_credentials(url)}: give the place of a crate as a path, or as a URL in S3")
        suffix = "" if reference.url.endswith("/") else PurePosixPath(reference.url).suffix.lower()
        self.suffix = suffix if suffix in (".zip", ".json") else ""
        self.reference = replace(reference, content="file" if self.suffix else "folder")
        self._store, self._policy = sources.destination(self.reference)

    def is_taken(self) -> bool:
        return bool(self._store.names_at(self.reference, self._policy))

    def send(self, crate: Path) -> None:
        """Only an earlier crate's files are replaced. The metadata goes first and comes last: with it, all is there."""
        if self.suffix:
            self._store.write(self.reference, {"": crate}, self._policy)
            return
        (_, metadata), *files = crate_files(crate)
        present = set(self._store.names_at(self.reference, self._policy))
        earlier = [METADATA_NAME, *self._earlier_names()] if METADATA_NAME in present else []
        if in_the_way := sorted(
            present.difference(earlier).intersection(name for name, path in files if path.is_file())
        ):
            raise ConflictError(f"{self._url_of(in_the_way[0])}: this file is in the way of the crate")
        self._store.write(self.reference, {name: None for name in earlier if name in present}, self._policy)
        needed = {name: path for name, path in files if not path.is_dir() or not any(path.iterdir())}
        self._store.write(self.reference, {**needed, METADATA_NAME: metadata}, self._policy)

    def _earlier_names(self) -> list[str]:
        with tempfile.TemporaryDirectory(prefix="sapporo-ext-") as scratch:
            sources.save(self._url_of(METADATA_NAME), Path(scratch, METADATA_NAME), self._policy)
            return list(listed_names(Path(scratch, METADATA_NAME)))

    def _url_of(self, name: str) -> str:
        return f"{self.reference.url.rstrip('/')}/{name}"
