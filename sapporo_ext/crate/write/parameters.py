"""Parameters and outputs: each value as entities, linked to the formal parameter that it fills."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from urllib.parse import unquote

from sapporo_ext.base.values import FileObject, is_file_object, iter_files
from sapporo_ext.crate.write.draft import Draft, Entity, Link, encode, link, links
from sapporo_ext.crate.write.files import FileWriter, media_type, sum_up
from sapporo_ext.structure.model import Port

_SCALAR_TYPES = {bool: "Boolean", int: "Integer", float: "Float", str: "Text"}
_DATA_TYPES = ("Dataset", "Collection")


def add_parameter(draft: Draft, identifier: str, port: Port, kind: str) -> Entity:
    """An input or output of a workflow or a tool."""
    return draft.add(
        identifier, "FormalParameter", name=port.name, additionalType=kind, description=port.description or None
    )


def fill(parameter: Entity, value: Entity) -> None:
    """Record that a value was given to a parameter, or came out of it."""
    value.setdefault("exampleOfWork", []).append(link(parameter))


def data_type(entity: Entity) -> str:
    """The `additionalType` of a parameter that takes this file, folder or collection."""
    return entity["@type"] if entity["@type"] in _DATA_TYPES else "File"


def add_pairs(draft: Draft, prefix: str, pairs: Mapping[str, str]) -> list[Link]:
    """Names with text values, such as engine parameters."""
    hide = draft.redactor
    return [
        link(draft.add_new(f"{prefix}/{encode(hide.name(name))}", "PropertyValue", name=name, value=hide.scalar(value)))
        for name, value in pairs.items()
    ]


class Values:
    """The values on one side of a run. `side` is `input` or `output`."""

    def __init__(self, draft: Draft, files: FileWriter, side: str) -> None:
        self.parameters: list[Entity] = []
        self.entities: list[Entity] = []
        self._draft = draft
        self._files = files
        self._side = side
        self._by_object: dict[int, Entity] = {}

    def add(self, values: Mapping[str, Any], ports: Iterable[Port]) -> None:
        """Describe named values. A WDL name such as `workflow.reads` finds the port `reads`."""
        declared = {port.name: port.description for port in ports}
        for name, value in values.items():
            description = declared.get(name) or declared.get(name.partition(".")[2], "")
            entities, kind = self._top(name, value)
            identifier = f"#{self._side}/{encode(self._draft.redactor.name(name))}"
            parameter = add_parameter(self._draft, identifier, Port(name, description=description), kind)
            parameter["multipleValues"] = isinstance(value, list) or None
            for entity in entities:
                fill(parameter, entity)
            self.parameters.append(parameter)
            self.entities.extend(entities)

    def as_json(self, value: Any) -> str:
        """Values that were added, as JSON text in which files name their entities."""
        return _dump(self._plain(value, ids=True))

    def _top(self, name: str, value: Any) -> tuple[list[Entity], str]:
        items = value if isinstance(value, list) else [value]
        if items and all(map(is_file_object, items)):
            entities = [self._data(item) for item in items]
            if len(kinds := set(map(data_type, entities))) == 1:
                return entities, kinds.pop()
        entity = self._property(name, value)
        if self._side == "output":
            # Tonkaz asks these of every result.
            content = _dump(self._plain(value, ids=False)).encode()
            entity.update(contentSize=len(content), sha512=hashlib.sha512(content).hexdigest())
            entity["dateModified"] = self._draft.now
        kinds = {_SCALAR_TYPES.get(type(item), "PropertyValue") for item in items}
        return [entity], kinds.pop() if len(kinds) == 1 else "PropertyValue"

    def _property(self, name: str, value: Any) -> Entity:
        identifier = f"#value/{self._side}/{encode(self._draft.redactor.name(name))}"
        entity = self._draft.add_new(identifier, "PropertyValue", name=name)
        if isinstance(value, list):
            entity["value"] = [self._item(f"{name}/{at}", item) for at, item in enumerate(value) if item is not None]
        elif isinstance(value, dict) and not is_file_object(value):
            entity["value"] = [link(self._property(f"{name}/{key}", item)) for key, item in value.items()]
        else:
            entity["value"] = self._item(name, value)
        return entity

    def _item(self, name: str, value: Any) -> Any:
        if is_file_object(value):
            return link(self._data(value))
        return link(self._property(name, value)) if isinstance(value, dict | list) else self._scalar(value)

    def _scalar(self, value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return str(value)
        return self._draft.redactor.scalar(value)

    def _data(self, value: FileObject) -> Entity:
        """A file or folder; with its secondary files, a collection."""
        main = self.describe(value)
        secondary = [self.describe(item) for item in iter_files(value.get("secondaryFiles"))]
        if not secondary:
            return main
        parts = [main, *secondary]
        collection = self._draft.add(
            f"#collection/{main['@id'].lstrip('#')}", "Collection", name=main["name"], mainEntity=link(main), hasPart=[]
        )
        collection["hasPart"].extend(links(parts))
        collection.update(sum_up(((part["name"], part) for part in parts), main.get("dateModified", self._draft.now)))
        self._draft.mention(collection)
        return collection

    def describe(self, value: FileObject) -> Entity:
        """One file or folder, with the place that it came from."""
        if id(value) not in self._by_object:
            if value.get("path"):
                entity = self._files.describe(self._files.inventory.find(value["path"]))
            else:
                entity = self._literal(value)
            if self._side == "input" and value.get("location") and not str(value["location"]).startswith("_:"):
                entity["contentUrl"] = value["location"]
            self._by_object[id(value)] = entity
        return self._by_object[id(value)]

    def _literal(self, value: FileObject) -> Entity:
        """A file given by its content, a folder by its listing, or either by a location that was not fetched."""
        located = unquote(str(value.get("location") or "").partition("?")[0].rstrip("/").rpartition("/")[2])
        name = str(value.get("basename") or located or "literal")
        identifier = f"#literal/{encode(self._draft.redactor.name(name))}"
        if value["class"] == "Directory":
            listed: Sequence[Any] = value.get("listing") or ()
            parts = [self.describe(item) for item in listed if is_file_object(item)]
            return self._draft.add_new(f"{identifier}/", "Dataset", name=name, hasPart=links(parts))
        entity = self._draft.add_new(identifier, "File", name=name, encodingFormat=media_type(name))
        if isinstance(text := value.get("contents"), str):
            self._files.describe_text(entity, text)
        return entity

    def _plain(self, value: Any, *, ids: bool) -> Any:
        if is_file_object(value):
            entity = self.describe(value)
            plain = {"class": value["class"], "basename": self._draft.redactor.text(entity["name"])}
            plain |= {"id": entity["@id"]} if ids else {"sha512": entity.get("sha512")}
            if value.get("secondaryFiles"):
                plain["secondaryFiles"] = self._plain(value["secondaryFiles"], ids=ids)
            return plain
        if isinstance(value, dict):
            return {self._draft.redactor.name(key): self._plain(item, ids=ids) for key, item in value.items()}
        if isinstance(value, list):
            return [self._plain(item, ids=ids) for item in value]
        return self._scalar(value)


def _dump(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, sort_keys=True, separators=(",", ":"))
