"""What the fingerprints of two tables tell. Small tables are stored whole, and are compared exactly."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from sapporo_ext.compare.phrases import listing
from sapporo_ext.compare.shapes.contract import RecordDiff, UnreadableError
from sapporo_ext.compare.shapes.sequencing.weighing import Range, Scales, with_counts
from sapporo_ext.compare.shapes.tabular.bounds import SummedColumn, paired_samples, unpaired
from sapporo_ext.compare.shapes.tabular.columns import ColumnPair, exchanged_columns, pair_columns
from sapporo_ext.compare.shapes.tabular.exact import diff_tables
from sapporo_ext.compare.shapes.tabular.gauges import ABSENT, FEW_MEMBERS, differ
from sapporo_ext.features.fingerprints.bloom import BloomTable, Numbers
from sapporo_ext.features.fingerprints.sample import RecordSample
from sapporo_ext.features.tabular import cells
from sapporo_ext.features.tabular.coded import CodedTable
from sapporo_ext.features.tabular.columns import each_row_counts
from sapporo_ext.features.tabular.parts import MAIN, Table
from sapporo_ext.features.tabular.table_summary import PLACE_BYTES, name_of_tail, summarise, unpacked

Part = Mapping[str, Any]


def estimate_tables(part: str, ours: Part, theirs: Part, scales: Scales) -> RecordDiff:
    sizes = int(ours["rows"]), int(theirs["rows"])
    noun = "rows" if part == MAIN else f"rows of {part}"
    if ours["digest"] == theirs["digest"] and sizes[0] == sizes[1]:
        return RecordDiff("rows", True, True, *sizes, 0, 0, 0)
    if "cells" in ours and "cells" in theirs:
        with closing(_restored(ours)) as first, closing(_restored(theirs)) as second:
            try:
                diff = diff_tables(part, (first, second), scales)
            except UnreadableError as error:
                return _by_size(noun, sizes, str(error), scales)
        # The stored rows are sorted, so their numbers are not those of the file.
        examples = tuple(
            replace(each, record="a row") if each.record.startswith("row ") else each for each in diff.examples
        )
        return replace(
            diff, examples=examples, places=tuple(each for each in diff.places if not each.startswith("row "))
        )
    if "names" not in ours or "names" not in theirs:
        return _by_size(noun, sizes, f"the {noun} differ, and the fingerprints hold no values", scales)
    return _from_summaries(part, noun, [_summary(ours), _summary(theirs)], scales)


def _by_size(noun: str, sizes: Sequence[int], why: str, scales: Scales) -> RecordDiff:
    change = "lost" if sizes[0] > sizes[1] else "new"
    scales.count(None, f"{noun}, or more, are {change}", abs(sizes[0] - sizes[1]), max(sizes))
    scales.unweighed.append(why)
    return RecordDiff("rows", False, False, sizes[0], sizes[1])


def _restored(part: Part) -> CodedTable:
    """A table that was stored whole."""
    names = tuple(map(str, part["names"]))
    block = np.frombuffer(part["cells"], "<u8").astype(np.uint64).reshape(int(part["rows"]), len(names)).T
    return _table_of(names, block, part, keyed=bool(part["keyed"]))


def _table_of(names: tuple[str, ...], block: Numbers, part: Part, keyed: bool) -> CodedTable:
    words = {cells.code_of(word): word for word in part.get("words", ())} | {cells.MISSING: "NA"}
    block = np.ascontiguousarray(block)
    columns = [
        [
            words.get(code) or ("(text)" if value != value else cells.number_text(value))
            for code, value in zip(codes.tolist(), codes.view(np.float64).tolist(), strict=True)
        ]
        for codes in block
    ]
    table = Table(names, lambda: iter([columns] * bool(block.size)), bool(part["named"]), keyed)
    return CodedTable(table, blocks=[block] * bool(block.size))


def _summary(part: Part) -> Part:
    if "cells" not in part:
        return part
    with closing(_restored(part)) as table:
        # Not every word of the keys was stored, so the places would not be those of the other side.
        return summarise(table) | {"bloom": None}


def _from_summaries(part: str, noun: str, sides: Sequence[Part], scales: Scales) -> RecordDiff:
    sizes = int(sides[0]["rows"]), int(sides[1]["rows"])
    names = [{name: at for at, name in enumerate(side["names"])} for side in sides]
    empty = [
        {name for name, each in zip(side["names"], side["columns"], strict=True) if not each["filled"]}
        for side in sides
    ]
    columns, masked = pair_columns(part, names, empty, bool(sides[0]["named"]), scales)
    if why := _no_common_key(noun, sides, columns):
        return _by_size(noun, sizes, why, scales)
    if _sampled_whole(sides[0]) and _sampled_whole(sides[1]) and each_row_counts(max(sizes), sides[0]["key"] or ()):
        return _from_whole_samples(part, sides, scales)
    all_columns = len(columns) == len(names[0]) == len(names[1])
    changed = [
        pair
        for pair in columns
        if sides[0]["columns"][pair.ours]["digest"] != sides[1]["columns"][pair.theirs]["digest"]
    ]
    if not changed and sizes[0] == sizes[1] and (not all_columns or masked or sides[0]["names"] != sides[1]["names"]):
        return RecordDiff("rows", True, True, *sizes, 0, 0, 0, masked=masked)
    found = None
    if all_columns and all(pair.ours == pair.theirs for pair in columns) and sides[0]["bloom"] and sides[1]["bloom"]:
        found = BloomTable.from_bytes(sides[0]["bloom"]).differences(BloomTable.from_bytes(sides[1]["bloom"]))
    lost, gained = unpaired(sides[0]["presence"], sides[1]["presence"], sizes, found)
    if sides[0]["key"] is None and not found and max(lost.high, gained.high) > scales.tolerances.threshold * sizes[0]:
        return _without_key(noun, sides, columns, scales)
    if not changed or not (sides[0]["samples"] and sides[1]["samples"]):
        return _by_size(noun, sizes, f"the {noun} differ in a way that the fingerprints cannot weigh", scales)
    samples = paired_samples(sides)
    for count, change, size in ((lost, "lost", sizes[0]), (gained, "new", sizes[1])):
        scales.estimate(None, f"{noun} are {change}", count / size)
        if sides[0]["groups"] and count.high:
            worst = Range(count.low / max(size, 1), 0, count.high / max(sides[0]["least"], FEW_MEMBERS))
            scales.estimate(None, f"{noun} of one {sides[0]['groups'][0]} are {change}", worst)
    most = None if found is None else (len(found.changed), len(found.lost), len(found.gained))
    summed = [SummedColumn(pair, sides, samples, most) for pair in changed]
    hidden = [kind for column in summed if (kind := column.weigh(scales))]
    if each_row_counts(max(sizes), sides[0]["key"] or ()):
        scales.unweighed.append(f"each of the {noun} counts by itself, and the fingerprints hold only some")
    if len(hidden) == len(changed) and sizes[0] == sizes[1]:
        return RecordDiff("rows", True, True, *sizes, 0, 0, 0, masked=(*masked, *hidden))
    both = (samples[0].ours[0] != ABSENT) & (samples[0].theirs[0] != ABSENT)
    probes = {column.field: (column.sampled(0)[0][both], column.sampled(0)[1][both]) for column in summed}
    moved = {name: differ(*pair) for name, pair in probes.items()}
    rate = (sizes[0] - lost.best) / max(int(both.sum()), 1)
    diff = RecordDiff(
        "rows",
        False,
        False,
        *sizes,
        round(lost.best),
        round(gained.best),
        round(rate * int(np.any(list(moved.values()), axis=0).sum())),
        fields={name: round(rate * int(flags.sum())) for name, flags in moved.items() if flags.any()},
        exchanged=exchanged_columns(probes, scales),
        masked=(*masked, *hidden),
    )
    if not found:
        return diff
    places = [
        name_of_tail(place, side["head"], PLACE_BYTES)
        for side, some in ((sides[0], (*found.lost, *found.changed)), (sides[1], found.gained))
        for place in some
    ]
    fields = {column.field: len(found.changed) for column in summed} if len(summed) == 1 else {}
    counted = with_counts(replace(diff, fields=fields), found, places)
    return replace(counted, places=tuple(filter(None, counted.places)))


def _no_common_key(noun: str, sides: Sequence[Part], columns: Sequence[ColumnPair]) -> str | None:
    """Why the rows of the two summaries cannot be set side by side, if so."""
    ours, theirs = sides[0]["key"], sides[1]["key"]
    pairs = {sides[0]["names"][pair.ours]: sides[1]["names"][pair.theirs] for pair in columns}
    if ours is None and theirs is None:
        same_columns = list(pairs) == list(sides[0]["names"]) and list(pairs.values()) == list(sides[1]["names"])
        return None if same_columns else f"the {noun} have no key, and not all their columns can be compared"
    if ours is not None and theirs == [pairs.get(name) for name in ours]:
        return None
    first, second = (listing([name or "row names" for name in key or ()]) or "content" for key in (ours, theirs))
    if first == second:
        return f"the fingerprints match the {noun} by {first}, which the policy ignores"
    return f"one fingerprint matches the {noun} by {first}, and the other by {second}"


def _sampled_whole(side: Part) -> bool:
    return bool(side["samples"]) and len(side["samples"][0]["records"]) == side["rows"]


def _from_whole_samples(part: str, sides: Sequence[Part], scales: Scales) -> RecordDiff:
    """A short but wide table has all its rows in the sample, though not to the last digit."""
    records = [list(RecordSample.from_part(side["samples"][0]).records.values()) for side in sides]
    first, second = (
        _table_of(tuple(side["names"]), unpacked(some, len(side["names"])), side, keyed=False)
        for side, some in zip(sides, records, strict=True)
    )
    inner = Scales(replace(scales.tolerances, key=tuple(sides[0]["key"] or ())))
    with closing(first), closing(second):
        diff = diff_tables(part, (first, second), inner)
    scales.measures += [each for each in inner.measures if each not in scales.measures]
    scales.unweighed += inner.unweighed
    return replace(diff, exact=False, same=False, places=(), examples=())


def _without_key(noun: str, sides: Sequence[Part], columns: Sequence[ColumnPair], scales: Scales) -> RecordDiff:
    """Rows with no key look new when their numbers move a little, so only the totals of the columns are sure."""
    for pair in columns:
        SummedColumn(pair, sides, [], None).weigh_total(scales)
    sizes = int(sides[0]["rows"]), int(sides[1]["rows"])
    return _by_size(noun, sizes, f"many {noun} differ, and no key tells which go together", scales)
