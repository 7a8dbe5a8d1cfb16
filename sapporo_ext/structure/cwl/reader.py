"""The graph of a CWL workflow.

It is read straight from the documents, which takes milliseconds and works on a broken workflow too. Whether
the workflow is valid is then for cwltool to say.
"""

from dataclasses import dataclass
from pathlib import PurePosixPath

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Language
from sapporo_ext.base.spelling import did_you_mean
from sapporo_ext.graphs.model import Edge, Node, NodeKind
from sapporo_ext.graphs.order import cycles
from sapporo_ext.graphs.transform import make_graph
from sapporo_ext.structure.cwl import description
from sapporo_ext.structure.cwl.parts import Documents, Part, short_name
from sapporo_ext.structure.model import Structure
from sapporo_ext.structure.outline import MAX_CALL_DEPTH, Outline
from sapporo_ext.structure.source_text import Sources

_SEPARATOR = "/"


def read(sources: Sources) -> Structure:
    """The structure of a workflow, or of a single tool as a workflow of one step."""
    outline, documents = Outline(sources, Language.CWL), Documents(sources)
    document = documents.root(sources.entry)
    process = _main(document, sources.entry_point)
    if process["class"].text:
        outline.inputs, outline.outputs = description.ports(process, "inputs"), description.ports(process, "outputs")
        outline.parameters = description.parameters(process)
        outline.about = description.about(process, document)
        call = _Call(process, (), (), _add_ports(outline, process, "input"), _add_ports(outline, process, "output"), ())
        if process["class"].text == "Workflow":
            _Workflow(outline, call).add()
        else:
            _add_lone_tool(outline, call, short_name(process["id"].text) or sources.entry.stem)
    elif not sources.diagnostics:
        process.report("invalid", "this is not a CWL process", "it needs `class: Workflow` or `class: CommandLineTool`")
    documents.resolve_all()
    if sources.validate and not sources.diagnostics:
        from sapporo_ext.structure.cwl.validation import validate

        validate(sources, process["id"].text.rpartition("#")[2] if document["$graph"] else "")
    return outline.structure()


def _add_ports(outline: Outline, process: Part, kind: NodeKind) -> dict[str, str]:
    places = {short_name(key.text): key for key, _ in process[f"{kind}s"].entries()}
    return {name: outline.add_port(kind, name, key.file, key.position[0]) for name, key in places.items()}


def _add_lone_tool(outline: Outline, call: "_Call", name: str) -> None:
    tool = call.process
    outline.add(Node(name, name, file=tool.file, line=tool.position[0]))
    outline.define(description.definition(tool, name, description.requirements(tool)), name)
    outline.join(call.inputs.values(), name)
    for output in call.outputs.values():
        outline.join([name], output)


def _main(document: Part, entry_point: str) -> Part:
    """The process that a file stands for. Of a packed file that has no `#main`, it is the only workflow."""
    members = document["$graph"].items()
    named = {member["id"].text.rpartition("#")[2]: member for member in members or [document]}
    if (entry_point or "main") in named:
        return named[entry_point or "main"]
    candidates = [member for member in members if member["class"].text == "Workflow"] or members or [document]
    if (entry_point or len(candidates) > 1) and document:
        choices = ", ".join(f"{document.file}#{name}" for name in named if name) or document.file
        raise InputError(f"{document.file} has no process #{entry_point or 'main'}; name one of {choices}")
    return candidates[0]


@dataclass(frozen=True)
class _Call:
    """One use of a workflow: its path of steps, the nodes of its ports, and those that all its steps wait for."""

    process: Part
    around: tuple[Part, ...]
    group: tuple[str, ...]
    inputs: dict[str, str]
    outputs: dict[str, str]
    gates: tuple[str, ...]


class _Workflow:
    def __init__(self, outline: Outline, call: _Call) -> None:
        self._outline, self._call = outline, call
        self._steps = {short_name(key.text): (key, step) for key, step in call.process["steps"].entries()}
        # What a `source` may name, each with its step and the node that its data comes from.
        self._feeds = {name: ("", node) for name, node in call.inputs.items()}
        for name, (_, step) in self._steps.items():
            for written, _ in step["out"].entries():
                feed = name, self._port(name, "out", short_name(written.text))
                self._feeds[f"{name}/{short_name(written.text)}"] = feed
                if "#" in written.text:
                    self._feeds.setdefault(written.text.rpartition("#")[2], feed)
        self._own_id = short_name(call.process["id"].text)
        self._order: list[Edge] = []

    def add(self) -> None:
        for name, (key, step) in self._steps.items():
            self._add_step(name, key, step)
        for key, output in self._call.process["outputs"].entries():
            self._outline.join(self._sources(output["outputSource"], ""), self._call.outputs[short_name(key.text)])
        for members in cycles(make_graph((Node(name, name) for name in self._steps), self._order)):
            message = f"steps wait for each other in a circle: {', '.join(sorted(members))}"
            self._steps[min(members)][0].report("cycle", message, "a step cannot use what is made from its own output")

    def _id(self, step: str) -> str:
        return _SEPARATOR.join((*self._call.group, step))

    def _port(self, step: str, side: str, name: str) -> str:
        return self._outline.junction(f"{self._id(step)} {side} {name}")

    def _sources(self, written: Part, step: str) -> list[str]:
        nodes = []
        for source in written.items():
            names = source.text.rpartition("#")[2].split("/")
            # An id may start with those of the workflow and of what is around it.
            keys = ["/".join(names), "/".join(names[-2:])]
            if len(names) > 1 and names[-2] not in self._steps and ("#" in source.text or names[-2] == self._own_id):
                keys.append(names[-1])
            if feed := next((self._feeds[key] for key in keys if key in self._feeds), None):
                nodes.append(feed[1])
                self._order.append(Edge(feed[0], step))
            elif source.text not in ("null", "~"):
                hint = did_you_mean(keys[1], self._feeds, "name a workflow input, or `step/output` from a step's `out`")
                source.report("unknown-source", f"{source.text} is neither an input nor an output of a step", hint)
        return nodes

    def _add_step(self, name: str, key: Part, step: Part) -> None:
        call, outline = self._call, self._outline
        process = self._process(step["run"])
        around = (*call.around, call.process, step)
        given = {
            short_name(port.text): self._sources(value.field_or_self("source"), name) if value is not port else []
            for port, value in step["in"].entries()
        }
        if process:
            stem = PurePosixPath(process.file).stem if process.place != step.place else ""
            title = short_name(process["id"].text).removesuffix(".cwl") or stem or name
            needs = description.requirements(*around, process)
            outline.define(description.definition(process, title, needs), self._id(name))
        if process["class"].text != "Workflow":
            node = outline.add(
                Node(self._id(name), name, "process", call.group, key.file, key.position[0], not process)
            )
            outline.join((*call.gates, *(source for sources in given.values() for source in sources)), node)
            for port, _ in step["out"].entries():
                outline.join([node], self._port(name, "out", short_name(port.text)))
            return
        inputs, outputs = (
            {port.name: self._port(name, side, port.name) for port in description.ports(process, f"{side}puts")}
            for side in ("in", "out")
        )
        gates = list(call.gates)
        for port_name, sources in given.items():
            if port_name in inputs:
                outline.join(sources, inputs[port_name])
            else:
                gates += sources  # Only `when` or a `valueFrom` reads it.
        _Workflow(outline, _Call(process, around, (*call.group, name), inputs, outputs, tuple(gates))).add()

    def _process(self, run: Part) -> Part:
        """What a step runs; an empty part when that cannot be read."""
        process = run.follow() if run.text else run
        if process["$graph"]:
            process = process.find("main", run)
        if process and any(process.node is outer.node for outer in (*self._call.around, self._call.process)):
            run.report("circular-import", "this workflow runs itself, directly or through others")
        elif len(self._call.group) >= MAX_CALL_DEPTH:
            run.report("too-deep", f"subworkflows are nested deeper than the limit of {MAX_CALL_DEPTH} levels")
        else:
            return process
        return Part(run.documents, run.place, None)
