"""The list of runs, and a run's page with what can be done to the run."""

from contextlib import suppress
from urllib.parse import quote

from starlette.responses import Response

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import InputError, NotFoundError, SapporoError
from sapporo_ext.base.records import About, Language, State
from sapporo_ext.crate.preview.view import Selection, crate_view
from sapporo_ext.runs.request import RunRequest
from sapporo_ext.runs.service import WES_PATH
from sapporo_ext.runs.storage.run_files import task_of
from sapporo_ext.web.routes.launch import registered_fields
from sapporo_ext.web.run_list import count_runs, find_runs, seconds_of
from sapporo_ext.web.runs import REPRODUCES, crate_of, log_tail
from sapporo_ext.web.tags import parse_tags, tags_as_text
from sapporo_ext.web.versions import reference
from sapporo_ext.web.visit import Visit, action, page

_RUN_ROWS = 50
_ROWS = 25


@page("/")
@page("/ui/")
@page("/ui/runs")
def to_the_list(visit: Visit) -> Response:
    return visit.go_to(visit.url("/ui"))


@page("/ui")
def list_runs(visit: Visit) -> Response:
    service, user, search, named = visit.call.service, visit.call.user, visit.query("q"), visit.query("state").upper()
    if named and named not in State.__members__:
        raise InputError(f"state must be one of {', '.join(State)}")
    state = State(named) if named else None
    registered = visit.query("registered")
    counts = service.store.index.counts(None if user.admin else user.name)
    languages = dict.fromkeys(name for engine in service.engines.known.values() for name in engine.info.languages)
    return visit.show(
        "runs.html",
        section="Runs",
        live=any(not one.is_final and one is not State.UNKNOWN for one in counts),
        page=find_runs(service, user, state, search, visit.query("page"), _RUN_ROWS),
        counts=counts,
        matching=count_runs(service, user, search),
        state=state,
        search=search,
        owners=user.admin and visit.call.authenticator.required,
        languages=languages,
        versions={reference(one): one for known in visit.call.registry.workflows() for one in reversed(known.versions)},
        examples=() if service.settings.allowed_workflows else tuple(Language),
        seconds_of=seconds_of,
        timestamp=timestamp,
        registered=registered,
        groups=registered_fields(visit, registered) if registered else {},
    )


@page("/ui/runs/<run_id>")
def show_run(visit: Visit, run_id: str) -> Response:
    service, user = visit.call.service, visit.call.user
    run, folder = service.summary(run_id, user), service.find(run_id, user)
    entry, api = folder.entry(), visit.url(f"{WES_PATH}/runs", run_id)
    selection = Selection(
        _ROWS,
        visit.page_number("outputs"),
        visit.query("q"),
        _ROWS,
        visit.page_number("tasks"),
        visit.query("step"),
    )
    view = crate_view(
        crate_of(folder, run),
        selection,
        lambda path: f"{api}/{'' if path.startswith('outputs/') else 'data/'}{quote(path)}",
        lambda step: visit.here(step=step, tasks=None) + "#tasks",
    )
    logged = task_of(folder, visit.query("task")) if visit.query("task") else None
    owner, owner_url = (logged, f"{api}/tasks/{quote(logged.id, safe='')}") if logged else (folder, api)
    streams = (("stderr", owner.stderr), ("stdout", owner.stdout))
    engine = service.engines.known.get(entry.request.workflow_engine)
    return visit.show(
        "run.html",
        section="Runs",
        live=not run.state.is_final,
        api=api,
        selection=selection,
        logged=logged,
        logs=[(name, log_tail(folder, log), f"{owner_url}/{name}") for name, log in streams],
        original=_original(visit, entry.request, entry.about),
        registrable=run.state is State.COMPLETE and Language.parse(run.language),
        resumable=engine and engine.info.resumable,
        never_started=not run.start_time,
        earlier={"Resumes": entry.resume_from, "Reproduces": entry.request.tags.get(REPRODUCES)},
        tags_text=tags_as_text(run.tags),
        **view,
    )


@action("/ui/runs/<run_id>/cancel")
def cancel_run(visit: Visit, _form: dict[str, str], run_id: str) -> Response:
    visit.call.service.cancel(run_id, visit.call.user)
    return visit.go_to(visit.url("/ui/runs", run_id))


@action("/ui/runs/<run_id>/label")
def label_run(visit: Visit, form: dict[str, str], run_id: str) -> Response:
    changes = {"name": form.get("name", ""), "tags": parse_tags(form.get("tags", ""))}
    visit.call.service.relabel(run_id, changes, visit.call.user)
    return visit.go_to(visit.url("/ui/runs", run_id))


@action("/ui/runs/<run_id>/delete")
def delete_run(visit: Visit, _form: dict[str, str], run_id: str) -> Response:
    visit.call.service.delete([run_id], visit.call.user)
    return visit.go_to(visit.url("/ui"))


def _original(visit: Visit, request: RunRequest, about: About) -> str | None:
    """What a run repeats, as a side of a comparison: another run, or a registered test."""
    call = visit.call
    with suppress(NotFoundError):
        return call.service.summary(request.tags.get(REPRODUCES, ""), call.user).run_id
    with suppress(SapporoError):
        if about.identifier and about.version and about.test_id:
            return reference(call.registry.version(about.identifier, about.version), about.test_id)
    return None
