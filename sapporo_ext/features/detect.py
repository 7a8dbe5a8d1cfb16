"""Tell a file's format: by its content first, and by its name where the content leaves it open."""

import re
from contextlib import suppress
from pathlib import Path

from sapporo_ext.features.formats import DECLARATIONS, declaration_of
from sapporo_ext.features.formats.declaration import Evidence, TextHead
from sapporo_ext.features.formats.documents import TEXT
from sapporo_ext.features.model import Format, Shape

BINARY_FORMATS = frozenset(each.format for each in DECLARATIONS if (each.magic or each.confirm) and not each.detect)

_CONFIRMED = [(each.magic or b"", each.confirm, each.format) for each in DECLARATIONS if each.confirm]
_BY_MAGIC = [each for each in DECLARATIONS if each.magic and not each.confirm]
_DETECTORS = [(each.detect, each.format) for each in DECLARATIONS if each.detect]
_PREAMBLE = re.compile(rb"(?>(?:\s*\n|#.*\n|(?:track|browser)(?:[ \t].*)?\n)*)")


def binary_format(head: bytes, path: Path | None = None) -> Format | None:
    """The binary format that the first bytes of the content announce."""
    for magic, confirm, known in _CONFIRMED:
        if path and head.startswith(magic):
            # A library that cannot open the file has not confirmed it, whatever it raises.
            with suppress(Exception):
                if confirm(head, path):
                    return known
    return next((declared.format for declared in _BY_MAGIC if head.startswith(declared.magic)), None)


def text_format(head: bytes, named: Format | None) -> Format | None:
    """The format of a text that starts with `head`, given the format that its name stands for."""
    head = head.lstrip(b"\n")
    preamble = found[0] if (found := _PREAMBLE.match(head)) else b""
    start = TextHead(head, preamble, head[len(preamble) :], named)
    best = named
    surest = Evidence.NONE if named in (None, TEXT) or named in BINARY_FORMATS else Evidence.GUESS
    for detector, known in _DETECTORS:
        if (evidence := detector(start)) > surest:
            best, surest = known, evidence
    # A web page or an error in JSON that is saved as `x.bam` is a failed download, and must be reported as that.
    if named and named.biological and best and not best.biological and not _may_be_named(best, named):
        return named
    return best


def _may_be_named(known: Format, named: Format) -> bool:
    """Metrics are often called `.tsv`."""
    return declaration_of(named).shape is Shape.TABLE and declaration_of(known).shape is Shape.VALUES
