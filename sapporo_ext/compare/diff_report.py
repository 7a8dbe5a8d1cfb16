"""The differences of two files' records, as JSON and in words."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from sapporo_ext.compare.phrases import exact_percent, excerpts, listing, percent, shorten
from sapporo_ext.compare.shapes.contract import Example, Measure, RecordDiff

_MAX_NAMES = 12
_MAX_MEASURES = 20


def diff_as_json(diff: RecordDiff) -> dict[str, Any]:
    """`expected` and `actual` are the numbers of records. A count that is not known is None."""
    return {
        **diff.details,
        "kind": diff.kind,
        "exact": diff.exact,
        "same": diff.same,
        "expected": diff.expected,
        "actual": diff.actual,
        "lost": diff.lost,
        "gained": diff.gained,
        "changed": diff.changed,
        "fields": dict(diff.fields),
        "samples": dict(diff.samples),
        "exchanged": [list(pair) for pair in diff.exchanged],
        "places": list(diff.places),
        "examples": [asdict(example) for example in diff.examples],
        "measures": [_measure_as_json(measure) for measure in diff.measures],
        "unweighed": list(diff.unweighed),
        "masked": list(diff.masked),
        "notes": list(diff.notes),
    }


def _measure_as_json(measure: Measure) -> dict[str, Any]:
    return asdict(measure) | {
        "share": measure.share if math.isfinite(measure.share) else None,
        "beyond": measure.beyond,
    }


def diff_summary(diff: RecordDiff) -> str:
    """The counts in one phrase: `of 2,000 variants, 3 lost and 1 changed`."""
    total = diff.kind if diff.expected is None else f"{diff.expected:,} {diff.kind}"
    if diff.same:
        return f"the same {total}"
    about = "" if diff.exact else "about "
    numbers = {"lost": diff.lost, "gained": diff.gained, "changed": diff.changed}
    counts = [f"{about}{number:,} {change}" for change, number in numbers.items() if number]
    return f"of {total}, {listing(counts)}" if counts else f"the {diff.kind} differ"


def diff_details(diff: RecordDiff) -> Iterator[tuple[str, list[str]]]:
    """What is known beyond the counts: a label and its lines. The text is the files', and is not escaped."""
    within = sorted((each for each in diff.measures if each.share and not each.beyond), key=lambda each: -each.share)
    sections = {
        "Exchanged": [f"{first} and {second}" for first, second in diff.exchanged],
        "Beyond the threshold": _measures(list(diff.beyond)),
        "Not judged": list(diff.unweighed),
        "Within the threshold": _measures([each for each in within if each.threshold is not None]),
        "Shown only": _measures([each for each in within if each.threshold is None]),
        "Fields": _counts(diff.fields),
        "Samples": _counts(diff.samples),
        "By type": [] if diff.same else [_accuracy(*each) for each in diff.details.get("types", {}).items()],
        "Examples": [example_as_text(example) for example in diff.examples],
        "Places": [listing(diff.places, _MAX_NAMES)] if diff.places and not diff.examples else [],
        "Masked": [", ".join(diff.masked)] if diff.masked else [],
        "Notes": list(diff.notes),
    }
    return ((label, lines) for label, lines in sections.items() if lines)


def example_as_text(example: Example) -> str:
    """`changed chr1:1234 A>G, GT of TUMOR: 0/1 → 1/1`."""
    where = " of ".join(filter(None, (example.field, example.sample)))
    if example.change == "changed" and (example.expected or example.actual):
        values = " → ".join(excerpts(example.expected or "nothing", example.actual or "nothing", 100))
    else:
        values = shorten(example.expected or example.actual or "", 160)
    return f"{example.change} {shorten(example.record)}{where and f', {where}'}{values and f': {values}'}"


def _measures(measures: list[Measure]) -> list[str]:
    lines = [
        each.text if each.threshold is None else f"{each.text}; threshold {exact_percent(each.threshold)}"
        for each in measures[:_MAX_MEASURES]
    ]
    return lines + [f"and {len(measures) - len(lines):,} more"] * (len(measures) > len(lines))


def _counts(counts: Mapping[str, int]) -> list[str]:
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return [listing([f"{shorten(name)} {number:,}" for name, number in ranked], _MAX_NAMES)] if ranked else []


def _accuracy(kind: str, rates: Mapping[str, Any]) -> str:
    known = [f"{name} {percent(rates[name])}" for name in ("precision", "recall") if rates.get(name) is not None]
    return f"{kind}: {', '.join(known)}"
