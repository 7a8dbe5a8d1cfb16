"""A file's facts as `stats` prints them."""

from typing import Any

from sapporo_ext.features import terms
from sapporo_ext.features.model import FileFacts


def as_json(facts: FileFacts) -> dict[str, Any]:
    """The object of `stats --json`."""
    return {
        "path": str(facts.path),
        "format": facts.format and facts.format.name,
        "edam": facts.format and facts.format.edam,
        "compression": facts.compression,
        "contentSize": facts.size,
        "sha256": facts.sha256,
        "sha512": facts.sha512,
        "dateModified": facts.modified,
        "lineCount": facts.line_count,
        "stats": facts.stats,
        "contentDigest": facts.digest,
        "sketch": facts.sketch,
        "fingerprint": facts.fingerprint,
        "warnings": list(facts.warnings),
    }


def as_text(facts: FileFacts) -> str:
    """The path, and under it a line for each fact."""
    known = facts.format
    kind = (known.name if known else "unknown") + (f" (EDAM {known.edam})" if known and known.edam else "")
    rows = [("Format", ", ".join(filter(None, (kind, facts.compression)))), ("Size", f"{facts.size:,} bytes")]
    if facts.line_count is not None:
        rows.append(("Lines", f"{facts.line_count:,}"))
    shown = (key for key in facts.stats if key not in terms.PATTERNS)
    rows += [(printable(terms.describe(key).label), _number(key, facts.stats[key])) for key in shown]
    if facts.digest:
        rows.append(("Content digest", facts.digest))
    rows += [("SHA-256", facts.sha256), ("SHA-512", facts.sha512)]
    width = max(len(label) for label, _ in rows)
    return "\n".join([printable(str(facts.path)), *(f"  {label:<{width}}  {value}" for label, value in rows)])


def _number(key: str, value: float) -> str:
    if key in terms.TERMS and key.endswith("Rate"):
        return f"{value:.2%}"
    return f"{value:,}" if isinstance(value, int) else f"{value:,.7g}"


def printable(text: str) -> str:
    """Text from a file or its name, with what a terminal would obey or choke on written as escapes."""
    return text if text.isprintable() else "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
