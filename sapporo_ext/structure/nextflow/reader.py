"""From the entry file to the structure."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from sapporo_ext.base.documents import parse_document
from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.records import Language
from sapporo_ext.base.spelling import did_you_mean
from sapporo_ext.graphs.model import Graph
from sapporo_ext.structure.model import Parameter, Port, Structure
from sapporo_ext.structure.nextflow.callables import Step
from sapporo_ext.structure.nextflow.calls import call, follow_workflow
from sapporo_ext.structure.nextflow.components import Component
from sapporo_ext.structure.nextflow.config import Settings, read_about, read_settings, settings_in
from sapporo_ext.structure.nextflow.connections import Wiring
from sapporo_ext.structure.nextflow.dialect import read_dialect
from sapporo_ext.structure.nextflow.frame import MAX_STEPS, Frame, ReaderState, TooLargeError
from sapporo_ext.structure.nextflow.includes import load
from sapporo_ext.structure.nextflow.interpreter import Interpreter
from sapporo_ext.structure.nextflow.modules import Module
from sapporo_ext.structure.nextflow.names import kind_of, step_named
from sapporo_ext.structure.nextflow.symbols import UNKNOWN
from sapporo_ext.structure.nextflow.syntax import Assign, Literal, Name, Tree, as_call, dotted
from sapporo_ext.structure.outline import Outline
from sapporo_ext.structure.parameters import mapping, schema_parameters
from sapporo_ext.structure.source_text import Sources

_PARTIAL = "the graph shows what was read up to there"


def read(sources: Sources) -> Structure:
    """The structure of the Nextflow script that is the entry of `sources`."""
    entry = Module(sources, sources.entry)
    settings = dict(settings_in(entry.script.body)) | read_settings(sources)
    defaults = {
        name: tree.text for name, tree in settings.items() if isinstance(tree, Literal) and not tree.interpolates
    }
    outline = Outline(sources, Language.NFL)
    wiring = Wiring(outline)
    dialect = read_dialect(entry.script.body, settings)
    frame = Interpreter(ReaderState(sources, wiring, dialect, defaults), entry, entry.scope, entry.scope)
    try:
        load(frame, entry)
        if sources.entry_point:
            _start(frame, _named_workflow(frame, sources.entry_point))
        else:
            _draw(frame)
        _check_unreached(frame)
    except RecursionError:
        entry.report("too-deep", 0, "calls and the code in them are nested too deeply to follow", _PARTIAL)
    except TooLargeError:
        entry.report("too-large", 0, f"following every call takes more than {MAX_STEPS:,} steps", _PARTIAL)
    except LimitError as error:
        entry.report("too-large", 0, str(error), _PARTIAL)
    wiring.connect_topics()
    outline.about = read_about(settings)
    schemas = _schemas(sources)
    outline.inputs, outline.parameters = _inputs(schemas, settings), _parameters(schemas, settings)
    outline.outputs = _outputs(entry)
    structure = outline.structure()
    return replace(
        structure,
        language_version="DSL1" if dialect.dsl1 else "DSL2",
        dependency=structure.dependency if dialect.dsl1 else _without_loops(structure.dependency),
        process=structure.process if dialect.dsl1 else _without_loops(structure.process),
    )


def _without_loops(graph: Graph) -> Graph:
    """A process is called once in a run of DSL2, so an edge to itself joins two calls that exclude each other."""
    return Graph(graph.nodes, tuple(edge for edge in graph.edges if edge.source != edge.target))


def _draw(frame: Frame) -> None:
    """Follow the entry workflow. If that calls no process, draw what else the file could be started with."""
    reading, wiring = frame.reading, frame.reading.wiring
    own = [component for component in reading.components if component.module is frame.module]
    for workflow in own:
        if not workflow.declaration.name:
            _start(frame, workflow)
    if wiring.processes:
        return
    named = [one for one in own if one.kind == "workflow" and one not in reading.called]
    inner = _called_by(frame, named)
    for workflow in named:
        if workflow not in inner:
            _start(frame, workflow)
    if not any(component.kind == "workflow" for component in own):
        for process in own:
            call(frame, process.declaration.at, Step((), process.declaration.name, process), [UNKNOWN])


def _named_workflow(frame: Frame, name: str) -> Component:
    """The workflow that `main.nf#name` starts from, as with Nextflow's `-entry`."""
    steps = filter(None, (step_named(frame, known) for known in frame.module.definitions if known))
    workflows = {step.name: step.component for step in steps if step.component and kind_of(step) == "workflow"}
    if name not in workflows:
        hint = did_you_mean(name, workflows, f"it has {', '.join(list(workflows)[:12]) or 'none with a name'}")
        raise InputError(f"{frame.module.name} has no workflow {name}; {hint}")
    return workflows[name]


def _start(frame: Frame, workflow: Component) -> None:
    name = workflow.declaration.name
    if name:
        frame.reading.wiring.outline.define(workflow.definition, name)
    follow_workflow(frame, workflow, (name,) if name else (), [UNKNOWN] * len(workflow.inputs))


def _called_by(frame: Frame, workflows: list[Component]) -> set[Component]:
    """The workflows that some others call, found without drawing or reporting anything."""
    reading = frame.reading
    wiring, called = reading.wiring, reading.called
    inner: set[Component] = set()
    reading.wiring, reading.silent = Wiring(Outline(reading.sources, Language.NFL)), True
    try:
        for workflow in reversed(workflows):
            if workflow not in inner:
                reading.called = set()
                _start(frame, workflow)
                inner |= reading.called - {workflow}
    finally:
        reading.wiring, reading.called, reading.silent = wiring, called, False
    return inner


def _check_unreached(frame: Frame) -> None:
    """Look for faults in the workflows that nothing calls. Nextflow never meets those, so they are warnings."""
    reading = frame.reading
    reading.wiring, reading.unreached = Wiring(Outline(reading.sources, Language.NFL)), True
    for workflow in reading.components:
        if workflow.kind == "workflow" and workflow.declaration.name and workflow not in reading.called:
            _start(frame, workflow)


def _schemas(sources: Sources) -> list[dict[str, Any]]:
    """The groups of nextflow_schema.json, if there is one, and then the schema itself."""
    path = sources.entry.parent / "nextflow_schema.json"
    with suppress(InputError):
        schema = mapping(parse_document(sources.read(path), path.name, yaml=False))
        return [*map(mapping, mapping(schema.get("$defs") or schema.get("definitions")).values()), schema]
    return []


def _inputs(schemas: list[dict[str, Any]], settings: Settings) -> tuple[Port, ...]:
    """The parameters, with the types and descriptions of the schema."""
    ports = {name: Port(name, tree.type if isinstance(tree, Assign) else "") for name, tree in _params(settings)}
    for schema in schemas:
        for name, entry in mapping(schema.get("properties")).items():
            kind, description = (mapping(entry).get(key) for key in ("type", "description"))
            ports[name] = Port(name, kind if isinstance(kind, str) else "", str(description or ""))
    return tuple(ports.values())


def _parameters(schemas: list[dict[str, Any]], settings: Settings) -> tuple[Parameter, ...]:
    """A parameter that no schema describes has any type, as on Nextflow's command line."""
    defaults = {
        name: tree.text if isinstance(tree, Literal) else tree.name if isinstance(tree, Name) else "…"
        for name, tree in _params(settings)
    }
    found: dict[str, Parameter] = {}
    for schema in schemas:
        title = "" if schema is schemas[-1] else str(schema.get("title") or "")
        found |= {each.name: each for each in schema_parameters(schema, {}, group=title)}
    for name, default in defaults.items():
        known = found.setdefault(name, Parameter(name, nested="." in name, group="Other" if schemas else ""))
        if known.default is None and default != "null":
            found[name] = replace(known, default=default, required=False)
    # A run's results go to its own folder, so nobody needs to name one.
    return tuple(replace(each, required=False) if name == "outdir" else each for name, each in found.items())


def _params(settings: Settings) -> list[tuple[str, Tree]]:
    return [(name.removeprefix("params."), tree) for name, tree in settings.items() if name.startswith("params.")]


def _outputs(entry: Module) -> tuple[Port, ...]:
    """What the `output` block publishes."""
    ports = (
        Port(dotted(one.targets[0]), one.type) if isinstance(one, Assign) and one.targets else Port(as_call(one)[0])
        for one in entry.outputs
    )
    return tuple(port for port in ports if port.name)
