"""Indexes and dictionaries of other files."""

from functools import partial

from sapporo_ext.features.formats.alignments import detect_sam_header
from sapporo_ext.features.formats.declaration import (
    BINARY,
    PLAIN,
    Declaration,
    Evidence,
    TextHead,
)
from sapporo_ext.features.model import Format, Shape

BAI = Format("BAI", "format_3327", BINARY)
TABIX = Format("tabix", "format_3616", BINARY)
INDEX = Format("Data index format", "format_3326", BINARY)
INTERVAL_LIST = Format("Picard interval list", None, PLAIN)


def _detect(known: Format, head: TextHead) -> Evidence:
    """A sequence dictionary and an interval list start with a SAM header, so only their names tell them from SAM."""
    return detect_sam_header(head) if head.named is known else Evidence.NONE


DECLARATIONS = (
    Declaration(BAI, "bai", magic=(b"BAI\x01",)),
    Declaration(TABIX, "tbi", magic=(b"TBI\x01",)),
    Declaration(INDEX, "csi crai fai gzi dict", magic=(b"CSI\x01",), detect=partial(_detect, INDEX)),
    Declaration(INTERVAL_LIST, "interval_list", Shape.TEXT, detect=partial(_detect, INTERVAL_LIST), reader="text:read"),
)
