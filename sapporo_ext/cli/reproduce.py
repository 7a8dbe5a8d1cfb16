"""`sapporo-ext reproduce`."""

import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sapporo_ext.cli import comparison as shared
from sapporo_ext.cli import options, running
from sapporo_ext.cli.comparison import Form

if TYPE_CHECKING:
    from sapporo_ext.crate.read import Crate
    from sapporo_ext.runs.request import Submission

_DEFAULT_LEVEL = 2


def command(
    source: Annotated[str, typer.Argument(metavar="CRATE", help="A run's crate: its folder, its zip or their URL.")],
    output: running.Output = None,
    force: running.Force = False,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="NAME=PATH", help="Supply an input that was not packed; may be repeated."),
    ] = None,
    param: options.Params = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the crate and say what would run.")] = False,
    all_outputs: shared.All = False,
    threshold: shared.Threshold = None,
    policy_file: shared.PolicyFile = None,
    published_rule: shared.PublishedRule = False,
    pair_renamed: shared.PairRenamed = False,
    fail_under: shared.FailUnder = None,
    as_json: shared.AsJson = False,
    form: shared.Format = Form.TEXT,
    reports: shared.Reports = None,
    full: shared.Full = False,
    in_place: running.InPlace = False,
    server: options.Server = None,
    token: options.Token = None,
    backend: options.Backend = None,
    config: options.Config = None,
    quiet: running.Quiet = False,
) -> None:
    """Run a crate's workflow again from the crate alone, then compare the two runs.

    This executes the workflow's code: look at a stranger's crate with --dry-run first. Exits 1 below Level 2, unless
    --fail-under says otherwise. The new crate is kept only with -o.
    """
    from sapporo_ext.compare import compare
    from sapporo_ext.crate.read import open_crate
    from sapporo_ext.runs.client.following import carry_out
    from sapporo_ext.runs.client.gathering import read_assignments, read_overrides
    from sapporo_ext.runs.client.replay import Supplied, read_recipe, rebuild, whole_crate

    policy = shared.choose_policy(
        policy_file,
        threshold=threshold,
        fail_under=fail_under,
        all_outputs=all_outputs,
        published_rule=published_rule,
        pair_renamed=pair_renamed,
    )
    policy = replace(policy, fail_under=_DEFAULT_LEVEL) if policy.fail_under is None else policy
    shared.check_reports(reports)
    venue = running.Venue(server, token, backend, config)
    paths = {name: Path(path) for name, path in read_assignments(inputs or (), "--input").items()}
    supplied = Supplied(paths, read_overrides(param or ()))
    with ExitStack() as stack:
        # The token is the server's, and no other host may get it.
        own = not server or source.startswith(server.rstrip("/") + "/")
        crate = stack.enter_context(open_crate(whole_crate(source), token=token if own else None))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sapporo-ext-"))).resolve()
        target = running.crate_target(output, force) if output else scratch / "ro-crate-metadata.json"
        recipe = read_recipe(crate)
        submission = rebuild(crate, recipe, supplied, scratch / "restored", venue.in_place_bytes(in_place))
        _announce(crate, submission, server or "this machine")
        if dry_run:
            return
        with venue.client(running.nearest_folder(target)) as client:
            finished = carry_out(client, submission, target, (lambda _: None) if quiet else running.say)
        for line in finished.system_logs:
            running.say(line)
        again = stack.enter_context(open_crate(target))
        again = again if output else replace(again, source="the new run")
        # A workflow with no output of a biological format is graded on the outputs that it has.
        plain = not any(file.biological for file in crate.outputs)
        comparison = compare(crate, again, policy, all_outputs=plain)
        shared.conclude(comparison, Form.JSON if as_json else form, reports, full=full)
        running.check_complete(finished, kept=bool(output))


def _announce(crate: "Crate", submission: "Submission", place: str) -> None:
    fields = submission.fields
    running.say(f"About to execute {fields['workflow_url']} with {fields['workflow_engine']} on {place}.")
    running.say(f"  files: {len(submission.attachments):,} restored from {crate.source}, and checked")
    for label, items in (
        ("parameters", list(fields["workflow_params"])),
        ("engine parameters", [" ".join(pair).strip() for pair in fields["workflow_engine_parameters"].items()]),
        ("images", [image.name for image in crate.images]),
    ):
        if items:
            running.say(f"  {label}: {', '.join(items)}")
