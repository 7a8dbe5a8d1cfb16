"""The specification graph as it is being built."""

from collections import Counter, defaultdict

from sapporo_ext.graphs.model import Node
from sapporo_ext.structure.nextflow.modules import Module
from sapporo_ext.structure.nextflow.symbols import Channel, Origins, Source, Value
from sapporo_ext.structure.outline import Outline

# `if (a) { ch = ch.mix(b) }` many times over would join each `mix` to all before it.
_MAX_BRANCHES = 8


class Wiring:
    """Nodes and edges. `processes` counts the calls of processes so far."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.processes = 0
        self._numbers: Counter[tuple[str, ...]] = Counter()
        self._groups: dict[str, tuple[str, ...]] = {}
        self._writers: defaultdict[str, list[Source]] = defaultdict(list)
        self._readers: list[tuple[str, str]] = []

    def process(self, name: str, group: tuple[str, ...], module: Module, at: int, *, unknown: bool = False) -> str:
        """The node of a process. Calls in several arms of a condition share it, as they share a name in Nextflow."""
        self.processes += 1
        identifier = ":".join((*group, name))
        self._groups[identifier] = group
        return self.outline.add(Node(identifier, name, "process", group, module.name, module.position(at)[0], unknown))

    def operation(self, name: str, group: tuple[str, ...], module: Module | None = None, at: int = 0) -> str:
        """A new node for a group of operators."""
        self._numbers[group] += 1
        identifier = ":".join((*group, f"operation#{self._numbers[group]}"))
        self._groups[identifier] = group
        file, line = (module.name, module.position(at)[0]) if module else (None, None)
        return self.outline.add(Node(identifier, name, "operation", group, file, line))

    def is_operation(self, node: str) -> bool:
        return "#" in node

    def feed(self, sources: Origins, node: str) -> None:
        for source in sources:
            self.outline.join([source.node], node, source.label)

    def narrow(self, value: Value) -> Value:
        """The same value; if it is a channel that may come from many places, those are joined in one node."""
        if type(value) not in (Channel, Value) or len(value.sources) <= _MAX_BRANCHES:
            return value
        last = value.sources[-1]
        node = self.operation("one of", self._groups.get(last.node, ()))
        self.feed(value.sources, node)
        return type(value)((Source(node, last.label),))

    def write_topic(self, topic: str, node: str) -> None:
        self._writers[topic].append(Source(node, topic))

    def read_topic(self, topic: str, node: str) -> None:
        self._readers.append((topic, node))

    def connect_topics(self) -> None:
        """A topic has everything that is written to it, before or after the place where it is read."""
        for topic, node in self._readers:
            self.feed(tuple(self._writers[topic]), node)
