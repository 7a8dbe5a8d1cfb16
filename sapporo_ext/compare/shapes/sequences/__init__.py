"""Sequences, matched by name and by content: FASTA, GenBank and GFA. docs/shapes/sequences.md says what decides."""

from sapporo_ext.compare.shapes.sequences.estimated import compare_fingerprints
from sapporo_ext.compare.shapes.sequences.exact import compare_files

__all__ = ["compare_files", "compare_fingerprints"]
