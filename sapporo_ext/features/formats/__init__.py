"""The table of formats, with look-up by EDAM id and by file name. The ids are those of EDAM 1.25.

To add a format, write a module here with `DECLARATIONS`, and name it in `_MODULES`.
"""

import re
from importlib import import_module
from typing import Any

from sapporo_ext.features.formats.declaration import Declaration
from sapporo_ext.features.model import Format

# Where two formats fit a file equally well, the earlier one is taken.
_MODULES = (
    "indexes",
    "alignments",
    "variants",
    "sequences",
    "intervals",
    "matrices",
    "trees",
    "values",
    "tables",
    "pictures",
    "containers",
    "documents",
)

_LOADED = [import_module(f"{__name__}.{module}") for module in _MODULES]
DECLARATIONS: tuple[Declaration, ...] = tuple(declared for module in _LOADED for declared in module.DECLARATIONS)
FORMATS = tuple(declared.format for declared in DECLARATIONS)
EDAM_PREFIX = "http://edamontology.org/"
COMPRESSION_MEDIA_TYPES = {
    "gzip": "application/gzip",
    "bgzip": "application/gzip",
    "bzip2": "application/x-bzip2",
    "xz": "application/x-xz",
}

_BY_SUFFIX = {suffix: declared.format for declared in DECLARATIONS for suffix in declared.suffixes.split()}
_BY_FORMAT = {declared.format: declared for declared in DECLARATIONS}
_BY_EDAM = {known.edam: known for known in FORMATS if known.edam}
_SUFFIX = re.compile(r"\.(\w+?)(?:\.(?:gz|gzip|bgz|bgzf|bz2|xz))?$")


def by_edam(identifier: str) -> Format | None:
    """The format with an EDAM id, given bare (`format_2572`) or as an IRI."""
    return _BY_EDAM.get(identifier.rpartition("/")[2])


def by_name(name: str) -> Format | None:
    """The format that a file name stands for, in any letter case and under a compression suffix."""
    found = _SUFFIX.search(name.lower())
    return _BY_SUFFIX.get(found[1]) if found else None


def declaration_of(known: Format) -> Declaration:
    """What a format declares. One that only a foreign crate names declares nothing."""
    return _BY_FORMAT.get(known) or Declaration(known)


def __getattr__(name: str) -> Any:
    """Each format under its constant's name, as in `formats.BAM`."""
    for module in globals().get("_LOADED", ()):
        if isinstance(known := vars(module).get(name), Format):
            return known
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
