"""`sapporo-ext registry`."""

import json
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sapporo_ext.base.errors import CheckFailedError, ConflictError, InputError
from sapporo_ext.cli import options, run_options
from sapporo_ext.cli.run_options import printable, say

if TYPE_CHECKING:
    from sapporo_ext.base.settings import Settings
    from sapporo_ext.registry.version_tests import Outcome
    from sapporo_ext.sources.yevis.problems import Problems

command = typer.Typer(help="Share workflows with proof that they reproduce.", no_args_is_help=True)

_DEFAULT = "yevis-metadata.yml"
_METADATA = f"Yevis metadata, as YAML or JSON: a file, its folder or a URL.  [default: {_DEFAULT}]"
Sources = Annotated[list[str] | None, typer.Argument(metavar="[METADATA]...", help=_METADATA)]


def _of_run(flag: str, metavar: str, meaning: str) -> object:
    return typer.Option(flag, metavar=metavar, help=f"With --run: {meaning}.")


@command.command()
def init(
    workflow: Annotated[
        str, typer.Argument(metavar="WORKFLOW", help="A file, folder, archive or URL, or owner/name on GitHub.")
    ] = ".",
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .yml or a .json.")] = Path(_DEFAULT),
    params: Annotated[Path | None, typer.Option(metavar="FILE", help="Parameters to draft a test from.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file that is there.")] = False,
    revision: options.Revision = None,
) -> None:
    """Draft a metadata file: the language, the imported files, the licence, the README and a test."""
    from sapporo_ext.registry.metadata.draft import blanks, draft_metadata, write_draft

    if output.suffix.lower() not in ("", ".yml", ".yaml", ".json") or output.is_dir():
        raise InputError(f"{output}: name a file that ends in .yml, .yaml or .json")
    if output.exists() and not force:
        raise ConflictError(f"{output} exists; choose another name with -o, or pass --force")
    metadata = draft_metadata(workflow, output.parent, params, revision)
    write_draft(metadata, output)
    print(output)
    if missing := blanks(metadata):
        say(f"Fill in {', '.join(missing)}; then run `sapporo-ext registry validate {output}`.")


@command.command()
def validate(
    sources: Sources = None,
    offline: Annotated[bool, typer.Option("--offline", help="Leave what is at URLs unchecked.")] = False,
    as_json: options.Json = False,
    config: options.Config = None,
) -> None:
    """Report every fault of metadata and of its workflow, with its place. Nothing is executed."""
    from sapporo_ext.registry.metadata import validation
    from sapporo_ext.registry.metadata.origin import open_metadata
    from sapporo_ext.sources.yevis.problems import Problems

    settings, reports, faults = _settings(None, config), [], 0
    for source in sources or ["."]:
        text, name, origin = open_metadata(source, settings, offline=offline)
        findings = Problems(name)
        metadata = validation.validate(validation.read_metadata(text, findings, origin), findings, origin)
        faults += (errors := len(findings.of("error")))
        found = list(map(asdict, findings.all()))
        reports.append({"source": name, "valid": not errors, "findings": found, "metadata": metadata.as_data()})
        if not as_json:
            lines = [f"{one.severity}: {one}" for one in findings.all()]
            valid = [] if errors else [f"{name}: valid: {metadata.workflow.name} {metadata.version}"]
            print(printable("\n".join((*lines, *valid))), flush=True)
    if as_json:
        print(json.dumps(reports, indent=2))
    if faults:
        raise CheckFailedError(f"the metadata has {faults:,} fault{'s' * (faults > 1)}")


@command.command("test")
@run_options.with_container_flags
def run_tests(
    sources: Sources = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Keep each test's crate in DIR/TEST_ID.")
    ] = None,
    force: run_options.Force = False,
    engine: Annotated[str | None, typer.Option(metavar="NAME", help="The language's default if left out.")] = None,
    server: options.Server = None,
    token: options.Token = None,
    backend: options.Backend = None,
    config: options.Config = None,
    as_json: options.Json = False,
    quiet: run_options.Quiet = False,
    **containers: Any,
) -> None:
    """Run each test, and grade its outputs against its expected crate. This executes the workflow's code."""
    from sapporo_ext.crate.archive import copy_crate
    from sapporo_ext.registry import version_tests
    from sapporo_ext.registry.metadata import validation
    from sapporo_ext.registry.metadata.origin import open_metadata
    from sapporo_ext.sources.yevis.problems import Problems

    if output and len(sources or ()) > 1:
        raise InputError("-o keeps the crates of one metadata file; give one at a time")
    venue, settings, results = (
        run_options.Venue(server, token, backend, config, containers=containers),
        _settings(None, config),
        [],
    )
    for source in sources or ["."]:
        own = server and source.startswith(server.rstrip("/") + "/")
        text, name, origin = open_metadata(source, settings, token=token if own else None)
        findings = Problems(name)
        with tempfile.TemporaryDirectory(prefix="sapporo-ext-") as scratch:
            metadata = validation.read_metadata(text, findings, origin)
            prepared = validation.prepare(metadata, findings, origin, Path(scratch).resolve())
            cases = metadata.workflow.testing
            kept = {case.id: run_options.crate_target(output / case.id, force) for case in cases if output}
            _warn(findings, untested=not cases)
            with venue.client(Path(scratch).resolve()) as client:
                outcomes = version_tests.run_tests(prepared, client, (lambda _: None) if quiet else say, engine)
            for outcome in outcomes:
                if output and outcome.crate.is_dir():
                    copy_crate(outcome.crate, kept[outcome.result.id])
                results.append({"source": name} | asdict(outcome.result))
                if not as_json:
                    _print_outcome(outcome)
    if as_json:
        print(json.dumps(results, indent=2))
    if failed := [result["id"] for result in results if not result["passed"]]:
        raise CheckFailedError(f"{len(failed)} of {len(results)} tests failed: {', '.join(failed)}")


@command.command()
@run_options.with_container_flags
def add(
    source: Annotated[str | None, typer.Argument(metavar="[METADATA]", help=_METADATA)] = None,
    run: Annotated[
        str | None, typer.Option("--run", metavar="RUN", help="Register a finished run instead: its id, or its crate.")
    ] = None,
    name: Annotated[str | None, _of_run("--name", "NAME", "the workflow's name")] = None,
    version: Annotated[str | None, _of_run("--version", "VERSION", "the version")] = None,
    licence: Annotated[str | None, _of_run("--license", "SPDX_ID", "the licence")] = None,
    author: Annotated[list[str] | None, _of_run("--author", "NAME", "an author; may be repeated")] = None,
    workflow_id: Annotated[str | None, _of_run("--id", "UUID", "the workflow that this is a version of")] = None,
    server: Annotated[str | None, typer.Option(metavar="URL", help="Add to the registry of this service.")] = None,
    token: options.Token = None,
    data_dir: options.DataDir = None,
    backend: options.Backend = None,
    config: options.Config = None,
    as_json: options.Json = False,
    quiet: run_options.Quiet = False,
    **containers: Any,
) -> None:
    """Validate, test and store a version, all or nothing. A server may be using the data folder meanwhile."""
    from sapporo_ext.base.records import About, Person
    from sapporo_ext.cli import registry_add

    people = tuple(map(Person, author or ()))
    about = About(name=name, version=version, license=licence, authors=people, identifier=workflow_id)
    if (run and source) or (not run and about != About()):
        raise InputError("give METADATA, or else --run with its --name, --version, --license, --author and --id")
    run_options.Venue(server, token, backend, config, data_dir, containers).settings()
    venue, settings = (
        run_options.Venue(server, token, backend, config, containers=containers),
        _settings(data_dir, config),
    )
    if run:
        added = registry_add.add_run(run, about, venue, settings)
    else:
        added = registry_add.add_metadata(source or ".", venue, settings, (lambda _: None) if quiet else say)
    print(json.dumps(added, indent=2) if as_json else printable("\n".join(registry_add.describe(added))))


@command.command()
def export(
    target: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of the site. What it lists stays listed.")],
    base_url: Annotated[str, typer.Option(metavar="URL", help="Where DIR is served; links are relative without.")] = "",
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Write the registry as a static TRS, with a Workflow RO-Crate zip of each version."""
    from sapporo_ext.registry import Registry, trs
    from sapporo_ext.registry.publish.export import export as write_tree
    from sapporo_ext.registry.publish.export import version_folder

    data = _settings(data_dir, config).data_path
    if not data.is_dir():
        raise InputError(f"{data}: there is no data folder here; name it with --data-dir")
    versions = write_tree(Registry(data), target, base_url)
    for version in versions:
        print(f"{version.name} {version.version}\t{version_folder(target, version) / trs.WORKFLOW_CRATE_NAME}")
    say(f"{len(versions):,} version{'s' * (len(versions) != 1)} exported to {target}")


@command.command()
def deposit(
    workflow_id: Annotated[str, typer.Argument(metavar="ID", help="The workflow's id, or ID/VERSION.")],
    version: Annotated[str | None, typer.Argument(metavar="[VERSION]", help="The latest if left out.")] = None,
    zenodo_url: Annotated[
        str, typer.Option(metavar="URL", envvar="ZENODO_URL", help="To try it, use https://sandbox.zenodo.org.")
    ] = "https://zenodo.org",
    zenodo_token: Annotated[str, typer.Option(metavar="TOKEN", envvar="ZENODO_TOKEN", help="Zenodo's token.")] = "",
    community: Annotated[str | None, typer.Option(metavar="NAME", help="A Zenodo community to ask to join.")] = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Archive a verified version on Zenodo, and print its DOI. This cannot be undone, but is safe to repeat."""
    from sapporo_ext.registry import Registry
    from sapporo_ext.registry.publish.deposit import deposit as archive
    from sapporo_ext.registry.publish.zenodo import ZenodoClient

    registry = Registry(_settings(data_dir, config).data_path)
    workflow_id, _, named = workflow_id.partition("/")
    workflow = registry.workflow(workflow_id)
    chosen = registry.version(workflow_id, version or named or workflow.latest.version)
    if not zenodo_token.strip():
        raise InputError("give a Zenodo token with ZENODO_TOKEN or --zenodo-token")
    record = archive(workflow, chosen, ZenodoClient(zenodo_url, zenodo_token.strip()), community, say)
    print(json.dumps(asdict(record), indent=2) if as_json else printable(record.doi))


def _settings(data_dir: str | None, config: Path | None) -> "Settings":
    """The rules of auth are a server's, and do not hold for the user of this process."""
    from dataclasses import replace

    from sapporo_ext.cli.settings import load_settings

    return replace(load_settings({"data_dir": data_dir}, config), auth=False)


def _warn(findings: "Problems", *, untested: bool) -> None:
    for warning in findings.of("warning"):
        say(f"warning: {warning}")
    if untested:
        say(f"warning: {findings.source} has no test, so this version would not be verified")


def _print_outcome(outcome: "Outcome") -> None:
    from sapporo_ext.cli.registry_add import describe_test
    from sapporo_ext.compare import as_text

    if outcome.comparison and not outcome.result.passed:
        print(as_text(outcome.comparison))
    print(printable(describe_test(asdict(outcome.result))), flush=True)
