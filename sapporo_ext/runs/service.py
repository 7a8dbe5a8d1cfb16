"""The service without its HTTP: submit, find, list, cancel and delete runs on behalf of a user."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import msgspec

from sapporo_ext.backends import make_backend
from sapporo_ext.base.errors import BusyError, ConflictError, InputError, NotFoundError
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.admission.admit import Admission
from sapporo_ext.runs.admission.engine_choice import InstalledEngines
from sapporo_ext.runs.admission.fields import FieldReader
from sapporo_ext.runs.catalog import Catalog
from sapporo_ext.runs.execution.repairs import Repairs
from sapporo_ext.runs.execution.scheduler import Scheduler
from sapporo_ext.runs.heavy_work import HeavyWork, Places
from sapporo_ext.runs.housekeeping import tidy
from sapporo_ext.runs.names import default_name
from sapporo_ext.runs.operator_info import operator_info
from sapporo_ext.runs.request import Submission
from sapporo_ext.runs.secrets import HIDDEN
from sapporo_ext.runs.storage.cache import cache_folder, prune_inputs
from sapporo_ext.runs.storage.folder import RunFolder, Status
from sapporo_ext.runs.storage.index import Filter, Summary
from sapporo_ext.runs.storage.label import MAX_NAME, Label, write_label
from sapporo_ext.runs.storage.store import UNFINISHED, RunStore, remove_tree
from sapporo_ext.runs.users import OPERATOR, User

log = logging.getLogger(__name__)

WES_PATH = "/ga4gh/wes/v1"
_TIDY_SECONDS = 3600
_STOP_SECONDS = 60
_MAX_WAITS = 32
_NAME_FIELDS = ("run_name", "folder_name")


@dataclass(frozen=True)
class Page:
    """`next_token` is empty on the last page."""

    runs: list[Summary]
    next_token: str
    total: int


class Service:
    """Use it in a `with` block, which holds the data folder and runs the queue."""

    def __init__(self, settings: Settings, catalog: Catalog | None = None) -> None:
        self.settings = settings
        # A fault in the file is told now, and not at the first request.
        operator_info(settings.service_info)
        self.backend = make_backend(settings)
        self.engines = InstalledEngines(settings, self.backend)
        self.store = RunStore(settings.data_path)
        self.heavy = HeavyWork(settings, self.store.scratch)
        self.waits = Places(_MAX_WAITS, f"{_MAX_WAITS} requests are waiting for runs to end; try later")
        self._catalog = catalog
        self._scheduler = Scheduler(settings, self.backend, self._on_change)
        self._repairs = Repairs(settings, self.store.folder)
        self._accepting = threading.Lock()
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        for run in self.store.unfinished():
            self._scheduler.add(self.store.folder(run.run_id), run.owner)
        self._scheduler.start()
        self._repairs.start()
        threading.Thread(target=self._keep_house, name="housekeeping", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._scheduler.stop()
        self._repairs.stop()
        self.store.close()

    def settings_for(self, user: User) -> Settings:
        """The settings as they hold for a user: whoever gave credentials is held to the rules of auth."""
        return replace(self.settings, auth=self.settings.auth or user != OPERATOR)

    def check_room(self, user: User = OPERATOR) -> None:
        """Refuse a run for which the queue, or the user's share of it, has no room."""
        most = self.settings.max_queued_runs
        if self._scheduler.waiting >= most:
            raise BusyError(f"the queue is full at {most:,} runs (max_queued_runs); try later")
        share = self.settings.max_queued_runs_per_user or -(-most // 4)
        if user != OPERATOR and self._scheduler.waiting_of(user.name) >= share:
            raise BusyError(f"you have {share:,} runs in the queue (max_queued_runs_per_user); try later")

    def submit(self, submission: Submission, user: User = OPERATOR, service_url: str | None = None) -> str:
        """Accept a run and return its id. When this returns, the run survives a crash."""
        return self._accept(submission, user, service_url, lambda new: new.lay_out(self._catalog, service_url))

    def submit_unlisted(self, submission: Submission, user: User, service_url: str) -> str:
        """Accept a run that the allow-list does not apply to: the test of a workflow that is being registered."""
        return self._accept(submission, user, service_url, lambda new: new.lay_out(None, None), unlisted=True)

    def repeat(
        self,
        run_id: str,
        changes: Mapping[str, Any],
        user: User,
        service_url: str | None,
        *,
        resume: bool,
        dropped: Collection[str] = (),
    ) -> str:
        """A new run of an earlier request, with `changes` laid over its parameters, engine parameters and tags.

        The parameters in `dropped` are left out.
        """
        earlier = self.find(run_id, user)
        request = earlier.entry().request
        run, reader = self.summary(run_id, user), FieldReader(changes, self.settings.document_limits)
        fields = msgspec.to_builtins(request) | {"resume_from": run_id if resume else None, "tags": dict(run.tags)}
        fields["run_name"] = reader.text("run_name") or run.name
        for name in ("workflow_params", "workflow_engine_parameters", "tags"):
            fields[name] |= reader.mapping(name)
        params = fields["workflow_params"] = {k: v for k, v in fields["workflow_params"].items() if k not in dropped}
        withheld = [name for name in request.secret_params if params.get(name, HIDDEN) == HIDDEN]
        reader.faults.extend(
            f"the secret parameter {name!r} was not kept; give it in workflow_params" for name in withheld
        )
        if reader.faults:
            raise InputError(*reader.faults)
        return self._accept(Submission(fields), user, service_url, lambda new: new.copy_from(earlier))

    def summary(self, run_id: str, user: User = OPERATOR) -> Summary:
        """Another user's run is not found, just as one that does not exist."""
        found = self.store.summary(run_id)
        if found is None or not user.may_see(found.owner):
            raise NotFoundError(f"there is no run {run_id[:100]!r}")
        return found

    def find(self, run_id: str, user: User = OPERATOR) -> RunFolder:
        summary = self.summary(run_id, user)
        folder = self.store.folder(run_id)
        if summary.state.is_final and not folder.root.is_dir():
            self.store.index.remove(run_id)
            raise NotFoundError(f"the folder of run {run_id} has been removed")
        return folder

    def page(self, which: Filter, user: User, size: int, token: str = "", newest_first: bool = True) -> Page:
        """Runs that are submitted after the first page was asked for are on none of its later pages."""
        index = self.store.index
        which = which if user.admin else replace(which, owner=user.name)
        after, before = _bounds(token) if token else (0, index.newest() + 1)
        found = index.select(which, after, before, size + 1, newest_first)
        next_token = ""
        if len(found) > size:
            last = found[size - 1].created
            next_token = f"{after}-{last}" if newest_first else f"{last}-{before}"
        runs = [now for now in map(self.store.current, found[:size]) if which.state in (None, now.state)]
        return Page(runs, next_token, index.total(which))

    def relabel(self, run_id: str, changes: Mapping[str, Any], user: User = OPERATOR) -> None:
        """Give a run another `name`, or other `tags`. Its request and its crate stay as they were."""
        run, reader = self.summary(run_id, user), FieldReader(changes, self.settings.document_limits)
        tags = run.tags if changes.get("tags") is None else reader.request().tags
        label = Label(_checked_name(reader, "name") or run.name, tags)
        reader.faults.extend(f"{name[:100]!r} cannot be changed" for name in changes if name not in ("name", "tags"))
        if reader.faults:
            raise InputError(*reader.faults)
        self.store.relabel(run_id, label)

    def cancel(self, run_id: str, user: User = OPERATOR) -> None:
        """A run that has ended stays as it is."""
        if not (run := self.summary(run_id, user)).state.is_final:
            self._scheduler.cancel(self.store.folder(run_id), run.owner)

    def delete(self, run_ids: list[str], user: User = OPERATOR) -> None:
        """Remove runs, cancelling first those that go on. If one is not found, none is removed."""
        going = [run_id for run_id in run_ids if self.summary(run_id, user).state in UNFINISHED]
        if going:
            with self.waits.taken():
                self._stop(going, user)
        for run_id in run_ids:
            self.store.remove(run_id)
            log.info("run deleted", extra={"run_id": run_id, "user": user.name})
        prune_inputs(cache_folder(self.settings))

    def complete_crate(self, run_id: str, user: User = OPERATOR) -> bool:
        """Have a missing or partial crate written, in the background. False when the crate is whole already."""
        if not (state := self.summary(run_id, user).state).is_final:
            raise ConflictError(f"run {run_id} is {state}; its crate is written when it ends")
        return self._repairs.request(self.find(run_id, user))

    def _stop(self, run_ids: list[str], user: User) -> None:
        for run_id in run_ids:
            self.cancel(run_id, user)
        deadline = time.monotonic() + self.settings.cancel_grace_seconds + _STOP_SECONDS
        for run_id in run_ids:
            while (found := self.store.index.get(run_id)) and found.state in UNFINISHED:
                if self._scheduler.is_stuck(run_id):
                    break
                if time.monotonic() > deadline:
                    raise ConflictError(f"run {run_id} is still stopping; delete it again when it is CANCELED")
                time.sleep(0.1)

    def _accept(
        self,
        submission: Submission,
        user: User,
        service_url: str | None,
        lay_out: Callable[[Admission], None],
        *,
        unlisted: bool = False,
    ) -> str:
        self.check_room(user)
        reader = FieldReader(submission.fields, self.settings.document_limits)
        name, folder_name = (_checked_name(reader, field) for field in _NAME_FIELDS)
        if reader.faults:
            raise InputError(*reader.faults)
        submission = replace(submission, fields={k: v for k, v in submission.fields.items() if k not in _NAME_FIELDS})
        run_id, scratch = str(uuid.uuid4()), self.store.scratch()
        try:
            draft = RunFolder(scratch / run_id)
            draft.root.mkdir()
            settings = self.settings_for(user)
            settings = replace(settings, allowed_workflows=()) if unlisted else settings
            admission = Admission(draft, submission, settings, user.name)
            admission.choose_engine(self.engines, self.backend)
            lay_out(admission)
            if admission.resume_from:
                self._check_resumable(admission.resume_from, user)
            entry = admission.finish(time.time_ns() // 1000, service_url and f"{service_url}{WES_PATH}/runs/{run_id}")
            write_label(draft, Label(name or default_name(entry, draft.root, folder_name), entry.request.tags))
            with self._accepting:
                self.check_room(user)
                self._scheduler.add(self.store.add(draft, entry), user.name)
        finally:
            remove_tree(scratch)
        log.info("run accepted", extra={"run_id": run_id, "user": user.name})
        return run_id

    def _check_resumable(self, run_id: str, user: User) -> None:
        try:
            state = self.summary(run_id, user).state
        except NotFoundError as error:
            raise InputError(f"resume_from: {error}") from None
        if not state.is_final:
            raise ConflictError(f"run {run_id} is {state}; cancel it or wait for its end before resuming it")

    def _on_change(self, folder: RunFolder, status: Status) -> None:
        if status.state.is_final:
            self._repairs.notice(folder)
        self.store.update(folder, status)
        log.log(
            logging.INFO if status.state.is_final else logging.DEBUG,
            f"run {status.state}",
            extra={"run_id": folder.run_id},
        )

    def _keep_house(self) -> None:
        while not self._closed.is_set():
            for _ in tidy(self.store, self.settings):
                if self._closed.is_set():
                    return
            self._closed.wait(_TIDY_SECONDS)


def _checked_name(reader: FieldReader, field: str) -> str:
    if len(name := " ".join(reader.text(field).split())) > MAX_NAME:
        reader.faults.append(f"{field} is longer than the limit of {MAX_NAME} characters")
    return name.encode(errors="replace").decode()


def _bounds(token: str) -> tuple[int, int]:
    parts = token.split("-")
    if len(parts) != 2 or not all(part.isascii() and part.isdecimal() and len(part) < 19 for part in parts):
        raise InputError("page_token is not one that this service gave; start again without it")
    return int(parts[0]), int(parts[1])
