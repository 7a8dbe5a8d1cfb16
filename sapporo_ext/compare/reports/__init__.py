"""A comparison as JSON, as text for a terminal, as Markdown and as JUnit XML."""

from sapporo_ext.compare.reports.data import as_json
from sapporo_ext.compare.reports.junit import as_junit
from sapporo_ext.compare.reports.markdown import as_markdown
from sapporo_ext.compare.reports.terminal import as_text

__all__ = ["as_json", "as_junit", "as_markdown", "as_text"]
