"""Channel factories and operators. Those that follow each other in one expression become one operation."""

from sapporo_ext.structure.nextflow.callables import Routine
from sapporo_ext.structure.nextflow.calls import check_single
from sapporo_ext.structure.nextflow.frame import Frame
from sapporo_ext.structure.nextflow.names import bind
from sapporo_ext.structure.nextflow.symbols import (
    DATA,
    Channel,
    Data,
    Origins,
    Outputs,
    Source,
    Value,
    alternatives,
    sources_of,
    width,
)
from sapporo_ext.structure.nextflow.syntax import Block, Broken, Function, Label, Link, Name

OPERATORS = frozenset(
    {
        "branch", "buffer", "choice", "close", "collate", "collect", "collectFile", "combine", "concat", "count",
        "countBy", "countFasta", "countFastq", "countJson", "countLines", "countText", "cross", "distinct", "dump",
        "filter", "first", "flatMap", "flatten", "fork", "groupBy", "groupTuple", "ifEmpty", "into", "join", "last",
        "map", "max", "mean", "merge", "min", "mix", "multiMap", "phase", "print", "println", "randomSample",
        "reduce", "route", "separate", "set", "splitCsv", "splitFasta", "splitFastq", "splitJson", "splitText",
        "spread", "subscribe", "sum", "take", "tap", "toDouble", "toFloat", "toInteger", "toList", "toLong",
        "toSortedList", "transpose", "unique", "until", "view",
    }
)  # fmt: skip
# Applied without arguments to several channels, these take the others as their arguments.
_GATHERING = frozenset({"combine", "concat", "count", "cross", "dump", "first", "join", "merge", "mix", "phase"})
_PAIRING = frozenset({"combine", "cross", "ifEmpty", "join"})
_SPLITTING = frozenset({"branch", "multiMap", "fork"})
_WRITING = frozenset({"choice", "into", "route", "separate", "tap"})
_READING = frozenset({"val", "value", "getVal", "get"})


class Flow:
    """A value on its way through a chain or a pipe, with the operators that are not yet a node."""

    def __init__(self, frame: Frame, value: Value = DATA) -> None:
        self._frame = frame
        self._value = value
        self._links: list[Link] = []
        self._inputs: list[Source] = []
        self._topics: list[str] = []

    @property
    def is_open(self) -> bool:
        return bool(self._links)

    def get(self) -> Value:
        """The value so far. This ends the operation."""
        if self._links:
            wiring = self._frame.reading.wiring
            node = self._frame.operation(".".join(link.name for link in self._links), self._links[0].at)
            wiring.feed(tuple(self._inputs), node)
            for topic in self._topics:
                wiring.read_topic(topic, node)
            self.set(Channel((Source(node),), node if self._links[-1].name == "create" else None))
        return self._value

    def set(self, value: Value) -> None:
        self._value, self._links, self._inputs, self._topics = value, [], [], []

    def start(self, factory: Link) -> None:
        """`Channel.of(...)` and its kin."""
        arguments = self._frame.values(factory.arguments or ())
        self._links, self._inputs = [factory], list(sources_of(arguments))
        if factory.name == "topic":
            self._topics = [one.text for one in arguments if isinstance(one, Data) and one.text]

    def takes(self, link: Link) -> bool:
        """Whether a link is an operator here. On a channel every method is one, since plugins add their own."""
        if link.arguments is None or not link.name.isidentifier() or link.name in _READING:
            return False
        if link.name == "set" and len(link.arguments) == 1 and isinstance(link.arguments[0], Function):
            return True
        if self._links:
            return True
        kinds = {type(one) for one in alternatives(self._value)}
        if kinds & {Channel, Outputs}:
            return link.name in OPERATORS or (kinds == {Channel} and link.name not in ("bind", "getClass", "toString"))
        return link.name in OPERATORS and kinds == {Value} and (bool(self._value.sources) or link.name == "mix")

    def apply(self, link: Link) -> None:
        """Apply an operator."""
        trees = link.arguments or ()
        closures = [tree for tree in trees if isinstance(tree, Function)]
        if link.name == "set":
            self._name(closures)
            return
        arguments = self._frame.values(trees)
        if not self._links:
            if arguments or link.name not in _GATHERING:
                check_single(self._frame, link.at, self._value, f"the operator {link.name}")
            self._inputs = list(self._value.sources)
        self._links.append(link)
        if link.name in _WRITING:
            self._write(link, arguments, closures)
            return
        if link.name in _PAIRING:
            for tree, argument in zip(trees, arguments, strict=True):
                if width(argument) != 0:
                    check_single(self._frame, tree.at, argument, f"the argument of {link.name}")
        self._inputs += sources_of(arguments)
        if link.name in _SPLITTING:
            self.set(_split(link.name, self.get().sources, arguments))

    def _name(self, closures: list[Function]) -> None:
        value = self.get()
        names = [name for closure in closures for name in closure.body if isinstance(name, Name)]
        several = isinstance(value, Outputs) and len(value.channels) == len(names) > 1
        for index, name in enumerate(names):
            bind(self._frame, name, value.channels[index] if several and isinstance(value, Outputs) else value)

    def _write(self, link: Link, arguments: list[Value], closures: list[Function]) -> None:
        """An operator that fills channels which it is given, or makes those that its closure names."""
        if link.name in ("into", "tap") and len(self._links) == 1 and closures:
            self.set(Channel(tuple(self._inputs)))
        value = self.get()
        for argument in arguments:
            write_to(self._frame, argument, value.sources)
        if link.name in ("into", "tap"):
            self._name(closures)
        self.set(value if link.name == "tap" else Value(value.sources))


def write_to(frame: Frame, target: Value, sources: Origins) -> None:
    """Send data into a channel that exists already."""
    for source in target.sources:
        if frame.reading.wiring.is_operation(source.node):
            frame.reading.wiring.feed(tuple(Source(node, source.label) for node, _ in sources), source.node)


def _split(operator: str, sources: Origins, arguments: list[Value]) -> Value:
    criteria = arguments[-1] if arguments else None
    body: Block = criteria.overloads[0].body if isinstance(criteria, Routine) and criteria.overloads else ()
    names = tuple(dict.fromkeys(statement.name for statement in body if isinstance(statement, Label)))
    if not names or any(isinstance(statement, Broken) for statement in body):
        return Value(sources)
    channels = tuple(Channel(tuple(Source(node, name) for node, _ in sources)) for name in names)
    return Outputs(sources_of(channels), channels, names, ("operator", operator))
