"""The ways in which `registry add` reaches a registry, and what it says of the result."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.records import About
from sapporo_ext.base.settings import Settings
from sapporo_ext.cli.run_options import Venue
from sapporo_ext.registry import Registry
from sapporo_ext.registry.add import add_version
from sapporo_ext.registry.from_run import register_crate
from sapporo_ext.registry.metadata.origin import open_metadata
from sapporo_ext.registry.upload import submission_of, upload
from sapporo_ext.registry.version_tests import Say
from sapporo_ext.runs.client.remote import RemoteClient
from sapporo_ext.runs.request import Submission
from sapporo_ext.runs.storage.folder import RUN_ID, run_folder
from sapporo_ext.runs.storage.run_files import crate_metadata
from sapporo_ext.runs.users import OPERATOR
from sapporo_ext.sources.yevis.problems import Problems


def add_metadata(source: str, venue: Venue, settings: Settings, say: Say) -> dict[str, Any]:
    if venue.server:
        return upload(RemoteClient(venue.server, venue.token), submission_of(source, settings), say)
    text, name, origin = open_metadata(source, settings)
    registry = Registry(settings.data_path)
    return add_version(registry, text, Problems(name), origin, venue.client, OPERATOR, say).summary()


def add_run(run: str, about: About, venue: Venue, settings: Settings) -> dict[str, Any]:
    """`run` is a run's id, on the server or in the data folder, or else its crate."""
    crate: str | Path = run
    if venue.server:
        if not RUN_ID.fullmatch(run):
            raise InputError("with --server, --run takes the id of a run on that server")
        submission = Submission({"run_id": run, "workflow_about": msgspec.to_builtins(about)})
        return upload(RemoteClient(venue.server, venue.token), submission, lambda _: None)
    if RUN_ID.fullmatch(run) and not Path(run).exists():
        if not (folder := run_folder(settings.data_path / "runs", run)).root.is_dir():
            raise NotFoundError(f"there is no run {run} in {settings.data_path}; see --data-dir and --server")
        crate = crate_metadata(folder).parent
    return register_crate(Registry(settings.data_path), crate, about, OPERATOR).summary()


def describe(added: dict[str, Any]) -> Iterator[str]:
    """`added` is a version's summary."""
    yield from map(describe_test, added["tests"])
    if change := added["change"]:
        yield f"since version {change['previous']}:"
        for key in ("added_files", "removed_files", "changed_files", "added_steps", "removed_steps"):
            if change[key]:
                yield f"  {key.replace('_', ' ')}: {', '.join(change[key])}"
        yield from (f"  test {test['id']}: {test['grade']['summary']}" for test in change["tests"])
    verified = "verified" if added["verified"] else "not verified: it has no test"
    yield f"added {added['name']} {added['version']}, {verified}"
    yield added.get("url") or f"{added['tool_id']}/{added['version']}"


def describe_test(result: dict[str, Any]) -> str:
    if not result["passed"]:
        return f"test {result['id']} failed: {result['reason']}"
    ungraded = "The run completed; with no expected_crate, its outputs were not graded."
    return f"test {result['id']} passed. {result['grade']['summary'] if result['grade'] else ungraded}"
