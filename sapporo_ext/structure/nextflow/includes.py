"""Reading a file's own definitions, and bringing in those of other files."""

import os
from dataclasses import replace
from pathlib import Path

from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.spelling import did_you_mean
from sapporo_ext.structure.nextflow.callables import Routine, Step
from sapporo_ext.structure.nextflow.components import MALFORMED, read_component
from sapporo_ext.structure.nextflow.dsl1 import wire_process
from sapporo_ext.structure.nextflow.frame import Frame
from sapporo_ext.structure.nextflow.modules import Module
from sapporo_ext.structure.nextflow.parser import SECTIONS
from sapporo_ext.structure.nextflow.symbols import DATA, Data, Value, alternatives, either
from sapporo_ext.structure.nextflow.syntax import Declaration, Function, Include, Literal, Name
from sapporo_ext.structure.outline import MAX_CALL_DEPTH
from sapporo_ext.structure.source_text import absolute

_UNSEEN = "the graph lacks what is in it"


def load(frame: Frame, module: Module) -> None:
    """Follow the top level of a file, as Nextflow does before it starts a workflow."""
    reading = frame.reading
    reading.modules[module.path] = module
    module.report_syntax()
    for function in module.script.body:
        if isinstance(function, Function) and function.name:
            routine = module.definitions.setdefault(function.name, Routine(module=module))
            if isinstance(routine, Routine):
                routine.overloads.append(function)
    reading.loading.append(module)
    try:
        with reading.journal.paused():
            type(frame)(reading, module, module.scope, module.scope).run(module.script.body)
    finally:
        reading.loading.pop()


def define(frame: Frame, declaration: Declaration) -> None:
    """Take in a process, a workflow or a type."""
    module, name, keyword = frame.module, declaration.name, declaration.keyword
    if keyword not in SECTIONS:
        if keyword == "output":
            module.outputs = declaration.body
        elif name:
            module.definitions.setdefault(name, DATA)
        return
    component = read_component(module, declaration, lenient=frame.reading.dialect.allows_repeated_section)
    if not name and keyword != "workflow":
        module.report(MALFORMED, declaration.at, f"this {keyword} has no name", f"write {keyword} NAME {{")
        return
    if frame.reading.dialect.dsl1 and keyword == "process":
        wire_process(frame, component)
        return
    earlier = module.definitions.get(name)
    if isinstance(earlier, Step) and earlier.component and earlier.component.module is module:
        line = module.position(earlier.component.declaration.at)[0]
        message = f"{name or 'the entry workflow'} is defined a second time; the first is on line {line}"
        module.report(MALFORMED, declaration.at, message, "remove or rename one", sure=not frame.conditions)
    _add(frame, name, Step(name=name, component=component))
    frame.reading.components.append(component)


def include(frame: Frame, statement: Include) -> None:
    """Bring in the names of an `include`. Those that cannot be found stand for unknown processes."""
    if frame.calls:
        hint = "move it to the top level of the file"
        message = "include is not allowed inside a workflow since Nextflow 21.10"
        frame.report(
            "include-in-workflow", statement.at, message, hint, sure=not frame.reading.dialect.allows_inner_include
        )
    paths = [one.text if isinstance(one, Data) else None for one in alternatives(frame.value(statement.path))]
    written = paths[0] if len(paths) == 1 else None
    if written and written.startswith("plugin/"):
        frame.module.definitions.update((alias, Routine()) for _, alias in statement.names or ())
        return
    other = _module(frame, statement, written)
    if statement.names is None:
        frame.module.incomplete |= other is None
        frame.module.definitions.update(item for item in (other.definitions.items() if other else ()) if item[0])
    for name, alias in statement.names or ():
        found = _exported(frame, name, other) if other else None
        # By convention, a function's name starts with a small letter and holds a capital.
        guess = Routine() if alias[0].islower() and not alias.islower() else Step()
        renamed = (replace(one, name=alias) if isinstance(one, Step) else one for one in alternatives(found or guess))
        _add(frame, alias, either(renamed))


def _add(frame: Frame, name: str, value: Value) -> None:
    earlier = frame.module.definitions.get(name)
    frame.module.definitions[name] = either([earlier, value]) if earlier and frame.conditions else value


def _exported(frame: Frame, name: Name, other: Module) -> Value | None:
    found = other.definitions.get(name.name)
    if not found and other not in frame.reading.loading:
        offered = [one for one in other.definitions if one]
        hint = did_you_mean(name.name, offered, f"it defines {', '.join(offered[:12]) or 'nothing'}")
        message = f"{other.name} does not define {name.name}"
        sure = not other.incomplete and not other.script.faults
        frame.module.report("missing-definition", name.at, message, hint, sure=sure)
    return found


def _module(frame: Frame, statement: Include, written: str | None) -> Module | None:
    reading, report, at = frame.reading, frame.module.report, statement.path.at
    path = _locate(frame, statement, written)
    if path is None:
        return None
    if known := reading.modules.get(path):
        if known in reading.loading:
            circle = [module.name for module in reading.loading[reading.loading.index(known) :]]
            message = f"these files include each other: {' > '.join([*circle, known.name])}"
            report("circular-import", at, message, "move what they share to a file of its own")
        return known
    if len(reading.loading) >= MAX_CALL_DEPTH:
        report("too-deep", at, f"includes are nested deeper than the limit of {MAX_CALL_DEPTH} levels", _UNSEEN)
        return None
    try:
        module = Module(reading.sources, path)
    except InputError as error:
        report("unreadable-file", at, str(error), _UNSEEN, sure=isinstance(error, LimitError))
        return None
    load(frame, module)
    return module


def _locate(frame: Frame, statement: Include, written: str | None) -> Path | None:
    sources, report, at = frame.reading.sources, frame.module.report, statement.path.at
    if written is None:
        report("import-not-read", at, "the path of this include is known only at run time", _UNSEEN, sure=False)
        return None
    bases = [frame.module.path.parent / written]
    # `scope/name` is a module of a registry, which Nextflow installs under modules/ when it is missing.
    from_registry = not written.startswith((".", "/")) and written.count("/") == 1 and not written.endswith(".nf")
    if from_registry:
        bases.insert(0, sources.entry.parent / "modules" / written)
    for base in map(absolute, bases):
        for path in (Path(f"{base}.nf"), base / "main.nf", base):
            if sources.is_file(path):
                return path
    if from_registry:
        report("import-not-read", at, f"the module {written} is not installed", _UNSEEN, sure=False)
        return None
    is_fixed = isinstance(statement.path, Literal) and "params" not in statement.path.text
    shown = (
        statement.path.text if isinstance(statement.path, Literal) else os.path.relpath(bases[-1], sources.entry.parent)
    )
    hint = "the path starts from the folder of this file; it names a .nf file, or a folder with a main.nf"
    report("missing-file", at, f"the included file {shown} does not exist", hint, sure=is_fixed)
    return None
