"""A crate while it is being put together: its entities, and the files that go with them."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote

from sapporo_ext.base.clock import timestamp
from sapporo_ext.crate import terms
from sapporo_ext.crate.write.redaction import Redactor

Entity: TypeAlias = dict[str, Any]
Link: TypeAlias = dict[str, str]


def link(entity: Entity) -> Link:
    """A reference to an entity."""
    return {"@id": entity["@id"]}


def links(entities: Iterable[Entity]) -> list[Link]:
    """References to entities, each once."""
    return [{"@id": identifier} for identifier in dict.fromkeys(entity["@id"] for entity in entities)]


def encode(name: str) -> str:
    """A path or name as it stands in an id."""
    return quote(name, errors="surrogateescape")


def measure(content: bytes) -> Entity:
    """The size, checksums and line count of text that is in no file."""
    return {
        "contentSize": len(content),
        "sha256": hashlib.sha256(content).hexdigest(),
        "sha512": hashlib.sha512(content).hexdigest(),
        "lineCount": len(content.splitlines()),
    }


class Draft:
    """Entities by id. Properties may be None, empty, or lists that repeat a link: `finish` tidies them."""

    def __init__(self, secrets: Iterable[str] = ()) -> None:
        self.entities: dict[str, Entity] = {}
        self.payload: dict[str, Path | bytes] = {}
        self.redactor = Redactor(secrets)
        self.profiles: list[str] = []
        self.now = timestamp()
        self.root = self.add(
            terms.ROOT_ID, "Dataset", datePublished=self.now, crateFormatVersion=terms.FORMAT_VERSION, hasPart=[]
        )
        self._repeats: dict[str, int] = {}

    def add(self, identifier: str, kind: str | list[str], /, **properties: Any) -> Entity:
        """The entity of that id, made with these properties if it is new."""
        if identifier not in self.entities:
            self.entities[identifier] = {"@id": identifier, "@type": kind, **properties}
        return self.entities[identifier]

    def add_new(self, identifier: str, kind: str | list[str], /, **properties: Any) -> Entity:
        """An entity of its own, whose id gets a number if it is taken."""
        free, stem = identifier, identifier.rstrip("/")
        # To rocrate, ids that differ by a final slash are one.
        while free in self.entities or f"{free}/" in self.entities or free.rstrip("/") in self.entities:
            self._repeats[identifier] = self._repeats.get(identifier, 1) + 1
            free = f"{stem};{self._repeats[identifier]}{identifier[len(stem) :]}"
        return self.add(free, kind, **properties)

    def add_packed(self, name: str, source: Path | bytes, kind: str | list[str], /, **properties: Any) -> Entity:
        """A file or folder that is in the crate under `name`."""
        entity = self.add(encode(name), kind, **properties)
        self.payload[name] = source
        self.root["hasPart"].append(link(entity))
        return entity

    def add_generated(self, name: str, text: str, kind: str | list[str], /, **properties: Any) -> Entity:
        """A text file that is written for the crate, from text that holds no secret."""
        content = text.encode()
        return self.add_packed(name, content, kind, **measure(content), dateModified=self.now, **properties)

    def mention(self, entity: Entity) -> None:
        """Have the root mention an entity beside the run."""
        self.root.setdefault("alsoMentions", []).append(link(entity))
