"""Help with names that were mistyped."""

from collections.abc import Iterable


def did_you_mean(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """A hint that offers the known name which is nearest to a mistyped one."""
    import difflib

    near = difflib.get_close_matches(name[:100], list(known), n=1)
    return f"did you mean {near[0]}?" if near else otherwise
