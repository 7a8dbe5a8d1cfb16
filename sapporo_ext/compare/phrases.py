"""Numbers and lists in words, the same in every reason and report."""

from collections.abc import Sequence
from itertools import zip_longest

from sapporo_ext.compare.model import Feature
from sapporo_ext.features.terms import TERMS


def percent(share: float) -> str:
    """A share, with the digits that it takes not to read as none or as all."""
    value = share * 100
    if value >= 1000:
        return "over 1,000%"
    if 0 < value < 0.01:
        return "under 0.01%"
    if value < 1:
        return f"{value:.2g}%"
    digits = 0 if 10 <= value <= 99 or value >= 100 else 2 if value > 99.9 else 1
    text = f"{min(value, 99.99) if value < 100 else value:.{digits}f}"
    return f"{text.removesuffix('.0')}%"


def exact_percent(share: float) -> str:
    """A threshold as it was given."""
    return f"{share * 100:.10g}%"


def count(number: int, noun: str) -> str:
    """`1 file`, `2 files`."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listing(items: Sequence[str], most: int = 3) -> str:
    """`a, b and c`, or the first few and how many more."""
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most + 1 else list(items)
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def shorten(text: str, most: int = 80) -> str:
    """Text with its middle left out if it is long."""
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def excerpts(before: str | None, after: str | None, most: int = 60) -> tuple[str, str]:
    """Two values, cut down to the part where they first differ."""
    before, after = ("absent" if each is None else each for each in (before, after))
    if max(len(before), len(after)) <= most:
        return before, after
    first = next((at for at, (x, y) in enumerate(zip_longest(before, after)) if x != y), 0)
    start = max(0, first - most // 4)
    ours, theirs = ("…" * (start > 0) + x[start:][:most] + "…" * (len(x) > start + most) for x in (before, after))
    return ours, theirs


def is_rate(feature: Feature) -> bool:
    return feature.name in TERMS and feature.name.endswith("Rate")


def amounts(feature: Feature) -> tuple[str, str]:
    """Both values of a feature, with enough digits to tell them apart."""
    for digits in (4, 7, 12):
        expected, actual = (_amount(value, digits, is_rate(feature)) for value in (feature.expected, feature.actual))
        if expected != actual or feature.expected == feature.actual:
            break
    return expected, actual


def change(feature: Feature) -> str:
    """How the actual value stands to the expected one: `-12%`, `+3.1 points`; empty if it is the same."""
    expected, actual = feature.expected, feature.actual
    if expected is None or actual is None or expected == actual:
        return ""
    sign, gap = "+" if actual > expected else "-", abs(actual - expected)
    if not is_rate(feature) and not expected:
        return "from 0"
    size = percent(gap).replace("%", " points") if is_rate(feature) else percent(gap / abs(expected))
    return size if size[0].isalpha() else sign + size


def _amount(value: float | None, digits: int, rate: bool) -> str:
    if value is None:
        return "-"
    if rate:
        return f"{value * 100:.{digits}g}%"
    return f"{value:,.0f}" if value == int(value) < 1e15 or 10**digits <= abs(value) < 1e15 else f"{value:,.{digits}g}"
