"""Starting a run from a form: a new one, a registered workflow, the example, or an earlier run again."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from starlette.responses import Response

from sapporo_ext.base.errors import InputError, SapporoError
from sapporo_ext.base.records import Language
from sapporo_ext.crate.read import open_crate
from sapporo_ext.registry import Version
from sapporo_ext.runs.admission.inspection import inspect_submission
from sapporo_ext.runs.client.replay import read_recipe
from sapporo_ext.runs.execution.remote_workflow import is_remote
from sapporo_ext.runs.request import Submission
from sapporo_ext.structure import Parameter, Structure
from sapporo_ext.web.parameter_fields import Field, fields_for, has_fields
from sapporo_ext.web.run_form import (
    PARAMETER_FIELDS,
    Chosen,
    choose_workflow,
    example_submission,
    request_fields,
    without_top_folder,
)
from sapporo_ext.web.runs import REPRODUCES, structure_of
from sapporo_ext.web.versions import case_submission, resolve, version_url
from sapporo_ext.web.visit import Visit, action, page


@action("/ui/runs")
def submit_run(visit: Visit, form: dict[str, str]) -> Response:
    call, uploads = visit.call, visit.call.submission.attachments
    if named := form.get("registered"):
        version, test_id = resolve(call.registry, named)
        only_test = not (uploads or any(form.get(name, "").strip() for name in PARAMETER_FIELDS))
        if version.tests and (only_test or has_fields(form)):
            return _start_test(visit, form, version, test_id or version.tests[0].id)
        form |= {"workflow_url": version_url(version, call.service_url), "workflow_type": version.language}
    chosen = choose_workflow(form, uploads, call.scratch_folder())
    if not chosen.kind and not is_remote(chosen.url):
        raise InputError(f"the language of {chosen.url[:200]} cannot be told; choose it under Language")
    chosen = replace(chosen, kind=chosen.kind or _inspect(visit, chosen).language)
    given = chosen.parameters_in(chosen.parameter_file(form))
    return _start(visit, chosen.submission(request_fields(form, given, chosen.kind)))


@action("/ui/parameters")
def show_parameters(visit: Visit, form: dict[str, str]) -> Response:
    """The part of the form that asks for the parameters of the workflow that has been chosen so far."""
    call, uploads = visit.call, visit.call.submission.attachments
    view: dict[str, Any] = {"groups": {}}
    try:
        if named := form.get("registered"):
            view["groups"] = registered_fields(visit, named)
        elif uploads or form.get("workflow_url", "").strip():
            chosen = choose_workflow(form, uploads, call.scratch_folder())
            view |= {"offered": chosen.parameter_files(), "chosen": (name := chosen.parameter_file(form))}
            given = chosen.parameters_in(name)
            readable = Language.parse(chosen.kind) or (is_remote(chosen.url) and not chosen.kind)
            view["groups"] = fields_for(_inspect(visit, chosen).parameters if readable else (), given)
    except SapporoError as error:
        view["note"] = f"The parameters cannot be listed yet: {error}"
    return visit.show("parameter_fields.html", **view)


def registered_fields(visit: Visit, named: str) -> dict[str, list[Field]]:
    """The fields of a registered version, filled in from one of its tests."""
    version, test_id = resolve(visit.call.registry, named)
    structure = version.structure()
    parameters = structure.parameters or [
        Parameter(port.name, description=port.description) for port in structure.inputs
    ]
    if not version.tests:
        return fields_for(parameters, {})
    test_id = test_id or version.tests[0].id
    given = case_submission(version, test_id, visit.call.service_url, by_url=False).fields["workflow_params"]
    return fields_for(parameters, given, _secrets_of(version, test_id))


@action("/ui/example")
def run_example(visit: Visit, form: dict[str, str]) -> Response:
    return _start(visit, example_submission(form.get("language", Language.CWL)))


@page("/ui/runs/<run_id>/repeat")
def repeat_form(visit: Visit, run_id: str) -> Response:
    service, user = visit.call.service, visit.call.user
    folder = service.find(run_id, user)
    request, structure = folder.entry().request, structure_of(folder)
    groups = fields_for(structure.parameters if structure else (), request.workflow_params, request.secret_params)
    run = service.summary(run_id, user)
    return visit.show("repeat.html", section="Runs", run=run, resume=bool(visit.query("resume")), groups=groups)


@action("/ui/runs/<run_id>/repeat")
def repeat_run(visit: Visit, form: dict[str, str], run_id: str) -> Response:
    call, resume = visit.call, bool(form.get("resume"))
    earlier = call.service.find(run_id, call.user).entry().request
    changes = request_fields(form, earlier.workflow_params, earlier.workflow_type)
    changes["workflow_params"] |= {name[7:]: value for name, value in form.items() if name.startswith("secret:")}
    changes["tags"] = {} if resume else {REPRODUCES: run_id}
    dropped = earlier.workflow_params.keys() - changes["workflow_params"].keys()
    new = call.service.repeat(run_id, changes, call.user, call.service_url, resume=resume, dropped=dropped)
    return visit.go_to(visit.url("/ui/runs", new))


def _start_test(visit: Visit, form: dict[str, str], version: Version, test_id: str) -> Response:
    """Run a version's test, with the form's changes. With any change, the run no longer counts as the test."""
    call, secrets = visit.call, _secrets_of(version, test_id)
    if secrets and not has_fields(form):
        return visit.go_to(visit.url("/ui", registered=form["registered"]))
    test = case_submission(version, test_id, call.service_url, by_url=bool(call.service.settings.allowed_workflows))
    given, uploads = test.fields["workflow_params"], dict(without_top_folder(call.submission.attachments)[0])
    fields = test.fields | request_fields(form, given, version.language)
    if uploads or {name: value for name, value in fields["workflow_params"].items() if name not in secrets} != given:
        fields["workflow_about"] |= {"test_id": None}
    return _start(visit, Submission(fields, tuple((dict(test.attachments) | uploads).items())))


def _secrets_of(version: Version, test_id: str) -> tuple[str, ...]:
    with suppress(SapporoError), open_crate(version.crate(test_id)) as crate:
        return read_recipe(crate).request.secret_params
    return ()


def _inspect(visit: Visit, chosen: Chosen) -> Structure:
    call = visit.call
    copied = replace(chosen.submission({}), spooled=False, attachments=() if is_remote(chosen.url) else chosen.uploads)
    settings = call.service.settings_for(call.user)
    return call.service.heavy.run(inspect_submission, copied, settings, call.scratch_folder() / "inspected")


def _start(visit: Visit, submission: Submission) -> Response:
    """Submit a run, and go on to its page."""
    call = visit.call
    return visit.go_to(visit.url("/ui/runs", call.service.submit(submission, call.user, call.service_url)))
