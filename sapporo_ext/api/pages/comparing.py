"""The page of a comparison."""

import flask
from starlette.responses import HTMLResponse, Response

from sapporo_ext.api.analysis import comparison_of
from sapporo_ext.api.pages.visit import Visit, page
from sapporo_ext.base.errors import InputError
from sapporo_ext.compare.policy import parse_threshold
from sapporo_ext.compare.reports.page import as_html, comparison_view


@page("/ui/compare")
def compare_runs(visit: Visit) -> Response:
    a, b, threshold = visit.query("a"), visit.query("b"), visit.query("threshold")
    if not (a and b):
        return _from_ticks(visit)
    share = parse_threshold(threshold, "the threshold") if threshold else None
    comparison = comparison_of(a, b, threshold=share, all_outputs=bool(visit.query("all")))
    full = bool(visit.query("full"))
    if visit.query("download"):
        saved = {"Content-Disposition": f'attachment; filename="comparison-{a[:8]}-{b[:8]}.html"'}
        return HTMLResponse(as_html(comparison, full=full), headers=saved)
    return visit.show("compared.html", section="Runs", **comparison_view(comparison, full=full))


def _from_ticks(visit: Visit) -> Response:
    """The older run is the expected one."""
    call, ticked = visit.call, flask.request.args.getlist("run")
    if len(ticked) != 2:
        raise InputError("tick exactly two runs to compare them")
    a, b = sorted((call.service.summary(run_id, call.user) for run_id in ticked), key=lambda run: run.created)
    return visit.go_to(visit.url("/ui/compare", a=a.run_id, b=b.run_id))
