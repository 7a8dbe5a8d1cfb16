"""Files and folders as entities."""

import base64
import hashlib
import math
from collections.abc import Callable, Iterable
from pathlib import Path

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.urls import without_credentials
from sapporo_ext.crate.inventory import Depth, Inventory, InventoryItem
from sapporo_ext.crate.terms import HOLDS_SECRET, UNPACKED_PREFIX
from sapporo_ext.crate.write.bounds import EXTERNAL
from sapporo_ext.crate.write.draft import Draft, Entity, Link, encode, link, measure
from sapporo_ext.crate.write.software import add_generator
from sapporo_ext.features import FileFacts, Format, formats
from sapporo_ext.features.model import Shape

# Outputs are described first, so they are the last to go without their text.
MAX_EMBEDDED_CHARACTERS = 16 * 2**20
# The same goes for fingerprints, of which a file of no biological format may take from the first half only.
MAX_FINGERPRINT_CHARACTERS = 64 * 2**20
_MAX_SEARCHED_BYTES = 64 * 2**20
_MAX_WARNINGS = 100
_MAX_LITERAL = 10 * 2**10
_ANY_BYTES = "application/octet-stream"
_NO_ROOM = "the metadata is too large for every file to have a fingerprint; the others are compared only when at hand"


class FileWriter:
    """Describes each path once.

    `locate` says where something that was found belongs: its name in the crate, and whether it is packed there.
    """

    def __init__(
        self,
        draft: Draft,
        inventory: Inventory,
        locate: Callable[[InventoryItem], tuple[str, bool]],
        *,
        embed: bool = True,
    ) -> None:
        self.inventory = inventory
        self.described: dict[InventoryItem, Entity] = {}
        self.warnings: list[str] = []
        self._draft = draft
        self._locate = locate
        self._room = MAX_EMBEDDED_CHARACTERS if embed else -1
        self._fingerprinted = 0

    def describe(self, found: InventoryItem, *, embed: bool = True, parts: list[Entity] | None = None) -> Entity:
        """The entity of a file or a folder. One with a fault has only what its name tells, and a warning.

        `parts` are the entities of a folder's members, where the caller has them.
        """
        if found in self.described:
            return self.described[found]
        entity = self.described[found] = self._add(found)
        if found.is_folder and not found.fault:
            parts = parts or [self.describe(member) for member in found.members]
            names = [member.path.removeprefix(found.path) for member in found.members]
            if self._locate(found)[0].startswith(EXTERNAL):
                self._name_from_folder(found.name, names, parts)
            entity["hasPart"] = [link(part) for part in parts]
            entity |= sum_up(zip(names, parts, strict=True), timestamp(found.modified))
        elif not found.fault and found.depth is Depth.SIZE:
            entity.update(contentSize=found.size, dateModified=timestamp(found.modified))
            entity.update(encodingFormat=media_type(found.name), scanDepth=found.depth.value)
        elif not found.fault:
            self._describe_content(entity, found, embed)
        elif not found.is_folder:
            entity["encodingFormat"] = media_type(found.name)
        return entity

    def describe_text(self, entity: Entity, text: str) -> None:
        """Describe a file that exists only as its content."""
        entity.update(measure(text.encode(errors="replace")), dateModified=self._draft.now)
        entity.update(encodingFormat="text/plain", text=self._embed(text) if len(text) <= _MAX_LITERAL else None)

    def summary(self) -> list[str]:
        """The first of the warnings so far."""
        more = len(self.warnings) - _MAX_WARNINGS
        return self.warnings[:_MAX_WARNINGS] + ([f"and {more:,} more, each on its file"] if more > 0 else [])

    def entity(self, reference: Link) -> Entity:
        """What a link leads to."""
        return self._draft.entities[reference["@id"]]

    def _name_from_folder(self, folder: str, names: list[str], parts: list[Entity]) -> None:
        """The id of a file outside the run holds no path, so its place in its outermost folder is said apart."""
        for name, part in zip(names, parts, strict=True):
            part["alternateName"] = max(
                self._draft.redactor.name(folder + name), part.get("alternateName", ""), key=len
            )

    def _add(self, found: InventoryItem) -> Entity:
        name, packed = self._locate(found)
        shown = self._draft.redactor.name(name)
        kind, end = ("Dataset", "/") if found.is_folder else ("File", "")
        warnings = []
        if found.fault:
            warnings.append(f"not described: {found.fault}")
        elif packed and shown != name:
            warnings.append("not packed: its name holds a secret, or bytes that are not UTF-8")
        elif packed and "\\" in name and ".." in name.replace("\\", "/").split("/"):
            warnings.append("not packed: on Windows its name would lead out of its folder")
        self.warnings.extend(f"{shown}: {warning}" for warning in warnings)
        if packed and not warnings and not found.gone:
            return self._draft.add_packed(name + end, Path(found.real), kind, name=found.name)
        return self._draft.add_new(UNPACKED_PREFIX + encode(shown) + end, kind, name=found.name, warnings=warnings)

    def _describe_content(self, entity: Entity, found: InventoryItem, embed: bool) -> None:
        facts = self.inventory.facts(found)
        if found.depth is Depth.CHECKSUM:
            entity.update(contentSize=facts.size, sha256=facts.sha256, sha512=facts.sha512, dateModified=facts.modified)
            entity.update(encodingFormat=media_type(found.name), scanDepth=found.depth.value)
            return
        entity.update(
            contentSize=facts.size,
            sha256=facts.sha256,
            sha512=facts.sha512,
            dateModified=facts.modified,
            encodingFormat=self._format(facts),
            compression=facts.compression,
            lineCount=facts.line_count,
            contentDigest=facts.digest,
            contentSketch=facts.sketch,
            contentFormat=_format_name(facts),
            stats=self._stats(entity, facts),
            text=self._embed(facts.text) if embed else None,
        )
        entity["contentFingerprint"] = self._fingerprint(entity, facts, found)
        if facts.format and facts.format.edam and not _links_edam(facts.format):
            entity["additionalType"] = formats.EDAM_PREFIX + facts.format.edam
        if facts.warnings:
            entity.setdefault("warnings", []).extend(facts.warnings)
            self.warnings.extend(f"{self._locate(found)[0]}: {warning}" for warning in facts.warnings)

    def _fingerprint(self, entity: Entity, facts: FileFacts, found: InventoryItem) -> str | None:
        if not facts.fingerprint or _text_is_enough(entity, facts):
            return None
        room = MAX_FINGERPRINT_CHARACTERS // (1 if facts.format and facts.format.biological else 2)
        if self._holds_secret(facts, found):
            entity.setdefault("warnings", []).append(HOLDS_SECRET)
        elif self._fingerprinted + len(facts.fingerprint) <= room:
            self._fingerprinted += len(facts.fingerprint)
            return facts.fingerprint
        elif _NO_ROOM not in self.warnings:
            self.warnings.insert(0, _NO_ROOM)
        return None

    def _holds_secret(self, facts: FileFacts, found: InventoryItem) -> bool:
        """A fingerprint may hold a part of a value, so the content is searched too."""
        redactor = self._draft.redactor
        parts = base64.b64decode((facts.fingerprint or "").partition(":")[2]).decode(errors="replace")
        if without_credentials(redactor.name(parts)) != parts:
            return True
        searched = not facts.compression and facts.size <= _MAX_SEARCHED_BYTES
        try:
            return searched and redactor.finds_in(found.real)
        except OSError:
            return True

    def _format(self, facts: FileFacts) -> Link | str:
        if facts.format and facts.format.edam and _links_edam(facts.format):
            # Tonkaz wants EDAM first and no text beside a link; the validator wants a linked format to be a WebSite.
            return link(self._draft.add(formats.EDAM_PREFIX + facts.format.edam, "WebSite", name=facts.format.name))
        if facts.compression:
            return formats.COMPRESSION_MEDIA_TYPES[facts.compression]
        if facts.format:
            return facts.format.media_type
        return _ANY_BYTES if facts.line_count is None else "text/plain"

    def _stats(self, entity: Entity, facts: FileFacts) -> Link | None:
        if not facts.stats:
            return None
        generator = link(add_generator(self._draft))
        stats = self._draft.add_new(f"#stats/{entity['@id'].lstrip('#')}", "FileStats", generatedBy=generator)
        stats.update(
            (self._draft.redactor.name(key), value) for key, value in facts.stats.items() if math.isfinite(value)
        )
        return link(stats)

    def _embed(self, text: str | None) -> str | None:
        """Text is embedded as it is or not at all, so that it always agrees with the checksum."""
        if text is None or len(text) > self._room or self._draft.redactor.text(text) != text:
            return None
        self._room -= len(text)
        return text


def _links_edam(known: Format) -> bool:
    """Documents and pictures keep their media types, since other tools take an EDAM id as the mark of a result."""
    return known.biological or (formats.declaration_of(known).shape is None and known.media_type == _ANY_BYTES)


def _format_name(facts: FileFacts) -> str | None:
    """The name of a format that `encodingFormat` does not tell."""
    known = facts.format
    return known.name if known and not (_links_edam(known) and formats.by_edam(known.edam or "") is known) else None


def _text_is_enough(entity: Entity, facts: FileFacts) -> bool:
    """Whether the entity holds the very bytes of a small document, from which a fingerprint can be made at any time."""
    if entity["text"] is None or not facts.format:
        return False
    is_document = formats.declaration_of(facts.format).shape in (Shape.TEXT, Shape.VALUES, Shape.TREE)
    return is_document and hashlib.sha256(entity["text"].encode(errors="replace")).hexdigest() == facts.sha256


def media_type(name: str) -> str:
    """The media type of a file that was not read. It gets no EDAM id, which would mark it as one to grade."""
    known = formats.by_name(name)
    return known.media_type if known and not known.biological else _ANY_BYTES


def sum_up(parts: Iterable[tuple[str, Entity]], modified: str) -> Entity:
    """The size, checksum and time of named files taken together. Tonkaz asks them of every result."""
    size, listing, unread = 0, hashlib.sha512(), False
    for name, part in parts:
        unread = unread or part.get("scanDepth") == Depth.SIZE
        size += part.get("contentSize", 0)
        listing.update(f"{part.get('sha512', '')}  {name.lstrip('/')}\n".encode(errors="surrogateescape"))
    content = {"scanDepth": Depth.SIZE.value} if unread else {"sha512": listing.hexdigest()}
    return {"contentSize": size, **content, "dateModified": modified}
