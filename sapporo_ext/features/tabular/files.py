"""Opens a file of any format of tables or matrices as its parts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sapporo_ext.features.content import plain_path
from sapporo_ext.features.formats.matrices import HDF5, MTX
from sapporo_ext.features.formats.tables import PARQUET, RDS, XLSX
from sapporo_ext.features.model import Format
from sapporo_ext.features.tabular.parts import Parts


@contextmanager
def open_parts(
    path: Path,
    known: Format,
    scratch: Path | None = None,
    advance: Callable[[int], None] = lambda count: None,
    name_lists: Sequence[Path | None] = (None, None),
) -> Iterator[Parts]:
    """`name_lists` are the files with the cells and the genes of a Matrix Market file. Libraries are imported here."""
    if known == MTX:
        from sapporo_ext.features.tabular.mtx import open_mtx

        yield open_mtx(path, advance, *name_lists)
    elif known == RDS:
        from sapporo_ext.features.tabular.rds import open_rds

        yield open_rds(path, advance)
    elif known in (HDF5, PARQUET, XLSX):
        with plain_path(path, scratch) as plain, _open_seekable(plain, known) as parts:
            yield parts
        advance(path.stat().st_size)
    else:
        from sapporo_ext.features.tabular.delimited import open_delimited

        yield open_delimited(path, known, advance)


@contextmanager
def _open_seekable(path: Path, known: Format) -> Iterator[Parts]:
    if known == HDF5:
        from sapporo_ext.features.tabular.hdf5 import open_hdf5

        with open_hdf5(path) as parts:
            yield parts
    elif known == PARQUET:
        from sapporo_ext.features.tabular.arrow import open_parquet

        yield open_parquet(path)
    else:
        from sapporo_ext.features.tabular.workbook import open_workbook

        yield open_workbook(path)
