"""The page of a comparison. Each side is one of the caller's runs, or the test of a registered version."""

import re
from dataclasses import replace

import flask
from starlette.responses import HTMLResponse, Response

from sapporo_ext.base.errors import InputError
from sapporo_ext.compare import compare
from sapporo_ext.compare.policy import Policy, parse_threshold
from sapporo_ext.compare.reports.page import as_html, comparison_view
from sapporo_ext.crate.read import Crate
from sapporo_ext.crate.terms import METADATA_NAME
from sapporo_ext.registry.version_tests import grade, policy_of
from sapporo_ext.runs.storage.run_files import crate_metadata
from sapporo_ext.web.runs import stored_crate
from sapporo_ext.web.versions import resolve
from sapporo_ext.web.visit import Visit, page


@page("/ui/compare")
def compare_runs(visit: Visit) -> Response:
    a, b, threshold = visit.query("a"), visit.query("b"), visit.query("threshold")
    if not (a and b):
        return _from_ticks(visit)
    (expected, expected_url), (actual, actual_url) = _side(visit, a), _side(visit, b)
    of_test = _test_policy(visit, b) or _test_policy(visit, a)
    policy, problem = (of_test or Policy()).overridden(all_outputs=bool(visit.query("all"))), None
    try:
        policy = policy.overridden(threshold=_typed_threshold(threshold) if threshold else None)
    except InputError as error:
        problem = str(error)
    comparison = (grade if of_test else compare)(expected, actual, policy)
    full = bool(visit.query("full"))
    if visit.query("download"):
        saved = {"Content-Disposition": 'attachment; filename="comparison.html"'}
        return HTMLResponse(as_html(comparison, full=full), headers=saved)
    urls = {"Expected": expected_url, "Actual": actual_url}
    view = comparison_view(comparison, full=full)
    return visit.show("compared.html", section="Runs", urls=urls, problem=problem, of_test=bool(of_test), **view)


def _typed_threshold(text: str) -> float:
    """The field shows a percentage, so a bare number from 1 up is one. Below 1 it is a share, such as `0.05`."""
    return parse_threshold(f"{text}%" if re.fullmatch(r"\s*0*[1-9][\d.]*\s*", text) else text, "the threshold")


def _test_policy(visit: Visit, named: str) -> Policy | None:
    """The policy of a side that is a registered version's test."""
    if "/" not in named:
        return None
    version, test_id = resolve(visit.call.registry, named)
    return next(policy_of(case) for case in version.metadata.workflow.testing if case.id == test_id)


def _side(visit: Visit, named: str) -> tuple[Crate, str]:
    """The crate under a name that tells no path of the server, and the address of its page."""
    call = visit.call
    if "/" not in named:
        crate = stored_crate(crate_metadata(call.service.find(named, call.user)))
        return replace(crate, source=named), visit.url("/ui/runs", named)
    version, test_id = resolve(call.registry, named)
    crate = stored_crate(version.crate(test_id) / METADATA_NAME)
    source = f"version {version.version}, test {test_id}"
    return replace(crate, source=source), visit.url("/ui/registry", version.id, version.version)


def _from_ticks(visit: Visit) -> Response:
    """The older run is the expected one."""
    call, ticked = visit.call, flask.request.args.getlist("run")
    if len(ticked) != 2:
        raise InputError("tick exactly two runs to compare them")
    a, b = sorted((call.service.summary(run_id, call.user) for run_id in ticked), key=lambda run: run.created)
    return visit.go_to(visit.url("/ui/compare", a=a.run_id, b=b.run_id))
