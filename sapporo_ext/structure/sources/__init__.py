"""Which language a file is in and which files a workflow is made of. No engine is loaded for this."""

from sapporo_ext.structure.sources.entry import find_entry
from sapporo_ext.structure.sources.languages import detect, language_version
from sapporo_ext.structure.sources.local import collect
from sapporo_ext.structure.sources.mentions import references
from sapporo_ext.structure.sources.project import fetch_workflow

__all__ = ["collect", "detect", "fetch_workflow", "find_entry", "language_version", "references"]
