"""Tell a file's format: by its content first, and by its name where the content leaves it open."""

import re

from sapporo_ext.features.formats import DECLARATIONS
from sapporo_ext.features.formats.declaration import Evidence, TextHead
from sapporo_ext.features.formats.documents import TEXT
from sapporo_ext.features.model import Format

BINARY_FORMATS = frozenset(declared.format for declared in DECLARATIONS if declared.magic and not declared.detect)

_PREAMBLE = re.compile(rb"(?>(?:\s*\n|#.*\n|(?:track|browser)[ \t].*\n)*)")


def binary_format(head: bytes) -> Format | None:
    """The binary format that the first bytes of the content announce."""
    return next((declared.format for declared in DECLARATIONS if head.startswith(declared.magic)), None)


def text_format(head: bytes, named: Format | None) -> Format | None:
    """The format of a text that starts with `head`, given the format that its name stands for."""
    head = head.lstrip(b"\n")
    preamble = found[0] if (found := _PREAMBLE.match(head)) else b""
    start = TextHead(head, preamble, head[len(preamble) :], named)
    best = named
    surest = Evidence.NONE if named in (None, TEXT) or named in BINARY_FORMATS else Evidence.GUESS
    for declared in DECLARATIONS:
        if declared.detect and (evidence := declared.detect(start)) > surest:
            best, surest = declared.format, evidence
    return best
