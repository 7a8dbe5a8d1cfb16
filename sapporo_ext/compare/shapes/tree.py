"""Trees, by their splits. docs/shapes/tree.md has the rules."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from statistics import fmean, median
from typing import Any

from sapporo_ext.compare.phrases import percent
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
from sapporo_ext.compare.shapes.scalars import opened, strictest
from sapporo_ext.features.fingerprints.digests import COARSE
from sapporo_ext.features.readers.newick import Branch, Node, Splits, load, splits_of, tips_of

Branches = Mapping[int, Branch]
# Tools give a branch without changes a token length, and resolve it at random.
_TOKEN_LENGTH = 2e-6
# A support is a tool's score of its own work, and counts when it moves by this share of its scale.
_FAR_SUPPORT = 0.3
_FAR_LENGTH = 0.5
_ROOT_MOVED = Measure("the root is elsewhere", 1.0, None, "root")


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    ours, theirs = _load(expected, options), _load(actual, options)
    measures = _tree_counts(len(ours), len(theirs), options.tolerances)
    examples: list[Example] = []
    totals = 0, 0
    for number in range(max(len(ours), len(theirs))):
        pair = [trees[number] if number < len(trees) else [Node(-1, is_tip=False)] for trees in (ours, theirs)]
        prefix = f"tree {number + 1}: " if max(len(ours), len(theirs)) > 1 else ""
        tips = [Counter(tips_of(nodes)) for nodes in pair]
        lost, gained = tips[0] - tips[1], tips[1] - tips[0]
        first, second = (splits_of(nodes, tips[0] & tips[1]) for nodes in pair)
        totals = totals[0] + len(first.branches) + lost.total(), totals[1] + len(second.branches) + gained.total()
        found = [
            *_tip_measures(lost.total(), gained.total(), tips[0].total(), options.tolerances),
            *_measures(first.branches, second.branches, options.tolerances),
            *[_ROOT_MOVED] * (first.root != second.root and not options.tolerances.ignores("root")),
        ]
        measures += [replace(each, text=prefix + each.text) for each in found]
        examples += [Example("lost", f"{prefix}tip {name}") for name in lost.elements()]
        examples += [Example("gained", f"{prefix}tip {name}") for name in gained.elements()]
        examples += _examples(first, second, prefix)
    counts = Counter(each.change for each in examples)
    written: tuple[Path, ...] = ()
    if options.output:
        rows = (f"{each.change}\t{each.record}\t{each.expected or ''}\t{each.actual or ''}\n" for each in examples)
        (path := options.output / "branches.tsv").write_text("change\tbranch\texpected\tactual\n" + "".join(rows))
        written = (path,)
    return RecordDiff(
        "branches",
        True,
        not measures,
        *totals,
        lost=counts["lost"],
        gained=counts["gained"],
        changed=counts["changed"],
        measures=_worst(measures),
        fields=Counter(each.field for each in examples if each.field),
        examples=tuple(examples[:MAX_EXAMPLES]),
        places=tuple(each.record for each in examples[:MAX_PLACES]),
        written=written,
    )


def _load(side: Side, options: DiffOptions) -> list[list[Node]]:
    with opened(side, options, text=True) as (_, _, blocks):
        return load(blocks)


def _worst(measures: list[Measure]) -> tuple[Measure, ...]:
    return tuple({each.field: each for each in sorted(measures, key=lambda each: each.share)}.values())


def _tree_counts(expected: int, actual: int, tolerances: Tolerances) -> list[Measure]:
    return [Measure(f"{expected:,} trees became {actual:,}", 1.0, tolerances.threshold)] if expected != actual else []


def _tip_measures(lost: int, gained: int, total: int, tolerances: Tolerances) -> list[Measure]:
    text = f"of {total:,} tips, {lost:,} are gone and {gained:,} are new"
    return [Measure(text, max(lost, gained) / max(total, 1), tolerances.of("tips"), "tips")] if lost or gained else []


def _measures(ours: Branches, theirs: Branches, tolerances: Tolerances) -> Iterator[Measure]:
    for name, share, text in (*_splits(ours, theirs), *_lengths(ours, theirs), *_scores(ours, theirs)):
        if (threshold := tolerances.of(name)) is not None:
            yield Measure(text, share, threshold, name)


def _splits(ours: Branches, theirs: Branches) -> Iterator[tuple[str, float, str]]:
    inner = [{key for key, branch in each.items() if not branch.is_tip} for each in (ours, theirs)]
    if inner[0] != inner[1]:
        first, second = _resolved(ours), _resolved(theirs)
        count, total = max(len(first - inner[1]), len(second - inner[0])), max(len(first), len(second), 1)
        text = f"{count:,} of {total:,} splits differ ({percent(count / total)})"
        yield "splits", count / total, text if count else "only splits of no length differ"


def _resolved(branches: Branches) -> set[int]:
    """The inner branches that have more than a token length."""
    floor = min(_TOKEN_LENGTH, 0.05 * fmean([each.length or 0 for each in branches.values()] or [0]))
    inner = {key: each.length for key, each in branches.items() if not each.is_tip}
    return {key for key, length in inner.items() if length is None or length > floor or floor <= 0}


def _lengths(ours: Branches, theirs: Branches) -> Iterator[tuple[str, float, str]]:
    """By their sum, and by how many move far, since one long branch can outweigh all others."""
    pairs = [(ours[key].length or 0, theirs[key].length or 0) for key in ours if key in theirs]
    if moved := sum(abs(one - other) for one, other in pairs):
        share = moved / (sum(abs(one) for one, _ in pairs) or moved)
        yield "lengths", share, f"branch lengths moved by {percent(share)} of their sum"
        usual = median([abs(one) for one, _ in pairs if abs(one) > _TOKEN_LENGTH] or [_TOKEN_LENGTH])
        if far := sum(abs(one - other) > _FAR_LENGTH * max(abs(one), usual) for one, other in pairs):
            yield "lengths", far / len(pairs), f"{far:,} of {len(pairs):,} branch lengths moved by more than half"


def _scores(ours: Branches, theirs: Branches) -> Iterator[tuple[str, float, str]]:
    common = [(ours[key], theirs[key]) for key in ours if key in theirs]
    if any(one.support != other.support for one, other in common):
        scales = [100 if any((each.support or 0) > 1 for each in side.values()) else 1 for side in (ours, theirs)]
        pairs = [(one.support, other.support) for one, other in common]
        gaps = [
            abs(one / scales[0] - other / scales[1]) for one, other in pairs if one is not None and other is not None
        ]
        far = sum(gap > _FAR_SUPPORT for gap in gaps)
        text = f"{far:,} of {len(gaps):,} supports moved by more than {_FAR_SUPPORT * 100:.0f} points"
        yield "supports", far / max(len(gaps), 1), text if gaps else "only one tree has supports"
    if count := sum(one.label != other.label for one, other in common):
        total = sum(bool(one.label or other.label) for one, other in common)
        yield "labels", count / total, f"{count:,} of {total:,} names of clades or comments differ"


def _examples(ours: Splits, theirs: Splits, prefix: str) -> Iterator[Example]:
    def name(splits: Splits, key: int) -> str:
        tip, count = splits.names[key]
        return f"{prefix}tip {tip}" if count == 1 else f"{prefix}clade of {count:,} tips with {tip}"

    yield from (Example("lost", name(ours, key)) for key in ours.branches if key not in theirs.branches)
    yield from (Example("gained", name(theirs, key)) for key in theirs.branches if key not in ours.branches)
    for key, one in ours.branches.items():
        if (other := theirs.branches.get(key, one)).length != one.length:
            yield Example("changed", name(ours, key), str(one.length), str(other.length), "lengths")
        elif other.support != one.support:
            yield Example("changed", name(ours, key), str(one.support), str(other.support), "supports")
        elif other != one:
            yield Example("changed", name(ours, key), field="labels")


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    ours, theirs = expected.fingerprint, actual.fingerprint
    if ours is None or theirs is None:
        return None
    measures, unweighed = _tree_counts(int(ours["trees"]), int(theirs["trees"]), tolerances), []
    if ours["roots"] != theirs["roots"] and ours["tips"] == theirs["tips"] and not tolerances.ignores("root"):
        measures.append(_ROOT_MOVED)
    if (ours["digest"], ours["tips"]) != (theirs["digest"], theirs["tips"]):
        is_whole = all(len(each.get("branches", ())) == each["count"] for each in (ours, theirs))
        found = list(_listed_measures(ours, theirs, tolerances, is_whole=is_whole))
        if is_whole and ours["tips"] == theirs["tips"]:
            measures += found
        elif (ours["coarse"], ours["tips"]) == (theirs["coarse"], theirs["tips"]) and strictest(tolerances) >= COARSE:
            measures.append(
                Measure("branch lengths differ by less than 1%", COARSE, tolerances.of("lengths"), "lengths")
            )
        else:
            # In a sample, a share must be well beyond its threshold to be sure.
            measures += [each for each in found if replace(each, share=each.share / (1 if is_whole else 2)).beyond]
            unweighed.append("the trees differ, and the fingerprints cannot tell all of how")
    same = not (measures or unweighed)
    counts = int(ours["count"]), int(theirs["count"])
    return RecordDiff("branches", False, same, *counts, measures=_worst(measures), unweighed=tuple(unweighed))


def _listed_measures(
    ours: Mapping[str, Any], theirs: Mapping[str, Any], tolerances: Tolerances, *, is_whole: bool
) -> Iterator[Measure]:
    if not (ours.get("branches") and theirs.get("branches")):
        return
    limit = min(each["branches"][-1][0] if len(each["branches"]) < each["count"] else 2**64 for each in (ours, theirs))
    trees: dict[int, tuple[dict[int, Branch], dict[int, Branch]]] = {}
    for side, parts in enumerate((ours, theirs)):
        for key, number, *branch in parts["branches"]:
            if key <= limit:
                # A sample holds too few branches of each of many trees, so those are taken together.
                trees.setdefault(number if is_whole else 0, ({}, {}))[side][key + (number << 64)] = Branch(*branch)
    for first, second in trees.values():
        if ours["tips"] == theirs["tips"]:
            yield from _measures(first, second, tolerances)
        else:
            # One tip more or less changes the hash of every split on its side, so only the tips can be compared.
            one, other = ({key for key, branch in each.items() if branch.is_tip} for each in (first, second))
            yield from _tip_measures(len(one - other), len(other - one), len(one), tolerances)
