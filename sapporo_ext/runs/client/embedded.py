"""A service inside this process, for running a workflow with no server."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from sapporo_ext.base.errors import SapporoError
from sapporo_ext.base.records import State
from sapporo_ext.base.settings import Settings
from sapporo_ext.crate.archive import copy_crate
from sapporo_ext.runs.client.contract import TaskNews
from sapporo_ext.runs.request import Submission
from sapporo_ext.runs.service import Service
from sapporo_ext.runs.storage import run_files
from sapporo_ext.runs.storage.cache import cache_folder, prune_cache
from sapporo_ext.runs.storage.store import remove_tree


class EmbeddedClient:
    def __init__(self, service: Service) -> None:
        self._service = service
        self.unsaved: Path | None = None

    def submit(self, submission: Submission) -> str:
        return self._service.submit(submission)

    def state(self, run_id: str) -> State:
        return self._service.summary(run_id).state

    def tasks(self, run_id: str) -> list[TaskNews]:
        return [TaskNews(task.id, task.name, task.state) for task in run_files.tasks_of(self._service.find(run_id))]

    def system_logs(self, run_id: str) -> list[str]:
        folder = self._service.find(run_id)
        return list(folder.system_logs(folder.status()))

    def cancel(self, run_id: str) -> None:
        self._service.cancel(run_id)

    def save_crate(self, run_id: str, target: Path) -> None:
        folder = self._service.find(run_id)
        self.unsaved = folder.root
        try:
            run_files.crate_metadata(folder)
            copy_crate(folder.root, target)
        except (OSError, SapporoError) as error:
            raise SapporoError(f"the crate could not be saved: {error}", f"the run is kept in {folder.root}") from None
        if (partial := folder.partial_crate()) and folder.status().state is State.COMPLETE:
            raise SapporoError(f"the crate is partial. {partial.reason}", f"the run is kept in {folder.root}")
        self.unsaved = None


@contextmanager
def embedded(settings: Settings, *, keep: bool = False, near: Path | None = None) -> Iterator[EmbeddedClient]:
    """With `keep`, runs stay in the settings' data folder. Otherwise they go to a scratch folder, in `near` if given.

    The rules for who may do what are a server's, and do not hold for the user of this process.
    """
    # Many workflows break on a space in a path.
    plain = near if near and re.fullmatch(r"[\w./+-]+", str(near)) else None
    data = settings.data_path if keep else Path(tempfile.mkdtemp(prefix="sapporo-ext-", dir=plain)).resolve()
    own = replace(settings, data_dir=str(data), auth=False, allowed_workflows=(), remove_older_than_days=0)
    own = replace(own, clear_work_after_days=0, cache_dir=settings.cache_dir or ("" if keep else _user_cache()))
    client = None
    try:
        with Service(replace(own, max_files=max(own.max_files, 1_000_000))) as service:
            service.backend.check()
            yield (client := EmbeddedClient(service))
    finally:
        if not keep and not (client and client.unsaved):
            remove_tree(data)
            prune_cache(cache_folder(own))


def _user_cache() -> str:
    """Where runs that keep no data folder share their scans; nowhere, for a user who has no home."""
    top = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (this never raises)
    return str(top / "sapporo-ext") if top.is_absolute() else ""
