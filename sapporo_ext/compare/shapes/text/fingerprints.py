"""Two texts compared by their fingerprints."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from sapporo_ext.compare.phrases import percent
from sapporo_ext.compare.shapes.contract import Measure, RecordDiff, Side, Tolerances
from sapporo_ext.compare.shapes.scalars import compare_bulk, distance, surely_beyond
from sapporo_ext.compare.shapes.text.changes import LINES, NUMBERS, ORDER, WORDS, Totals, shares
from sapporo_ext.compare.shapes.text.drawing import sampled_difference, weigh_drawing
from sapporo_ext.features.fingerprints.digests import COARSE
from sapporo_ext.features.masks import differing_kinds, doubts
from sapporo_ext.features.readers.text import SAMPLED_LINES, SHORT_LINES

Parts = Mapping[str, Any]
Weights = tuple[list[Measure], list[str]]
_UNKNOWN = "the text differs, and the fingerprints cannot tell by how much"


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    ours, theirs = expected.fingerprint, actual.fingerprint
    if ours is None or theirs is None:
        return None
    lines = int(ours["lines"]), int(theirs["lines"])
    if "bulk" in ours or "bulk" in theirs:
        diff = compare_bulk("lines", ours, theirs, exact=False)
        return replace(diff, expected=lines[0], actual=lines[1], measures=tuple(_line_counts(ours, theirs, tolerances)))
    measures, unweighed = _weigh_text(ours, theirs, tolerances)
    drawings = [each.get("drawing", {"digest": 0, "sample": []}) for each in (ours, theirs)]
    if drawings[0]["digest"] != drawings[1]["digest"]:
        samples = [each["sample"] for each in drawings]
        sampled = max(map(len, samples)) >= SAMPLED_LINES
        more = weigh_drawing((expected, actual), *sampled_difference(*samples), tolerances, sampled=sampled)
        measures, unweighed = measures + more[0], unweighed + more[1]
    hidden = ours.get("masked", {}), theirs.get("masked", {})
    unweighed += doubts(*hidden)
    same = not (measures or unweighed)
    masked = differing_kinds(*hidden)
    return RecordDiff("lines", False, same, *lines, measures=tuple(measures), unweighed=tuple(unweighed), masked=masked)


def _weigh_text(ours: Parts, theirs: Parts, tolerances: Tolerances) -> Weights:
    if ours["digest"] == theirs["digest"]:
        return [], []
    if ours["bag"] == theirs["bag"]:
        text = "the lines stand in another order; ignore the field `order` if that does not matter"
        return [], [] if tolerances.ignores(ORDER) else [text]
    strict = "drawing" in ours or min(ours["lines"], theirs["lines"]) <= SHORT_LINES
    if ours.get("words", ours["digest"]) == theirs.get("words", theirs["digest"]):
        if weights := _weigh_numbers(ours, theirs, tolerances, strict=strict):
            return weights
    elif strict and not tolerances.ignores(ORDER):
        text = (
            "words differ"
            if ours["lines"] == theirs["lines"]
            else f"{ours['lines']:,} lines became {theirs['lines']:,}"
        )
        return [Measure(text, 1.0, tolerances.of(WORDS), WORDS)], [_UNKNOWN] * bool(tolerances.fields)
    if not strict and "table" in ours and "table" in theirs:
        return _weigh_lines(ours, theirs, tolerances)
    return _line_counts(ours, theirs, tolerances), [_UNKNOWN]


def _weigh_numbers(ours: Parts, theirs: Parts, tolerances: Tolerances, *, strict: bool) -> Weights | None:
    """For two texts with the same words; None when their numbers do not settle it."""
    if (threshold := tolerances.of(NUMBERS)) is None:
        return [], []
    pairs = list(zip(ours["numbers"], theirs["numbers"], strict=True)) if "numbers" in ours.keys() & theirs else []
    gap, one, other = max(((distance(*pair), *pair) for pair in pairs), default=(0.0, 0, 0))
    worst = Measure(f"a number went from {one:,} to {other:,} ({percent(gap)})", gap, threshold, NUMBERS)
    is_whole = bool(pairs) and "coarse" not in ours
    has_counts = any(one != other and isinstance(one, int) and isinstance(other, int) for one, other in pairs)
    if (strict and worst.beyond) or (is_whole and not worst.beyond and (strict or not has_counts)):
        return [worst] if gap else [], []
    if "coarse" in ours and ours["coarse"] == theirs.get("coarse") and threshold >= COARSE:
        return [Measure("numbers differ by less than 1%", COARSE, threshold, NUMBERS)], []
    beyond, limit = sum(distance(*pair) > threshold for pair in pairs), tolerances.of(LINES)
    if limit is not None and surely_beyond(beyond, len(pairs), limit):
        share = beyond / len(pairs)
        return [Measure(f"about {percent(share)} of the numbers differ beyond the threshold", share, limit, LINES)], []
    return None


def _line_counts(ours: Parts, theirs: Parts, tolerances: Tolerances) -> list[Measure]:
    text = f"{ours['lines']:,} lines became {theirs['lines']:,}"
    measure = Measure(text, distance(ours["lines"], theirs["lines"]), tolerances.of(LINES), LINES)
    return [measure] if measure.beyond else []


def _weigh_lines(ours: Parts, theirs: Parts, tolerances: Tolerances) -> Weights:
    """For two long texts: by the lines that differ if those are few, and by a sample if not."""
    from sapporo_ext.features.fingerprints.bloom import BloomTable

    threshold = tolerances.of(LINES)
    found = BloomTable.from_bytes(ours["table"]).differences(BloomTable.from_bytes(theirs["table"]))
    if found and (found.lost or found.gained or found.changed):
        total = Totals(ours["lines"], ours["size"], Counter(dict(ours["forms"])))
        at_most = shares(total, _totals(found.lost + found.changed), _totals(found.gained + found.changed), threshold)
        if not any(each.beyond for each in at_most):
            return at_most, [] if tolerances.ignores(ORDER) or _in_order(ours, theirs) else [_UNKNOWN]
        # A line with the same words may differ in its numbers only a little, and a line's length is only roughly known.
        at_least = shares(replace(total, size=2**60), _totals(found.lost), _totals(found.gained), threshold)
        return at_least, [_UNKNOWN]
    differing, sampled = sampled_difference(ours["sample"], theirs["sample"])
    # Lines that differ only in numbers share a hash, so a sample that is not full says little about the lines.
    if threshold is not None and sampled >= SAMPLED_LINES // 2 and surely_beyond(differing, sampled, threshold):
        share = differing / sampled
        return [Measure(f"about {percent(share)} of the lines differ", share, threshold, LINES)], []
    return _line_counts(ours, theirs, tolerances), [_UNKNOWN]


def _totals(places: Iterable[int]) -> Totals:
    forms = Counter(place >> 8 for place in places)
    return Totals(forms.total(), sum(2 ** min(place & 0xFF, 60) for place in places), forms)


def _in_order(ours: Parts, theirs: Parts) -> bool:
    """Whether the sampled lines come in the same order. That says nothing of a text whose lines repeat."""
    common = set(ours["order"]) & set(theirs["order"])
    first, second = ([each for each in parts["order"] if each in common] for parts in (ours, theirs))
    return first == second and ours["distinct"] >= 0.95 * ours["lines"]
