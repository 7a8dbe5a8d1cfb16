"""From counts to measures. A count in a sample of the records becomes a measure only where it leaves no doubt."""

import math
from dataclasses import dataclass, field, replace

from sapporo_ext.compare.shapes.contract import Measure, RecordDiff, Tolerances

# A single value has changed a lot when it moves by this many times the threshold.
FAR = 4
# Standard errors by which an estimate must lie beyond its threshold, and within it.
_SURELY_BEYOND, _SURELY_WITHIN = 2.3, 1.9
# A sample has few records of a rare kind. For those it is enough to rule out this many times the threshold.
_RARE = 3
# The least number that a class counts as, so that one or two records of a rare class do not decide.
CLASS_FLOOR = 40


@dataclass
class Scales:
    tolerances: Tolerances
    measures: list[Measure] = field(default_factory=list)
    unweighed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def threshold(self, name: str | None) -> float | None:
        return self.tolerances.of(name) if name else self.tolerances.threshold

    def add(self, text: str, share: float, name: str | None = None, *, decides: bool = True) -> None:
        """A measure that does not decide is only shown, unless no difference at all is allowed."""
        if (threshold := self.threshold(name)) is not None:
            self.measures.append(Measure(text, share, threshold if decides or not threshold else None, name))

    def count(
        self, count: int, total: int, what: str, name: str | None = None, *, floor: int = 1, decides: bool = True
    ) -> None:
        """`what` follows "3 of 100". The share is taken of no fewer than `floor`."""
        if count:
            text = f"{count:,} of {total:,} {what} ({percent(count / max(total, 1))})"
            self.add(text, count / max(total, floor), name, decides=decides)

    def sampled(
        self, count: float, total: float, what: str, name: str | None = None, *, most: float = 1.0, main: bool = False
    ) -> None:
        """A count in a sample. `most` is the highest share that other evidence allows."""
        if (threshold := self.threshold(name)) is None or not most:
            return
        share = min(count / total if total else 0.0, most)
        low = min(_bound(count, total, -_SURELY_BEYOND) if threshold else share, most)
        high = _bound(count, total, _SURELY_WITHIN)
        if low > threshold or most <= threshold or (share <= threshold and high <= threshold * (1 if main else _RARE)):
            if share:
                self.add(f"about {percent(share)} of the {what}", share, name)
        else:
            self.unweighed.append(f"between {percent(low)} and {percent(min(high, most))} of the {what}")

    def into(self, found: RecordDiff) -> RecordDiff:
        """A comparison with these measures. With any, its records are not the same."""
        same = found.same and not (self.measures or self.unweighed)
        lists = tuple(self.measures), tuple(self.unweighed), tuple(self.notes)
        return replace(found, same=same, measures=lists[0], unweighed=lists[1], notes=lists[2])


def _bound(count: float, total: float, errors: float) -> float:
    """An end of Wilson's interval."""
    if total <= 0:
        return float(errors > 0)
    count = min(count, total)
    spread = errors * math.sqrt(count * (total - count) / total + errors**2 / 4)
    return max(0.0, (count + errors**2 / 2 + spread) / (total + errors**2))


def percent(share: float) -> str:
    return (
        f"{share:.0%}" if share >= 0.095 or not share else f"{share * 100:.2g}%" if share >= 1e-6 else "under 0.0001%"
    )


def number(text: bytes) -> float | None:
    """A finite number, which may be in percent."""
    try:
        value = float(text[:-1]) / 100 if text.endswith(b"%") else float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) and b"_" not in text else None
