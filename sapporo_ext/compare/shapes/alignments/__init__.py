"""Alignments, matched by read and mate: SAM, BAM, CRAM and PAF. docs/shapes/alignments.md says what decides."""

from sapporo_ext.compare.shapes.alignments.estimated import compare_fingerprints
from sapporo_ext.compare.shapes.alignments.exact import compare_files

__all__ = ["compare_files", "compare_fingerprints"]
