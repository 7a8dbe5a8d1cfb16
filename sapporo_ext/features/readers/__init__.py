"""The readers of formats. Each format's declaration names its own."""

import importlib
from functools import cache

from sapporo_ext.features.formats import declaration_of
from sapporo_ext.features.model import Format
from sapporo_ext.features.readers.contract import Reader


@cache
def reader_for(known: Format) -> Reader | None:
    """The reader of a format; None when it has no features."""
    if not (name := declaration_of(known).reader):
        return None
    module, function = name.split(":")
    full_name = module if module.startswith("sapporo_ext.") else f"{__name__}.{module}"
    reader: Reader = getattr(importlib.import_module(full_name), function)
    return reader
