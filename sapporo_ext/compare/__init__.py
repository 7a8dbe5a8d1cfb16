"""The reproducibility scale: grade one run's outputs against another's, and say why they differ."""

from sapporo_ext.compare.comparison import compare
from sapporo_ext.compare.diff import diff_files
from sapporo_ext.compare.model import Comparison, FileGrade, Finding, Level, Verdict
from sapporo_ext.compare.policy import Policy, load_policy
from sapporo_ext.compare.reports import as_json, as_junit, as_markdown, as_text
from sapporo_ext.compare.roles import Role
from sapporo_ext.compare.shapes.contract import RecordDiff

__all__ = [
    "Comparison", "FileGrade", "Finding", "Level", "Policy", "RecordDiff", "Role", "Verdict",
    "as_json", "as_junit", "as_markdown", "as_text", "compare", "diff_files", "load_policy",
]  # fmt: skip
