"""Which results still hold, and building those that are needed and do not."""

import hashlib
import os
import time
from collections.abc import Collection, Iterable
from dataclasses import replace
from multiprocessing.connection import wait
from typing import Any, Protocol

from sapporo_ext.base.errors import CheckFailedError, InputError
from sapporo_ext.leaf.cache import Cache, Record, Stamp
from sapporo_ext.leaf.execute import Child, Failure, Logs, Result, call, unpack
from sapporo_ext.leaf.steps import Bound, Step


class NodeError(CheckFailedError):
    """Nodes failed. The message holds the traceback of each, and `nodes` their names."""

    nodes: tuple[str, ...] = ()


class Observer(Protocol):
    """Is told of each node that runs."""

    def started(self, step: Step) -> Logs | None:
        """May name the files that the node's process is to write its output to."""

    def ended(self, step: Step, outcome: Result | Failure) -> None: ...


def cores() -> int:
    """The number of processors that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Builder:
    """A bound pipeline with its cache."""

    def __init__(self, bound: Bound, cache: Cache) -> None:
        self.bound, self.cache, self.steps = bound, cache, bound.steps

    def ancestry(self, names: Iterable[str]) -> list[str]:
        """Some nodes and all that they depend on, parents first."""
        found = set(names)
        for name in reversed(self.steps):
            if name in found:
                found.update(self.steps[name].inputs)
        return [name for name in self.steps if name in found]

    def stale(self, names: Iterable[str]) -> dict[str, str]:
        """Those of some nodes and their ancestors whose records do not hold, each with the reason."""
        reasons: dict[str, str] = {}
        for name in self.ancestry(names):
            if reason := self._objection(self.steps[name], reasons):
                reasons[name] = reason
        return reasons

    def _objection(self, step: Step, stale: Collection[str]) -> str | None:
        record = self.cache.record(step.name)
        if record is None:
            return "not built"
        if record.code != step.code:
            return "its code or parameters changed"
        if tuple(name for name, _ in record.inputs) != step.inputs:
            return "its inputs changed"
        for parent, now in zip(record.inputs, self._inputs(step), strict=True):
            if parent[0] in stale or parent != now:
                return f"{parent[0]} changed"
        changed = (stamp.path for stamp in (*record.reads, *record.files) if not stamp.holds())
        return next((f"{path} is changed or missing" for path in changed), None)

    def value(self, name: str) -> Any:
        """A copy of a node's kept result."""
        record, data = self.cache.record(name), self.cache.data(name)
        if record is None or data is None:
            raise InputError(f"{name} has no result")
        return unpack(data, record.module, self.bound.module)

    def build(self, names: Collection[str], jobs: int, observer: Observer, again: Collection[str] = ()) -> None:
        """See that some nodes have results that hold. With no `jobs`, nodes run in this process."""
        with self.cache.locked():
            # A dropped result may come out otherwise the second time, which makes its other descendants stale.
            while todo := self._plan(names, again):
                stale = self.stale(todo)
                before = {name: self.cache.record(name) for name in todo if name not in stale}
                _Run(self, todo, stale, observer).carry_out(jobs)
                if all(old and self._token(name) == old.token for name, old in before.items()):
                    break
                again = ()

    def _plan(self, names: Collection[str], again: Collection[str]) -> list[str]:
        stale, needed, todo = self.stale(names), set(names), []
        for name in reversed(self.steps):
            if name in needed and (name in stale or name in again or self.cache.data(name) is None):
                todo.append(name)
                needed.update(self.steps[name].inputs)
        if lacking := [f"{name} needs the parameter {key}" for name in todo for key in self.steps[name].lacks]:
            raise InputError(*lacking)
        return todo[::-1]

    def describe(self, step: Step) -> Record:
        """A new record of a node as it is now, with no result yet."""
        return Record(os.urandom(8).hex(), step.code, self._inputs(step), tuple(map(Stamp.take, step.reads)))

    def keep(self, name: str, record: Record, result: Result, *, same: bool | None) -> None:
        """Store a result. `same` says whether descendants may take it for the old one; None, if it is equal."""
        digest = hashlib.sha256(result.data).hexdigest()
        record = replace(record, files=result.files, digest=digest, size=len(result.data), seconds=result.seconds)
        record = replace(record, built=time.time(), module=self.bound.module.__name__)
        if old := self.cache.record(name):
            equal = old.digest == digest and [f.digest for f in old.files] == [f.digest for f in record.files]
            if same or (same is None and old.inputs == record.inputs and (equal or not old.digest)):
                record = replace(record, token=old.token)
        self.cache.store(name, record, result.data)

    def _inputs(self, step: Step) -> tuple[tuple[str, str], ...]:
        return tuple((parent, self._token(parent)) for parent in step.inputs)

    def _token(self, name: str) -> str:
        record = self.cache.record(name)
        return record.token if record else ""


class _Run:
    """One pass over nodes that have to run. After a failure none is started, and those under way are finished."""

    def __init__(self, builder: Builder, todo: list[str], stale: Collection[str], observer: Observer) -> None:
        self._builder, self._stale, self._observer = builder, stale, observer
        self._waiting = {name: builder.steps[name] for name in todo}
        self._unfinished = set(todo)
        self._records: dict[str, Record] = {}
        self._failures: dict[str, Failure] = {}

    def carry_out(self, jobs: int) -> None:
        if jobs:
            self._in_children(jobs)
        else:
            with self._builder.bound.fingerprints.ignoring_side_effects():
                while step := self._ready():
                    self._start(step)
                    self._end(step, call(step, self._arguments))
        if self._failures:
            error = NodeError(*(f"the node {name} failed:\n{found.text}" for name, found in self._failures.items()))
            error.nodes = tuple(self._failures)
            raise error from next(iter(self._failures.values())).error

    def _in_children(self, jobs: int) -> None:
        running: dict[Any, Child] = {}
        try:
            while True:
                while len(running) < jobs and (step := self._ready()):
                    child = Child(step, self._arguments, self._start(step))
                    running[child.connection] = child
                if not running:
                    return
                for connection in wait(list(running)):
                    outcome = running[connection].outcome()
                    self._end(running.pop(connection).step, outcome)
        finally:
            for child in running.values():
                child.stop()

    def _ready(self) -> Step | None:
        ready = (step for step in self._waiting.values() if self._unfinished.isdisjoint(step.inputs))
        return None if self._failures else next(ready, None)

    def _arguments(self, step: Step) -> list[Any]:
        return [self._builder.value(parent) for parent in step.inputs]

    def _start(self, step: Step) -> Logs | None:
        del self._waiting[step.name]
        self._records[step.name] = self._builder.describe(step)
        return self._observer.started(step)

    def _end(self, step: Step, outcome: Result | Failure) -> None:
        if isinstance(outcome, Failure):
            self._failures[step.name] = outcome
        else:
            same = False if step.name in self._stale else None
            self._builder.keep(step.name, self._records[step.name], outcome, same=same)
            self._unfinished.remove(step.name)
        self._observer.ended(step, outcome)
