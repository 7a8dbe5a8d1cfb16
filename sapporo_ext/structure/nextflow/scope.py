"""Variables in the order of the statements, and what they may hold after a condition."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeAlias

from sapporo_ext.structure.nextflow.symbols import Value, alternatives, either


@dataclass(eq=False)
class Scope:
    """The variables of a file, a workflow, a function or a closure. `declared` are those with `def`."""

    outer: "Scope | None" = None
    variables: dict[str, Value] = field(default_factory=dict)
    declared: set[str] = field(default_factory=set)

    def holder(self, name: str) -> "Scope | None":
        """The innermost scope, from this one outwards, that has a variable."""
        scope: Scope | None = self
        while scope and name not in scope.variables:
            scope = scope.outer
        return scope

    def get(self, name: str) -> Value | None:
        holder = self.holder(name)
        return holder.variables[name] if holder else None


_Changes: TypeAlias = dict[tuple[Scope, str], Value | None]


class Journal:
    """Every assignment goes through here, so that each arm of a condition can be undone before the next.

    The cost of a condition is that of the assignments in it, however many variables there are.
    """

    def __init__(self, narrow: Callable[[Value], Value]) -> None:
        self._narrow = narrow
        self._before: list[_Changes] = []

    def assign(self, scope: Scope, name: str, value: Value) -> None:
        if self._before:
            self._before[-1].setdefault((scope, name), scope.variables.get(name))
        scope.variables[name] = self._narrow(value)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For assignments that are never undone: a file is loaded once, even if under a condition."""
        before, self._before = self._before, []
        try:
            yield
        finally:
            self._before = before

    def branch(self, arms: Iterable[Callable[[], bool]]) -> bool:
        """Run each arm from the same state, then merge. An arm, and the result, is True if the code goes on."""
        outcomes = [self._try(arm) for arm in arms]
        going_on = [changes for changes, goes_on in outcomes if goes_on]
        merged: dict[tuple[Scope, str], list[Value]] = {}
        for changes in going_on:
            for variable, value in changes.items():
                merged.setdefault(variable, []).extend([value] if value else [])
        for (scope, name), values in merged.items():
            if len(values) < len(going_on):
                earlier = scope.get(name)
                values = [earlier, *values] if earlier else [_not_always(value) for value in values]
            self.assign(scope, name, either(values))
        # What an arm that ends early has set is kept only where there would be nothing at all.
        for changes, _ in outcomes:
            for (scope, name), value in changes.items():
                if value and not scope.holder(name):
                    self.assign(scope, name, _not_always(value))
        return bool(going_on)

    def _try(self, arm: Callable[[], bool]) -> tuple[_Changes, bool]:
        self._before.append({})
        try:
            goes_on = arm()
        finally:
            before = self._before.pop()
        after: _Changes = {(scope, name): scope.variables[name] for scope, name in before}
        for (scope, name), value in before.items():
            if value:
                scope.variables[name] = value
            else:
                del scope.variables[name]
        return after, goes_on


def _not_always(value: Value) -> Value:
    return either(one.not_always() for one in alternatives(value))
