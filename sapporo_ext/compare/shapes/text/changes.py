"""The lines in which two texts differ, counted and weighed."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import IO, Literal

from sapporo_ext.compare.phrases import percent
from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, MAX_PLACES, Example, Measure, Tolerances
from sapporo_ext.compare.shapes.scalars import distance
from sapporo_ext.compare.shapes.text.hunks import Lines, hunks
from sapporo_ext.features.readers.text import form_of, split_numbers

# The names under which a policy sets thresholds.
WORDS, NUMBERS, LINES, ORDER, DRAWING = "words", "numbers", "lines", "order", "drawing"
# Differing lines are held until there are this many, or this many bytes, to find those that only moved.
_MAX_HELD, _MAX_HELD_BYTES = 500_000, 128 * 2**20
_CONTEXT = 30

Numbered = list[tuple[int, bytes]]


@dataclass
class Totals:
    """The lines of a text, or those of them that differ: in all, by form, and in bytes."""

    lines: int = 0
    size: int = 0
    forms: Counter[int] = field(default_factory=Counter)

    def add(self, lines: Lines) -> None:
        self.lines += len(lines)
        self.size += sum(map(len, lines))
        self.forms.update(map(form_of, lines))


def shares(total: Totals, lost: Totals, gained: Totals, threshold: float | None) -> list[Measure]:
    """The share that differs of a long text: of its lines, of its bytes, and of its worst form of line."""
    if not (count := max(lost.lines, gained.lines)):
        return []
    by_form = [(n / max(total.forms[form], 1), n, total.forms[form]) for form, n in (lost.forms | gained.forms).items()]
    by_line, by_size = count / max(total.lines, 1), max(lost.size, gained.size) / max(total.size, 1)
    worst, differing, alike = max(by_form)
    texts = {f"{count:,} of {total.lines:,} lines differ ({percent(by_line)})": by_line}
    if by_size > 2 * by_line or (threshold is not None and by_size > threshold >= by_line):
        texts[f"the lines that differ are {percent(by_size)} of the text"] = by_size
    if worst > by_line:
        texts[f"of a kind of line of which there were {alike:,}, {differing:,} differ"] = worst
    return [Measure(text, share, threshold, LINES) for text, share in texts.items()]


class Changes:
    """Takes in two texts. A line is `changed` when another stands in its place."""

    def __init__(self, tolerances: Tolerances, files: dict[str, IO[bytes]]) -> None:
        self._tolerances, self._files = tolerances, files
        self._limit = tolerances.of(NUMBERS)
        self.expected, self.actual = Totals(), 0
        self.counts: Counter[str] = Counter()
        # The lines that differ in a word, or in a number beyond the threshold.
        self._lost, self._gained = Totals(), Totals()
        self._worded = self._moved = self._nudged = 0
        self._first_worded = ""
        self._worst = (0.0, "")
        self._examples: dict[bool, list[Example]] = {True: [], False: []}
        self.places: list[str] = []

    @property
    def examples(self) -> tuple[Example, ...]:
        return (*self._examples[True], *self._examples[False])[:MAX_EXAMPLES]

    def compare(self, expected: Iterator[Lines], actual: Iterator[Lines]) -> None:
        held: list[tuple[Numbered, Numbered]] = []
        count = size = 0
        for start, lost, other_start, gained in hunks(self._total(expected), self._count(actual), self._is_near):
            held.append((list(enumerate(lost, start)), list(enumerate(gained, other_start))))
            count, size = count + len(lost) + len(gained), size + sum(map(len, lost + gained))
            if count > _MAX_HELD or size > _MAX_HELD_BYTES:
                self._settle(held)
                held, count, size = [], 0, 0
        self._settle(held)

    def _total(self, pieces: Iterator[Lines]) -> Iterator[Lines]:
        for piece in pieces:
            self.expected.add(piece)
            yield piece

    def _count(self, pieces: Iterator[Lines]) -> Iterator[Lines]:
        for piece in pieces:
            self.actual += len(piece)
            yield piece

    def _is_near(self, expected: bytes, actual: bytes) -> bool:
        """Whether two lines differ only by noise in their decimals."""
        if b"." not in expected:
            return False
        (words, ours), (other_words, theirs) = split_numbers(expected), split_numbers(actual)
        return words == other_words and all(distance(*pair) <= 1e-3 for pair in zip(ours, theirs, strict=True))

    def _settle(self, held: list[tuple[Numbered, Numbered]]) -> None:
        ours, theirs = (Counter(line for hunk in held for _, line in hunk[side]) for side in (0, 1))
        moved = ours & theirs
        self._moved += moved.total()
        budgets = moved, moved.copy()
        for hunk in held:
            self._pair(*(_without(lines, budget) for lines, budget in zip(hunk, budgets, strict=True)))

    def _pair(self, lost: Numbered, gained: Numbered) -> None:
        """Lines with the same words are paired first, and the others by their order."""
        waiting: dict[bytes, deque[tuple[int, bytes, list[int | float]]]] = defaultdict(deque)
        for number, line in gained:
            words, numbers = split_numbers(line)
            waiting[words].append((number, line, numbers))
        unpaired = []
        for number, line in lost:
            words, numbers = split_numbers(line)
            if waiting.get(words):
                _, other, others = waiting[words].popleft()
                self._numbers_changed(number, line, other, list(zip(numbers, others, strict=True)))
            else:
                unpaired.append((number, line))
        rest = sorted((number, line) for queue in waiting.values() for number, line, _ in queue)
        for ours, theirs in zip_longest(unpaired, rest):
            self._words_changed((ours or theirs)[0], ours and ours[1], theirs and theirs[1])

    def _numbers_changed(self, number: int, line: bytes, other: bytes, pairs: list[tuple[float, float]]) -> None:
        gap, ours, theirs = max(((distance(*pair), *pair) for pair in pairs), default=(0.0, 0, 0))
        if not gap or self._limit is None:
            return
        if gap > self._worst[0]:
            self._worst = gap, f"a number in line {number:,} went from {ours:,} to {theirs:,} ({percent(gap)})"
        if is_beyond := Measure("", gap, self._limit).beyond:
            self._lost.add([line])
            self._gained.add([other])
        else:
            self._nudged += any(one != two and isinstance(one, int) and isinstance(two, int) for one, two in pairs)
        self._record(number, line, other, is_beyond)

    def _words_changed(self, number: int, line: bytes | None, other: bytes | None) -> None:
        self._worded += 1
        self._lost.add([line] if line else [])
        self._gained.add([other] if other else [])
        if not self._first_worded:
            shown = (repr(each) if each else "nothing" for each in _excerpts(line, other))
            self._first_worded = f"line {number:,}: {' became '.join(shown)}"
        self._record(number, line, other, True)

    def _record(self, number: int, line: bytes | None, other: bytes | None, is_grave: bool) -> None:
        change: Literal["lost", "gained", "changed"] = "changed" if line and other else "lost" if line else "gained"
        self.counts[change] += 1
        if len(self.places) < MAX_PLACES:
            self.places.append(f"line {number}")
        if len(self._examples[is_grave]) < MAX_EXAMPLES:
            self._examples[is_grave].append(Example(change, f"line {number}", *_excerpts(line, other)))
        for side, each in (("expected", line), ("actual", other)):
            if each and self._files:
                self._files[f"changed.{side}" if change == "changed" else change].write(each + b"\n")

    def weigh(self, *, strict: bool) -> tuple[list[Measure], list[str]]:
        """The measures, and what cannot be weighed. When `strict`, one word or number is enough."""
        measures, unweighed, (gap, worst) = [], [], self._worst
        lines, limit = max(self.expected.lines, 1), self._tolerances.of(LINES)
        if strict and self._worded:
            more = f", and {self._worded - 1:,} more lines differ in words" * (self._worded > 1)
            measures.append(Measure(self._first_worded + more, 1.0, self._tolerances.of(WORDS), WORDS))
        if gap:
            measures.append(Measure(worst, gap, self._limit if strict else None, NUMBERS))
        if not strict:
            measures += shares(self.expected, self._lost, self._gained, limit)
            if limit is not None and self._nudged / lines > limit and self._limit == self._tolerances.threshold:
                unweighed.append(f"whole numbers moved a little in {self._nudged:,} lines; they may be places or ids")
        if self._moved and (order := self._tolerances.of(ORDER)) is not None:
            text = f"{self._moved:,} of {lines:,} lines stand in another order"
            if self._moved / lines <= order and (not strict or order > self._tolerances.threshold):
                measures.append(Measure(text, self._moved / lines, order, ORDER))
            else:
                unweighed.append(f"{text}; ignore the field `order` if that does not matter")
        return measures, unweighed


def _without(lines: Numbered, budget: Counter[bytes]) -> Numbered:
    kept = []
    for number, line in lines:
        if budget.get(line):
            budget[line] -= 1
        else:
            kept.append((number, line))
    return kept


def _excerpts(line: bytes | None, other: bytes | None) -> tuple[str | None, str | None]:
    """Two lines, cut to the words that differ and a few around them."""
    texts = [(each or b"").decode(errors="replace").replace("\t", " ") for each in (line, other)]
    same_start = next((at for at, (one, two) in enumerate(zip_longest(*texts)) if one != two), 0)
    start = texts[0].rfind(" ", 0, max(same_start - _CONTEXT, 0)) + 1
    start = max(start, same_start - 2 * _CONTEXT)
    end = same_start + 2 * _CONTEXT
    first, second = ("…" * bool(start) + text[start:end] + "…" * (len(text) > end) if text else None for text in texts)
    return first, second
