"""Archives, and a compressed file whose content is of no known format."""

from pathlib import Path

from sapporo_ext.features.formats.declaration import BINARY, Declaration, shown
from sapporo_ext.features.model import Format, Shape

ZIP = Format("ZIP format", "format_3987", "application/zip")
TAR = Format("TAR format", "format_3981", "application/x-tar")
COMPRESSED = Format("Compressed data", None, BINARY)


def _is_tar(head: bytes, path: Path) -> bool:
    return head.startswith((b"ustar\x0000", b"ustar  \0"), 257)


_TERMS = (shown("memberCount", "Members", "Files in an archive."),)

DECLARATIONS = (
    Declaration(ZIP, "zip", Shape.CONTAINER, magic=(b"PK\x03\x04", b"PK\x05\x06"), reader="archive:read", terms=_TERMS),
    Declaration(TAR, "tar tgz", Shape.CONTAINER, confirm=_is_tar, reader="archive:read", terms=_TERMS),
    Declaration(COMPRESSED, "", Shape.CONTAINER, reader="archive:read"),
)
