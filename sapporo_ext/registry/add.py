"""Add a version: validate, test, compare with the version before, and store, all or nothing."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import CheckFailedError, ForbiddenError
from sapporo_ext.base.files import write_atomic
from sapporo_ext.base.records import Image
from sapporo_ext.crate.read import open_crate
from sapporo_ext.registry.metadata.origin import Origin
from sapporo_ext.registry.metadata.validation import Prepared, prepare, read_metadata
from sapporo_ext.registry.model import STRUCTURE_NAME, CaseChange, CaseResult, Change, Record, Version, case_folder
from sapporo_ext.registry.store import FORMAT_VERSION, Registry
from sapporo_ext.registry.version_tests import Say, grade, keep_report, policy_of, run_tests
from sapporo_ext.runs.client.contract import Client
from sapporo_ext.runs.client.embedded import EmbeddedClient
from sapporo_ext.runs.request import Submission
from sapporo_ext.runs.service import Service
from sapporo_ext.runs.users import OPERATOR, User
from sapporo_ext.sources.yevis.problems import Problems
from sapporo_ext.structure import to_json


class ServerClient(EmbeddedClient):
    """Runs a user's tests in the server's own queue, under its rules for host paths and fetches."""

    def __init__(self, service: Service, user: User, service_url: str) -> None:
        super().__init__(service)
        self._user = user
        self._service_url = service_url

    def submit(self, submission: Submission) -> str:
        return self._service.submit_unlisted(submission, self._user, self._service_url)


def check_may_register(service: Service, user: User) -> None:
    """Registering runs code and, under `registered`, lists it. With no auth, the caller could be anyone."""
    if service.settings.allowed_workflows and (not user.admin or user == OPERATOR):
        raise ForbiddenError(
            "this server has an allow-list, so only an administrator may register: use a token made with --admin, "
            "or run `sapporo-ext registry add --data-dir` on the server"
        )


def add_version(
    registry: Registry,
    text: str,
    findings: Problems,
    origin: Origin,
    venue: Callable[[Path], AbstractContextManager[Client]],
    user: User,
    say: Say,
) -> Version:
    """Add the version that the metadata `text` describes.

    `venue` gives the service that runs its tests, which may use the folder that it is given.
    """
    metadata = read_metadata(text, findings, origin)
    if not findings.of("error"):
        registry.check_new(metadata, user)
        earlier = registry.before(metadata)
        if earlier and earlier.zenodo and metadata.zenodo and earlier.zenodo.doi == metadata.zenodo.doi:
            findings.warn("zenodo", f"this is the record of version {earlier.version}, and is left out")
            metadata = replace(metadata, zenodo=None)
    with registry.draft() as draft:
        prepared = prepare(metadata, findings, origin, draft / "version")
        for warning in findings.of("warning"):
            say(f"warning: {warning}")
        outcomes = []
        if metadata.workflow.testing:
            with venue(draft) as client:
                outcomes = run_tests(prepared, client, say)
        faults = [
            f"test {one.result.id} failed: {one.result.reason or 'its run has no crate'}"
            for one in outcomes
            if not (one.result.passed and one.crate.is_dir())
        ]
        if faults:
            raise CheckFailedError(*faults, "nothing was registered")
        return store(registry, prepared, [one.result for one in outcomes], user)


def store(registry: Registry, prepared: Prepared, results: Sequence[CaseResult], user: User) -> Version:
    """Keep a version whose tests have passed, and whose folder holds their crates."""
    structure, previous = prepared.structure, registry.before(prepared.metadata)
    write_atomic(prepared.folder / STRUCTURE_NAME, json.dumps(to_json(structure)))
    record = Record(
        format_version=FORMAT_VERSION,
        metadata=prepared.metadata,
        language=structure.language,
        language_version=structure.language_version,
        added=timestamp(),
        added_by=user.name,
        description=structure.about.description or "",
        images=_images(prepared, results),
        tests=tuple(results),
        change=_change(previous, prepared) if previous else None,
    )
    return registry.commit(prepared.folder, record, user)


def _images(prepared: Prepared, results: Sequence[CaseResult]) -> tuple[Image, ...]:
    """The images that the workflow names outright, and those that its tests used, with their digests."""
    named = (part.container for part in prepared.structure.definitions)
    images = {name: Image(name) for name in named if name and set(name).isdisjoint(" ${}")}
    for result in results:
        with open_crate(prepared.folder / case_folder(result.id) / "crate") as crate:
            images |= {task.image.name: task.image for task in crate.tasks if task.image}
    return tuple(images.values())


def _change(previous: Version, prepared: Prepared) -> Change:
    old, new = (
        {file.target: file.sha256 for file in one.workflow.files} for one in (previous.metadata, prepared.metadata)
    )
    before, after = (
        {node.id for node in structure.process.nodes if node.kind == "process"}
        for structure in (previous.structure(), prepared.structure)
    )
    return Change(
        previous=previous.version,
        added_files=tuple(sorted(new.keys() - old.keys())),
        removed_files=tuple(sorted(old.keys() - new.keys())),
        changed_files=tuple(sorted(name for name in old.keys() & new.keys() if old[name] != new[name])),
        added_steps=tuple(sorted(after - before)),
        removed_steps=tuple(sorted(before - after)),
        tests=tuple(_compare_tests(previous, prepared)),
    )


def _compare_tests(previous: Version, prepared: Prepared) -> Iterator[CaseChange]:
    """Tests are paired by id. Where each version has just one, those two are paired."""
    cases, earlier = prepared.metadata.workflow.testing, [test.id for test in previous.tests]
    for case in cases:
        partner = earlier[0] if len(earlier) == len(cases) == 1 else case.id
        if partner in earlier:
            area = case_folder(case.id)
            with open_crate(previous.crate(partner)) as old, open_crate(prepared.folder / area / "crate") as new:
                comparison = grade(
                    replace(old, source=f"version {previous.version}"),
                    replace(new, source=f"version {prepared.metadata.version}"),
                    policy_of(case),
                )
            yield CaseChange(case.id, partner, keep_report(comparison, prepared.folder, f"{area}/change"))
