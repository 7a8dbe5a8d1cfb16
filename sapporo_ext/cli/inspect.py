"""`sapporo-ext inspect`."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sapporo_ext.base.errors import InputError

if TYPE_CHECKING:
    from sapporo_ext.structure import Structure

CRATE_FOLDER = "crate"


def command(
    workflow: Annotated[str, typer.Argument(metavar="WORKFLOW", help="A file, a folder or a URL.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the graphs, metrics and findings as JSON.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Write each graph in each form, and the workflow's crate."),
    ] = None,
    form: Annotated[Literal["svg", "dot", "mermaid"] | None, typer.Option("--format", help="Print one graph.")] = None,
    graph: Annotated[
        Literal["specification", "dependency", "process"], typer.Option(help="The graph that --format prints.")
    ] = "process",
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave out a process or subworkflow; takes `*`, and may be repeated."),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Show just this process or subworkflow; like --exclude.")
    ] = None,
    implied: Annotated[
        bool | None,
        typer.Option(
            "--show-implied/--hide-implied",
            help="Edges whose ends a longer path also joins. By default only crowded pictures hide them.",
        ),
    ] = None,
    depth: Annotated[int | None, typer.Option(min=0, help="Show subworkflows below this depth as one node.")] = None,
    direction: Annotated[
        Literal["TB", "LR"] | None, typer.Option(case_sensitive=False, help="Top to bottom, or left to right.")
    ] = None,
    language: Annotated[str | None, typer.Option(help="CWL, WDL, NFL, SMK or LEAF, where it is not plain.")] = None,
    offline: Annotated[bool, typer.Option("--offline", help="Do not download what is imported by URL.")] = False,
) -> None:
    """Show a workflow's graphs, metrics and errors, without running any of it.

    Exit status 1 means that the workflow has errors.
    """
    from sapporo_ext.structure import report, to_json
    from sapporo_ext.structure.export import View, unmatched, write_graphs

    if as_json and form:
        raise InputError("--json and --format both print to standard output; choose one, or use -o DIR")
    view = View(_patterns(exclude), depth, implied, direction, _patterns(only))
    with _inspected(workflow, language, offline) as (structure, download):
        shown = view.apply(structure)
        warnings = [
            f"{flag} {pattern} names nothing in this workflow"
            for flag, patterns in (("--exclude", view.leave_out), ("--only", view.only))
            for pattern in unmatched(structure, patterns)
        ]
        if output:
            warnings += write_graphs(shown, output, view)
            _write_crate(structure, output / CRATE_FOLDER, download)
    if form:
        sys.stdout.buffer.write(view.render(shown.graphs[graph], "mmd" if form == "mermaid" else form))
        sys.stderr.writelines(report.headline(found) + "\n" for found in structure.diagnostics)
    else:
        print(json.dumps(to_json(shown), indent=2) if as_json else report.as_text(shown))
    sys.stderr.writelines(f"warning: {warning}\n" for warning in dict.fromkeys(warnings))
    if output:
        print(f"Wrote the graphs and the crate to {output}", file=sys.stderr)
    if structure.errors:
        raise typer.Exit(1)


def _patterns(given: list[str] | None) -> tuple[str, ...]:
    return tuple(name.strip() for names in given or () for name in names.split(",") if name.strip())


@contextmanager
def _inspected(workflow: str, language: str | None, offline: bool) -> Iterator[tuple["Structure", Path | None]]:
    """The structure; and for a URL the folder that holds the download, outside which no file is read."""
    from tempfile import TemporaryDirectory
    from urllib.parse import unquote

    from sapporo_ext.base.records import Language
    from sapporo_ext.base.urls import is_url, without_credentials
    from sapporo_ext.structure import inspect_workflow
    from sapporo_ext.structure.sources import fetch_workflow

    if not is_url(workflow):
        path = unquote(workflow.removeprefix("file://")) if workflow.startswith("file://") else workflow
        yield inspect_workflow(path, language, offline=offline), None
        return
    with TemporaryDirectory() as name:
        entry = fetch_workflow(workflow, Path(name), language=Language.parse(language or ""))
        fragment = workflow.partition("#")[2]
        # The link to a line on GitHub ends in `#L12`.
        point = f"#{unquote(fragment)}" if fragment and not fragment.removeprefix("L")[:1].isdigit() else ""
        structure = inspect_workflow(f"{entry}{point}", language, within=Path(name), offline=offline)
        yield replace(structure, about=replace(structure.about, source=without_credentials(workflow))), Path(name)


def _write_crate(structure: "Structure", target: Path, within: Path | None) -> None:
    """Scripts, environments and configuration go in too, so that the crate holds a workflow that can run."""
    from sapporo_ext.crate import write_workflow_crate
    from sapporo_ext.structure.sources import collect

    others = [path for path in collect(structure.files[0], structure.language, within) if path not in structure.files]
    top = os.path.commonpath([path.parent for path in structure.files])
    above = tuple(path for path in others if not path.is_relative_to(top))
    top = os.path.commonpath([top, *(path.parent for path in above)])
    extra = {os.path.relpath(path, top): path for path in others}
    write_workflow_crate(replace(structure, files=structure.files + above), target, extra_files=extra)
