"""The graph of a Leaf pipeline, from the drawing in its source."""

from sapporo_ext.base.records import About, Language
from sapporo_ext.graphs.model import Node
from sapporo_ext.leaf.source import read_pipeline
from sapporo_ext.structure.model import Definition, Parameter, Port, Structure
from sapporo_ext.structure.outline import Outline
from sapporo_ext.structure.source_text import Sources

# By the code of a pipeline's problem.
_FAULTS = {
    "syntax": ("syntax", "a statement of the drawing ends with `;`, and the rest of the file is Python"),
    "no-graph": ("no-graph", "put the drawing in a plain string at the top level of the module"),
    "undefined": ("unknown-name", "each node needs a function or a value of its name in the module"),
    "arguments": ("wrong-arguments", "a function takes one argument for each arrow that enters its node"),
    "cycle": ("cycle", "a node cannot use what is made from its own result"),
}


def read(sources: Sources) -> Structure:
    """The structure of a pipeline's module, which is not imported. The entry point names the drawing's variable."""
    outline, file = Outline(sources, Language.LEAF), sources.name(sources.entry)
    pipeline = read_pipeline(sources.read(sources.entry), sources.entry_point or None)
    for problem in pipeline.problems:
        code, hint = _FAULTS.get(problem.code, (problem.code, ""))
        place = sources.entry, problem.line, problem.column
        sources.report(code, *place, problem.message, hint, "error" if problem.certain else "warning")
    for node in pipeline.nodes:
        outline.add(Node(node.id, node.name, file=file, line=node.line))
        outline.join(node.inputs, node.id)
        outline.define(Definition(node.function, "process", file, node.function_line or node.line, node.doc), node.id)
    for parameter in pipeline.parameters:
        outline.join([outline.add_port("input", parameter.name)], parameter.node)
    outline.inputs = tuple({one.name: Port(one.name, one.type) for one in pipeline.parameters}.values())
    outline.parameters = tuple(
        {one.name: Parameter(one.name, default=one.default) for one in pipeline.parameters}.values()
    )
    outline.about = About(description=pipeline.description.strip() or None)
    return outline.structure()
