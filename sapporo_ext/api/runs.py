"""Handlers for runs and their tasks."""

from collections.abc import Sequence
from typing import Any

import flask

from sapporo_ext.api import replies
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import State
from sapporo_ext.runs.storage.index import Filter
from sapporo_ext.runs.storage.run_files import task_of, tasks_of
from sapporo_ext.web.call import current

MAX_PAGE_SIZE = 1000


def run_workflow() -> dict[str, Any]:
    call = current()
    return {"run_id": call.service.submit(call.submission, call.user, call.service_url)}


def resume_run(run_id: str) -> dict[str, Any]:
    call = current()
    return {"run_id": call.service.repeat(run_id, call.submission.fields, call.user, call.service_url, resume=True)}


def list_runs(
    page_size: int,
    sort_order: str,
    page_token: str = "",
    state: str | None = None,
    run_ids: Sequence[str] = (),
    tags: Sequence[str] = (),
) -> dict[str, Any]:
    call = current()
    which = Filter(state=State(state) if state else None, tags=_repeated("tags", tags), run_ids=tuple(run_ids))
    if len(which.tags) > 100 or not all(":" in tag for tag in which.tags):
        raise InputError("tags: give up to 100, each as key:value")
    page = call.service.page(which, call.user, min(page_size, MAX_PAGE_SIZE), page_token, sort_order == "desc")
    runs = [replies.run_summary(run) for run in page.runs]
    return {"runs": runs, "next_page_token": page.next_token, "total_runs": page.total}


def get_run_log(run_id: str) -> dict[str, Any]:
    call = current()
    summary, folder = call.service.summary(run_id, call.user), call.service.find(run_id, call.user)
    return replies.run_log(summary, folder, call.run_url(run_id))


def get_run_status(run_id: str) -> dict[str, Any]:
    call = current()
    return {"run_id": run_id, "state": call.service.summary(run_id, call.user).state}


def label_run(run_id: str) -> dict[str, Any]:
    call = current()
    call.service.relabel(run_id, call.submission.fields, call.user)
    return replies.run_summary(call.service.summary(run_id, call.user))


def cancel_run(run_id: str) -> dict[str, Any]:
    call = current()
    call.service.cancel(run_id, call.user)
    return {"run_id": run_id}


def delete_run(run_id: str) -> dict[str, Any]:
    delete_runs([run_id])
    return {"run_id": run_id}


def delete_runs(run_ids: Sequence[str]) -> dict[str, Any]:
    call, unique = current(), list(dict.fromkeys(run_ids))
    call.service.delete(unique, call.user)
    return {"run_ids": unique}


def list_tasks(run_id: str, page_size: int, page_token: str = "") -> dict[str, Any]:
    """Tasks are only ever appended, so a position is a stable token."""
    call = current()
    tasks = tasks_of(call.service.find(run_id, call.user))
    if page_token and not (page_token.isascii() and page_token.isdecimal() and len(page_token) < 10):
        raise InputError("page_token is not one that this service gave; start again without it")
    start = int(page_token or 0)
    end = start + min(page_size, MAX_PAGE_SIZE)
    return {
        "task_logs": [replies.task_log(task, call.run_url(run_id)) for task in tasks[start:end]],
        "next_page_token": str(end) if end < len(tasks) else "",
        "total_tasks": len(tasks),
    }


def get_task(run_id: str, task_id: str) -> dict[str, Any]:
    call = current()
    return replies.task_log(task_of(call.service.find(run_id, call.user), task_id), call.run_url(run_id))


def _repeated(name: str, parsed: Sequence[str]) -> tuple[str, ...]:
    """Connexion splits each value at its commas, which a tag may hold."""
    return tuple(flask.request.args.getlist(name)) if parsed else ()
