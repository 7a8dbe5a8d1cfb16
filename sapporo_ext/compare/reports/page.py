"""A comparison as a web page: one file that needs no script and no network."""

from pathlib import Path
from typing import Any

from sapporo_ext.compare.model import Comparison, Level
from sapporo_ext.compare.reports import charts, sentences
from sapporo_ext.compare.reports.headline import basis, headline, title
from sapporo_ext.crate.preview.diagram import draw
from sapporo_ext.crate.preview.jinja import render

TEMPLATES = Path(__file__).with_name("templates")

_MAX_ITEMS = 200


def as_html(comparison: Comparison, *, full: bool = False) -> str:
    """The report. Long lists are cut short unless `full`."""
    return render("comparison.html", TEMPLATES, **comparison_view(comparison, full=full))


def comparison_view(comparison: Comparison, *, full: bool) -> dict[str, Any]:
    """The values of `comparison.html`."""
    lit = {step: "reached" for parting in comparison.partings for step in parting.reaches}
    lit |= {parting.step: "parted" for parting in comparison.partings}
    graph = comparison.actual.graph or comparison.expected.graph
    return {
        "comparison": comparison,
        "sentences": sentences,
        "charts": charts,
        "levels": [(level, comparison.at(level)) for level in reversed(Level)],
        "verdict": title(comparison),
        "grounds": headline(comparison).removeprefix(f"{title(comparison)}: "),
        "basis": basis(comparison),
        "drawing": draw(graph, lit, ("parted", "reached", "pending")) if lit else None,
        "downloads": {},
        "full": full,
        "most": None if full else _MAX_ITEMS,
    }
