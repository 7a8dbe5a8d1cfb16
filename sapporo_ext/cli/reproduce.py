"""`sapporo-ext reproduce`."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sapporo_ext.base.errors import CheckFailedError, InputError
from sapporo_ext.base.records import State
from sapporo_ext.cli import comparison as shared
from sapporo_ext.cli import options, run_options
from sapporo_ext.cli.comparison import Form

if TYPE_CHECKING:
    from sapporo_ext.compare import Comparison, Policy
    from sapporo_ext.crate.read import Crate
    from sapporo_ext.runs.client.replay import Supplied
    from sapporo_ext.runs.request import Submission

_SOURCE = "A run's crate: its folder, its zip or their URL. Or a registered version: its TRS URL, or ID/VERSION."


@dataclass(frozen=True)
class _Trial:
    """A run to make, and the crate to grade it against. `policy` is that of a registered version's test."""

    expected: "Crate"
    submission: "Submission"
    policy: "Policy | None" = None


@run_options.with_container_flags
def command(
    source: Annotated[str, typer.Argument(metavar="CRATE", help=_SOURCE)],
    test: Annotated[
        str | None, typer.Option(metavar="ID", help="Run this test of a registered version, rather than all.")
    ] = None,
    output: run_options.Output = None,
    force: run_options.Force = False,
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
    in_place: run_options.InPlace = False,
    server: options.Server = None,
    token: options.Token = None,
    backend: options.Backend = None,
    data_dir: Annotated[str | None, typer.Option(metavar="DIR", help="The data folder that holds ID/VERSION.")] = None,
    config: options.Config = None,
    quiet: run_options.Quiet = False,
    **containers: Any,
) -> None:
    """Run a crate's workflow again from the crate alone, or a registered version's tests, then compare.

    This executes the workflow's code: look at a stranger's crate with --dry-run first. Exits 1 below Level 2, unless
    --fail-under says otherwise. The new crate is kept only with -o.
    """
    from sapporo_ext.runs.client.replay import Supplied
    from sapporo_ext.runs.client.submission import read_assignments, read_overrides

    flags = {"all_outputs": all_outputs, "published_rule": published_rule, "pair_renamed": pair_renamed}
    policy = shared.choose_policy(policy_file, threshold=threshold, fail_under=fail_under, **flags)
    overrides = flags | {"threshold": policy.threshold if threshold else None, "fail_under": fail_under}
    shared.check_reports(reports)
    venue = run_options.Venue(server, token, backend, config, containers=containers)
    form = Form.JSON if as_json else form
    paths = {name: Path(path) for name, path in read_assignments(inputs or (), "--input").items()}
    supplied = Supplied(paths, read_overrides(param or ()))
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sapporo-ext-"))).resolve()
        kept = run_options.CratePlace(output, force) if output else None
        trials = _Source(source, venue, supplied, stack, scratch / "restored").trials(test, data_dir, in_place)
        if len(trials) > 1 and (output or reports or form is not Form.TEXT):
            raise InputError(
                f"{source} has {len(trials)} tests; -o, --report and --format need one, chosen with --test"
            )
        for trial in trials:
            _announce(trial.expected, trial.submission, server or "this machine")
            if not server and venue.settings().backend != "docker":
                _check_programs(trial.expected)
        own = (None if policy_file or not trial.policy else trial.policy.overridden(**overrides) for trial in trials)
        graded = [(trial, chosen or policy) for trial, chosen in zip(trials, own, strict=True)]
        if not dry_run:
            conclude = partial(shared.conclude, form=form, reports=reports, full=full)
            _run_all(graded, venue, kept, scratch, (lambda _: None) if quiet else run_options.say, conclude)


@dataclass(frozen=True)
class _Source:
    """What is to be reproduced. Its files go to `folder`, and stay open as long as `stack` does."""

    name: str
    venue: run_options.Venue
    supplied: "Supplied"
    stack: ExitStack
    folder: Path

    def trials(self, test: str | None, data_dir: str | None, in_place: bool) -> list[_Trial]:
        from sapporo_ext.crate.read import open_crate
        from sapporo_ext.registry.reproduce import names_version
        from sapporo_ext.runs.client.replay import read_recipe, rebuild, whole_crate

        if names_version(self.name):
            return list(self._tests(test, data_dir))
        if test:
            raise InputError("--test is for a registered version; a crate holds one run")
        crate = self.stack.enter_context(open_crate(whole_crate(self.name), token=self._token(self.name)))
        limit = self.venue.in_place_bytes(in_place)
        return [_Trial(crate, rebuild(crate, read_recipe(crate), self.supplied, self.folder, limit))]

    def _tests(self, test: str | None, data_dir: str | None) -> Iterator[_Trial]:
        from sapporo_ext.crate.read import open_crate
        from sapporo_ext.registry.reproduce import fetch_version, version_urls
        from sapporo_ext.registry.version_tests import policy_of, submission_for
        from sapporo_ext.runs.client.gatherer import Gatherer
        from sapporo_ext.runs.client.remote import RemoteClient
        from sapporo_ext.runs.client.replay import pins_of

        if self.supplied.inputs:
            raise InputError("--input is for a crate; give a registered version another file with --param NAME=PATH")
        urls = version_urls(self.name, self.venue.server and RemoteClient(self.venue.server).url)
        settings = self.venue.settings()
        settings = replace(settings, auth=False, data_dir=data_dir or settings.data_dir)
        token = self._token(urls[0]) if urls else None
        prepared, url = fetch_version(self.name, urls, settings, token, test, self.folder)
        for case in prepared.metadata.workflow.testing:
            submission, extra = submission_for(prepared, case), Gatherer(self.folder / "given", float("inf"))
            as_text = prepared.structure.language != "CWL"
            submission.fields["workflow_params"] |= extra.attach_inputs(dict(self.supplied.params), as_text=as_text)
            submission.fields["workflow_about"]["source"] = url or None
            submission = replace(submission, attachments=submission.attachments + extra.attachments())
            crate = self.stack.enter_context(open_crate(self.folder / str(case.expected_crate)))
            submission.fields["task_pins"] = pins_of(crate, {}) or {}
            label = f"test {case.id} of {prepared.metadata.workflow.name} {prepared.metadata.version}"
            yield _Trial(replace(crate, source=label), submission, policy_of(case))

    def _token(self, url: str) -> str | None:
        """The token is the server's, and no other host may get it."""
        server = self.venue.server
        return self.venue.token if not server or url.startswith(server.rstrip("/") + "/") else None


def _run_all(
    trials: list[tuple[_Trial, "Policy"]],
    venue: run_options.Venue,
    kept: run_options.CratePlace | None,
    scratch: Path,
    say: Callable[[str], None],
    conclude: Callable[["Comparison"], None],
) -> None:
    """Each is run though one fails, unless a run is cancelled."""
    from sapporo_ext.crate.read import open_crate
    from sapporo_ext.registry.version_tests import grade
    from sapporo_ext.runs.client.follow import carry_out

    faults: list[str] = []
    for trial, policy in trials:
        target = kept.path if kept else scratch / "ro-crate-metadata.json"
        with venue.client(run_options.nearest_folder(target)) as client:
            finished = carry_out(client, trial.submission, target, say)
        for line in finished.system_logs:
            run_options.say(line)
        try:
            shown = kept.shown if kept else "the new run"
            with kept.delivered() if kept else nullcontext(), open_crate(target) as again:
                conclude(grade(trial.expected, replace(again, source=shown), policy))
            run_options.check_complete(finished, kept=bool(kept), shown=shown)
        except CheckFailedError as error:
            faults += error.faults
        if finished.state is State.CANCELED:
            break
    if faults:
        raise CheckFailedError(*faults)


def _announce(crate: "Crate", submission: "Submission", place: str) -> None:
    from sapporo_ext.runs.client.lacking import lacking_parameters

    fields = submission.fields
    engine = fields.get("workflow_engine") or f"the {fields['workflow_type']} engine"
    run_options.say(f"About to execute {fields['workflow_url']} with {engine} on {place}.")
    run_options.say(f"  files: {len(submission.attachments):,} restored from {crate.source}, and checked")
    for label, items in (
        ("parameters", list(fields["workflow_params"])),
        ("engine parameters", [" ".join(pair).strip() for pair in fields["workflow_engine_parameters"].items()]),
        ("images", [image.name for image in crate.images]),
    ):
        if items:
            run_options.say(f"  {label}: {', '.join(items)}")
    for lack in lacking_parameters(crate):
        run_options.say(f"  warning: {lack}; give them with --param")


def _check_programs(crate: "Crate") -> None:
    from sapporo_ext.backends.variables import search_path
    from sapporo_ext.engines.software import check_programs

    for sentence in check_programs((program for task in crate.tasks for program in task.programs), search_path()):
        run_options.say(f"  warning: {sentence}")
