"""The rules that tie a graph to a module's names. They are the same whether the module was imported or only read."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from inspect import Parameter, Signature
from typing import NamedTuple

from sapporo_ext.graphs.model import Edge, Graph, Node
from sapporo_ext.graphs.order import cycles
from sapporo_ext.leaf.lgl import LglError, LglGraph, LglNode, parse_lgl

VARIABLES = ("LGL", "lgl")

Signatures = Mapping[str, Signature | None]
"""Every name that a module defines, with its signature when it is known to be a function."""


class Fault(NamedTuple):
    """What is wrong, and the offset in the LGL text at which it is."""

    code: str
    message: str
    offset: int = 0


def candidates(strings: Mapping[str, str], defined: Collection[str]) -> list[str]:
    """The variables that may hold the graph. When none is right, the one that comes nearest, for its errors."""
    if named := [name for name in VARIABLES if name in strings]:
        return named[:1]
    right, near = {}, {}
    for name, text in strings.items():
        try:
            graph = parse_lgl(text) if ";" in text or "->" in text else LglGraph()
        except LglError:
            if name != "__doc__" and ("->" in text or "<" in text) and any(word in defined for word in text.split()):
                near[text] = name
            continue
        if graph.nodes and all(target(node, defined) in defined for node in graph.nodes):
            right[text] = name
        elif graph.edges:
            near[text] = name
    return list(right.values()) or list(near.values())[:1]


def no_single_graph(found: list[str]) -> str:
    """What to say when `candidates` has not found exactly one."""
    if found:
        return f"several strings hold a graph ({', '.join(found)}); name the one to run LGL"
    return 'no pipeline found: draw it in a string named LGL, as in LGL = "load -> fit;"'


def target(node: LglNode, defined: Collection[str]) -> str:
    """The name in the module that a node stands for."""
    label = node.attributes.get("label")
    return node.attributes.get("bind") or (label if label and label in defined else node.name)


def fold_copies(graph: LglGraph, signatures: Signatures) -> LglGraph:
    """Copies of a node are separate steps, unless their function can only be called with all their inputs together."""
    inputs = graph.inputs()
    copies = defaultdict(list)
    for node in graph.nodes:
        copies[node.id.partition("#")[0]].append(node)
    first: dict[str, str] = {}
    flags = {}
    for name, nodes in copies.items():
        signature = signatures.get(target(nodes[0], signatures))
        together = {parent for node in nodes for parent in inputs[node.id]}
        apart = all(_accepts(signature, len(inputs[node.id])) for node in nodes)
        if together and not apart and _accepts(signature, len(together)):
            first |= {node.id: name for node in nodes}
            flags[name] = tuple(dict.fromkeys(flag for node in nodes for flag in node.flags))
    return replace(
        graph,
        nodes=tuple(replace(n, flags=flags.get(n.id, n.flags)) for n in graph.nodes if first.get(n.id, n.id) == n.id),
        edges=tuple(dict.fromkeys((first.get(a, a), first.get(b, b)) for a, b in graph.edges)),
    )


def faults(graph: LglGraph, signatures: Signatures) -> Iterator[Fault]:
    """Every reason why a graph cannot run."""
    inputs = graph.inputs()
    if not graph.nodes:
        yield Fault("syntax", "the graph has no nodes")
    for node in graph.nodes:
        name, parents = target(node, signatures), inputs[node.id]
        if name not in signatures:
            message = f"the module has no function or value named {name}{suggestion(name, signatures)}"
            yield Fault("undefined", message, node.offset)
        elif parents and not _accepts(signatures[name], len(parents)):
            hint = f"; to reuse a node, write @{node.name}" if "#" in node.id else ""
            message = f"{name}{signatures[name]} cannot be called with the inputs of {node.id} ({', '.join(parents)})"
            yield Fault("arguments", message + hint, node.offset)
    for members in map(set, cycles(drawing(graph))):
        nodes = [node for node in graph.nodes if node.id in members]
        yield Fault("cycle", f"a cycle cannot run: {', '.join(node.id for node in nodes)}", nodes[0].offset)


def keywords(signature: Signature | None) -> dict[str, Parameter]:
    """The arguments that can be given by name."""
    kinds = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
    return {name: found for name, found in signature.parameters.items() if found.kind in kinds} if signature else {}


def drawing(graph: LglGraph) -> Graph:
    """The graph in the form that is drawn and walked."""
    nodes = tuple(Node(node.id, node.id) for node in graph.nodes)
    return Graph(nodes, tuple(Edge(*edge) for edge in graph.edges))


def suggestion(name: str, known: Collection[str]) -> str:
    """The end of a message about a name that may be a slip of the hand."""
    close = difflib.get_close_matches(name, list(known), 1, 0.7)
    return f"; did you mean {close[0]}?" if close else ""


def _accepts(signature: Signature | None, count: int) -> bool:
    try:
        if signature:
            signature.bind(*range(count))
    except TypeError:
        return False
    return True
