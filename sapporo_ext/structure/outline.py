"""What a reader has found so far, and the structure that follows from it."""

from collections.abc import Iterable
from dataclasses import replace

from sapporo_ext.base.errors import LimitError
from sapporo_ext.base.records import About, Language
from sapporo_ext.graphs.model import Edge, Graph, Node, NodeKind
from sapporo_ext.graphs.transform import contract, make_graph
from sapporo_ext.structure.model import Definition, Parameter, Port, Structure
from sapporo_ext.structure.source_text import Sources
from sapporo_ext.structure.sources.languages import language_version

# A few subworkflows that each call the next twice make a graph of any size.
MAX_PARTS = 100_000
MAX_CALL_DEPTH = 50

_JUNCTION = "\0"


def three_graphs(specification: Graph) -> tuple[Graph, Graph, Graph]:
    """The specification graph; it with only processes and starting points; and it with only processes."""
    fed = {edge.target for edge in specification.edges}
    dependency = contract(
        specification, lambda node: node.kind == "output" or (node.kind != "process" and node.id in fed)
    )
    return specification, dependency, contract(dependency, lambda node: node.kind != "process")


class Outline:
    """A reader adds to this as it goes. An edge may name a node that comes later, or never."""

    def __init__(self, sources: Sources, language: Language) -> None:
        self._nodes: dict[str, Node] = {}
        self._edges: dict[Edge, None] = {}
        self.inputs: tuple[Port, ...] = ()
        self.outputs: tuple[Port, ...] = ()
        self.parameters: tuple[Parameter, ...] = ()
        self.about = About()
        self._sources = sources
        self._language = language
        self._calls: dict[Definition, list[str]] = {}
        self._count = 0

    def add(self, node: Node) -> str:
        """Add a node; returns its id."""
        if node.id not in self._nodes:
            self._grow()
        return self._nodes.setdefault(node.id, node).id

    def add_port(self, kind: NodeKind, name: str, file: str | None = None, line: int | None = None) -> str:
        """Add an input or an output of the whole workflow; returns its id, which no step can have."""
        return self.add(Node(f"{kind}s#{name}", name, kind, (), file, line))

    def junction(self, name: str) -> str:
        """The id of a point that edges may pass through, such as a subworkflow's input. No graph shows it."""
        return self.add(Node(_JUNCTION + name, name, "operation"))

    def join(self, sources: Iterable[str], target: str, label: str = "") -> None:
        """Add an edge from each of some nodes to one."""
        self._edges.update((Edge(source, target, label), None) for source in sources)

    def define(self, definition: Definition, call: str | None = None) -> None:
        """Record a process or subworkflow, and one more node or group that uses it."""
        self._grow()
        self._calls.setdefault(definition, []).extend([call] if call else [])

    def structure(self) -> Structure:
        """The structure, with all that the sources have reported."""
        sources = self._sources
        graph = contract(make_graph(self._nodes.values(), self._edges), lambda node: node.id.startswith(_JUNCTION))
        return Structure(
            self._language,
            language_version(self._language, sources.read(sources.entry)),
            sources.paths,
            *three_graphs(graph),
            diagnostics=sources.diagnostics,
            definitions=tuple(replace(one, calls=tuple(calls)) for one, calls in self._calls.items()),
            inputs=self.inputs,
            outputs=self.outputs,
            about=self.about,
            parameters=self.parameters,
        )

    def _grow(self) -> None:
        self._count += 1
        if self._count > MAX_PARTS:
            raise LimitError(f"{self._sources.entry.name}: more than the limit of {MAX_PARTS:,} steps, calls and ports")
