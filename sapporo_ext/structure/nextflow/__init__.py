"""Nextflow, DSL1 and DSL2, read without Java.

The lexer and the parser (`lexer`, `brackets`, `cursor`, `expressions`, `statements`, `parser`) make the tree of
`syntax`. The `interpreter` follows it with the `values` that code may stand for, and `wiring` collects the graph.
"""

from sapporo_ext.structure.nextflow.parser import references
from sapporo_ext.structure.nextflow.reader import read

__all__ = ["read", "references"]
