"""`sapporo-ext stats`: the format, checksums and features of files."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, or folders of them.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list, one object for each file.")] = False,
    workers: Annotated[int, typer.Option(min=0, help="Cores to use; 0 means all.")] = 0,
    embed_content: Annotated[
        bool | None, typer.Option(help="Whether to make sketches, which can reveal something of human data.")
    ] = None,
    config: Annotated[Path | None, typer.Option(help="YAML file of settings.")] = None,
) -> None:
    """Show the format, checksums and biological features of files.

    A truncated or corrupt file keeps its checksums and gets a warning in place of features.
    """
    from sapporo_ext.base.files import walk_files
    from sapporo_ext.cli.progress import byte_progress
    from sapporo_ext.cli.settings import load_settings
    from sapporo_ext.features import ScanOptions, report, scan_files

    # Starting a thread for each core is most of the cost of importing NumPy, and no matrix is multiplied here.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    settings = load_settings({} if embed_content is None else {"embed_content": embed_content}, config)
    paths = [path for given in files for path in (walk_files(given) if given.is_dir() else [given])]
    with byte_progress("Scanning") as progress:
        scanned = scan_files(paths, ScanOptions(settings.embed_content, workers), progress)
    for facts in scanned:
        for warning in facts.warnings:
            print(f"warning: {report.printable(str(facts.path))}: {report.printable(warning)}", file=sys.stderr)
    if as_json:
        print(json.dumps(list(map(report.as_json, scanned)), indent=2))
    else:
        print("\n\n".join(map(report.as_text, scanned)))
