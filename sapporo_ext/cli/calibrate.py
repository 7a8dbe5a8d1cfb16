"""`sapporo-ext calibrate`: a policy from repeats of one run."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sapporo_ext.base.errors import CheckFailedError, InputError
from sapporo_ext.base.records import State
from sapporo_ext.cli import comparison as shared
from sapporo_ext.cli import options, run_options

if TYPE_CHECKING:
    from sapporo_ext.crate.read import Crate
    from sapporo_ext.runs.request import Submission

_RUNS = "Repeats of one run, each a crate or a folder of results. With --repeat, one crate."


def command(
    runs: Annotated[list[str], typer.Argument(metavar="RUN...", help=_RUNS)],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="POLICY", help="Write the policy here, and do not print it."),
    ] = None,
    repeat: Annotated[
        int | None, typer.Option(min=1, max=100, metavar="N", help="Run the crate's workflow N more times.")
    ] = None,
    all_outputs: shared.All = False,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="NAME=PATH", help="With --repeat, supply an input that was not packed."),
    ] = None,
    param: options.Params = None,
    in_place: run_options.InPlace = False,
    server: options.Server = None,
    token: options.Token = None,
    backend: options.Backend = None,
    config: options.Config = None,
    quiet: run_options.Quiet = False,
) -> None:
    """Write a policy that allows for what varies between repeats of one run, and for no more.

    The policy names the files and fields that vary, the step that brings in each variation, and a tolerance with a
    margin. Give it to `compare --policy` or `reproduce --policy`, or name it in a registered test.
    --repeat executes the crate's code, as `reproduce` does.
    """
    from sapporo_ext.base.files import write_atomic
    from sapporo_ext.cli.progress import byte_progress
    from sapporo_ext.compare.calibration import calibrate
    from sapporo_ext.crate.read import open_crate
    from sapporo_ext.runs.client.replay import Supplied, read_recipe, rebuild, whole_crate
    from sapporo_ext.runs.client.submission import read_assignments, read_overrides

    _check_arguments(runs, output, repeat, bool(inputs or param))
    with ExitStack() as stack:
        repeats: list[str | Path | Crate] = list(map(whole_crate, runs))
        if repeat:
            own = not server or runs[0].startswith(server.rstrip("/") + "/")
            crate = stack.enter_context(open_crate(repeats[0], token=token if own else None))
            paths = {name: Path(path) for name, path in read_assignments(inputs or (), "--input").items()}
            supplied = Supplied(paths, read_overrides(param or ()))
            venue = run_options.Venue(server, token, backend, config)
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sapporo-ext-"))).resolve()
            limit = venue.in_place_bytes(in_place)
            submission = rebuild(crate, read_recipe(crate), supplied, scratch / "restored", limit)
            repeats = [crate, *_repeats(crate, submission, repeat, venue, scratch, quiet)]
        with byte_progress("Comparing") as progress:
            learnt = calibrate(repeats, all_outputs=all_outputs, token=token, progress=progress)
    for warning in learnt.warnings:
        run_options.say(f"warning: {warning}")
    if output is None:
        print(learnt.text, end="")
        return
    output.parent.mkdir(parents=True, exist_ok=True)
    write_atomic(output, learnt.text)
    print(f"Wrote {output}. Outputs that vary: {len(learnt.varying):,}. Rules: {len(learnt.policy.rules):,}.")
    for line in learnt.unguarded:
        print(run_options.printable(f"Unguarded: {line}"))


def _check_arguments(runs: list[str], output: Path | None, repeat: int | None, supplied: bool) -> None:
    if repeat and len(runs) > 1:
        raise InputError("--repeat takes one crate; without it, give two or more repeats")
    if supplied and not repeat:
        raise InputError("--input and --param are for the runs that --repeat makes")
    if output and (output.is_dir() or any(output.resolve() == Path(run).resolve() for run in runs)):
        raise InputError(f"{output}: the policy cannot take the place of a folder or of a run; name a .yaml file")
    if output and output.suffix.lower() == ".json":
        raise InputError(f"{output}: the policy is YAML with comments; name a .yaml file")


def _repeats(
    crate: "Crate", submission: "Submission", times: int, venue: run_options.Venue, scratch: Path, quiet: bool
) -> Iterator[Path]:
    """The crates of new runs, one after another."""
    from sapporo_ext.runs.client.follow import carry_out

    if crate.failed:
        raise InputError(f"{crate.source} ended as {crate.state}; only a complete run can be repeated")
    say: Callable[[str], None] = (lambda _: None) if quiet else run_options.say
    for number in range(1, times + 1):
        say(f"repeat {number} of {times}")
        with venue.client(scratch) as client:
            finished = carry_out(client, submission, scratch / f"repeat-{number}", say)
        if finished.state is not State.COMPLETE:
            raise CheckFailedError(f"repeat {number} ended as {finished.state}", *finished.system_logs)
        yield finished.crate
