"""Workflows that are shared with proof that they reproduce.

This exports what a reader needs, and loads quickly. `add.add_version` and `from_run.register_run` write.
"""

from sapporo_ext.registry.model import CaseChange, CaseResult, Change, Grade, Version, Workflow
from sapporo_ext.registry.store import Registry
from sapporo_ext.sources.yevis.model import Author, Case, File, Metadata, Zenodo

__all__ = [
    "Author", "Case", "CaseChange", "CaseResult", "Change", "File", "Grade", "Metadata", "Registry", "Version",
    "Workflow", "Zenodo",
]  # fmt: skip
