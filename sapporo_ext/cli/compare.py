"""`sapporo-ext compare`: grade one run against another."""

import gc
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sapporo_ext.base.errors import InputError
from sapporo_ext.cli import comparison as shared
from sapporo_ext.cli.comparison import Form

if TYPE_CHECKING:
    from sapporo_ext.crate.read import Crate


def command(
    expected: Annotated[str, typer.Argument(metavar="A", help="The expected run.")],
    actual: Annotated[str, typer.Argument(metavar="B", help="The actual run.")],
    all_outputs: shared.All = False,
    threshold: shared.Threshold = None,
    policy_file: shared.PolicyFile = None,
    published_rule: shared.PublishedRule = False,
    pair_renamed: shared.PairRenamed = False,
    fail_under: shared.FailUnder = None,
    as_json: shared.AsJson = False,
    form: shared.Format = Form.TEXT,
    reports: shared.Reports = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the comparison as one .html file.")
    ] = None,
    full: shared.Full = False,
    no_multiqc: Annotated[
        bool, typer.Option("--no-multiqc", "--suppressMultiqc", "-s", help="Leave out MultiQC's statistics.")
    ] = False,
    token: Annotated[
        str | None, typer.Option(help="Bearer token for a URL. Of two servers, only B's is sent it.")
    ] = None,
    quick: shared.Quick = False,
) -> None:
    """Grade the outputs of run B against those of run A, and say why they differ.

    Each side is a crate (its folder, zip, metadata file or URL), the folder of a bare engine's run, or a plain folder
    of results. Files that both sides hold are compared record by record, and others by their fingerprints. The
    verdict is identical, reproduced, inconclusive or not-reproduced; with --fail-under 2, the last two exit 1.

    \b
    Level 3  the same checksum
    Level 2  the same records, or differences within the threshold
    Level 1  differences beyond the threshold, or ones that cannot be judged
    Level 0  the file is in one run only
    """
    from sapporo_ext.cli.progress import byte_progress
    from sapporo_ext.compare import compare

    policy = shared.choose_policy(
        policy_file,
        threshold=threshold,
        fail_under=fail_under,
        all_outputs=all_outputs,
        published_rule=published_rule,
        pair_renamed=pair_renamed,
        quick=quick,
    )
    # Large crates make millions of objects and no cycles, and looking for those would take a third of the time.
    gc.set_threshold(1_000_000)
    if html and html.suffix.lower() != ".html":
        raise InputError(f"--html {html}: give the name of the page to write, which ends in .html")
    reports = [*(reports or ()), *filter(None, [html])]
    shared.check_reports(reports, expected, actual)
    with byte_progress("Comparing") as progress, ExitStack() as stack:
        a, b = (_opened(side, stack, progress) for side in (expected, actual))
        comparison = compare(a, b, policy, token=token, progress=progress)
    if no_multiqc:
        comparison = replace(comparison, multiqc={})
    shared.conclude(comparison, Form.JSON if as_json else form, reports, full=full)


def _opened(side: str, stack: ExitStack, progress: Callable[[int, int], None] | None) -> "Crate | str":
    """The folder of a bare engine stands for its latest run."""
    from sapporo_ext.engines.finished import is_engine_folder

    if not side or not is_engine_folder(Path(side)):
        return side
    from sapporo_ext.runs.importing import open_run

    return stack.enter_context(open_run(Path(side), progress))
