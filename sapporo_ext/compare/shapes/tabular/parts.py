"""Two files of tables and matrices, part by part."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from sapporo_ext.compare.shapes.contract import MAX_PLACES, DiffOptions, RecordDiff, Side, Tolerances, UnreadableError
from sapporo_ext.compare.shapes.sequencing.weighing import Scales
from sapporo_ext.compare.shapes.tabular.estimated import estimate_tables
from sapporo_ext.compare.shapes.tabular.exact import diff_tables
from sapporo_ext.compare.shapes.tabular.listing import in_turn
from sapporo_ext.compare.shapes.tabular.matrices import diff_matrices
from sapporo_ext.compare.shapes.tabular.matrix_bounds import estimate_matrices
from sapporo_ext.features.formats.matrices import MTX
from sapporo_ext.features.masks import differing_kinds
from sapporo_ext.features.readers.contract import as_malformed
from sapporo_ext.features.tabular.coded import CodedTable
from sapporo_ext.features.tabular.files import open_parts
from sapporo_ext.features.tabular.parts import MAIN, VALUES, Matrix, Parts, Table
from sapporo_ext.features.tabular.table_fingerprint import title_digest
from sapporo_ext.features.tabular.tenx import name_lists
from sapporo_ext.features.tally import MalformedError

T = TypeVar("T")
_UNREAD = "what the files hold beside tables and matrices differs, such as functions or formulas"
_TITLE = "the text above the table differs"


def compare_files(expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
    scales, lists = Scales(options.tolerances), _name_lists(expected, actual)
    with ExitStack() as stack:
        sides = [_open(side, some, options, stack) for side, some in zip((expected, actual), lists, strict=True)]
        warnings = dict.fromkeys(warning for side in sides for warning in side.warnings)

        def compare(name: str, inner: Scales) -> RecordDiff | None:
            ours, theirs = sides[0].found[name], sides[1].found[name]
            output = options.output and (options.output if name == MAIN else _folder(options.output, name))
            if isinstance(ours, Matrix) and isinstance(theirs, Matrix):
                return diff_matrices(name, ours, theirs, inner, options.scratch, output)
            if isinstance(ours, Table) and isinstance(theirs, Table):
                return _diff_tables(name, ours, theirs, inner, options.scratch, output)
            return None

        scales.unweighed += [_UNREAD] * (sides[0].unread != sides[1].unread)
        diff = _by_part(sides[0].found, sides[1].found, compare, scales)
    return replace(diff, notes=(*diff.notes, *(() if diff.same else warnings)))


def _name_lists(expected: Side, actual: Side) -> tuple[list[Side | None], list[Side | None]]:
    """The files that name the cells and the genes of each side. One side's alone are of no use to another mtx."""
    ours, theirs = (
        [
            next(filter(None, map(side.sibling, names)), None) if side.format is MTX else None
            for names in name_lists(side.name)
        ]
        for side in (expected, actual)
    )
    if expected.format is actual.format:
        for axis in (0, 1):
            if not (ours[axis] and theirs[axis]):
                ours[axis] = theirs[axis] = None
    return ours, theirs


@contextmanager
def _blaming(side: Side) -> Iterator[None]:
    try:
        with as_malformed():
            yield
    except MalformedError as error:
        raise UnreadableError(f"{side.name}: not read as {side.format and side.format.name}: {error}") from None


def _open(side: Side, lists: list[Side | None], options: DiffOptions, stack: ExitStack) -> Parts:
    """The parts of a file. Damage that turns up while one is read names the file."""
    path, paths = side.path(), [each.path() if each else None for each in lists]
    if not (path and side.format) or any(each and not found for each, found in zip(lists, paths, strict=True)):
        raise UnreadableError(f"{side.name}: the file, or a list of its names, is not at hand")

    def guarded(read: Callable[[], Iterator[T]]) -> Callable[[], Iterator[T]]:
        def pieces() -> Iterator[T]:
            with _blaming(side):
                yield from read()

        return pieces

    with _blaming(side):
        parts = stack.enter_context(open_parts(path, side.format, options.scratch, options.advance, paths))
    for name, part in parts.found.items():
        if isinstance(part, Table):
            parts.found[name] = replace(part, batches=guarded(part.batches))
        else:
            rows, columns = (
                replace(axis, names=axis.names and guarded(axis.names)) for axis in (part.rows, part.columns)
            )
            parts.found[name] = Matrix(rows, columns, guarded(part.blocks))
    return parts


def _folder(output: Path, part: str) -> Path:
    """A folder of its own for a part's records, whatever the part is called."""
    plain, number = re.sub(r"[^\w-]", "_", part, flags=re.ASCII)[:80] or "_", 1
    while (folder := output / (plain if number == 1 else f"{plain}_{number}")).exists():
        number += 1
    return folder


def _diff_tables(
    name: str, ours: Table, theirs: Table, scales: Scales, scratch: Path, output: Path | None
) -> RecordDiff:
    with ExitStack() as stack:
        with ThreadPoolExecutor(2) as threads:
            first, second = threads.map(
                lambda table: stack.enter_context(closing(CodedTable(table, scratch))), (ours, theirs)
            )
        diff = diff_tables(name, (first, second), scales, output)
    scales.unweighed += [_TITLE] * (title_digest(ours) != title_digest(theirs))
    return _with_masked(diff, first.hidden, second.hidden)


def _with_masked(diff: RecordDiff, ours: Mapping[str, int], theirs: Mapping[str, int]) -> RecordDiff:
    kinds = differing_kinds(*({kind: [total] for kind, total in side.items()} for side in (ours, theirs)))
    return replace(diff, masked=(*diff.masked, *kinds))


def compare_fingerprints(expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
    if expected.fingerprint is None or actual.fingerprint is None:
        return None
    sides: list[Mapping[str, Any]] = [expected.fingerprint["parts"], actual.fingerprint["parts"]]
    scales = Scales(tolerances)
    scales.unweighed += [_UNREAD] * (expected.fingerprint.get("unread") != actual.fingerprint.get("unread"))
    lists = zip(*_name_lists(expected, actual), strict=True)
    if any(
        ours and theirs and (ours.fingerprint is None or ours.fingerprint != theirs.fingerprint)
        for ours, theirs in lists
    ):
        why = "the lists of its cells or genes differ, and its fingerprint goes by position"
        return RecordDiff("entries", False, False, unweighed=(why,))

    def compare(name: str, inner: Scales) -> RecordDiff | None:
        ours, theirs = sides[0][name], sides[1][name]
        if "entries" in ours or "entries" in theirs:
            return estimate_matrices(name, ours, theirs, inner) if "entries" in ours and "entries" in theirs else None
        inner.unweighed += [_TITLE] * (ours["title"] != theirs["title"])
        return _with_masked(
            estimate_tables(name, ours, theirs, inner), ours.get("hidden", {}), theirs.get("hidden", {})
        )

    return _by_part(sides[0], sides[1], compare, scales)


def _by_part(
    ours: Collection[str], theirs: Collection[str], compare: Callable[[str, Scales], RecordDiff | None], scales: Scales
) -> RecordDiff:
    """The differences of all parts together. The counts are those of the parts with the main one's kind of record."""
    diffs: dict[str, RecordDiff] = {}
    for name in sorted(filter(theirs.__contains__, ours), key=lambda name: (name != MAIN, name)):
        # A tolerance for a part holds for its columns too.
        if (threshold := scales.tolerances.threshold if name == MAIN else scales.tolerances.of(name)) is None:
            continue
        inner = Scales(replace(scales.tolerances, threshold=threshold))
        if not (diff := compare(name, inner)):
            scales.unweighed.append(f"{name} is a table in one file and a matrix in the other")
            continue
        diffs[name] = diff = inner.into(diff)
        field = None if name == MAIN else name
        scales.measures += [replace(each, field=each.field or field) for each in diff.measures]
        scales.unweighed += diff.unweighed
        scales.notes += diff.notes
    for side, change in ((ours, "gone"), (theirs, "new")):
        for name in side:
            if name not in ours or name not in theirs:
                scales.add(name, f"the part {name} is {change}", 1.0)
    return scales.into(_together(diffs))


def _together(diffs: Mapping[str, RecordDiff]) -> RecordDiff:
    differing = {name: diff for name, diff in diffs.items() if not diff.same}
    kind = next(iter((differing or diffs).values())).kind if diffs else "rows"
    counted = [diff for diff in diffs.values() if diff.kind == kind]

    def total(count: str) -> int | None:
        numbers = [getattr(diff, count) for diff in counted]
        return None if None in numbers else sum(numbers)

    def within(name: str, record: str) -> str:
        return record if name == MAIN else name if name == VALUES else f"{name}: {record}"

    examples = (
        [replace(each, record=within(name, each.record)) for each in diff.examples] for name, diff in differing.items()
    )
    return RecordDiff(
        kind,
        all(diff.exact for diff in diffs.values()),
        not differing,
        expected=total("expected"),
        actual=total("actual"),
        lost=total("lost"),
        gained=total("gained"),
        changed=total("changed"),
        fields=dict(sum((Counter(diff.fields) for diff in differing.values()), Counter())),
        samples=dict(sum((Counter(diff.samples) for diff in differing.values()), Counter())),
        exchanged=tuple(dict.fromkeys(pair for diff in differing.values() for pair in diff.exchanged)),
        examples=in_turn(examples),
        places=tuple(within(name, place) for name, diff in differing.items() for place in diff.places)[:MAX_PLACES],
        masked=tuple(dict.fromkeys(each for diff in diffs.values() for each in diff.masked)),
        details=next((diff.details for diff in differing.values() if diff.details), {}),
        written=tuple(path for diff in diffs.values() for path in diff.written),
    )
