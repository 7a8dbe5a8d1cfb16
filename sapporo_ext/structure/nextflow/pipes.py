"""Binary operators, of which `|` and `&` connect channels, processes and operators."""

from sapporo_ext.structure.nextflow.callables import Routine, Step
from sapporo_ext.structure.nextflow.calls import call, passed_through
from sapporo_ext.structure.nextflow.chains import add_to, follow_chain, follow_links
from sapporo_ext.structure.nextflow.frame import Frame
from sapporo_ext.structure.nextflow.names import report_hidden, report_replaced, suggestion
from sapporo_ext.structure.nextflow.operators import OPERATORS, Flow
from sapporo_ext.structure.nextflow.symbols import (
    DATA,
    Channel,
    Data,
    Items,
    Outputs,
    Value,
    alternatives,
    either,
    items,
    sources_of,
    spread,
)
from sapporo_ext.structure.nextflow.syntax import Binary, Chain, Link, Name, Tree, as_call

_CARRYING = frozenset({"+", "-", "<<", ">>", "&", "|"})
_LONGEST_TEXT = 4096


def follow_binary(frame: Frame, binary: Binary) -> Value:
    """The result of operators from left to right."""
    first = binary.first
    stages = [right for operator, right in binary.rest if operator == "|"]
    starts_with_step = isinstance(first, Name) and first.name in frame.module.definitions
    is_pipe = binary.rest[0][0] == "|" and (starts_with_step or any(_is_stage(frame, stage) for stage in stages))
    if is_pipe:
        flow = _start_pipe(frame, first)
    else:
        flow = follow_chain(frame, first) if isinstance(first, Chain) else Flow(frame, frame.value(first))
    for operator, right in binary.rest:
        if operator == "|" and (is_pipe or flow.get().sources or _is_stage(frame, right)):
            is_pipe = True
            _pipe(frame, flow, right)
            continue
        left, value = flow.get(), frame.value(right)
        if operator == "<<" and isinstance(first, Name):
            add_to(frame, first, [value])
        flow.set(_combine(left, operator, value))
    return flow.get()


def _combine(left: Value, operator: str, right: Value) -> Value:
    if operator == "?":
        return either([left, right])
    if operator == "+" and isinstance(left, Data) and isinstance(right, Data) and left.text and right.text:
        return Data(text=(left.text + right.text)[:_LONGEST_TEXT])
    if operator == "&" and isinstance(right, Step):
        return items([*(left.elements if isinstance(left, Items) else [left]), right])
    return passed_through([left, right]) if operator in _CARRYING else DATA


def _is_stage(frame: Frame, tree: Tree) -> bool:
    """Whether something after `|` makes a pipe of it, and not a bitwise or."""
    while isinstance(tree, Binary) and tree.rest[0][0] == "&":
        tree = tree.first
    name = tree.name if isinstance(tree, Name) else as_call(tree)[0]
    found = frame.module.definitions.get(name) or frame.lookup(name)
    return _is_callable(found) if found else name in OPERATORS


def _is_callable(value: Value) -> bool:
    return any(isinstance(one, Step | Routine) for one in alternatives(value))


def _start_pipe(frame: Frame, first: Tree) -> Flow:
    head = first.head if isinstance(first, Chain) and first.links[0].name in OPERATORS else first
    if isinstance(head, Name) and not frame.lookup(head.name) and head.name not in ("Channel", "channel"):
        hint = suggestion(frame, head.name, "assign it, or include it, before this line")
        message = f"the pipe starts with {head.name}, which is no channel, process or workflow here"
        frame.report("unknown-pipe-start", head.at, message, hint, sure=not frame.module.may_define(head.name))
    flow = follow_chain(frame, first) if isinstance(first, Chain) else Flow(frame, frame.value(first))
    if not flow.is_open:
        value = flow.get()
        if isinstance(value, Step) and value.hides_channel:
            report_replaced(frame, first.at, value)
        elif isinstance(value, Step | Routine) or (isinstance(value, Items) and any(map(_is_callable, value.elements))):
            flow.set(_call_all(frame, first.at, value, []))
    return flow


def _pipe(frame: Frame, flow: Flow, stage: Tree) -> None:
    name, arguments = (stage.name, ()) if isinstance(stage, Name) else as_call(stage)
    found = frame.lookup(name)
    is_callable = found and _is_callable(found)
    if isinstance(stage, Name) and (hidden := report_hidden(frame, stage)):
        flow.set(call(frame, stage.at, hidden, [flow.get()]))
    elif name and not is_callable and (name in OPERATORS or not found):
        _pipe_operator(frame, flow, Link(stage.at, name, arguments))
        follow_links(frame, flow, stage.links[1:] if isinstance(stage, Chain) else ())
    elif isinstance(found, Routine) and not found.overloads:
        flow.apply(Link(stage.at, name, arguments))
    elif isinstance(stage, Chain) and isinstance(found, Step) and len(stage.links) == 1:
        flow.set(call(frame, stage.at, found, [flow.get(), *frame.values(arguments)]))
    elif isinstance(stage, Chain) and isinstance(stage.head, Name) and stage.links[0].name == "run":
        flow.set(Value(_call_all(frame, stage.at, frame.value(stage.head), [flow.get()]).sources))
    else:
        given = flow.get()
        flow.set(_call_all(frame, stage.at, frame.value(stage), [given]))


def _pipe_operator(frame: Frame, flow: Flow, link: Link) -> None:
    if link.name not in OPERATORS:
        hint = suggestion(frame, link.name, "include or define it; the channel is taken to pass through it")
        message = f"{link.name} is no operator, process or workflow that is known here"
        frame.report("unknown-name", link.at, message, hint, sure=False)
        if link.name[0].isupper():
            flow.set(call(frame, link.at, Step(name=link.name), [flow.get()]))
            return
        if not flow.is_open:
            flow.set(Channel(flow.get().sources))
    flow.apply(link)


def _call_all(frame: Frame, at: int, callee: Value, arguments: list[Value]) -> Value:
    """Call one thing, or each of `A & B`, whose outputs then stand side by side."""
    if not isinstance(callee, Items):
        return call(frame, at, callee, arguments)
    results = [call(frame, at, one, arguments) for one in callee.elements]
    channels = spread(results)
    if channels is None:
        return Value(sources_of(results))
    names = [name for one in results if isinstance(one, Outputs) for name in one.names]
    return Outputs(sources_of(results), tuple(channels), tuple(names[: len(channels)]), ("operator", "&"))
