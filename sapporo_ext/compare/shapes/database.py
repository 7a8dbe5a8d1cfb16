"""DuckDB for joining records by key: it keeps to a bound on memory, and spills to the scratch folder."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from sapporo_ext.base.errors import UnavailableError

MEMORY_MB = 500


@contextmanager
def database(scratch: Path, memory_mb: int = MEMORY_MB) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection that never loads an extension. Names and text from files go in as parameters or by `quoted`."""
    config: dict[str, str | bool | int | float | list[str]] = {
        "memory_limit": f"{memory_mb}MB",
        "temp_directory": str(scratch / "spill"),
        "preserve_insertion_order": False,
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
    }
    try:
        with duckdb.connect(config=config) as connection:
            connection.execute("SET enable_progress_bar = false")
            yield connection
    except duckdb.Error as error:
        if any(words in str(error) for words in ("No space left", "quota exceeded", "max_temp_directory_size")):
            raise OSError(errno.ENOSPC, "No space left on device", str(scratch)) from None
        if isinstance(error, duckdb.OutOfMemoryException):
            raise UnavailableError(f"the comparison needs more than {memory_mb} MB of memory") from None
        raise


def quoted(name: str) -> str:
    """A name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'
