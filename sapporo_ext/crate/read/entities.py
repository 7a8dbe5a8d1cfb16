"""The flat graph of a crate, read as plain JSON: no JSON-LD context is ever looked at."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

from sapporo_ext.base.documents import parse_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.crate.read.stores import METADATA_NAMES
from sapporo_ext.crate.terms import ROOT_ID

Entity: TypeAlias = dict[str, Any]

_ABSOLUTE = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:/|(?:urn|arcp|doi|drs|data|nih):")
# A reference that leads nowhere would, in one of these, silently change what is compared or verified.
_MUST_RESOLVE = ("hasPart", "mainEntity", "mentions", "object", "result", "outputs", "stats")
_LARGEST_NUMBER = 1e300


def is_absolute(identifier: str) -> bool:
    """Whether an id is a URI of something outside the crate."""
    return bool(_ABSOLUTE.match(identifier))


def values(entity: Entity, key: str) -> list[Any]:
    """A property's values, be there none, one or many."""
    value = entity.get(key)
    return value if isinstance(value, list) else [] if value is None else [value]


def has_type(entity: Entity, *names: str) -> bool:
    kinds = entity.get("@type")
    return any(kind in names for kind in kinds) if isinstance(kinds, list) else kinds in names


def text(entity: Entity, *keys: str) -> str | None:
    """The first value that is not empty among some properties, as text; of a link, its id."""
    for key in keys:
        for value in values(entity, key) if key in entity else ():
            if isinstance(value, dict):
                value = value.get("@value", value.get("@id"))
            if isinstance(value, str | int | float) and value != "":
                return str(value)
    return None


def texts(entity: Entity, key: str) -> tuple[str, ...]:
    return tuple(value for value in values(entity, key) if isinstance(value, str)) if key in entity else ()


def is_number(value: Any) -> bool:
    """Whether a value is a number that can be calculated with."""
    return type(value) in (int, float) and abs(value) < _LARGEST_NUMBER


def integer(entity: Entity, key: str) -> int | None:
    """A whole number, which many crates write as text."""
    value = entity.get(key)
    if isinstance(value, str):
        return int(value) if re.fullmatch(r"\s*-?[0-9]{1,30}\s*", value) else None
    return int(entity[key]) if is_number(value) else None


class Entities:
    """The entities of a crate by id. An entity that is not there is an empty one."""

    def __init__(self, document: Any, source: str) -> None:
        self.source = source
        graph = document.get("@graph") if isinstance(document, dict) else None
        if not isinstance(graph, list):
            raise InputError(f"{source} is not RO-Crate metadata: it has no @graph list")
        self.by_id: dict[str, Entity] = {}
        for position, entity in enumerate(graph, 1):
            if not isinstance(entity, dict) or not isinstance(entity.get("@id"), str):
                raise InputError(f"{source}: item {position} of @graph is not an entity with an @id")
            if (earlier := self.by_id.setdefault(entity["@id"], entity)) is not entity:
                self._merge(earlier, entity)
        self.root = self._find_root()
        self._by_type: dict[str, dict[str, Entity]] = defaultdict(dict)
        for identifier, entity in self.by_id.items():
            for kind in texts(entity, "@type"):
                self._by_type[kind][identifier] = entity
            for key in _MUST_RESOLVE:
                if key in entity:
                    self._check_links(entity, key)

    def of_type(self, *names: str) -> Iterator[Entity]:
        return (entity for name in names for entity in self._by_type[name].values())

    def linked(self, entity: Entity, key: str) -> list[Entity]:
        """The entities that a property leads to. One that is only referred to holds its id alone."""
        found = []
        for value in values(entity, key) if key in entity else ():
            if isinstance(value, dict) and isinstance(value.get("@id"), str):
                found.append(self.by_id.get(value["@id"], value))
            elif isinstance(value, str) and value in self.by_id:
                found.append(self.by_id[value])
        return found

    def first(self, entity: Entity, key: str) -> Entity:
        found = self.linked(entity, key)
        return found[0] if found else {}

    def label(self, entity: Entity, key: str) -> str | None:
        """A property's text, or else the name of what it links to."""
        return text(self.first(entity, key), "name") or text(entity, key)

    def embedded(self, entity: Entity, key: str) -> dict[str, Any]:
        """The object in a property that holds JSON text."""
        if not isinstance(value := entity.get(key), str):
            return {}
        place = f"{self.source}, {key} of {entity['@id']!r}"
        if not isinstance(data := parse_document(value, place, yaml=False), dict):
            raise InputError(f"{place}: expected a JSON object")
        return data

    def _merge(self, earlier: Entity, later: Entity) -> None:
        """JSON-LD allows an entity to come in pieces, but a file cannot have two contents."""
        for key, value in later.items():
            if earlier.setdefault(key, value) != value and key in ("sha512", "sha256", "sha1", "md5", "contentSize"):
                raise InputError(f"{self.source}: {later['@id']!r} is described twice, with different {key}")
            if earlier[key] != value:
                merged = earlier[key] = values(earlier, key)
                merged.extend(values(later, key))

    def _find_root(self) -> Entity:
        descriptor = next((self.by_id[name] for name in METADATA_NAMES if name in self.by_id), {})
        identifier = text(descriptor, "about") or ROOT_ID
        if identifier not in self.by_id:
            raise InputError(f"{self.source}: the root entity {identifier!r} is not in @graph")
        return self.by_id[identifier]

    def _check_links(self, entity: Entity, key: str) -> None:
        for value in values(entity, key):
            if not isinstance(value, dict) or "@id" not in value:
                continue
            target = value["@id"]
            if not isinstance(target, str) or not (target in self.by_id or is_absolute(target)):
                raise InputError(
                    f"{self.source}: dangling id: {key} of {entity['@id']!r} refers to {str(target)[:200]!r}, "
                    "which is not in @graph"
                )
