"""The pages of the registry, and the form that registers a run."""

import re
import uuid
from contextlib import suppress
from dataclasses import replace

from starlette.responses import Response

from sapporo_ext.base.errors import NotFoundError
from sapporo_ext.crate.preview.diagram import draw
from sapporo_ext.crate.preview.jinja import language_name
from sapporo_ext.crate.preview.listings import window
from sapporo_ext.crate.read import Crate
from sapporo_ext.registry import Version, Workflow
from sapporo_ext.registry.from_run import register_run
from sapporo_ext.registry.metadata.rules import fit_name
from sapporo_ext.registry.trs import STORED, TRS_PATH, WORKFLOW_CRATE_NAME
from sapporo_ext.runs.storage.run_files import crate_metadata
from sapporo_ext.web.readme import readme_html
from sapporo_ext.web.runs import stored_crate
from sapporo_ext.web.versions import form_about, reference, version_url
from sapporo_ext.web.visit import Visit, action, page

_ROWS = 48


@page("/ui/registry")
def list_workflows(visit: Visit) -> Response:
    workflows, words = visit.call.registry.workflows(), visit.query("q").lower().split()
    found = [one for one in workflows if all(word in _text(one.latest) for word in words)]
    shown = window(found, _ROWS, visit.page_number("page"))
    return visit.show("registry.html", section="Registry", workflows=shown, total=len(workflows))


@page("/ui/registry/<workflow_id>")
@page("/ui/registry/<workflow_id>/<name>")
def show_version(visit: Visit, workflow_id: str, name: str | None = None) -> Response:
    """With no version named, the latest."""
    registry = visit.call.registry
    workflow = registry.workflow(workflow_id)
    shown = registry.version(workflow_id, name) if name else workflow.latest
    structure, base = shown.structure(), visit.url(f"{TRS_PATH}/{shown.path}/")
    added = dict.fromkeys(shown.change.added_steps if shown.change else (), "changed")
    return visit.show(
        "version.html",
        section="Registry",
        workflow=workflow,
        shown=shown,
        previous=next(
            (one for one in workflow.versions if shown.change and one.version == shown.change.previous), None
        ),
        inputs=structure.inputs,
        drawing=draw(structure.process, added, ("changed", "kept") if added else ()),
        readme=readme_html(shown.readme()),
        workflow_url=version_url(shown, visit.call.service_url),
        stored_url=base + STORED,
        crate_url=base + WORKFLOW_CRATE_NAME,
        reference=reference,
    )


@page("/ui/runs/<run_id>/register")
def register_form(visit: Visit, run_id: str) -> Response:
    crate, user = _crate(visit, run_id), visit.call.user
    own = [workflow for workflow in visit.call.registry.workflows() if user.may_see(workflow.owner)]
    name, about = fit_name(visit.call.service.summary(run_id, user).name), crate.about
    first = {"name": name, "version": about.version or "1.0.0", "license": about.license or ""}
    proposals = {"": first | {"authors": "; ".join(person.name for person in about.authors)}}
    proposals |= {workflow.id: _next_version(workflow, about.version) for workflow in own}
    same = [one.id for one in own if one.id == about.identifier] or [one.id for one in own if one.name == name]
    versions = (version for workflow in visit.call.registry.workflows() for version in workflow.versions)
    return visit.show(
        "register.html",
        section="Runs",
        crate=crate,
        own=own,
        proposals=proposals,
        chosen=next(iter(same), ""),
        already=[version for version in versions if any(test.run_id == run_id for test in version.tests)],
        secrets=visit.call.service.find(run_id, user).entry().request.secret_params,
    )


def _next_version(workflow: Workflow, stated: str | None) -> dict[str, str]:
    """The version that the run's workflow states, if that is new, or else the latest with its last number raised."""
    latest, taken = workflow.latest, {one.version for one in workflow.versions}
    version = stated or latest.version
    if version in taken:
        version = latest.version
    while version in taken:
        raised = re.sub(r"\d+(?=\D*$)", lambda found: str(int(found[0]) + 1), version)
        version = raised if raised != version else f"{version}.1"
    authors = "; ".join(author.name for author in latest.authors)
    return {"name": latest.name, "version": version, "license": latest.license, "authors": authors}


@action("/ui/runs/<run_id>/register")
def register(visit: Visit, form: dict[str, str], run_id: str) -> Response:
    # Left empty, the id would be taken from the run, though the form says "a new workflow".
    form["identifier"] = form.get("identifier") or str(uuid.uuid4())
    known = _crate(visit, run_id).about
    with suppress(NotFoundError):
        earlier = visit.call.registry.workflow(form["identifier"]).latest.authors
        known = replace(known, authors=(*known.authors, *(author.person for author in earlier)))
    about = form_about(form, known)
    added = register_run(visit.call.service, run_id, about, visit.call.user)
    return visit.go_to(visit.url("/ui/registry", added.id, added.version))


def _crate(visit: Visit, run_id: str) -> Crate:
    return stored_crate(crate_metadata(visit.call.service.find(run_id, visit.call.user)))


def _text(version: Version) -> str:
    authors = (author.name for author in version.authors)
    return " ".join(
        (version.name, version.id, version.description, version.language, language_name(version.language), *authors)
    ).lower()
