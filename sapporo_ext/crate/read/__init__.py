"""Read a crate of any dialect, from wherever it is, into one typed model."""

from sapporo_ext.crate.read.content import check_file, extract_file, read_file
from sapporo_ext.crate.read.model import Crate, CrateFile, CrateTask, Dialect
from sapporo_ext.crate.read.sources import open_crate

__all__ = ["Crate", "CrateFile", "CrateTask", "Dialect", "check_file", "extract_file", "open_crate", "read_file"]
