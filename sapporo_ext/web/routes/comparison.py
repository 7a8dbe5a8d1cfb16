"""The page of a comparison. Each side is one of the caller's runs, or the test of a registered version."""

import re

import flask
from starlette.responses import HTMLResponse, Response

from sapporo_ext.base.errors import InputError
from sapporo_ext.compare import Comparison
from sapporo_ext.compare.policy import Policy, parse_threshold
from sapporo_ext.compare.reports.page import as_html, comparison_view
from sapporo_ext.crate.terms import METADATA_NAME
from sapporo_ext.registry.version_tests import policy_of
from sapporo_ext.runs.service import WES_PATH
from sapporo_ext.runs.storage.run_files import crate_metadata
from sapporo_ext.runs.stored_comparison import Stored, compare_stored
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
    comparison = visit.call.service.heavy.run(compare_stored, expected, actual, policy, as_test=bool(of_test))
    full = bool(visit.query("full"))
    if visit.query("download"):
        saved = {"Content-Disposition": 'attachment; filename="comparison.html"'}
        return HTMLResponse(as_html(comparison, full=full), headers=saved)
    urls = {"Expected": expected_url, "Actual": actual_url}
    view = comparison_view(comparison, full=full)
    view["downloads"] = {} if of_test else _downloads(visit, comparison)
    return visit.show("compared.html", section="Runs", urls=urls, problem=problem, of_test=bool(of_test), **view)


def _downloads(visit: Visit, comparison: Comparison) -> dict[str, str]:
    """By a file's id, the address of its differing records, where both runs still have the file."""
    packed = [{file.name for file in run.outputs if file.path} for run in (comparison.expected, comparison.actual)]
    links = {}
    for file in (*comparison.files, *comparison.others):
        names = file.id, file.renamed_to or file.id
        if file.records and not file.records.same and names[0] in packed[0] and names[1] in packed[1]:
            path, path_b = (name.removeprefix("outputs/") for name in names)
            sides = {"a": comparison.expected.source, "b": comparison.actual.source}
            links[file.id] = visit.url(f"{WES_PATH}/diff", **sides, path=path, path_b=path_b, download="true")
    return links


def _typed_threshold(text: str) -> float:
    """The field shows a percentage, so a bare number from 1 up is one. Below 1 it is a share, such as `0.05`."""
    return parse_threshold(f"{text}%" if re.fullmatch(r"\s*0*[1-9][\d.]*\s*", text) else text, "the threshold")


def _test_policy(visit: Visit, named: str) -> Policy | None:
    """The policy of a side that is a registered version's test."""
    if "/" not in named:
        return None
    version, test_id = resolve(visit.call.registry, named)
    return policy_of(version.case(test_id))


def _side(visit: Visit, named: str) -> tuple[Stored, str]:
    """The crate under a name that tells no path of the server, and the address of its page."""
    call = visit.call
    if "/" not in named:
        return (crate_metadata(call.service.find(named, call.user)), named), visit.url("/ui/runs", named)
    version, test_id = resolve(call.registry, named)
    stored = version.crate(test_id) / METADATA_NAME, f"version {version.version}, test {test_id}"
    return stored, visit.url("/ui/registry", version.id, version.version)


def _from_ticks(visit: Visit) -> Response:
    """The older run is the expected one."""
    call, ticked = visit.call, flask.request.args.getlist("run")
    if len(ticked) != 2:
        raise InputError("tick exactly two runs to compare them")
    a, b = sorted((call.service.summary(run_id, call.user) for run_id in ticked), key=lambda run: run.created)
    return visit.go_to(visit.url("/ui/compare", a=a.run_id, b=b.run_id))
