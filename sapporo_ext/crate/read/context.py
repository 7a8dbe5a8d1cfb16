"""The entities around a run: people, software, images, values and statistics."""

import json
from typing import Any

from sapporo_ext.base.records import About, Checkout, Image, Language, Person, Software
from sapporo_ext.crate.read.entities import Entities, Entity, has_type, is_absolute, is_number, text, texts
from sapporo_ext.crate.read.files import FileReader
from sapporo_ext.crate.terms import CONTENT_VERSION, NO_LICENSE

_LANGUAGE_NAMES = {"common workflow language": Language.CWL, "workflow description language": Language.WDL}


def person(entities: Entities, entity: Entity) -> Person | None:
    if not (name := text(entity, "name")):
        return None
    orcid = entity["@id"].partition("orcid.org/")[2]
    return Person(name, entities.label(entity, "affiliation"), orcid or None, text(entity, "url"))


def software(entity: Entity) -> Software | None:
    name = text(entity, "name")
    return Software(name, _stated_version(entity), text(entity, "url")) if name else None


def images(entities: Entities, action: Entity) -> tuple[Image, ...]:
    found = [Image(name) for name in texts(action, "containerImage") if name not in entities.by_id]
    for entity in entities.linked(action, "containerImage"):
        name, tag = text(entity, "name", "@id") or "", text(entity, "tag")
        if tag and not name.endswith(f":{tag}"):
            name = f"{name}:{tag}"
        stated = (text(entity, key) for key in ("sha256", "imageId", "sifSha256"))
        digests = (digest and f"sha256:{digest.removeprefix('sha256:')}" for digest in stated)
        found.append(Image(text(entity, "identifier") or name, *digests))
    return tuple(found)


def about(entities: Entities, workflow: Entity, action: Entity) -> About:
    """What is said of the workflow, or else of the crate."""
    root = entities.root
    authors = entities.linked(workflow, "author") or entities.linked(workflow, "creator")
    people = (person(entities, author) for author in authors or entities.linked(root, "author"))
    words = texts(workflow, "keywords") or texts(root, "keywords")
    return About(
        name=text(workflow, "name") or text(root, "name"),
        description=text(workflow, "description"),
        identifier=text(workflow, "identifier", "yevisId"),
        version=_stated_version(workflow),
        license=_license(entities, workflow) or _license(entities, root),
        authors=tuple(filter(None, people)),
        keywords=tuple(word.strip() for listed in words for word in listed.split(",") if word.strip()),
        source=text(workflow, "isBasedOn", "url")
        or (workflow["@id"] if is_absolute(workflow.get("@id", "")) else None),
        test_id=text(action, "testId"),
        checkout=_checkout(workflow),
    )


def _checkout(workflow: Entity) -> Checkout | None:
    commit, changed = text(workflow, "gitCommit"), workflow.get("uncommittedChanges") is True
    return Checkout(commit, text(workflow, "codeRepository"), text(workflow, "gitTag"), changed) if commit else None


def _license(entities: Entities, entity: Entity) -> str | None:
    """An SPDX id, a URL, or the terms in words."""
    terms = text(entity, "license")
    if not terms or terms == NO_LICENSE:
        return None
    return entities.label(entity, "license") if terms.startswith("#") else terms.rpartition("spdx.org/licenses/")[2]


def _stated_version(entity: Entity) -> str | None:
    version = text(entity, "softwareVersion", "version")
    return None if version and version.startswith(CONTENT_VERSION) else version


def language(entity: Entity) -> str | None:
    """A language by its WES name, where it has one."""
    for name in filter(None, (text(entity, "alternateName"), text(entity, "name"))):
        if known := Language.parse(name) or _LANGUAGE_NAMES.get(name.lower()):
            return known.value
    return text(entity, "name")


def named_values(entities: Entities, entity: Entity, key: str) -> dict[str, Any]:
    """The `PropertyValue`s that a property leads to."""
    items = entities.linked(entity, key)
    return {name: item.get("value", "") for item in items if (name := text(item, "name"))}


def bound_values(entities: Entities, files: FileReader, action: Entity, key: str) -> dict[str, Any]:
    """What an action's inputs or results say of their parameters, for crates that do not hold the values whole."""
    bound: dict[str, Any] = {}
    for item in entities.linked(action, key):
        name = entities.label(item, "exampleOfWork")
        if has_type(item, "PropertyValue") and (name := text(item, "name") or name):
            linked = [file for file in map(files.of, entities.linked(item, "value")) if file]
            objects = [{"class": "File", "id": file.id, "basename": file.basename} for file in linked]
            bound[name] = objects if objects and not isinstance(item["value"], str) else item.get("value")
    return bound


def multiqc(entity: Entity) -> dict[str, dict[str, float]]:
    """The numbers in MultiQC's general statistics. It writes NaN for a missing one, which is left out."""
    try:
        samples = json.loads(text(entity, "text") or "{}")
    except (ValueError, RecursionError):
        return {}
    return {
        sample: {name: value for name, value in row.items() if is_number(value)}
        for sample, row in (samples.items() if isinstance(samples, dict) else ())
        if isinstance(row, dict)
    }
