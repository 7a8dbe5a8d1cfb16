"""File formats and their biological features, found in one pass."""

from typing import TYPE_CHECKING, Any

from sapporo_ext.features.model import FileFacts, Format, ScanOptions

if TYPE_CHECKING:
    from sapporo_ext.features.scan import scan_file, scan_files

__all__ = ["FileFacts", "Format", "ScanOptions", "scan_file", "scan_files"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sapporo_ext.features import scan

    return getattr(scan, name)
