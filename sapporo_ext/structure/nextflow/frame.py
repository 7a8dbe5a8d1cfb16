"""Where in a workflow the reading stands."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from sapporo_ext.structure.nextflow.callables import Step
from sapporo_ext.structure.nextflow.components import Component
from sapporo_ext.structure.nextflow.connections import Wiring
from sapporo_ext.structure.nextflow.dialect import Dialect
from sapporo_ext.structure.nextflow.modules import Module
from sapporo_ext.structure.nextflow.scope import Journal, Scope
from sapporo_ext.structure.nextflow.symbols import Value, alternatives, either, labelled
from sapporo_ext.structure.nextflow.syntax import Block, Function, Tree
from sapporo_ext.structure.source_text import Sources

MAX_STEPS = 3_000_000


class TooLargeError(Exception):
    """Following every call takes more than MAX_STEPS."""


@dataclass(eq=False)
class ReaderState:
    """What all the frames of one workflow share.

    `params` are the defaults that are plain text. `loading` are the files whose includes are being read, and
    `active` the workflows and functions that are being followed. While `unreached`, no call leads to the code,
    and while `silent`, nothing is reported.
    """

    sources: Sources
    wiring: Wiring
    dialect: Dialect
    params: dict[str, str]
    modules: dict[Path, Module] = field(default_factory=dict)
    components: list[Component] = field(default_factory=list)
    called: set[Component] = field(default_factory=set)
    loading: list[Module] = field(default_factory=list)
    active: list[Component | Function] = field(default_factory=list)
    unreached: bool = False
    silent: bool = False
    steps: int = 0

    def __post_init__(self) -> None:
        self.journal = Journal(lambda value: self.wiring.narrow(value))


@dataclass(eq=False)
class Frame(ABC):
    """The body of a file, a workflow, a function or a closure.

    `shared` takes the variables that are assigned without `def`, and `calls` the names of what was called: it is
    the scope of the workflow. `conditions` counts the conditions around the place, those of its callers too.
    """

    reading: ReaderState
    module: Module
    scope: Scope
    shared: Scope
    calls: Scope | None = None
    group: tuple[str, ...] = ()
    conditions: int = 0
    ended: bool = False
    returned: list[Value] = field(default_factory=list)

    @abstractmethod
    def value(self, tree: Tree) -> Value:
        """Follow one statement or expression."""

    def run(self, block: Block) -> Value:
        """Follow statements; the result is that of the last."""
        return [either(()), *map(self.value, block)][-1]

    def values(self, trees: Iterable[Tree]) -> list[Value]:
        return [self.value(tree) for tree in trees]

    def branch(self, arms: Sequence[Callable[[], Value]]) -> Value:
        """Follow code of which only one arm runs; the result may be that of any."""
        if len(arms) == 1:
            return arms[0]()
        results: list[Value] = []
        ended = self.ended

        def follow(arm: Callable[[], Value]) -> bool:
            self.ended = False
            result = arm()
            results.extend([] if self.ended else [result])
            return not self.ended

        self.conditions += 1
        goes_on = self.reading.journal.branch([partial(follow, arm) for arm in arms])
        self.conditions -= 1
        self.ended = ended or not goes_on
        return either(results)

    def each(self, value: Value, action: Callable[[Value], Value]) -> Value:
        """Do something with each of the things that a value may be."""
        return self.branch([partial(action, one) for one in alternatives(value)])

    def lookup(self, name: str) -> Value | None:
        """A variable, or else a definition. A function also sees what the workflow around it has called."""
        found = self.scope.get(name)
        if not found and self.calls and isinstance(called := self.calls.variables.get(name), Step):
            return called
        return found or self.module.definitions.get(name)

    def store(self, name: str, value: Value, *, declares: bool = False) -> None:
        if declares:
            self.scope.declared.add(name)
        scope: Scope | None = self.scope
        while scope and scope is not self.shared and name not in scope.declared:
            scope = scope.outer
        self.reading.journal.assign(scope or self.shared, name, labelled(value, name))

    def report(self, code: str, at: int, message: str, hint: str, *, sure: bool = True) -> None:
        if not self.reading.silent:
            self.module.report(code, at, message, hint, sure=sure and not self.reading.unreached)

    def operation(self, name: str, at: int) -> str:
        return self.reading.wiring.operation(name, self.group, self.module, at)
