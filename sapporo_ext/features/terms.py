"""Each key of `FileFacts.stats`: its label, its meaning, and how a difference in it is graded.

Most keys are fixed terms, which each format declares. Two families carry a name from the file: `type:<type>`
counts the features of a type, and `column:<name>:<summary>` sums up a numeric column.
"""

from collections.abc import Mapping
from dataclasses import replace

from sapporo_ext.features.formats import DECLARATIONS
from sapporo_ext.features.formats.declaration import NOISE, Term, shown
from sapporo_ext.features.formats.intervals import PATTERNS

__all__ = ["PATTERNS", "TERMS", "Term", "column_key", "describe", "difference", "type_key"]


TERMS = {term.name: term for declared in DECLARATIONS for term in declared.terms}

_SUMMARIES = {
    "count": Term("count", "values", "Finite numbers in the column."),
    "mean": Term("mean", "mean", "Mean of the column.", "meanAbsolute", NOISE),
    "meanAbsolute": Term("meanAbsolute", "mean absolute value", "Mean of the column, signs dropped.", floor=NOISE),
    "min": shown("min", "minimum", "Lowest number in the column."),
    "max": shown("max", "maximum", "Highest number in the column."),
}


def type_key(feature_type: str) -> str:
    """The key of the count of one type of feature."""
    return f"type:{feature_type}"


def column_key(column: str, summary: str) -> str:
    """The key of one summary of a numeric column."""
    return f"column:{column}:{summary}"


def describe(key: str) -> Term:
    """The term of any key. One that is not known here is graded like a count."""
    if key in TERMS:
        return TERMS[key]
    family, _, rest = key.partition(":")
    if family == "type":
        return Term(key, f"Features of type {rest}", "Features of one type.", "featureCount")
    column, _, summary = rest.rpartition(":")
    if family == "column" and (term := _SUMMARIES.get(summary)):
        scale = term.scale and column_key(column, term.scale)
        return replace(term, name=key, label=f"{column}: {term.label}", scale=scale)
    return Term(key, key, "")


def difference(key: str, expected: Mapping[str, float], actual: Mapping[str, float]) -> float:
    """How far two files are apart in a feature, to hold against a threshold. A feature that is absent counts as 0."""
    term = describe(key)
    gap = abs(expected.get(key, 0) - actual.get(key, 0))
    size = max(abs(expected.get(key, 0)), term.floor, abs(expected.get(term.scale or key, 0)))
    if not gap or (term.same and expected.get(term.same) != actual.get(term.same)):
        return 0.0
    return gap / size if size else float("inf")
