"""A DSL1 process, which runs where it is defined and names its channels with `from` and `into`."""

from sapporo_ext.structure.nextflow.components import Component
from sapporo_ext.structure.nextflow.frame import Frame
from sapporo_ext.structure.nextflow.operators import OPERATORS, write_to
from sapporo_ext.structure.nextflow.symbols import Channel, Source, sources_of
from sapporo_ext.structure.nextflow.syntax import Block, Chain, Function, Name, Tree, as_call, flattened


def wire_process(frame: Frame, process: Component) -> None:
    """Add a process, with an edge from each channel that it reads."""
    wiring, declaration = frame.reading.wiring, process.declaration
    read = frame.values(tree for port in flattened(process.inputs) for tree in _channels(port, "from"))
    node = wiring.process(declaration.name, (), frame.module, declaration.at)
    wiring.outline.define(process.definition, node)
    wiring.feed(sources_of(read), node)
    for target in (tree for port in flattened(process.outputs) for tree in _channels(port, "into")):
        existing = frame.value(target)
        if not isinstance(target, Name) or (isinstance(existing, Channel) and existing.created):
            write_to(frame, existing, (Source(node),))
        else:
            frame.store(target.name, Channel((Source(node),)))


def _channels(port: Tree, keyword: str) -> Block:
    """What follows `from` or `into`. Without it, `file reads` means the channel of the same name."""
    if not isinstance(port, Chain):
        return ()
    for index, link in enumerate(port.links):
        if link.name == keyword and link.arguments:
            found = link.arguments[0].body if isinstance(link.arguments[0], Function) else link.arguments
            later = port.links[index + 1 :]
            return (Chain(link.at, found[0], later),) if found and later and later[0].name in OPERATORS else found
    qualifier, arguments = as_call(port)
    return tuple(one for one in arguments if isinstance(one, Name)) if qualifier not in ("set", "tuple") else ()
