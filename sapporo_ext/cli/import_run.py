"""`sapporo-ext import`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from sapporo_ext.base.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that holds the engine's records.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="CRATE", help="A folder, a .zip, or a .json for the metadata alone."),
    ] = None,
    run: Annotated[
        str | None, typer.Option("--run", metavar="NAME", help="A run's name, or its start.  [default: the latest]")
    ] = None,
    list_only: Annotated[bool, typer.Option("--list", help="List the folder's runs, and write nothing.")] = False,
    unfinished: Annotated[
        bool, typer.Option("--unfinished", help="Accept a run that was killed, or is still going.")
    ] = False,
    secret: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A parameter to keep out of the crate; may be repeated.")
    ] = None,
    author: Annotated[list[str] | None, typer.Option(metavar="NAME", help="An author; may be repeated.")] = None,
    licence: Annotated[
        str | None, typer.Option("--license", metavar="ID", help="SPDX id or URL of the licence.")
    ] = None,
    max_packed_input_bytes: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            envvar="SAPPORO_EXT_MAX_PACKED_INPUT_BYTES",
            help="Describe larger inputs without packing them.  [default: 1 GiB]",
        ),
    ] = None,
    embed_content: Annotated[
        bool,
        typer.Option(envvar="SAPPORO_EXT_EMBED_CONTENT", help="Put sketches and the text of small files in the crate."),
    ] = True,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the crate in the folder CRATE, or a file that is no crate.")
    ] = False,
) -> None:
    """Make a crate, with its steps, from a finished run of Nextflow, Snakemake, miniwdl, Cromwell or cwltool.

    Nothing is executed or changed. A file that is gone, or is newer than the run, is marked so.
    """
    from sapporo_ext.base.records import About, Person
    from sapporo_ext.cli.pack import print_warnings
    from sapporo_ext.cli.progress import byte_progress
    from sapporo_ext.runs.importing import ImportOptions, import_run

    if list_only:
        _print_runs(folder)
        return
    if not output:
        raise InputError("give -o CRATE, or --list to see the folder's runs")
    limit = ImportOptions.max_packed_input_bytes if max_packed_input_bytes is None else max_packed_input_bytes
    about = About(license=licence, authors=tuple(map(Person, author or ())))
    options = ImportOptions(about, embed_content, limit, tuple(secret or ()))
    with byte_progress("Scanning") as progress:
        done = import_run(folder, output, run, options, unfinished=unfinished, replace=force, progress=progress)
    print_warnings(done.warnings)
    if done.runs > 1 and not run:
        print(f"This is the latest of {done.runs:,} runs; --list shows them.", file=sys.stderr)
    tasks = f"{done.tasks:,} task{'s' * (done.tasks != 1)}"
    print(f"{output}: the {done.run.engine} run {done.run.name}, {done.run.state}, {tasks}")


def _print_runs(folder: Path) -> None:
    from datetime import datetime

    from sapporo_ext.base.urls import without_credentials
    from sapporo_ext.features.report import printable
    from sapporo_ext.runs.importing import list_runs

    rows = [("NAME", "ENGINE", "STARTED", "STATE", "COMMAND")] + [
        (run.name, run.engine, f"{datetime.fromtimestamp(run.start):%Y-%m-%d %H:%M:%S}", run.state, run.command)
        for run in list_runs(folder)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable(without_credentials("  ".join(map(str.ljust, row, widths)).rstrip())))
