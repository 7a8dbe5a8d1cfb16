"""Values, by their paths of keys. docs/shapes/values.md has the rules."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sapporo_ext.compare.phrases import percent, shorten
from sapporo_ext.compare.shapes.contract import (
    MAX_EXAMPLES,
    MAX_PLACES,
    DiffOptions,
    Example,
    Measure,
    RecordDiff,
    Side,
    Tolerances,
)
from sapporo_ext.compare.shapes.scalars import compare_bulk, distance, opened, strictest
from sapporo_ext.features.fingerprints.digests import COARSE
from sapporo_ext.features.formats.values import SAMTOOLS_STATS
from sapporo_ext.features.identifiers import is_name
from sapporo_ext.features.masks import differing_kinds, doubts
from sapporo_ext.features.readers.text import bulk_fingerprint, take
from sapporo_ext.features.readers.values import Values, load

MAX_BYTES = 48 * 2**20
_MAX_MEASURES = 1000
_INDEX = re.compile(r"(?<![^/])\d+(?![^/])")


class _Change(NamedTuple):
    path: str
    expected: Any
    actual: Any
    measure: Measure

    @property
    def kind(self) -> Literal["lost", "gained", "changed"]:
        return "gained" if self.expected is None else "lost" if self.actual is None else "changed"


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    ours, theirs = _load(expected, options), _load(actual, options)
    if not (isinstance(ours, Values) and isinstance(theirs, Values)):
        first, second = (each if isinstance(each, dict) else {} for each in (ours, theirs))
        return compare_bulk("values", first, second, exact=True)
    changes = [
        *_scalar_changes(ours.scalars, theirs.scalars, expected, options.tolerances),
        *_bin_changes(ours.histograms, theirs.histograms, options.tolerances),
    ]
    diff = _diff(changes, (len(ours), len(theirs)), ours.masks.hidden, theirs.masks.hidden)
    return replace(diff, written=_write(changes, options.output)) if options.output else diff


def _load(side: Side, options: DiffOptions) -> Values | dict[str, Any]:
    with opened(side, options, text=True) as (known, _, blocks):
        start, rest = take(blocks, MAX_BYTES)
        return load(known, start) if rest is None else bulk_fingerprint(start, rest)


def _scalar_changes(
    ours: Mapping[str, Any], theirs: Mapping[str, Any], side: Side, tolerances: Tolerances
) -> Iterator[_Change]:
    for path in {**ours, **theirs}:
        one, other = ours.get(path), theirs.get(path)
        if one == other or (threshold := tolerances.of(path)) is None:
            continue
        are_numbers = isinstance(one, int | float) and isinstance(other, int | float)
        key = _INDEX.sub("", path).rstrip("/").rpartition("/")[2]
        are_names = is_name(key, whole=isinstance(one, int) and isinstance(other, int))
        share = distance(ours[path], theirs[path]) if are_numbers and not are_names else 1.0
        if one is None or other is None:
            text = "is new" if one is None else "is gone"
        elif isinstance(one, bytes) or isinstance(other, bytes):
            text = "has other words"
        else:
            text = f"went from {_shown(one)} to {_shown(other)}" + f" ({percent(share)})" * (
                are_numbers and not are_names
            )
        # The checksums of the reads say that one of them differs, and the other values by how much.
        is_checksum = side.format is SAMTOOLS_STATS and path.startswith("CHK/")
        name = _INDEX.sub("*", path) if path.strip("0123456789") else "*"
        measure = Measure(f"{shorten(path) or 'the value'} {text}", share, None if is_checksum else threshold, name)
        yield _Change(path, one, other, measure)


def _bin_changes(
    ours: Mapping[str, Mapping[str, float]], theirs: Mapping[str, Mapping[str, float]], tolerances: Tolerances
) -> Iterator[_Change]:
    """A histogram is weighed by its mass, and by each bin against at least the mean, since thin bins come and go."""
    for name in {**ours, **theirs}:
        one, other = ours.get(name, {}), theirs.get(name, {})
        if one == other or (threshold := tolerances.of(name)) is None:
            continue
        gaps = {at: abs(one.get(at, 0) - other.get(at, 0)) for at in {**one, **other}}
        total = sum(map(abs, one.values())) or sum(gaps.values())
        mean = total / (len(one) or len(other))
        share = max(sum(gaps.values()) / total, *(gap / max(abs(one.get(at, 0)), mean) for at, gap in gaps.items()))
        measure = Measure(f"the histogram {name} moved by {percent(share)}", share, threshold, name)
        yield from (_Change(f"{name}/{at}", one.get(at), other.get(at), measure) for at, gap in gaps.items() if gap)


def _shown(value: Any) -> str | None:
    return None if value is None or isinstance(value, bytes) else shorten(str(value))


def _diff(changes: list[_Change], counts: tuple[int, int], ours: Any, theirs: Any) -> RecordDiff:
    """`ours` and `theirs` are what was masked. Each field gets the measure of its worst value."""
    ranked = sorted(changes, key=lambda change: (not change.measure.beyond, -change.measure.share))
    worst: dict[str | None, _Change] = {}
    for change in ranked:
        worst.setdefault(change.measure.field, change)
    kinds, unweighed = Counter(change.kind for change in changes), doubts(ours, theirs)
    return RecordDiff(
        "values",
        True,
        not (changes or unweighed),
        *counts,
        lost=kinds["lost"],
        gained=kinds["gained"],
        changed=kinds["changed"],
        measures=tuple(change.measure for change in worst.values())[:_MAX_MEASURES],
        unweighed=unweighed,
        fields=dict(Counter(each.measure.field or "" for each in changes if each.kind == "changed").most_common(1000)),
        examples=tuple(
            Example(each.kind, each.path, _shown(each.expected), _shown(each.actual))
            for each in list(dict.fromkeys([*worst.values(), *ranked[:MAX_EXAMPLES]]))[:MAX_EXAMPLES]
        ),
        places=tuple(change.path for change in changes[:MAX_PLACES]),
        masked=differing_kinds(ours, theirs),
    )


def _write(changes: list[_Change], folder: Path) -> tuple[Path, ...]:
    files = {
        "lost.json": {each.path: each.expected for each in changes if each.kind == "lost"},
        "gained.json": {each.path: each.actual for each in changes if each.kind == "gained"},
        "changed.expected.json": {each.path: each.expected for each in changes if each.kind == "changed"},
        "changed.actual.json": {each.path: each.actual for each in changes if each.kind == "changed"},
    }
    for name, values in files.items():
        (folder / name).write_text(json.dumps(values, indent=1) + "\n")
    return tuple(folder / name for name in files)


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    ours, theirs = expected.fingerprint, actual.fingerprint
    if ours is None or theirs is None:
        return None
    if "bulk" in ours or "bulk" in theirs:
        return compare_bulk("values", ours, theirs, exact=False)
    listed = [dict(ours["values"]), dict(theirs["values"])]
    measures, unweighed = [], []
    if "keys" in ours or "keys" in theirs:
        if ours.get("keys") == theirs.get("keys") and listed[0].keys() == listed[1].keys():
            found = list(_weigh_groups(ours["groups"], theirs["groups"], tolerances, "the values of"))
        elif ours.get("keys") != theirs.get("keys") and bool(listed[0]) == bool(listed[1]) and not tolerances.fields:
            found = [Measure("keys were lost or gained", 1.0, tolerances.threshold)]
        else:
            found = ["the fingerprints do not list the same keys"]
        listed = [{path: each[path] for path in listed[0] if path in listed[1]} for each in listed]
    else:
        found = []
    found += _weigh_groups(ours.get("histograms", {}), theirs.get("histograms", {}), tolerances, "the histogram")
    for each in found:
        if isinstance(each, Measure):
            measures.append(each)
        else:
            unweighed.append(each)
    changes = list(_scalar_changes(listed[0], listed[1], expected, tolerances))
    diff = _diff(changes, (int(ours["count"]), int(theirs["count"])), ours.get("masked", {}), theirs.get("masked", {}))
    if not found:
        return diff
    more = {"measures": (*diff.measures, *measures), "unweighed": (*diff.unweighed, *unweighed)}
    return replace(diff, exact=False, same=False, lost=None, gained=None, changed=None, **more)  # type: ignore[arg-type]


def _weigh_groups(
    ours: Mapping[str, Any], theirs: Mapping[str, Any], tolerances: Tolerances, what: str
) -> Iterator[Measure | str]:
    """A measure for each group of values that differs, or a sentence where its summary cannot tell."""
    for name in {**ours, **theirs}:
        one, other = (each.get(name, [None, None, None, 0.0]) for each in (ours, theirs))
        if one[0] == other[0] or (name and tolerances.ignores(name) and tolerances.ignores(f"{name}/*")):
            continue
        label, gap = f"{what} {shorten(name)}" if name else "further values", distance(one[3], other[3])
        if one[1:3] == other[1:3] and strictest(tolerances) >= COARSE:
            yield Measure(f"{label}: numbers differ by less than 1%", COARSE, strictest(tolerances))
        elif tolerances.fields or (
            gap <= tolerances.threshold and (one[1] == other[1] or name not in ours or name not in theirs)
        ):
            yield f"{label}: the fingerprints show a difference, but not how large"
        elif gap > tolerances.threshold:
            yield Measure(f"{label}: the sum moved by {percent(gap)}", gap, tolerances.threshold)
        else:
            yield Measure(f"{label}: words differ", 1.0, tolerances.threshold)
