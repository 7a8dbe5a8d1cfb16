"""Handlers for a run's logs, outputs and crate."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import flask

from sapporo_ext.api.downloads import file_reply, log_reply, zip_reply
from sapporo_ext.api.replies import output_url
from sapporo_ext.base.errors import NotFoundError
from sapporo_ext.crate.archive import crate_files
from sapporo_ext.runs.storage import run_files
from sapporo_ext.runs.storage.folder import RunFolder
from sapporo_ext.web.call import current


def get_stdout(run_id: str) -> flask.Response:
    folder = _folder(run_id)
    return current().send(log_reply(folder, folder.stdout))


def get_stderr(run_id: str) -> flask.Response:
    folder = _folder(run_id)
    return current().send(log_reply(folder, folder.stderr))


def get_task_stdout(run_id: str, task_id: str) -> flask.Response:
    folder = _folder(run_id)
    return current().send(log_reply(folder, run_files.task_of(folder, task_id).stdout))


def get_task_stderr(run_id: str, task_id: str) -> flask.Response:
    folder = _folder(run_id)
    return current().send(log_reply(folder, run_files.task_of(folder, task_id).stderr))


def list_outputs(run_id: str, download: bool, name: str = "") -> Any:
    return _folder_reply(_folder(run_id), None, download, name)


def get_output(run_id: str, path: str, download: bool) -> Any:
    folder = _folder(run_id)
    found = run_files.output_path(folder, path)
    if found.is_dir():
        return _folder_reply(folder, found, download, found.name)
    return current().send(file_reply(found, download_as=found.name if download else None))


def get_crate(run_id: str, download: bool) -> flask.Response:
    folder = _folder(run_id)
    metadata = run_files.crate_metadata(folder)
    if download:
        return current().send(zip_reply(_whole(folder, crate_files(folder.root)), f"{run_id}.crate"))
    return current().send(file_reply(metadata, "application/ld+json"))


def complete_crate(run_id: str) -> tuple[dict[str, Any], int]:
    call = current()
    started = call.service.complete_crate(run_id, call.user)
    return {"run_id": run_id, "whole": not started}, 202 if started else 200


def get_crate_file(run_id: str, path: str, download: bool) -> Any:
    """Only what the crate holds is served: the rest of the run folder is the service's own."""
    folder = _folder(run_id)
    run_files.crate_metadata(folder)
    name = path.strip("/")
    files = dict(_whole(folder, crate_files(folder.root, name))) if name else {}
    if name in files:
        return current().send(file_reply(files[name], download_as=Path(name).name if download else None))
    if not files:
        raise NotFoundError(f"the crate of run {run_id} has no file {path[:200]!r}")
    return current().send(zip_reply(files.items(), Path(name).name)) if download else {"files": list(files)}


def _folder(run_id: str) -> RunFolder:
    call = current()
    return call.service.find(run_id, call.user)


def _whole(folder: RunFolder, files: Iterable[tuple[str, Path]]) -> list[tuple[str, Path]]:
    """All the files, listed before any is sent. One that is deleted later breaks the transfer, as the client sees."""
    listed = list(files)
    if not folder.root.is_dir():
        raise NotFoundError(f"run {folder.run_id} has been deleted")
    return listed


def _folder_reply(folder: RunFolder, below: Path | None, download: bool, name: str) -> Any:
    call, files = current(), _whole(folder, run_files.output_files(folder, below))
    if download:
        return call.send(zip_reply(files, name.removesuffix(".zip")[:200] or f"{folder.run_id}.outputs"))
    url = call.run_url(folder.run_id)
    listed = [
        {"file_name": inner.encode(errors="replace").decode(), "file_url": output_url(url, inner)} for inner, _ in files
    ]
    return {"outputs": listed}
