"""The features and the fingerprint of a binary file of tables, or of a file of matrices."""

from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.features.formats.matrices import HDF5, MTX
from sapporo_ext.features.formats.tables import PARQUET, XLSX
from sapporo_ext.features.model import Format
from sapporo_ext.features.readers.contract import Reading, Source, as_malformed, reading_of
from sapporo_ext.features.tabular.files import open_parts
from sapporo_ext.features.tabular.matrix_fingerprint import matrix_fingerprint
from sapporo_ext.features.tabular.parts import MAIN, VALUES, Table
from sapporo_ext.features.tabular.table_fingerprint import table_fingerprint

# When the parts so far take this many bytes, the rest keep only counts and digests.
_ROOM = 120_000


def read(source: Source) -> Reading:
    job = source.path.absolute(), source.format, source.content
    # A damaged file can crash these libraries, and then only a worker is lost.
    apart = source.format in (HDF5, XLSX)
    return source.pool().submit(_read, *job).result() if apart else _read(*job)


def _read(path: Path, known: Format, content: bool) -> Reading:
    found: dict[str, Any] = {}
    stats: dict[str, int | float] = {}
    room = _ROOM
    with as_malformed(), open_parts(path, known) as parts:
        for name in sorted(parts.found, key=lambda name: (name != MAIN, name != VALUES, name.count("/"), name)):
            part = parts.found[name]
            if isinstance(part, Table):
                found[name] = table_fingerprint(part, content and room > 0)
                features = {"rowCount": found[name]["rows"], "columnCount": len(part.names)}
            else:
                found[name], mass = matrix_fingerprint(part, content and room > 0)
                features = {"entryCount": found[name]["entries"], "entrySum": mass}
                if part.rows.names and part.columns.names:
                    features |= {"cellCount": part.rows.size, "geneCount": part.columns.size}
                else:
                    features |= {"rowCount": part.columns.size, "columnCount": part.rows.size} if known is MTX else {}
            stats |= features if name == MAIN else {}
            room -= len(msgspec.msgpack.encode(found[name]))
    if known not in (MTX, PARQUET):
        stats["partCount"] = len(found)
    return reading_of({"parts": found} | ({"unread": parts.unread} if parts.unread else {}), stats)
