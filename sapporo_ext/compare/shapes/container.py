"""Archives: by member, and then by each member's own shape. docs/shapes/container.md has the rules."""

import posixpath
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sapporo_ext.compare.diff import NotComparableError, diff_fingerprints, diff_sides
from sapporo_ext.compare.roles import Role, role_of
from sapporo_ext.compare.shapes.contract import (
    MAX_EXAMPLES,
    MAX_PLACES,
    DiffOptions,
    Example,
    Measure,
    RecordDiff,
    Side,
    Tolerances,
    UnreadableError,
)
from sapporo_ext.compare.shapes.scalars import opened
from sapporo_ext.compare.shapes.sides import FileSide
from sapporo_ext.features.fingerprints import decode_fingerprint
from sapporo_ext.features.formats import FORMATS
from sapporo_ext.features.formats.containers import COMPRESSED
from sapporo_ext.features.model import Format
from sapporo_ext.features.readers.archive import MAX_DEPTH, Member, list_members

_FORMATS = {known.name: known for known in FORMATS}
# Compares two members, given by their names in the two archives; None when nothing can weigh their difference.
Compare = Callable[[str, str, Tolerances], RecordDiff | None]


@dataclass(frozen=True)
class _Unpacked(FileSide):
    """A member on disk, `depth` archives deep."""

    depth: int = 0


@dataclass(frozen=True)
class _Listed:
    """A member of which only the fingerprint is known."""

    name: str
    members: Mapping[str, Any]

    @property
    def format(self) -> Format | None:
        return _FORMATS.get(entry[1]) if len(entry := self.members[self.name]) > 1 else None

    @property
    def fingerprint(self) -> Mapping[str, Any] | None:
        return decode_fingerprint(entry[2]) if len(entry := self.members[self.name]) > 1 else None

    def path(self) -> None:
        return None

    def sibling(self, name: str) -> "_Listed | None":
        other = posixpath.join(posixpath.dirname(self.name), name)
        return _Listed(other, self.members) if other in self.members else None


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    sides, depth = (expected, actual), expected.depth if isinstance(expected, _Unpacked) else 0
    if depth >= MAX_DEPTH:
        raise UnreadableError(f"{expected.name}: archives are nested deeper than the limit of {MAX_DEPTH}")
    quiet = replace(options, advance=lambda count: None, output=None)
    digests = [{name: each.digest for name, each in _members(side, options, ()).items()} for side in sides]
    pairs = _pair(*digests)
    differing = [pair for pair in pairs.items() if digests[0][pair[0]] != digests[1][pair[1]]]
    members: list[dict[str, Member]] = [{}, {}]
    if differing and COMPRESSED not in (expected.format, actual.format):
        for at, side in enumerate(sides):
            # Some formats need the files beside them, so whole folders are unpacked.
            folders = {posixpath.dirname(pair[at]) for pair in differing}
            members[at] = _members(side, replace(quiet, scratch=options.scratch / str(at)), folders)

    def compare(name: str, other: str, tolerances: Tolerances) -> RecordDiff | None:
        first, second = (
            found[key].path if key in found else None for found, key in zip(members, (name, other), strict=True)
        )
        if not (first and second):
            return None
        ours = _Unpacked(first, f"{expected.name}/{name}", depth=depth + 1)
        theirs = _Unpacked(second, f"{actual.name}/{other}", depth=depth + 1)
        try:
            return diff_sides(ours, theirs, replace(quiet, tolerances=tolerances))
        except NotComparableError:
            return None

    diff, changes = _diff(digests[0], digests[1], compare, options.tolerances)
    return replace(diff, written=_write(changes, options.output)) if options.output else diff


def _members(side: Side, options: DiffOptions, folders: Collection[str]) -> dict[str, Member]:
    with opened(side, options, text=False) as (known, path, blocks):
        return list_members(known, path, blocks, options.scratch, lambda name, _: posixpath.dirname(name) in folders)


def _write(changes: Mapping[str, str], folder: Path) -> tuple[Path, ...]:
    rows = "".join(f"{change}\t{name}\n" for name, change in changes.items())
    (path := folder / "members.tsv").write_text(f"change\tmember\n{rows}")
    return (path,)


def _pair(ours: Collection[str], theirs: Collection[str]) -> dict[str, str]:
    """Members by name or, where no name is shared, by what follows a folder that holds all of an archive."""
    if common := {name: name for name in sorted(ours) if name in theirs}:
        return common
    tops = [posixpath.commonpath([posixpath.dirname(name) for name in names] or [""]) for names in (ours, theirs)]
    moved = {name: posixpath.join(tops[1], name[len(tops[0]) :].lstrip("/")) for name in sorted(ours)}
    return {name: other for name, other in moved.items() if other in theirs}


def _diff(
    ours: Mapping[str, bytes], theirs: Mapping[str, bytes], compare: Compare, tolerances: Tolerances
) -> tuple[RecordDiff, dict[str, str]]:
    """The differences of two archives whose members have these digests, and the change of each member."""
    pairs, names = _pair(ours, theirs), {*ours, *theirs}
    logs = {name for name in names if role_of(name, others=names) is Role.LOG}
    logs = set() if logs == names else logs
    changes: dict[str, str] = {}
    measures: list[Measure] = []
    unweighed: list[str] = []
    examples: list[Example] = []
    masked: list[str] = []
    for name in [*sorted(ours), *sorted(theirs.keys() - pairs.values())]:
        if (threshold := tolerances.of(name)) is None or (name in pairs and ours[name] == theirs[pairs[name]]):
            continue
        if name not in pairs:
            changes[name] = "lost" if name in ours else "gained"
            text = f"{name} is {'gone' if name in ours else 'new'}"
            measures.append(Measure(text, 1.0, None if name in logs else threshold, name))
            examples.append(Example("lost" if name in ours else "gained", name))
            continue
        inner = compare(name, pairs[name], replace(tolerances, threshold=threshold))
        masked += inner.masked if inner else ()
        if inner and inner.same:
            continue
        changes[name] = "changed"
        if name in logs:
            measures.append(Measure(f"the log {name} differs", 1.0, None, name))
        elif inner is None:
            unweighed.append(f"{name} differs, and nothing can weigh how much")
        else:
            measures += [
                replace(each, text=f"{name}: {each.text}", field=each.field or name) for each in inner.measures
            ]
            unweighed += [f"{name}: {each}" for each in inner.unweighed]
            found = [replace(each, record=f"{name}: {each.record}") for each in inner.examples[:3]]
            examples = found + examples if inner.beyond else examples + found
    if moved := next((pair for pair in pairs.items() if pair[0] != pair[1]), None):
        measures.append(Measure("the members lie in another folder: {} is {}".format(*moved), 1.0, None))
    counts = Counter(changes.values())
    return RecordDiff(
        "members",
        True,
        not (changes or measures),
        len(ours),
        len(theirs),
        lost=counts["lost"],
        gained=counts["gained"],
        changed=counts["changed"],
        measures=tuple(measures),
        unweighed=tuple(unweighed),
        examples=tuple(examples[:MAX_EXAMPLES]),
        places=tuple(changes)[:MAX_PLACES],
        masked=tuple(dict.fromkeys(masked)),
    ), changes


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    ours, theirs = expected.fingerprint, actual.fingerprint
    if ours is None or theirs is None:
        return None
    counts = int(ours["count"]), int(theirs["count"])
    if ours["digest"] == theirs["digest"]:
        return RecordDiff("members", True, True, *counts, lost=0, gained=0, changed=0)
    if "members" not in ours or "members" not in theirs:
        return RecordDiff("members", False, False, *counts, unweighed=("members differ; the fingerprints list none",))

    def compare(name: str, other: str, inner: Tolerances) -> RecordDiff | None:
        return diff_fingerprints(_Listed(name, ours["members"]), _Listed(other, theirs["members"]), inner)

    first, second = ({name: entry[0] for name, entry in each["members"].items()} for each in (ours, theirs))
    diff, _ = _diff(first, second, compare, tolerances)
    return replace(diff, exact=not diff.unweighed)
