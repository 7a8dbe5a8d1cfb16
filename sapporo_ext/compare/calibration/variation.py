"""What was seen to vary in each output, and the tolerances that follow from it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum

from sapporo_ext.compare.measures import relative
from sapporo_ext.compare.model import Comparison, FileGrade, Finding, Level, ValueGrade
from sapporo_ext.compare.policy import DEFAULT_THRESHOLD

# A share of many records is much the same in every pair of runs. One of a few, or a single number, is not.
MARGIN, MARGIN_FOR_FEW = 2, 4
_FEW_RECORDS = 100
# What differs by half between two repeats could differ by anything in a third.
_HOPELESS = 0.5
_WIDEST = 0.9


class Guard(IntEnum):
    """What is still checked of an output, from the most to the least."""

    RECORDS = 0
    # Its records, but for the fields that failed though they had a tolerance.
    OTHER_FIELDS = 1
    SIZE = 2
    NOTHING = 3


@dataclass
class Variation:
    """How one output, or a group of like outputs, varies.

    `seen` has the largest difference by field, where None stands for the records as a whole. `allowed` has the
    tolerances that must be wider than the default, where a value of None ignores the field.
    """

    names: list[str]
    steps: tuple[str, ...] = ()
    is_value: bool = False
    guard: Guard = Guard.RECORDS
    why: str = ""
    size: float = 0.0
    seen: dict[str | None, float] = field(default_factory=dict)
    allowed: dict[str | None, float | None] = field(default_factory=dict)
    # The outputs beside these, which a pattern for them should not match.
    outputs: Sequence[str] = ()

    def see(self, name: str | None, share: float, threshold: float, *, few: bool) -> None:
        share = share if math.isfinite(share) else 1.0
        self.seen[name] = max(share, self.seen.get(name, 0))
        if (wanted := share * (MARGIN_FOR_FEW if few else MARGIN)) > threshold:
            self.allow(name, None if share >= _HOPELESS else rounded_up(min(wanted, _WIDEST)))

    def allow(self, name: str | None, tolerance: float | None) -> None:
        before = self.allowed.get(name, 0)
        self.allowed[name] = None if before is None or tolerance is None else max(before, tolerance)

    def give_up(self, guard: Guard, why: str) -> None:
        if guard > self.guard:
            self.guard, self.why = guard, why

    def absorb(self, other: "Variation") -> None:
        self.names += other.names
        self.size = max(self.size, other.size)
        self.seen = {name: max(self.seen.get(name, 0), other.seen.get(name, 0)) for name in self.seen | other.seen}
        for name, tolerance in other.allowed.items():
            self.allow(name, tolerance)


def rounded_up(share: float) -> float:
    """A tolerance as a person would write it: in whole percent up to 10%, and then in fives."""
    step = 1 if share <= 0.1 else 5
    return math.ceil(round(share * 100 / step, 9)) * step / 100


class Variations:
    """The outputs that vary among some comparisons of repeats."""

    def __init__(self, comparisons: Sequence[Comparison]) -> None:
        self._by_name: dict[str, Variation] = {}
        self._outputs = sorted({file.name for one in comparisons for file in (*one.files, *one.others)})
        for comparison in comparisons:
            origins = _origins(comparison)
            for output in _varying(comparison):
                self._observe(self._of(output, origins), output)

    def groups(self) -> list[Variation]:
        """Like outputs together, as one step's file for each sample, so that each gains from what the others showed."""
        groups: dict[object, Variation] = {}
        for name, one in sorted(self._by_name.items()):
            fields, unchecked = frozenset(filter(None, one.seen)), one.allowed.get(None, 0) is None
            kind = name if one.is_value else _ending(name), one.is_value, one.steps, one.guard, fields, unchecked
            empty = Variation([], one.steps, one.is_value, one.guard, one.why, outputs=self._outputs)
            groups.setdefault(kind, empty).absorb(one)
        return list(groups.values())

    def loosen(self, comparisons: Sequence[Comparison]) -> bool:
        """Allow more for the outputs that fail under the policy so far. Says whether any did."""
        failing = {output.name: output for one in comparisons for output in one.below(Level.ACCEPTABLE_DIFFERENCES)}
        for output in failing.values():
            one = self._of(output, {})
            before = one.guard, dict(one.allowed)
            self._observe(one, output)
            if (one.guard, one.allowed) == before:
                one.give_up(Guard(min(one.guard + 1, Guard.NOTHING)), "no tolerance covers how it varies")
                for measure in output.records.beyond if isinstance(output, FileGrade) and output.records else ():
                    one.allow(measure.field, None)
        return bool(failing)

    def _of(self, output: FileGrade | ValueGrade, origins: dict[str, tuple[str, ...]]) -> Variation:
        new = Variation([output.name], origins.get(output.name, ()), isinstance(output, ValueGrade))
        return self._by_name.setdefault(output.name, new)

    @staticmethod
    def _observe(one: Variation, output: FileGrade | ValueGrade) -> None:
        if output.level is Level.NOT_REPRODUCED:
            one.give_up(Guard.NOTHING, "not every repeat has it")
        elif isinstance(output, ValueGrade):
            one.see(None, _value_difference(output), DEFAULT_THRESHOLD, few=True)
            if one.allowed.get(None, 0) is None:
                one.give_up(Guard.NOTHING, "it is another in each repeat")
        elif output.finding is Finding.UNREADABLE:
            one.give_up(Guard.NOTHING, output.reason.rstrip("."))
        else:
            sizes = (feature.difference or 0 for feature in output.features if feature.name == "contentSize")
            one.size = max(one.size, *sizes, 0)
            if not output.judged or not output.records:
                one.give_up(Guard.SIZE, "how far it varies cannot be weighed")
                return
            few = (output.records.expected or 0) < _FEW_RECORDS
            for measure in output.records.measures:
                if measure.share and measure.threshold is not None:
                    one.see(measure.field, measure.share, measure.threshold, few=few)


def _varying(comparison: Comparison) -> Iterator[FileGrade | ValueGrade]:
    files = (*comparison.files, *comparison.intermediates)
    yield from (file for file in files if file.finding not in (Finding.IDENTICAL, Finding.SAME_RECORDS))
    for value in comparison.values:
        if value.level < Level.ACCEPTABLE_DIFFERENCES or 0 < _value_difference(value) < 1:
            yield value


def _value_difference(value: ValueGrade) -> float:
    with suppress(ValueError):
        a, b = float(value.expected or ""), float(value.actual or "")
        return max(relative(a, b) or 0, relative(b, a) or 0)
    return 1.0


def _origins(comparison: Comparison) -> dict[str, tuple[str, ...]]:
    """For each output, the steps at which its variation comes in: its own, or those that it stems from."""
    roots = defaultdict(list)
    for parting in comparison.partings:
        for step in parting.reaches:
            roots[step].append(parting.step)
    roots.update((parting.step, [parting.step]) for parting in comparison.partings)
    makers = {file.id: task.step for task in comparison.expected.tasks for file in task.outputs}
    files = (*comparison.expected.files.values(), *comparison.expected.outputs)
    made = ((file.name.removeprefix("outputs/"), makers[file.id]) for file in files if file.id in makers)
    return {name: tuple(roots.get(step) or [step]) for name, step in made}


def _ending(name: str) -> str:
    base = name.rpartition("/")[2]
    return base[base.find(".") :] if "." in base else base
