"""`sapporo-ext diff`: the exact differences of two files."""

import json
from pathlib import Path
from typing import Annotated

import typer


def command(
    expected: Annotated[Path, typer.Argument(metavar="A", help="The expected file.")],
    actual: Annotated[Path, typer.Argument(metavar="B", help="The actual file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Write the lost, gained and changed records to this folder."
        ),
    ] = None,
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A policy with a table's key, tolerances and fields to ignore.")
    ] = None,
    references: Annotated[
        list[Path] | None,
        typer.Option("--reference", metavar="FASTA", help="A reference, to read CRAM and to left-align variants."),
    ] = None,
) -> None:
    """Count the records of file A that B has lost, gained and changed, by field and by sample.

    Order, compression and other matters of form are no difference. The two files may be of different formats that hold
    the same kind of record, such as VCF and BCF.

    Exit status: 0 the same records, 1 other records, 2 a file could not be read.
    """
    from sapporo_ext.cli.progress import byte_progress
    from sapporo_ext.compare.diff import diff_files
    from sapporo_ext.compare.diff_report import diff_as_json, diff_details, diff_summary
    from sapporo_ext.compare.policy import load_policy
    from sapporo_ext.features.report import printable

    rules = load_policy(policy) if policy else None
    with byte_progress("Comparing") as progress:
        diff = diff_files(expected, actual, rules, output=output, references=references or (), progress=progress)
    if as_json:
        print(json.dumps(diff_as_json(diff) | {"written": list(map(str, diff.written))}, indent=2))
    else:
        summary = diff_summary(diff)
        print(f"{summary[0].upper()}{summary[1:]}.")
        for label, lines in (*diff_details(diff), ("Written", list(map(str, diff.written)))):
            if lines:
                print(f"\n{label}", *(f"  {printable(line)}" for line in lines), sep="\n")
    raise typer.Exit(0 if diff.same else 1)
