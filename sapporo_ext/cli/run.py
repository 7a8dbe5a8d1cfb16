"""`sapporo-ext run`."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Language
from sapporo_ext.cli import options, run_options

if TYPE_CHECKING:
    from sapporo_ext.runs.client.follow import Finished

_MAX_OUTPUTS = 30
_MAX_FEATURES = 3
_ENGINE_ARGUMENTS = "engine_arguments"


class Command(TyperCommand):
    """Sets aside what follows `--`, which would otherwise be taken for PARAMS."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        at = args.index("--") if "--" in args else len(args)
        ctx.meta[_ENGINE_ARGUMENTS] = args[at + 1 :]
        return super().parse_args(ctx, args[:at])

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "[-- ENGINE ARGUMENTS]"]


def _repeated(flag: str, metavar: str, meaning: str) -> object:
    return typer.Option(flag, metavar=metavar, help=f"{meaning}; may be repeated.")


@run_options.with_container_flags
def command(
    context: typer.Context,
    workflow: Annotated[
        str, typer.Argument(metavar="WORKFLOW", help="A file, folder, archive or URL, or owner/name on GitHub.")
    ],
    params: Annotated[Path | None, typer.Argument(metavar="[PARAMS]", help="A JSON or YAML file.")] = None,
    output: run_options.Output = None,
    force: run_options.Force = False,
    param: options.Params = None,
    revision: options.Revision = None,
    workflow_type: Annotated[
        str | None, typer.Option("--type", metavar="CWL|WDL|NFL|SMK|LEAF", help="Told from the file if left out.")
    ] = None,
    engine: Annotated[str | None, typer.Option(metavar="NAME", help="The language's default if left out.")] = None,
    engine_param: Annotated[list[str] | None, _repeated("--engine-param", "FLAG[=VALUE]", "For the engine")] = None,
    attach: Annotated[list[Path] | None, _repeated("--attach", "PATH", "A further file or folder to send")] = None,
    secret: Annotated[list[str] | None, _repeated("--secret", "NAME", "A parameter to keep out of the crate")] = None,
    tag: Annotated[list[str] | None, _repeated("--tag", "NAME=VALUE", "A tag for the run")] = None,
    resume: Annotated[
        str | None, typer.Option(metavar="RUN_ID", help="Reuse the cache of a run on the server or in --data-dir.")
    ] = None,
    reuse_existing: Annotated[
        bool, typer.Option("--reuse-existing", help="Let Snakemake take the results that are there, as inputs.")
    ] = False,
    max_upload: Annotated[float, typer.Option(metavar="GIB", min=0, help="The most to send with --server.")] = 2,
    in_place: run_options.InPlace = False,
    server: options.Server = None,
    token: options.Token = None,
    backend: options.Backend = None,
    data_dir: Annotated[str | None, typer.Option(metavar="DIR", help="Keep the run's folder here, to resume.")] = None,
    config: options.Config = None,
    as_json: options.Json = False,
    quiet: run_options.Quiet = False,
    **containers: Any,
) -> None:
    """Run one workflow and save its crate. No server is needed.

    The engine starts in a private view of the current folder, and the crate holds the files that it read. Whatever
    follows `--` goes to the engine, as in `-- -profile test --input sheet.csv`.
    """
    from sapporo_ext.runs.client.follow import carry_out
    from sapporo_ext.runs.client.submission import Reach, Wanted, gather, read_assignments, read_overrides
    from sapporo_ext.runs.client.upload_size import check_upload

    venue = run_options.Venue(server, token, backend, config, data_dir, containers)
    say: Callable[[str], None] = (lambda _: None) if quiet else run_options.say
    given = {"tags": read_assignments(tag or (), "--tag"), "secret_params": secret, "resume_from": resume}
    flags = [*(engine_param or ()), *["--reuse-existing"] * reuse_existing]
    place = run_options.CratePlace(output, force)
    target = place.path
    with tempfile.TemporaryDirectory(prefix="sapporo-ext-") as scratch:
        wanted = Wanted(
            workflow,
            params,
            read_overrides(param or ()),
            workflow_type,
            attach or (),
            venue.in_place_bytes(in_place),
            revision=revision,
            engine=engine,
            engine_parameters=dict(text.partition("=")[::2] for text in flags),
            arguments=context.meta[_ENGINE_ARGUMENTS],
            reach=Reach.PROJECT if server else Reach.VIEW,
            skipped=[target, Path(scratch)],
            scratch=Path(scratch).resolve(),
        )
        submission = gather(wanted)
        submission.fields.update({name: value for name, value in given.items() if value})
        if reuse_existing and submission.fields["workflow_type"] != Language.SMK:
            raise InputError("--reuse-existing is for Snakemake; to reuse the results of another run, pass --resume")
        if (start := submission.fields.get("launch_folder", {}).get("path")) and Path(start) != Path.cwd():
            say(f"Starting in {start}")
        if server:
            check_upload(submission, max_upload * 2**30, say)
        with venue.client(run_options.nearest_folder(target)) as client:
            finished = carry_out(client, submission, target, say)
    for line in finished.system_logs:
        run_options.say(line)
    with place.delivered():
        _print_result(finished, place.shown, as_json)
    run_options.check_complete(finished, shown=place.shown)


def _print_result(finished: "Finished", place: str, as_json: bool) -> None:
    from sapporo_ext.crate.read import open_crate

    with open_crate(finished.crate) as crate:
        if as_json:
            result = {"run_id": finished.run_id, "state": finished.state, "crate": place}
            print(json.dumps(result | {"outputs": crate.output_values}, indent=2))
            return
        shown = crate.outputs[:_MAX_OUTPUTS]
        width = max((len(file.name) for file in shown), default=0)
        for file in shown:
            features = ", ".join(f"{name} {value:,.10g}" for name, value in list(file.stats.items())[:_MAX_FEATURES])
            line = f"{file.name:{width}}  {file.format_name or '':6} {file.size or 0:>13,} bytes  {features}"
            print(run_options.printable(line).rstrip())
        if len(crate.outputs) > len(shown):
            print(f"and {len(crate.outputs) - len(shown):,} more")
    print(f"crate: {place}")
