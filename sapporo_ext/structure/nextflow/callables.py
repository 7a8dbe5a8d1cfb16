"""The values that can be called: processes, workflows, functions and closures."""

from dataclasses import dataclass, field, replace

from sapporo_ext.structure.nextflow.components import Component
from sapporo_ext.structure.nextflow.modules import Module
from sapporo_ext.structure.nextflow.scope import Scope
from sapporo_ext.structure.nextflow.symbols import Value
from sapporo_ext.structure.nextflow.syntax import Function


@dataclass(eq=False)
class Step(Value):
    """A process or workflow under the name that calls it. Its `component` is None if that could not be read.

    After a call, `result` is its `.out`; `always` says that every path to here has made that call.
    """

    name: str = ""
    component: Component | None = None
    result: Value | None = None
    always: bool = False
    hides_channel: bool = False

    def not_always(self) -> "Step":
        return replace(self, always=False)


@dataclass(eq=False)
class Routine(Value):
    """A closure with the scope that it was written in, or a function with all its overloads."""

    overloads: list[Function] = field(default_factory=list)
    module: Module | None = None
    scope: Scope | None = None
