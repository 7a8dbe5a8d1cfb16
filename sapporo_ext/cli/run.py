"""`sapporo-ext run`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sapporo_ext.cli import options, run_options

if TYPE_CHECKING:
    from sapporo_ext.runs.client.follow import Finished

_MAX_OUTPUTS = 30
_MAX_FEATURES = 3


def _repeated(flag: str, metavar: str, meaning: str) -> object:
    return typer.Option(flag, metavar=metavar, help=f"{meaning}; may be repeated.")


@run_options.with_container_flags
def command(
    workflow: Annotated[str, typer.Argument(metavar="WORKFLOW", help="A file, a folder or a URL.")],
    params: Annotated[Path | None, typer.Argument(metavar="[PARAMS]", help="A JSON or YAML file.")] = None,
    output: run_options.Output = None,
    force: run_options.Force = False,
    param: options.Params = None,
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

    The files that the workflow and its parameters refer to are found and attached.
    """
    from sapporo_ext.runs.client.follow import carry_out
    from sapporo_ext.runs.client.submission import Wanted, gather, read_assignments, read_overrides

    venue = run_options.Venue(server, token, backend, config, data_dir, containers)
    overrides = read_overrides(param or ())
    submission = gather(
        Wanted(workflow, params, overrides, workflow_type, attach or (), venue.in_place_bytes(in_place))
    )
    given = {
        "workflow_engine": engine,
        "workflow_engine_parameters": dict(text.partition("=")[::2] for text in engine_param or ()),
        "tags": read_assignments(tag or (), "--tag"),
        "secret_params": secret,
        "resume_from": resume,
    }
    submission.fields.update({name: value for name, value in given.items() if value})
    target = run_options.crate_target(output, force)
    with venue.client(run_options.nearest_folder(target)) as client:
        finished = carry_out(client, submission, target, (lambda _: None) if quiet else run_options.say)
    for line in finished.system_logs:
        run_options.say(line)
    _print_result(finished, as_json)
    run_options.check_complete(finished)


def _print_result(finished: "Finished", as_json: bool) -> None:
    from sapporo_ext.crate.read import open_crate

    with open_crate(finished.crate) as crate:
        if as_json:
            result = {"run_id": finished.run_id, "state": finished.state, "crate": str(finished.crate)}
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
    print(f"crate: {finished.crate}")
