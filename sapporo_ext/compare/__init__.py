"""The reproducibility scale: grade one run's outputs against another's, and say why they differ."""

from sapporo_ext.compare.comparison import compare
from sapporo_ext.compare.model import Comparison, FileGrade, Finding, Level
from sapporo_ext.compare.policy import Policy, load_policy
from sapporo_ext.compare.reports import as_json, as_junit, as_markdown, as_text

__all__ = [
    "Comparison", "FileGrade", "Finding", "Level", "Policy",
    "as_json", "as_junit", "as_markdown", "as_text", "compare", "load_policy",
]  # fmt: skip
