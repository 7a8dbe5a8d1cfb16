"""A workflow version's metadata, in the shape of Yevis's file."""

import json
from dataclasses import dataclass
from typing import Any

import msgspec

from sapporo_ext.base.records import About, Language, Person

PRIMARY, SECONDARY = "primary", "secondary"
PARAMS, ENGINE_PARAMS, OTHER = "wf_params", "wf_engine_params", "other"


@dataclass(frozen=True)
class Author:
    """`github_account` is empty for an author who has none. `orcid` is the bare identifier."""

    github_account: str
    name: str
    affiliation: str | None = None
    orcid: str | None = None

    @property
    def person(self) -> Person:
        url = f"https://github.com/{self.github_account}" if self.github_account else None
        return Person(self.name, self.affiliation, self.orcid, url)


@dataclass(frozen=True)
class Zenodo:
    """A version's record on Zenodo."""

    url: str
    id: int
    doi: str
    concept_doi: str


@dataclass(frozen=True)
class File:
    """`target` is its place in the folder that the workflow runs in.

    Once it is stored, `url` is its path in the version's folder, and `source` the web address that it came from.
    """

    url: str
    target: str
    type: str
    sha256: str | None = None
    size: int | None = None
    source: str | None = None


@dataclass(frozen=True)
class Case:
    """A test. `policy` is a comparison policy or, until that has been fetched, the place of its file."""

    id: str
    files: tuple[File, ...] = ()
    expected_crate: str | None = None
    policy: dict[str, Any] | str | None = None

    def first(self, kind: str) -> File | None:
        return next((file for file in self.files if file.type == kind), None)


@dataclass(frozen=True)
class Declared:
    """A workflow's language. `type` is None only in metadata that has a fault there."""

    type: Language | None
    version: str


@dataclass(frozen=True)
class Contents:
    """What the file's `workflow` key holds."""

    name: str
    readme: str
    language: Declared
    files: tuple[File, ...]
    testing: tuple[Case, ...]

    @property
    def primary(self) -> File:
        """The entry file."""
        return next(file for file in self.files if file.type == PRIMARY)


@dataclass(frozen=True)
class Metadata:
    """`id` is shared by all the versions of a workflow."""

    id: str
    version: str
    license: str
    authors: tuple[Author, ...]
    workflow: Contents
    zenodo: Zenodo | None = None

    def about(self, readme: str, source: str | None = None) -> About:
        """What a crate says of this version. `source` is the URL that it was taken from."""
        return About(
            name=self.workflow.name,
            identifier=self.id,
            version=self.version,
            license=self.license,
            authors=tuple(author.person for author in self.authors),
            readme=readme,
            source=source,
        )

    def as_data(self) -> dict[str, Any]:
        """The document, without the keys that have no value."""
        data: dict[str, Any] = _given(json.loads(msgspec.json.encode(self)))
        return data


def _given(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _given(item) for key, item in value.items() if item is not None}
    return [_given(item) for item in value] if isinstance(value, list) else value
