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

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.cli import options

if TYPE_CHECKING:
    from sapporo_ext.structure import Structure

CRATE_FOLDER = "crate"


def command(
    workflow: Annotated[
        str, typer.Argument(metavar="WORKFLOW", help="A file, folder, archive or URL, or owner/name on GitHub.")
    ],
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
    revision: options.Revision = None,
) -> None:
    """Show a workflow's graphs, metrics and errors, without running any of it.

    Exit status 1 means that the workflow has errors.
    """
    from sapporo_ext.structure import report, to_json
    from sapporo_ext.structure.export import View, unmatched, write_graphs

    if as_json and form:
        raise InputError("--json and --format both print to standard output; choose one, or use -o DIR")
    view = View(_patterns(exclude), depth, implied, direction, _patterns(only))
    with _inspected(workflow, revision, language, offline) as (structure, download):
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
def _inspected(
    workflow: str, revision: str | None, language: str | None, offline: bool
) -> Iterator[tuple["Structure", Path | None]]:
    """The structure; and for what was fetched or unpacked its folder, outside which no file is read."""
    from tempfile import TemporaryDirectory

    from sapporo_ext.base.records import Language
    from sapporo_ext.runs.workflow_source import local_path, open_workflow, remote_name
    from sapporo_ext.structure import inspect_workflow

    with TemporaryDirectory(prefix="sapporo-ext-") as scratch:
        if not remote_name(workflow, revision) and not os.path.lexists(path := local_path(workflow)[0]):
            raise NotFoundError(f"{path.name} does not exist")
        found = open_workflow(workflow, Path(scratch), revision, Language.parse(language or ""))
        entry = f"{found.entry}{found.entry_point and '#'}{found.entry_point}"
        structure = inspect_workflow(entry, language, within=found.folder, offline=offline)
        about = replace(structure.about, source=found.about.source or structure.about.source)
        yield replace(structure, about=replace(about, checkout=found.about.checkout)), found.folder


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
