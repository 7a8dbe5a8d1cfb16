"""Registered versions as the pages name, run and make them."""

from dataclasses import replace
from urllib.parse import unquote

import msgspec

from sapporo_ext.base.records import About, Person
from sapporo_ext.registry import Registry, Version
from sapporo_ext.registry.metadata.validation import Prepared
from sapporo_ext.registry.model import segment
from sapporo_ext.registry.trs import TRS_PATH
from sapporo_ext.registry.version_tests import submission_for
from sapporo_ext.runs.request import Submission


def reference(version: Version, test_id: str | None = None) -> str:
    """A version, or one of its tests, in a form or a query: `ID/VERSION[/TEST]`."""
    return "/".join(map(segment, filter(None, (version.id, version.version, test_id))))


def resolve(registry: Registry, named: str) -> tuple[Version, str]:
    """The version and the test's id in a reference."""
    workflow_id, version, test_id, *_ = *map(unquote, named.split("/")), "", ""
    return registry.version(workflow_id, version), test_id


def version_url(version: Version, service_url: str) -> str:
    """Its `workflow_url`."""
    return f"{service_url}{TRS_PATH}/{version.path}"


def case_submission(version: Version, test_id: str, service_url: str, *, by_url: bool) -> Submission:
    """A test as it was run when the version was added. `by_url` is for a server that takes no attached workflow."""
    case = version.case(test_id)
    submission = submission_for(Prepared(version.metadata, version.folder, version.structure()), case)
    url = version_url(version, service_url)
    about = replace(version.metadata.about(version.readme(), url), test_id=test_id)
    submission.fields.update(
        {"workflow_about": msgspec.to_builtins(about)}, **({"workflow_url": url} if by_url else {})
    )
    return submission


def form_about(fields: dict[str, str], known: About) -> About:
    """What the form says of a new version. An author whom the run knows keeps their affiliation and ORCID."""
    given = {name: value.strip() or None for name, value in fields.items()}
    people = {person.name: person for person in known.authors}
    names = filter(None, map(str.strip, fields.get("authors", "").split(";")))
    return About(
        name=given.get("name"),
        identifier=given.get("identifier"),
        version=given.get("version"),
        license=given.get("license"),
        authors=tuple(people.get(name, Person(name)) for name in names),
        readme=given.get("readme"),
    )
