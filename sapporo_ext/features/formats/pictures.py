"""PNG and JPEG."""

from sapporo_ext.features.formats.declaration import Declaration, shown
from sapporo_ext.features.model import Format, Shape

PNG = Format("PNG", "format_3603", "image/png")
JPEG = Format("JPG", "format_3579", "image/jpeg")

_TERMS = (
    shown("pixelWidth", "Width", "Pixels across a picture."),
    shown("pixelHeight", "Height", "Pixels down a picture."),
)

DECLARATIONS = tuple(
    Declaration(known, suffixes, Shape.PICTURE, magic=(magic,), reader="picture:read", terms=_TERMS)
    for known, suffixes, magic in (
        (PNG, "png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
        (JPEG, "jpg jpeg", b"\xff\xd8\xff"),
    )
)
