"""Intervals: BED and its kin, bigBed, GFF and GTF. docs/shapes/intervals.md tells what decides."""

from sapporo_ext.compare.shapes.intervals.files import compare_files
from sapporo_ext.compare.shapes.intervals.fingerprints import compare_fingerprints

__all__ = ["compare_files", "compare_fingerprints"]
