"""Download a run's inputs."""

import hashlib
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

from sapporo_ext import sources
from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.urls import FetchPolicy, without_credentials
from sapporo_ext.base.values import FileObject
from sapporo_ext.runs.admission.input_locations import named_place, remote_input
from sapporo_ext.runs.storage.folder import RunFolder
from sapporo_ext.sources.contract import Fetched, Reference, SourceDownError

# A run has waited in a queue and may take hours, so its job is more patient than a command.
_RETRIES = 6
# What makes a URL signed differs from file to file, and does not say which file it is.
_SIGNATURE = re.compile(r"(?i)(?:x-amz-[\w-]+|x-goog-[\w-]+|signature|expires|policy|sig|se|st)=")


@contextmanager
def fetching(settings: Settings) -> Iterator[FetchPolicy]:
    """The policy for a job's downloads. A source that stays down is no fault of the workflow or its inputs."""
    try:
        yield replace(settings.fetch_policy, retries=_RETRIES)
    except SourceDownError as error:
        raise UnavailableError(f"{error}. Submit the run again when that server answers.") from None


def download_input(
    file: FileObject, folder: RunFolder, settings: Settings, note: Callable[[str], None] = lambda _: None
) -> FileObject | None:
    """The file object with its `path` in the run folder, and its URL as `location`; None if it is not remote."""
    url, reference = named_place(file), remote_input(file)
    if not url or not reference:
        return None
    with fetching(settings) as policy:
        fetched = _download(reference, folder.inputs, policy, either=False)
    for line in fetched.notes:
        note(line)
    return file | {"path": folder.relative(fetched.path), "location": without_credentials(url)}


def download_either(
    reference: Reference, folder: RunFolder, settings: Settings, *, only_file: bool = False
) -> tuple[FileObject, tuple[str, ...]]:
    """The file object for a URL that may be a file's or a folder's, and what its source warns of."""
    with fetching(settings) as policy:
        fetched = _download(reference, folder.inputs, policy, either=not only_file)
    kind = "Directory" if fetched.path.is_dir() else "File"
    return {"class": kind, "path": folder.relative(fetched.path), "location": reference.shown}, fetched.notes


@cache
def _download(reference: Reference, inputs: Path, policy: FetchPolicy, *, either: bool) -> Fetched:
    """Files from one folder stay together, as an index must with its data. No two URLs get one path."""
    place, _, query = reference.url.partition("?")
    kept = "&".join(part for part in query.split("&") if not _SIGNATURE.match(part))
    # Zenodo puts `/content` after a file's name.
    home = f"{place.rstrip('/').removesuffix('/content').rpartition('/')[0]}?{kept}"
    inputs.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".download-", dir=inputs) as scratch:
        fetched = (sources.fetch_either if either else sources.fetch)(reference, Path(scratch), policy)
        target = inputs / _digest(home) / fetched.path.name
        if target.exists():
            target = inputs / _digest(f"{reference.url} {reference.entry_point} {either}") / fetched.path.name
        target.parent.mkdir(exist_ok=True)
        return replace(fetched, path=fetched.path.rename(target))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
