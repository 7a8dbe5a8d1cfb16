"""The registry in the shapes of GA4GH TRS 2.0.1. `base` is the URL before `tools/...`, with its final slash."""

import posixpath
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import quote

from sapporo_ext.base.errors import NotFoundError
from sapporo_ext.base.records import Image, Language
from sapporo_ext.registry.model import README_NAME, STRUCTURE_NAME, Version, Workflow, segment
from sapporo_ext.sources.yevis.model import PARAMS, File

TRS_PATH = "/ga4gh/trs/v2"
STORED = "stored/"
WORKFLOW_CRATE_NAME = "workflow.crate.zip"
TOOL_CLASS = {"id": "workflow", "name": "Workflow", "description": "A computational workflow"}
MAX_CONTENT_BYTES = 16 * 2**20
_CONTAINERFILE = re.compile(r"(?i)(Dockerfile|Containerfile|Singularity)(\..+)?|.+\.(dockerfile|def)")


@dataclass(frozen=True)
class Listed:
    """A file as TRS lists it. A workflow file's `path` is its target."""

    path: str
    file_type: str
    file: File


def tool(workflow: Workflow, base: str) -> dict[str, Any]:
    latest = workflow.latest
    return {
        "url": f"{base}tools/{workflow.id}",
        "id": workflow.id,
        "aliases": _aliases(workflow),
        "organization": _organization(latest),
        "name": workflow.name,
        "toolclass": TOOL_CLASS,
        "description": latest.description or stored_url(latest, base, README_NAME),
        "meta_version": max(version.added for version in workflow.versions),
        "has_checker": False,
        "versions": [tool_version(version, base) for version in workflow.versions],
    }


def tool_version(version: Version, base: str) -> dict[str, Any]:
    return {
        "url": base + version.path,
        "id": version.version,
        "name": version.name,
        "author": [author.github_account or author.name for author in version.authors],
        "is_production": True,
        "images": list(map(_image, version.images)),
        # The standard has no word for Leaf.
        "descriptor_type": [] if version.language is Language.LEAF else [version.language],
        "descriptor_type_version": {version.language: [version.language_version]},
        "containerfile": bool(containerfiles(version)),
        "meta_version": version.added,
        "verified": version.verified,
        "verified_source": [f"{base}{version.path}/{segment(crate_name(test.id))}" for test in version.tests],
        "signed": False,
    }


def matches(workflow: Workflow, filters: Mapping[str, Any]) -> bool:
    """Ids, classes and types must be equal, and other text must be contained. Letter case does not count."""
    versions = workflow.versions
    people = [author for version in versions for author in version.authors]
    images = [image.name for version in versions for image in version.images]
    equal: dict[str, list[str]] = {
        "id": [workflow.id],
        "alias": _aliases(workflow),
        "toolClass": [TOOL_CLASS["name"]],
        "descriptorType": [version.language for version in versions],
        "checker": ["false"],
    }
    contained: dict[str, list[str]] = {
        "registry": list(map(_image_host, images)),
        "organization": [_organization(workflow.latest), *(author.affiliation or "" for author in people)],
        "name": [*images, workflow.name],
        "toolname": [version.name for version in versions],
        "description": [version.description for version in versions],
        "author": [text for author in people for text in (author.name, author.github_account, author.orcid or "")],
    }
    wanted = {name: str(value).casefold() for name, value in filters.items() if value != ""}
    return all(wanted[name] in map(str.casefold, equal[name]) for name in wanted.keys() & equal) and all(
        any(wanted[name] in text.casefold() for text in contained[name]) for name in wanted.keys() & contained
    )


def listing(version: Version) -> Iterator[Listed]:
    """The workflow's files, then each test's under `tests/{id}/`."""
    workflow = version.metadata.workflow
    for file in workflow.files:
        kind = "CONTAINERFILE" if _is_containerfile(file) else "SECONDARY_DESCRIPTOR"
        yield Listed(file.target, "PRIMARY_DESCRIPTOR" if file is workflow.primary else kind, file)
    folder = "tests"
    while any(file.target.partition("/")[0] == folder for file in workflow.files):
        folder += "_"
    for case in workflow.testing:
        yield from (Listed(f"{folder}/{case.id}/{file.target}", "TEST_FILE", file) for file in case.files)


def tool_file(listed: Listed) -> dict[str, Any]:
    return {"path": listed.path, "file_type": listed.file_type, "checksum": checksum(listed.file.sha256)}


def find_file(version: Version, *paths: str) -> File:
    """The file at a path as it is listed or else, as the standard has it, from the primary descriptor's folder."""
    files = {listed.path: listed.file for listed in listing(version)}
    home = posixpath.dirname(version.metadata.workflow.primary.target)
    for path in paths:
        for folder in ("", home):
            if found := files.get(posixpath.normpath(posixpath.join(folder, path)).lstrip("/")):
                return found
    raise NotFoundError(f"{version.name} {version.version} has no file {paths[0][:200]!r}")


def wrapper(version: Version, base: str, file: File) -> dict[str, Any]:
    """A FileWrapper. A file that is not UTF-8 text, or is large, has its URL alone."""
    wrapped = {"checksum": [checksum(file.sha256)], "url": stored_url(version, base, file.url)}
    if (file.size or 0) <= MAX_CONTENT_BYTES:
        with suppress(UnicodeDecodeError):
            return {"content": (version.folder / file.url).read_bytes().decode()} | wrapped
    return wrapped


def tests(version: Version, base: str) -> list[dict[str, Any]]:
    """Each test's parameters."""
    found = (case.first(PARAMS) for case in version.metadata.workflow.testing)
    return [wrapper(version, base, file) if file else {"content": "{}"} for file in found]


def containerfiles(version: Version) -> list[File]:
    return list(filter(_is_containerfile, version.files))


def checksum(sha256: str | None) -> dict[str, Any]:
    return {"checksum": sha256, "type": "sha-256"}


def crate_name(test_id: str) -> str:
    """Yevis's name for the metadata of a test's crate."""
    return f"ro-crate-metadata_{test_id}.json"


def stored_url(version: Version, base: str, name: str) -> str:
    return f"{base}{version.path}/{STORED}{quote(name)}"


def stored_names(version: Version) -> list[str]:
    """What is published of a version's folder, beside the crates of its tests."""
    cases = version.metadata.workflow.testing
    grades = [
        *(test.grade for test in version.tests if test.grade),
        *(test.grade for test in (version.change.tests if version.change else ())),
    ]
    return [
        README_NAME,
        STRUCTURE_NAME,
        *(listed.file.url for listed in listing(version)),
        *(case.expected_crate for case in cases if case.expected_crate),
        *(grade.report.removesuffix(".json") + suffix for grade in grades for suffix in (".json", ".md")),
    ]


def published_metadata(version: Version, stored: str) -> dict[str, Any]:
    """The metadata, with each URL leading to the stored copy below `stored`."""

    def moved(files: tuple[File, ...]) -> tuple[File, ...]:
        return tuple(replace(file, url=stored + quote(file.url)) for file in files)

    workflow = version.metadata.workflow
    cases = tuple(
        replace(case, files=moved(case.files), expected_crate=(name := case.expected_crate) and stored + quote(name))
        for case in workflow.testing
    )
    workflow = replace(workflow, readme=stored + README_NAME, files=moved(workflow.files), testing=cases)
    return replace(version.metadata, workflow=workflow, zenodo=version.zenodo).as_data()


def _is_containerfile(file: File) -> bool:
    return bool(_CONTAINERFILE.fullmatch(posixpath.basename(file.target)))


def _organization(version: Version) -> str:
    return ", ".join(f"@{one.github_account}" if one.github_account else one.name for one in version.authors)


def _aliases(workflow: Workflow) -> list[str]:
    records = [version.zenodo for version in workflow.versions if version.zenodo]
    return list(dict.fromkeys(doi for record in records for doi in (record.concept_doi, record.doi) if doi))


def _image(image: Image) -> dict[str, Any]:
    singularity = image.name.endswith(".sif") or ("://" in image.name and not image.name.startswith("docker://"))
    digest = image.digest or image.name.partition("@")[2]
    return {
        "registry_host": _image_host(image.name),
        "image_name": image.name,
        "image_type": "Singularity" if singularity else "Docker",
        "checksum": [checksum(digest.removeprefix("sha256:"))] if digest.startswith("sha256:") else [],
    }


def _image_host(name: str) -> str:
    first, slash, _ = name.rpartition("://")[2].partition("/")
    return first if slash and (first == "localhost" or set(first) & set(".:")) else "docker.io"
