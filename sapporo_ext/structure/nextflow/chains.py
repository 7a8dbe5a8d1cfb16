"""Chains of properties, calls and indexes."""

from functools import partial

from sapporo_ext.base.spelling import did_you_mean
from sapporo_ext.structure.nextflow.callables import Routine, Step
from sapporo_ext.structure.nextflow.calls import call, check_single, passed_through
from sapporo_ext.structure.nextflow.frame import Frame
from sapporo_ext.structure.nextflow.names import kind_of, report_hidden, report_replaced, suggestion
from sapporo_ext.structure.nextflow.operators import OPERATORS, Flow, write_to
from sapporo_ext.structure.nextflow.symbols import (
    DATA,
    UNKNOWN,
    Channel,
    Data,
    Either,
    Items,
    Outputs,
    Source,
    Value,
    alternatives,
    either,
    element_of,
    items,
    sources_of,
)
from sapporo_ext.structure.nextflow.syntax import CALL, INDEX, Chain, Link, Literal, Name, Tree, dotted

_ENDING = frozenset({"error", "exit"})
_ITERATING = frozenset(
    {"collect", "collectEntries", "collectMany", "each", "eachWithIndex", "findResults", "inject", "times", "with"}
)
_ADDING = frozenset({"add", "addAll", "push", "put", "putAll", "leftShift"})
_LIST_PROPERTIES = frozenset({"class", "empty", "names", "out", "size", "val", "value"})
_GLOBALS = frozenset({"System", "args", "false", "log", "nextflow", "null", "params", "this", "true", "workflow"})


def follow_chain(frame: Frame, chain: Chain) -> Flow:
    """A chain's result. A pipe may go on with its last operation."""
    flow = Flow(frame)
    links = chain.links
    if isinstance(chain.head, Name):
        links = links[_start(frame, flow, chain.head, chain) :]
    else:
        flow.set(frame.value(chain.head))
    follow_links(frame, flow, links, chain.head)
    return flow


def follow_links(frame: Frame, flow: Flow, links: tuple[Link, ...], head: Tree | None = None) -> None:
    for link in links:
        if flow.takes(link):
            flow.apply(link)
            continue
        owner = flow.get()
        arguments = frame.values(link.arguments or ())
        if link.name in _ADDING and isinstance(head, Name):
            add_to(frame, head, arguments)
        # A condition around this place may well rule out the alternatives that lack an output.
        having = [one for one in alternatives(owner) if not isinstance(one, Outputs) or link.name in one.names]
        owner = either(having) if having and isinstance(owner, Either) and link.arguments is None else owner
        flow.set(frame.each(owner, partial(_member, frame, link=link, arguments=arguments)))


def name_value(frame: Frame, name: Name) -> Value:
    """What a name stands for."""
    if found := frame.lookup(name.name):
        return found
    if name.name in ("projectDir", "baseDir", "moduleDir"):
        return Data(text=str((frame.module.path if name.name == "moduleDir" else frame.reading.sources.entry).parent))
    return DATA if name.name in _GLOBALS or name.name in ("launchDir", "workDir") else UNKNOWN


def add_to(frame: Frame, name: Name, values: list[Value], key: str = "") -> None:
    """Put values into the list, map or channel that a variable holds."""
    held = frame.lookup(name.name)
    if held is None or not (sources_of(values) or any(isinstance(one, Step | Routine | Channel) for one in values)):
        return
    if isinstance(held, Channel):
        write_to(frame, held, sources_of(values))
    elif key and isinstance(held, Items) and len(held.names) == len(held.elements) < 100:
        entries = dict(zip(held.names, held.elements, strict=True)) | {key: values[0]}
        frame.store(name.name, items(list(entries.values()), list(entries)))
    elif not isinstance(held, Step):
        frame.store(name.name, Value(sources_of([held, *values])))


def _start(frame: Frame, flow: Flow, head: Name, chain: Chain) -> int:
    """Take the name at the start of a chain. Returns how many links that has used up."""
    first, name = chain.links[0], head.name
    if first.name == CALL:
        flow.set(_call_by_name(frame, head, frame.values(first.arguments or ())))
        return 1
    found = frame.lookup(name)
    if name in ("Channel", "channel") and not (found and found.sources) and first.arguments is not None:
        flow.start(first)
        return 1
    if name == "params" and not (found and found.sources):
        path = dotted(chain)
        flow.set(frame.scope.get(path) or Data(text=frame.reading.params.get(path)))
        return len(chain.links) if path else 0
    if name == "workflow" and not found and first.name in ("projectDir", "onComplete", "onError"):
        flow.set(name_value(frame, Name(head.at, first.name)))
        return 1
    if first.name == "out" and first.arguments is None:
        return _start_with_out(frame, flow, head, found)
    if isinstance(found, Step) and found.hides_channel and first.name in OPERATORS:
        report_replaced(frame, head.at, found)
    flow.set(name_value(frame, head))
    return 0


def _start_with_out(frame: Frame, flow: Flow, head: Name, found: Value | None) -> int:
    if not found and head.name not in _GLOBALS:
        hint = suggestion(frame, head.name, "include or define it, and call it before this line")
        message = f"{head.name}.out is used, but nothing named {head.name} is defined or called here"
        frame.report("never-called", head.at, message, hint, sure=not frame.module.may_define(head.name))
    elif isinstance(found, Channel | Outputs) and "out" not in getattr(found, "names", ()):
        report_hidden(frame, head)
    flow.set(name_value(frame, head))
    return 0


def _call_by_name(frame: Frame, head: Name, arguments: list[Value]) -> Value:
    name = head.name
    holder = frame.scope.holder(name)
    variable, defined = frame.scope.get(name), frame.module.definitions.get(name)
    if holder and name in holder.declared and frame.calls is frame.scope:
        report_hidden(frame, head)
    if variable and not defined and any(isinstance(one, Step | Routine) for one in alternatives(variable)):
        defined = variable
    if defined:
        return call(frame, head.at, defined, arguments)
    if name in _ENDING:
        frame.ended = True
    elif name in ("tuple", "record", "branchCriteria", "multiMapCriteria", "forkCriteria"):
        return items(arguments) if name == "tuple" else either(arguments[:1])
    elif not variable and frame.calls and name[0].isupper():
        hint = suggestion(frame, name, "include or define it")
        sure = not frame.conditions and not frame.module.may_define(name)
        frame.report("unknown-name", head.at, f"{name} is called, but is neither defined nor included", hint, sure=sure)
        return call(frame, head.at, Step(name=name), arguments)
    return passed_through([variable, *arguments] if variable else arguments)


def _member(frame: Frame, owner: Value, link: Link, arguments: list[Value]) -> Value:
    if link.name == CALL or (link.name == "call" and isinstance(owner, Routine)):
        return call(frame, link.at, owner, arguments)
    if isinstance(owner, Step):
        return _step_member(frame, owner, link, arguments)
    if isinstance(owner, Outputs | Items) and (found := _element(frame, owner, link)):
        return found
    if isinstance(owner, Channel):
        if link.name == "bind":
            write_to(frame, owner, sources_of(arguments))
        return owner if link.arguments is None else passed_through([owner, *arguments])
    if link.name in _ITERATING and arguments and isinstance(arguments[-1], Routine):
        return _iterate(frame, owner, link, arguments)
    if type(owner) is Value and link.arguments is None:
        label = "" if link.name == "out" else link.name
        return Value(tuple(Source(node, known or label) for node, known in owner.sources))
    return passed_through([owner, *arguments])


def _iterate(frame: Frame, owner: Value, link: Link, arguments: list[Value]) -> Value:
    """A method of a collection, whose closure may make channels and call processes."""
    *others, closure = arguments
    given = [owner] if link.name == "with" else [element_of(owner)]
    if link.name == "inject":
        given.insert(0, either(others or given))
    result = frame.branch([partial(call, frame, link.at, closure, given), lambda: DATA])
    if link.name in ("each", "eachWithIndex"):
        return owner
    return Value(sources_of([result, *others])) if any(type(one) is not Data for one in alternatives(result)) else DATA


def _step_member(frame: Frame, step: Step, link: Link, arguments: list[Value]) -> Value:
    if link.name in ("recurse", "scan", "run"):
        return Value(call(frame, link.at, step, arguments).sources)
    if link.name not in ("out", "output", "getOut"):
        return passed_through([step.result or UNKNOWN, *arguments])
    # The step may have been put in a variable before it was called.
    latest = frame.calls.variables.get(step.name) if frame.calls and not step.result else None
    results = [one.result for one in alternatives(latest or step) if isinstance(one, Step) and one.result]
    if results:
        result = either(results)
        if isinstance(result, Outputs) and not result.channels:
            check_single(frame, link.at, result, f"{step.name}.out")
            return UNKNOWN
        return result
    if step.component and not latest:
        message = f"{step.name}.out is used, but the {kind_of(step)} {step.name} has not been called"
        hint = f"call {step.name}(...) before this line, in the same workflow"
        sure = frame.calls is frame.scope and not frame.module.script.faults
        frame.report("never-called", max(link.at - len(step.name) - 1, 0), message, hint, sure=sure)
    return UNKNOWN


def _element(frame: Frame, owner: Outputs | Items, link: Link) -> Value | None:
    """The element that a property or an index picks; None if the link is something else."""
    elements = owner.channels if isinstance(owner, Outputs) else owner.elements
    key = link.name if link.arguments is None else ""
    if link.name in (INDEX, "get", "getAt") and link.arguments:
        index = link.arguments[0]
        if not isinstance(index, Literal) or index.interpolates:
            return either(elements) if isinstance(index, Name) and elements else passed_through([owner])
        key = index.text
        if key.isdecimal() and len(key) < 6 and int(key) < len(elements):
            return elements[int(key)]
    if key and key in owner.names:
        return elements[owner.names.index(key)]
    if isinstance(owner, Outputs) and link.arguments is None and key not in _LIST_PROPERTIES:
        known = [name for name in owner.names if name]
        hint = did_you_mean(key, known, f"its outputs are {', '.join(known)}" if known else "name one with emit:")
        message = f"{' '.join(owner.maker)} has no output named {key}"
        # A lone output without a name is, in newer Nextflow, the value itself, whose fields can be read.
        frame.report("unknown-output", link.at, message, hint, sure=not frame.conditions and owner.names != ("",))
        return Value(owner.sources)
    return None
