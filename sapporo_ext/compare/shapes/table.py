"""Tables: rows by key, columns by name. docs/shapes/table.md has the rules."""

from sapporo_ext.compare.shapes.tabular.parts import compare_files, compare_fingerprints

__all__ = ["compare_files", "compare_fingerprints"]
