"""`sapporo-ext pack`."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

_MAX_WARNINGS = 50


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results folder.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help="A folder, a .zip, or a .json for the metadata alone.")
    ],
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Name of the pipeline that made the results.")
    ] = None,
    pipeline_version: Annotated[str | None, typer.Option(metavar="TEXT", help="Its version.")] = None,
    url: Annotated[str | None, typer.Option("--url", metavar="URL", help="Where it is published.")] = None,
    description: Annotated[str | None, typer.Option(metavar="TEXT", help="What the results are.")] = None,
    author: Annotated[list[str] | None, typer.Option(metavar="NAME", help="An author; may be repeated.")] = None,
    licence: Annotated[
        str | None, typer.Option("--license", metavar="ID", help="SPDX id or URL of the licence.")
    ] = None,
    embed_content: Annotated[
        bool,
        typer.Option(envvar="SAPPORO_EXT_EMBED_CONTENT", help="Put sketches and the text of small files in the crate."),
    ] = True,
    multiqc: Annotated[
        bool, typer.Option(envvar="SAPPORO_EXT_MULTIQC", help="Run MultiQC on the folder; needs the multiqc extra.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the crate in the folder OUT, or a file that is no crate.")
    ] = False,
) -> None:
    """Make a crate from any results folder, whoever ran the pipeline."""
    from sapporo_ext.base.records import About, Person
    from sapporo_ext.cli.progress import byte_progress
    from sapporo_ext.crate import pack_folder
    from sapporo_ext.crate.run_record import CrateOptions
    from sapporo_ext.engines.finished import is_engine_folder

    if is_engine_folder(folder):
        hint = f"`sapporo-ext import {shlex.quote(str(folder))} -o CRATE` also records its workflow, inputs and steps"
        print(f"note: an engine ran in this folder. {hint}", file=sys.stderr)
    authors = tuple(map(Person, author or ()))
    about = About(name, description, version=pipeline_version, license=licence, authors=authors, source=url)
    options = CrateOptions(embed_content=embed_content, multiqc=multiqc)
    with byte_progress("Scanning") as progress:
        packed = pack_folder(folder, output, about=about, options=options, replace=force, progress=progress)
    print_warnings(packed.warnings)
    print(f"{output}: {packed.files:,} file{'s' * (packed.files != 1)}, {packed.size:,} bytes")


def print_warnings(warnings: Sequence[str]) -> None:
    """Print the first of a new crate's warnings."""
    for warning in warnings[:_MAX_WARNINGS]:
        print(f"warning: {warning}", file=sys.stderr)
    if len(warnings) > _MAX_WARNINGS:
        print(f"warning: and {len(warnings) - _MAX_WARNINGS:,} more, which the crate lists", file=sys.stderr)
