"""CWL documents as parts that know their place, with `$import`, `$include` and the map shorthand resolved."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

import yaml

from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.spelling import did_you_mean
from sapporo_ext.base.urls import is_url
from sapporo_ext.base.yaml_reader import compose_yaml
from sapporo_ext.structure.outline import MAX_CALL_DEPTH, MAX_PARTS
from sapporo_ext.structure.source_text import Location, Sources


def short_name(identifier: str) -> str:
    """The last name in an id such as `file.cwl#main/step`."""
    return identifier.rpartition("#")[2].rpartition("/")[2]


class Documents:
    """The parsed sources of a workflow."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self._roots: dict[Location, Part] = {}
        self._imports = 0

    def count_import(self) -> None:
        """A few lists that each import the next twice stand for a list of any length."""
        self._imports += 1
        if self._imports > MAX_PARTS:
            raise LimitError(f"{self.sources.entry.name}: `$import` expands beyond the limit of {MAX_PARTS:,} uses")

    def root(self, place: Location) -> "Part":
        """A whole document; an empty part, with a finding, when it is not YAML."""
        if place not in self._roots:
            try:
                node = compose_yaml(self.sources.read(place), "")
            except InputError as error:
                found = re.fullmatch(r"(?:, line (\d+), column (\d+))?: (.*)", str(error), re.DOTALL)
                line, column, message = found.groups("1") if found else ("1", "1", str(error))
                hint = "check the indentation, and put text that holds `: ` or ` #` in quotes"
                self.sources.report("syntax", place, int(line), int(column), message, hint)
                node = None
            self._roots[place] = Part(self, place, node)
        return self._roots[place]

    def resolve_all(self) -> None:
        """Follow the `$import` and `$include` in fields that the graph does not need, so that all files are known."""
        pending = [root for place, root in self._roots.items() if "$i" in self.sources.read(place)]
        seen = set()
        while pending:
            part = pending.pop()
            if part and id(part.node) not in seen:
                seen.add(id(part.node))
                pending += [part[key] for key in part.keys] if part.keys else part.items()


@dataclass(frozen=True)
class Part:
    """A value in a document. One that is absent or of another shape than asked for reads as empty.

    `imported` are the targets of the `$import`s through which it was reached.
    """

    documents: Documents
    place: Location
    node: yaml.Node | None
    imported: tuple[yaml.Node | None, ...] = ()

    def __bool__(self) -> bool:
        return self.node is not None

    def __getitem__(self, key: str) -> "Part":
        return self._at(self._fields[key][1])._resolved() if key in self._fields else self._at(None)

    @property
    def position(self) -> tuple[int, int]:
        return (self.node.start_mark.line + 1, self.node.start_mark.column + 1) if self.node else (1, 1)

    @property
    def file(self) -> str:
        return self.documents.sources.name(self.place)

    @property
    def text(self) -> str:
        return str(self.node.value) if isinstance(self.node, yaml.ScalarNode) else ""

    @property
    def keys(self) -> list[str]:
        return list(self._fields)

    def items(self) -> list["Part"]:
        """The members of a list, with imported lists spliced in; any other value stands for a list of one."""
        if not isinstance(self.node, yaml.SequenceNode):
            return [self] if self.text or self._fields else []
        return [item for node in self.node.value for item in self._at(node)._resolved().items()]

    def entries(self, subject: str = "id") -> Iterator[tuple["Part", "Part"]]:
        """The name and the value of each entry in a field that may be written as a list or as a map."""
        if self._fields:
            yield from ((self._at(key), self[name]) for name, (key, _) in self._fields.items())
        else:
            yield from ((item if item.text else item[subject], item) for item in self.items())

    def field_or_self(self, key: str) -> "Part":
        """A field that the map shorthand lets stand for the whole entry, as `type` does in `reads: File`."""
        return self[key] if self._fields else self

    def follow(self) -> "Part":
        """What this part names as a link: a document, or with `#id` one entry of it."""
        path, _, fragment = self.text.partition("#")
        place = self._read(path) if path else self.place
        if place is None:
            return self._at(None)
        root = self.documents.root(place)
        return root.find(fragment, self) if fragment and root else root

    def find(self, identifier: str, asker: "Part") -> "Part":
        """The entry of this document that has an id; an empty part, with a finding at `asker`, when none has."""
        if identifier in self._named:
            return self._at(self._named[identifier])
        asker.report(
            "unknown-name", f"{self.file} has nothing with the id #{identifier}", did_you_mean(identifier, self._named)
        )
        return self._at(None)

    def report(self, code: str, message: str, hint: str = "") -> None:
        """Record an error here."""
        self.documents.sources.report(code, self.place, *self.position, message, hint)

    @cached_property
    def _named(self) -> dict[str, yaml.Node]:
        """The processes and types in this part by their ids, of which the outermost counts."""
        named: dict[str, yaml.Node] = {}
        pending = [self.node] if self.node else []
        for node in pending:
            fields = {key: value for key, (_, value) in self._at(node)._fields.items()}
            name = fields.get("id" if "class" in fields else "name")
            if isinstance(name, yaml.ScalarNode):
                named.setdefault(name.value.rpartition("#")[2], node)
            pending += node.value if isinstance(node, yaml.SequenceNode) else fields.values()
        return named

    @cached_property
    def _fields(self) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        fields: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key, value in self.node.value if isinstance(self.node, yaml.MappingNode) else ():
            if key.value == "<<":
                for parent in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    fields = self._at(parent)._fields | fields
            elif isinstance(key.value, str):
                fields[key.value] = key, value
        return fields

    def _at(self, node: yaml.Node | None) -> "Part":
        return Part(self.documents, self.place, node, self.imported)

    def _read(self, link: str) -> Location | None:
        local = isinstance(self.place, Path) and not is_url(link)
        return self.documents.sources.follow(unquote(link) if local else link, self.place, *self.position)

    def _resolved(self) -> "Part":
        if "$include" in self._fields and self.node:
            place = self["$include"]._read(self["$include"].text)
            text = self.documents.sources.read(place) if place else ""
            return self._at(yaml.ScalarNode("", text, self.node.start_mark, self.node.end_mark, '"'))
        if "$import" not in self._fields:
            return self
        self.documents.count_import()
        link = self["$import"]
        target = link.follow()
        if target and (target.node in self.imported or len(self.imported) >= MAX_CALL_DEPTH):
            link.report("circular-import", f"{link.text} imports itself, directly or through other files")
            return self._at(None)
        return replace(target, imported=(*self.imported, target.node))._resolved()
