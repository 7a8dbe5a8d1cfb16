"""Variants: VCF, BCF, gVCF and PLINK. docs/shapes/variants.md tells what is a difference and what decides."""

from sapporo_ext.compare.shapes.variants.files import compare_files
from sapporo_ext.compare.shapes.variants.fingerprints import compare_fingerprints

__all__ = ["compare_files", "compare_fingerprints"]
