"""Matrices: Matrix Market, and HDF5 with its conventions h5ad and 10x."""

from sapporo_ext.features.formats.declaration import NOISE, PLAIN, Declaration, Evidence, Term, TextHead
from sapporo_ext.features.model import Format, Shape

MTX = Format("MTX", "format_3916", PLAIN, biological=True)
HDF5 = Format("HDF5", "format_3590", "application/x-hdf5", biological=True)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _detect(head: TextHead) -> Evidence:
    return Evidence.HEADER if head.text[:14].lower() == b"%%matrixmarket" else Evidence.NONE


_TERMS = (
    Term("cellCount", "Cells", "Cells or samples of the main matrix of an h5ad, 10x or R file."),
    Term("geneCount", "Genes", "Genes or other features of that matrix."),
    Term("entryCount", "Entries", "Entries of the main matrix that are not 0."),
    Term("entrySum", "Sum of entries", "The sum of the sizes of those entries, such as all UMIs.", floor=NOISE),
    Term("partCount", "Tables and matrices", "Tables and matrices in a file that can hold several."),
)

DECLARATIONS = (
    Declaration(MTX, "mtx", Shape.MATRIX, detect=_detect, reader="tabular:read", terms=_TERMS),
    Declaration(HDF5, "h5 hdf5 h5ad h5mu loom", Shape.MATRIX, (_SIGNATURE,), reader="tabular:read", terms=_TERMS),
)
