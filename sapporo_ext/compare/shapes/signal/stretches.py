"""The few stretches in which two signals differ, from the edges in their fingerprints."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from sapporo_ext.compare.shapes.contract import MAX_EXAMPLES, MAX_PLACES, Example, RecordDiff
from sapporo_ext.compare.shapes.signal.distances import VALUE, example_of
from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.fingerprints.genome import place_reader


def with_stretches(found: RecordDiff, a: Mapping[str, Any], b: Mapping[str, Any]) -> RecordDiff:
    """A comparison with exact counts and places, if few enough stretches differ."""
    if "edges" not in a or "edges" not in b:
        return found
    (ours, our_ends), (theirs, their_ends) = (map(BloomTable.from_bytes, part["edges"]) for part in (a, b))
    ours.merge(their_ends)
    theirs.merge(our_ends)
    if not (entries := ours.unshared(theirs)):
        return found
    place, bases, places, examples, reached = place_reader(a, b), Counter[str](), [], list[Example](), None
    for start, end, *sides in _swept(entries):
        if max(map(len, sides)) > 1:
            # Runs overlap, and their values add up.
            return found
        first, last = place(start), place(end).position
        shown = str(first._replace(position=first.position + 1))
        examples.append(example_of(f"{shown}-{last}", *(each[0] if each else np.nan for each in sides)))
        bases[examples[-1].change] += last - first.position
        places += [shown] * (start != reached and first.contig is not None)
        reached = end
    return replace(
        found,
        exact=True,
        lost=bases["lost"],
        gained=bases["gained"],
        changed=bases["changed"],
        fields={VALUE: bases["changed"]} if bases["changed"] else {},
        places=tuple(places[:MAX_PLACES]),
        examples=tuple(examples[:MAX_EXAMPLES]),
    )


def _swept(entries: list[tuple[int, int, int]]) -> Iterator[tuple[int, int, list[float], list[float]]]:
    """From one edge to the next: the values that only the expected has, and those that only the actual has."""
    held: Counter[float] = Counter()
    for (bits, start, sign), (_, end, _) in pairwise(sorted(entries, key=lambda entry: entry[1])):
        held[float(np.uint32(bits).view(np.float32))] += sign
        held = Counter({value: count for value, count in held.items() if count})
        if held and start < end:
            yield start, end, list(+held), list(-held)
