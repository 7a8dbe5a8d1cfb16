"""Reads, matched by name and else by bases: FASTQ. docs/shapes/reads.md says what decides."""

from sapporo_ext.compare.shapes.reads.estimated import compare_fingerprints
from sapporo_ext.compare.shapes.reads.exact import compare_files

__all__ = ["compare_files", "compare_fingerprints"]
