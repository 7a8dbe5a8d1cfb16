"""Signal: Wig, bedGraph and bigWig. docs/shapes/signal.md tells what decides."""

from sapporo_ext.compare.shapes.signal.files import compare_files
from sapporo_ext.compare.shapes.signal.fingerprints import compare_fingerprints

__all__ = ["compare_files", "compare_fingerprints"]
