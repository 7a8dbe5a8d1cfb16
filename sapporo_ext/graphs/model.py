"""A directed graph of a workflow's steps."""

from dataclasses import dataclass
from typing import Literal

NodeKind = Literal["process", "operation", "input", "output", "subworkflow"]
"""A `subworkflow` node stands for a whole group, and only in a collapsed view."""


@dataclass(frozen=True)
class Node:
    """`group` is the path of subworkflow calls that it is in, and `name` what it is called by there.

    A process's `id` is what its engine calls the step: `ALIGN:SORT` in Nextflow, `align/sort` in CWL, `align.sort`
    in WDL. `unknown` marks a node whose connections depend on code that was not executed or could not be read.
    """

    id: str
    name: str
    kind: NodeKind = "process"
    group: tuple[str, ...] = ()
    file: str | None = None
    line: int | None = None
    unknown: bool = False


@dataclass(frozen=True)
class Edge:
    """Data flows from the node `source` to the node `target`."""

    source: str
    target: str
    label: str = ""


@dataclass(frozen=True)
class Graph:
    """Nodes and edges in a fixed order, with at most one edge from one node to another."""

    nodes: tuple[Node, ...] = ()
    edges: tuple[Edge, ...] = ()
