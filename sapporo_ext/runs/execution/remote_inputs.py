"""Download a run's inputs."""

import hashlib
from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit

from sapporo_ext.base.settings import Settings
from sapporo_ext.base.urls import is_url, without_credentials
from sapporo_ext.base.values import FileObject
from sapporo_ext.runs.admission.input_locations import named_place
from sapporo_ext.runs.storage.folder import RunFolder
from sapporo_ext.sources.http import download


def download_input(file: FileObject, folder: RunFolder, settings: Settings) -> FileObject | None:
    """The file object with its `path` in the run folder, and its URL as `location`; None if it is not remote."""
    url = named_place(file)
    if not (url and is_url(url) and file["class"] == "File"):
        return None
    parts = urlsplit(without_credentials(url))
    path = PurePosixPath(parts.path)
    name = unquote(path.name).replace("/", "_").replace("\0", "_")[-200:].lstrip(".") or "download"
    origin = f"{parts.netloc}{path.parent}?{parts.query}"
    target = folder.inputs / hashlib.sha256(origin.encode(errors="replace")).hexdigest()[:8] / name
    if not target.exists():
        download(url, target, settings.fetch_policy)
    return file | {"path": folder.relative(target), "location": without_credentials(url)}
