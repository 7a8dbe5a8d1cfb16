"""The facts of files."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path

from sapporo_ext.base.clock import timestamp
from sapporo_ext.features import formats
from sapporo_ext.features.model import FileFacts, ScanOptions

_DEFAULTS = ScanOptions()


def scan_file(path: Path, options: ScanOptions = _DEFAULTS) -> FileFacts:
    """The facts of one file."""
    data = path.read_bytes()
    try:
        text = None if b"\0" in data else data.decode()
    except UnicodeDecodeError:
        text = None
    return FileFacts(
        path,
        len(data),
        hashlib.sha256(data).hexdigest(),
        hashlib.sha512(data).hexdigest(),
        timestamp(path.stat().st_mtime),
        formats.by_name(path.name),
        line_count=None if text is None else len(data.splitlines()),
        text=text if options.content and len(data) <= 10240 else None,
    )


def scan_files(
    paths: Sequence[Path], options: ScanOptions = _DEFAULTS, progress: Callable[[int, int], None] | None = None
) -> list[FileFacts]:
    """The facts of files, in the order given."""
    return [scan_file(path, options) for path in paths]
