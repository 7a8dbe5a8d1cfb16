"""File entities, and the folders and collections that hold them."""

import posixpath
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from urllib.parse import unquote

from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.crate.read.entities import (
    Entities,
    Entity,
    has_type,
    integer,
    is_absolute,
    is_number,
    text,
    texts,
    values,
)
from sapporo_ext.crate.read.model import CHECKSUM_KINDS, CrateFile, Dialect
from sapporo_ext.crate.read.stores import escapes
from sapporo_ext.features import formats
from sapporo_ext.features.model import Format

# Folders that many tasks share are listed once a task; a crate made to blow that up is stopped here.
_MAX_LISTED = 20_000_000
_BY_NAME = {known.name: known for known in formats.FORMATS}
_HEX = re.compile("[0-9a-f]+")
_CONTENT_ADDRESS = re.compile("[0-9a-f]{32,}")
# WfExS keeps each run's outputs in a folder that is named for its start time.
_RUN_FOLDER = re.compile(r"(?<=outputs/)_\d{10}(?:_\d+)?/")


class FileReader:
    """Every file of a crate, read once."""

    def __init__(self, entities: Entities, dialect: Dialect) -> None:
        self._entities, self._dialect = entities, dialect
        self._listed = 0
        self._inside: dict[str, dict[str, CrateFile]] = {}
        self.by_id = {entity["@id"]: self._read(entity) for entity in entities.of_type("File", "MediaObject")}

    def of(self, entity: Entity) -> CrateFile | None:
        return self.by_id.get(entity.get("@id", ""))

    def below(self, starts: Iterable[Entity]) -> tuple[CrateFile, ...]:
        """The files among some entities and inside those that are folders or collections, each once."""
        found: dict[str, CrateFile] = {}
        for start in starts:
            if file := self.of(start):
                found[file.id] = file
                continue
            # Every task of a scatter may read the same large folder.
            if start["@id"] not in self._inside:
                self._inside[start["@id"]] = self._walk(start)
            found.update(self._inside[start["@id"]])
            self._listed += len(self._inside[start["@id"]])
            if self._listed > _MAX_LISTED:
                raise LimitError(f"{self._entities.source}: its folders list more than {_MAX_LISTED:,} files in all")
        return tuple(found.values())

    def _walk(self, start: Entity) -> dict[str, CrateFile]:
        found: dict[str, CrateFile] = {}
        seen: set[str] = set()
        waiting = [start]
        while waiting:
            entity = waiting.pop()
            self._listed += 1
            if entity["@id"] in seen:
                continue
            seen.add(entity["@id"])
            if file := self.of(entity):
                found[file.id] = file
            elif entity is not self._entities.root:
                keys = ("value",) if has_type(entity, "PropertyValue") else ("mainEntity", "hasPart")
                waiting += [part for key in keys for part in self._entities.linked(entity, key)][::-1]
        return found

    def as_outputs(self, files: Iterable[CrateFile]) -> tuple[CrateFile, ...]:
        """The files, each with a name `outputs/<path>` of its own."""
        taken: Counter[str] = Counter()
        outputs = []
        for file in files:
            wanted = name = file.name if file.name.startswith("outputs/") else f"outputs/{file.name}"
            while taken[name]:
                taken[wanted] += 1
                name = f"{wanted} ({taken[wanted]})"
            taken[name] += 1
            outputs.append(file if name == file.name else replace(file, name=name))
        return tuple(outputs)

    def _read(self, entity: Entity) -> CrateFile:
        path = self._path(entity["@id"])
        name = self._name(entity, path)
        stats = self._entities.first(entity, "stats")
        content = entity.get("text")
        return CrateFile(
            id=entity["@id"],
            name=name,
            path=path,
            size=integer(entity, "contentSize"),
            checksums=_checksums(entity),
            format=self._format(entity, name),
            compression=text(entity, "compression"),
            modified=text(entity, "dateModified"),
            line_count=integer(entity, "lineCount"),
            text=content if isinstance(content, str) else None,
            stats={key: value for key, value in stats.items() if is_number(value)},
            counted_by=self._entities.label(stats, "generatedBy"),
            digest=text(entity, "contentDigest"),
            sketch=text(entity, "contentSketch"),
            fingerprint=text(entity, "contentFingerprint"),
            url=text(entity, "contentUrl", "url") or (entity["@id"] if is_absolute(entity["@id"]) else None),
            description=text(entity, "description"),
            warnings=texts(entity, "warnings"),
            depth=text(entity, "scanDepth"),
        )

    def _path(self, identifier: str) -> str | None:
        if identifier.startswith(("#", "_:")) or is_absolute(identifier):
            return None
        path = unquote(identifier, errors="surrogateescape")
        if escapes(path):
            raise InputError(f"{self._entities.source}: the file {identifier!r} would escape the crate's folder")
        return posixpath.normpath(path)

    def _name(self, entity: Entity, path: str | None) -> str:
        if path is None:
            return text(entity, "alternateName", "name") or unquote(entity["@id"].rpartition("/")[2])
        if self._dialect is not Dialect.OTHER:
            return path
        if _CONTENT_ADDRESS.fullmatch(path):
            # A name made of the content would never pair with a changed file.
            parameter = self._entities.label(entity, "exampleOfWork")
            return text(entity, "alternateName", "name") or parameter or path
        return _RUN_FOLDER.sub("", path)

    def _format(self, entity: Entity, name: str) -> Format | None:
        if stated := _BY_NAME.get(text(entity, "contentFormat") or ""):
            return stated
        for value in values(entity, "encodingFormat") + values(entity, "format"):
            link = value.get("@id") if isinstance(value, dict) else value
            if isinstance(link, str) and "edamontology.org/format_" in link:
                edam = link.rpartition("/")[2]
                return formats.by_edam(edam) or Format(edam, edam, "application/octet-stream")
        # We and Sapporo give an EDAM id to each file that is known to be of a biological format.
        named = formats.by_name(name)
        return named if named and (self._dialect is Dialect.OTHER or not named.biological) else None


def _checksums(entity: Entity) -> dict[str, str]:
    """A stand-in such as `unknown` is no checksum, or two of them would be the same."""
    written = ((kind, entity.get(kind)) for kind in CHECKSUM_KINDS)
    cleaned = ((kind, value.strip().lower()) for kind, value in written if isinstance(value, str))
    return {kind: value for kind, value in cleaned if _HEX.fullmatch(value)}
