"""A module's graph, bound to its functions and to a run's parameters."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

from sapporo_ext.base.errors import InputError
from sapporo_ext.graphs.order import flow_order
from sapporo_ext.leaf import names
from sapporo_ext.leaf.fingerprint import Fingerprints
from sapporo_ext.leaf.lgl import LglError, LglGraph, LglNode, parse_lgl
from sapporo_ext.leaf.modules import file_of, short_name, source_text
from sapporo_ext.leaf.source import read_pipeline


@dataclass(frozen=True)
class Step:
    """A node that can run. `target` is the module's own object, and `call` gives the result from the parents'.

    `given` are its parameters, `reads` the files among them, and `lacks` the parameters that it still needs.
    """

    node: LglNode
    inputs: tuple[str, ...]
    target: Any
    call: Callable[..., Any]
    code: str
    given: Mapping[str, Any]
    reads: tuple[str, ...]
    lacks: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.node.id

    @property
    def doc(self) -> str:
        return (inspect.getdoc(self.target) or "") if callable(self.target) else ""


@dataclass(frozen=True)
class Bound:
    """A pipeline as its module is now. `steps` has each node after its parents."""

    module: ModuleType
    graph: LglGraph
    steps: dict[str, Step]
    fingerprints: Fingerprints

    def children(self, name: str) -> list[str]:
        return [target for source, target in self.graph.edges if source == name]

    def leaves(self) -> list[str]:
        parents = {source for source, _ in self.graph.edges}
        return [node.id for node in self.graph.nodes if node.id not in parents]


def bind(
    module: ModuleType,
    variable: str | None,
    params: Mapping[str, Any],
    line_offset: int = 0,
    is_input: Callable[[str], bool] = os.path.isfile,
) -> Bound:
    """Raises InputError with every fault. `is_input` says which texts in `params` name files to be watched."""
    namespace = vars(module)
    variable = variable or _find_variable(module)
    if not isinstance(text := namespace.get(variable), str):
        raise InputError(f"{short_name(module)} has no string named {variable}{names.suggestion(variable, namespace)}")
    try:
        graph = parse_lgl(text)
        targets = {names.target(node, namespace) for node in graph.nodes}
        signatures = {name: _signature(value) if name in targets else None for name, value in namespace.items()}
        graph = names.fold_copies(graph, signatures)
        errors = [LglError(fault.message, text, fault.offset) for fault in names.faults(graph, signatures)]
    except LglError as error:
        errors = [error]
    if errors:
        raise InputError(*_placed(errors, module, variable, line_offset))
    fingerprints, inputs, nodes = Fingerprints(module), graph.inputs(), {node.id: node for node in graph.nodes}
    steps, known = {}, set()
    for name in flow_order(names.drawing(graph)):
        target = namespace[names.target(nodes[name], namespace)]
        takes = {} if inputs[name] else names.keywords(_signature(inspect.unwrap(target)) if callable(target) else None)
        known |= {*takes, *([] if inputs[name] else [name])}
        call, given = (partial(target), {}) if inputs[name] and callable(target) else _root(name, target, takes, params)
        required = (key for key, found in takes.items() if found.default is found.empty and key not in given)
        lacks = () if call.func is _constant else tuple(required)
        code = fingerprints.of((call.func, call.args, call.keywords, nodes[name].is_file))
        reads = tuple(dict.fromkeys(path for path in named_paths(given, strict=False) if is_input(path)))
        steps[name] = Step(nodes[name], inputs[name], target, call, code, given, reads, lacks)
    if unknown := [key for key in params if key not in known]:
        listed = f"; the root nodes take {', '.join(sorted(known))}"
        raise InputError(*(f"unknown parameter {key}{names.suggestion(key, known) or listed}" for key in unknown))
    return Bound(module, graph, steps, fingerprints)


def named_paths(value: Any, *, strict: bool) -> Iterator[str]:
    """The texts and paths in a value. With `strict`, anything else is a TypeError."""
    if isinstance(value, str | os.PathLike):
        yield os.fsdecode(value)
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from named_paths(item, strict=strict)
    elif strict:
        raise TypeError(f"an [F] node must return a file name or a list of them, and this gave {value!r:.80}")


def _root(
    name: str, target: Any, takes: Mapping[str, inspect.Parameter], params: Mapping[str, Any]
) -> tuple["partial[Any]", dict[str, Any]]:
    """How a root is called, and the parameters that go into it."""
    given = {key: params[key] for key in takes if key in params}
    if name in params and name not in takes:
        value = params[name]
        if not (takes and isinstance(value, dict) and value and value.keys() <= takes.keys()):
            return partial(_constant, value), {name: value}
        given |= value
    if inspect.isroutine(target) or isinstance(target, partial):
        return partial(target, **given), given
    return partial(_constant, target), {}


def _constant(value: Any, *_inputs: Any) -> Any:
    return value


def _signature(value: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(value, follow_wrapped=False) if not inspect.isclass(value) else None
    except (TypeError, ValueError):
        return None


def _find_variable(module: ModuleType) -> str:
    # The interpreter keeps what was typed and shown in names that start with `_`.
    hidden = () if file_of(module) else ("_",)
    strings = {
        name: value for name, value in vars(module).items() if isinstance(value, str) and not name.startswith(hidden)
    }
    found = names.candidates(strings, vars(module))
    if len(found) != 1:
        raise InputError(f"{short_name(module)}: {names.no_single_graph(found)}")
    return found[0]


def _placed(errors: list[LglError], module: ModuleType, variable: str, line_offset: int) -> list[str]:
    """Errors with their places in the file where that has the same faults, and in the string otherwise."""
    if path := file_of(module):
        problems = read_pipeline(source_text(path), variable).problems
        if len(problems) == len(errors) and all(problem.code != "no-graph" for problem in problems):
            pairs = zip(problems, errors, strict=True)
            return [f"{path.name}, line {at.line}, column {at.column}: {error.reason}" for at, error in pairs]
    return [f"{variable}, line {error.line + line_offset}, column {error.column}: {error.reason}" for error in errors]
