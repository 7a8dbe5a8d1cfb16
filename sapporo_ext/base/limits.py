"""The limits on a document's size and nesting."""

from dataclasses import dataclass

from sapporo_ext.base.errors import LimitError


@dataclass(frozen=True)
class DocumentLimits:
    """How large a parsed document may be."""

    max_bytes: int = 64 * 2**20
    max_depth: int = 100
    max_alias_nodes: int = 1_000_000


DEFAULT_LIMITS = DocumentLimits()


def too_deep(source: str, limits: DocumentLimits) -> LimitError:
    """The error for a document that is nested beyond the limit."""
    return LimitError(f"{source}: nested deeper than the limit of {limits.max_depth} levels")
