"""Matrices: entries by the names of their cell and gene. docs/shapes/matrix.md has the rules."""

from sapporo_ext.compare.shapes.tabular.parts import compare_files, compare_fingerprints

__all__ = ["compare_files", "compare_fingerprints"]
