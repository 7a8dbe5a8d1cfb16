"""Calls of processes, workflows, functions and closures."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from sapporo_ext.structure.nextflow.callables import Routine, Step
from sapporo_ext.structure.nextflow.components import Component, port_names
from sapporo_ext.structure.nextflow.frame import Frame
from sapporo_ext.structure.nextflow.names import suggestion
from sapporo_ext.structure.nextflow.scope import Scope
from sapporo_ext.structure.nextflow.symbols import (
    DATA,
    UNKNOWN,
    Channel,
    Data,
    Either,
    Outputs,
    Source,
    Value,
    alternatives,
    either,
    labelled,
    sources_of,
    spread,
    width,
)
from sapporo_ext.structure.nextflow.syntax import Assign, Function, Name, Tree, dotted
from sapporo_ext.structure.outline import MAX_CALL_DEPTH


def call(frame: Frame, at: int, callee: Value, arguments: Sequence[Value]) -> Value:
    """The result of calling whatever a value may be."""

    def call_one(one: Value) -> Value:
        if isinstance(one, Step):
            return _call_step(frame, at, one, arguments)
        if isinstance(one, Routine) and one.overloads:
            return _call_routine(frame, at, one, arguments)
        return passed_through([one, *arguments])

    return frame.each(callee, call_one)


def passed_through(arguments: Sequence[Value]) -> Value:
    """The result of code that cannot be seen: it may hand on any channel that it was given."""
    sources = sources_of(arguments)
    return Value(sources) if sources or any(type(one) is Value for one in arguments) else DATA


def check_single(frame: Frame, at: int, value: Value, user: str) -> bool:
    """Report the outputs of a call where `user` needs exactly one channel, and say whether all is well."""
    found = alternatives(value)[0]
    if not isinstance(found, Outputs) or width(value) in (1, None):
        return True
    kind, name = found.maker
    count = len(found.channels)
    named = next((f".{one}" for one in found.names if one), "[0]")
    hint = f"choose one, as in {name}.out{named}" if kind != "operator" else f"choose one of them, as in result{named}"
    frame.report(
        "emit-count" if kind == "workflow" or not count else "several-channels",
        at,
        f"{kind} {name} gives {count or 'no'} channels, but {user} needs one",
        hint if count else f"add an {'emit' if kind == 'workflow' else 'output'}: section to {name}",
    )
    return False


def follow_workflow(frame: Frame, workflow: Component, group: tuple[str, ...], taken: Sequence[Value]) -> Value:
    """Follow the body of a workflow, and return what it emits."""
    scope = Scope(workflow.module.scope)
    inner = replace(
        frame, module=workflow.module, scope=scope, shared=scope, calls=scope, group=group, ended=False, returned=[]
    )
    frame.reading.called.add(workflow)
    for take, value in zip(workflow.inputs, taken, strict=True):
        for name in port_names(take):
            scope.variables[name] = labelled(value, name)
    inner.run(workflow.section("", "main"))
    names = tuple(map(workflow.output_name, workflow.outputs))
    channels = tuple(labelled(_emit(inner, emit), name) for emit, name in zip(workflow.outputs, names, strict=True))
    inner.run(workflow.section("publish"))
    if not workflow.is_exact(workflow.outputs):
        return Value(sources_of(channels))
    return Outputs(sources_of(channels), channels, names, ("workflow", group[-1] if group else ""))


def _emit(frame: Frame, emit: Tree) -> Value:
    if isinstance(emit, Name) and not frame.lookup(emit.name):
        hint = suggestion(frame, emit.name, "assign it in the main: section")
        message = f"{emit.name} is emitted, but nothing gives it a value"
        frame.report("never-called", emit.at, message, hint, sure=not frame.module.may_define(emit.name))
    if isinstance(emit, Assign) and emit.value and emit.targets:
        value = frame.value(emit.value)
        frame.store(dotted(emit.targets[0]), value)
    else:
        value = frame.value(emit)
    check_single(frame, emit.at, value, "an emit")
    return frame.reading.wiring.narrow(Channel(value.sources))


def _call_step(frame: Frame, at: int, step: Step, arguments: Sequence[Value]) -> Value:
    component, wiring = step.component, frame.reading.wiring
    earlier = frame.calls.variables.get(step.name) if frame.calls else None
    if component is None:
        node = wiring.process(step.name, frame.group, frame.module, at, unknown=True)
        wiring.feed(sources_of(arguments), node)
        result = Value((Source(node),))
    elif component.kind == "workflow":
        result = _call_workflow(frame, at, step.name, component, arguments)
    else:
        if isinstance(earlier, Step) and earlier.always:
            message = f"process {step.name} is called a second time in one workflow"
            frame.report("called-twice", at, message, "include it again under an alias", sure=False)
        _match_inputs(frame, at, step.name, component, arguments)
        result = _call_process(frame, at, step.name, component, arguments)
    # Nextflow keeps the call in a variable of the same name, which is how `.out` finds it.
    called = Step((), step.name, component, result, always=True, hides_channel=isinstance(earlier, Channel))
    frame.reading.journal.assign(frame.calls or frame.shared, step.name, called)
    return result


def _match_inputs(frame: Frame, at: int, name: str, callee: Component, arguments: Sequence[Value]) -> list[Value]:
    """One value for each input. Where they cannot be matched, any input may get any argument."""
    given, wanted = spread(arguments), len(callee.inputs)
    if given is not None and len(given) == wanted:
        return given
    if given is None and len(arguments) == wanted:
        return list(arguments)
    if given is not None and callee.is_exact(callee.inputs):
        ports = "; ".join(port.name for port in callee.definition.inputs)
        hint = f"its inputs are: {ports}" if wanted else f"call it as {name}()"
        if len(given) != len(arguments):
            hint += " (each output of a call counts as one argument)"
        message = f"{callee.kind} {name} takes {_count(wanted)}, but is given {len(given)}"
        # The condition that picks one of several definitions may also pick the call. Trying each is one condition.
        is_picked = isinstance(frame.module.definitions.get(name), Either) and frame.conditions > 1
        frame.report("argument-count", at, message, hint, sure=not is_picked)
    return [Value(sources_of(arguments))] * wanted


def _count(arguments: int | str) -> str:
    return f"{arguments} argument{'s' * (arguments != 1)}"


def _call_process(frame: Frame, at: int, name: str, process: Component, arguments: Sequence[Value]) -> Value:
    wiring = frame.reading.wiring
    node = wiring.process(name, frame.group, frame.module, at)
    wiring.outline.define(process.definition, node)
    wiring.feed(sources_of(arguments), node)
    for topic in process.topics():
        wiring.write_topic(topic, node)
    if not process.is_exact(process.outputs):
        return Value((Source(node),))
    names = tuple(map(process.output_name, process.outputs))
    channels = tuple(Channel((Source(node, one),)) for one in names)
    return Outputs(sources_of(channels), channels, names, ("process", name))


def _call_workflow(frame: Frame, at: int, name: str, workflow: Component, arguments: Sequence[Value]) -> Value:
    taken = _match_inputs(frame, at, name, workflow, arguments)
    if workflow in frame.reading.active:
        hint = f"use {name}.recurse(...) to repeat a workflow"
        frame.report("recursive-call", at, f"workflow {name} calls itself", hint, sure=not frame.conditions)
        return Value(sources_of(arguments))
    group = (*frame.group, name)
    with _entered(frame, at, workflow) as allowed:
        if allowed:
            frame.reading.wiring.outline.define(workflow.definition, ":".join(group))
            return follow_workflow(frame, workflow, group, taken)
    return Value(sources_of(arguments))


@contextmanager
def _entered(frame: Frame, at: int, callee: Component | Function) -> Iterator[bool]:
    active = frame.reading.active
    if len(active) >= MAX_CALL_DEPTH:
        message = f"calls are nested deeper than the limit of {MAX_CALL_DEPTH} levels"
        frame.report("too-deep", at, message, "the graph lacks what lies deeper")
    active.append(callee)
    try:
        yield len(active) <= MAX_CALL_DEPTH
    finally:
        active.pop()


def _call_routine(frame: Frame, at: int, routine: Routine, arguments: Sequence[Value]) -> Value:
    count = len(arguments)
    fitting = [
        one for one in routine.overloads if one.required <= count and (one.variadic or count <= len(one.parameters))
    ]
    if not fitting and not routine.scope:
        _check_function_call(frame, at, routine.overloads, arguments)
    follow = partial(_follow_function, frame, at, routine, arguments=arguments)
    return frame.branch([partial(follow, function) for function in fitting or routine.overloads[:1]])


def _check_function_call(frame: Frame, at: int, overloads: list[Function], arguments: Sequence[Value]) -> None:
    """Groovy gives null to a lone parameter, and spreads a lone list over several."""
    if any(width(one) != 1 for one in arguments) or (not arguments and any(one.required == 1 for one in overloads)):
        return
    lone = arguments[0] if len(arguments) == 1 else None
    if lone and not isinstance(lone, Channel | Outputs) and not (isinstance(lone, Data) and lone.text is not None):
        return
    counts = sorted({count for one in overloads for count in range(one.required, len(one.parameters) + 1)})
    wanted = _count(counts[0] if len(counts) == 1 else " or ".join(map(str, counts)))
    message = f"function {overloads[0].name} takes {wanted}, but is given {len(arguments)}"
    hint = f"its parameters are ({', '.join(overloads[0].parameters)})"
    frame.report("argument-count", at, message, hint, sure=not frame.conditions)


def _follow_function(frame: Frame, at: int, routine: Routine, function: Function, arguments: Sequence[Value]) -> Value:
    if any(function is active for active in frame.reading.active):
        return passed_through(arguments)
    module = routine.module or frame.module
    scope = Scope(routine.scope or module.scope, declared=set(function.parameters))
    if len(arguments) < function.required:
        arguments = spread(arguments) or arguments
    if len(arguments) == 1 < len(function.parameters) and (routine.scope or function.required > 1):
        arguments = [passed_through(arguments)] * len(function.parameters)
    for index, name in enumerate(function.parameters):
        last = function.variadic and index == len(function.parameters) - 1
        given = arguments[index] if index < len(arguments) else DATA
        scope.variables[name] = Value(sources_of(arguments[index:])) if last else given
    shared = frame.shared if routine.scope else module.scope
    inner = replace(frame, module=module, scope=scope, shared=shared, ended=False, returned=[])
    with _entered(frame, at, function) as allowed:
        last_value = inner.run(function.body) if allowed else UNKNOWN
    return frame.reading.wiring.narrow(either([*inner.returned, *([] if inner.ended else [last_value])]))
