"""The part that each column plays: which columns are a row's key, and on what scale the others are compared."""

from collections.abc import Iterator, Sequence
from enum import StrEnum

import numpy as np

from sapporo_ext.features.fingerprints.bloom import Numbers
from sapporo_ext.features.identifiers import holds_codes
from sapporo_ext.features.tabular import column_names
from sapporo_ext.features.tabular.coded import CodedTable, Floats, Profile
from sapporo_ext.features.tabular.parts import SHORT_ROWS

# A key may have a few duplicates, as gene symbols do.
NEARLY_UNIQUE = 0.95
# The p-values below which a row is significant: by itself, after the usual corrections, and genome-wide.
SIGNIFICANCE = (0.05, 1e-4, 5e-8)
# The same as -log10, written out so that no platform's logarithm decides.
LOG_SIGNIFICANCE = (1.30103, 4.0, 7.30103)
MAX_CLASSES = 12
MAX_GROUPS = 200
FEW_ROWS = 20


class Kind(StrEnum):
    # Words, places and codes, which are equal or not.
    LABEL = "label"
    # Labels whose numbering is arbitrary.
    CLUSTER = "cluster"
    NUMBER = "number"
    P_VALUE = "p"
    LOG_P_VALUE = "log p"


LABELS = (Kind.LABEL, Kind.CLUSTER)
P_VALUES = (Kind.P_VALUE, Kind.LOG_P_VALUE)


def kind_of(name: str, profile: Profile, named: bool) -> Kind:
    if not profile.numbers:
        return Kind.LABEL
    if profile.whole and column_names.is_cluster(name) and not profile.words and profile.high < 1000:
        return Kind.CLUSTER
    if named and holds_codes(name, whole=profile.whole):
        return Kind.LABEL
    is_code = column_names.is_identifier(name) or column_names.is_place(name) or column_names.is_category(name)
    # With no header to tell, whole numbers that are all large are positions.
    if profile.whole and (is_code if named else profile.high >= 10**5 and profile.low >= 1):
        return Kind.LABEL
    if profile.low >= 0 and column_names.is_log_p_value(name):
        return Kind.LOG_P_VALUE
    if profile.low >= 0 and column_names.is_p_value(name) and (profile.high <= 1 or "val" in name.lower()):
        return Kind.P_VALUE
    # P-values under another name are even from 0.05 to 1, and a few are far smaller.
    even = profile.middling > profile.numbers / 4 and 0.05 < profile.near_one / profile.middling < 0.16
    unnamed_p = profile.low >= 0 and profile.high <= 1 and profile.least < 1e-8 and even
    return Kind.P_VALUE if unnamed_p else Kind.NUMBER


def kinds_of(table: CodedTable) -> list[Kind]:
    return [kind_of(name, each, table.table.named) for name, each in zip(table.names, table.profiles, strict=True)]


def levels(values: Floats, kind: Kind) -> "np.typing.NDArray[np.int8]":
    """How many of the levels of significance each p-value reaches."""
    reached = np.zeros(len(values), np.int8)
    for level, log_level in zip(SIGNIFICANCE, LOG_SIGNIFICANCE, strict=True):
        reached += values < level if kind is Kind.P_VALUE else values > log_level
    return reached


def class_labels(table: CodedTable, index: int, kind: Kind) -> Numbers | None:
    """The codes of a column that sorts its rows into a few classes, by words or by whole numbers."""
    return table.labels(index, MAX_CLASSES) if kind in LABELS or table.profiles[index].whole else None


def data_columns(table: CodedTable) -> list[int]:
    """The columns in the order of their names, less one with no name that only numbers the rows, as R and pandas do."""
    columns = list(range(len(table.names)))
    if table.table.named:
        columns.sort(key=table.names.__getitem__)
    if columns and table.names[columns[0]] == "" and not table.table.keyed:
        profile = table.profiles[columns[0]]
        counts = profile.whole and profile.numbers == table.size == profile.high - profile.low + 1
        labelled = any(each.words > each.numbers for each in table.profiles)
        if counts and labelled and profile.low in (0, 1) and table.distinct((columns[0],)) >= NEARLY_UNIQUE:
            return columns[1:]
    return columns


def key_candidates(table: CodedTable, columns: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """The sets of columns that may be the key, the likeliest first."""
    if table.table.keyed:
        yield (0,)
        return
    if table.size <= 1:
        yield ()
    names, profiles, kinds = table.names, table.profiles, kinds_of(table)
    words = [each for each in columns if profiles[each].words > profiles[each].numbers]
    codes = [each for each in columns if kinds[each] in LABELS and profiles[each].numbers and table.table.named]
    incidental = [each for each in words if profiles[each].incidental]
    labels = [each for each in columns if (each in words or each in codes) and each not in incidental]
    identifiers = [each for each in labels if table.table.named and column_names.is_identifier(names[each])]
    places = [each for each in labels if column_names.is_place(names[each])]
    yield from ((each,) for each in identifiers)
    yield from (tuple(sorted(some, key=columns.index)) for some in (places, {*identifiers, *places}) if some)
    others = [each for each in labels if each in words and each not in identifiers][:8]
    yield from ((each,) for each in others)
    yield from ((*identifiers, each) for each in others if identifiers)
    if labels:
        yield tuple(labels)
    if incidental:
        yield (*labels, *incidental)
    # A histogram's bins, or the positions in a table with no header.
    whole = [each for each in columns if each not in labels and profiles[each].numbers and profiles[each].whole]
    if table.table.named:
        whole.sort(key=lambda each: profiles[each].high - profiles[each].low)
    if len(columns) > len(labels) + 1:
        yield from ((*labels, each) for each in whole[: 3 if table.table.named else 1])


def find_key(table: CodedTable, columns: Sequence[int]) -> tuple[int, ...] | None:
    """The columns that tell the rows apart; None if no labels do."""
    found = (key for key in key_candidates(table, columns) if table.table.keyed or table.distinct(key) >= NEARLY_UNIQUE)
    return next(found, None)


def grouping_columns(table: CodedTable, columns: Sequence[int], key: Sequence[int]) -> list[int]:
    """The columns that sort a long table's rows into samples or metrics."""
    names, most = table.names, min(MAX_GROUPS, table.size / 10)
    likely = [
        each
        for each in columns
        if (each in key and len(key) > 1) or (column_names.is_sample(names[each]) and table.profiles[each].words)
        if not column_names.is_place(names[each]) and not column_names.is_feature(names[each])
    ]
    return [each for each in likely if 1.5 < table.distinct((each,)) * table.size <= most][:2]


def each_row_counts(rows: int, key: Sequence[str]) -> bool:
    """Whether a table is a summary, in which one changed cell is a change of the file. `key` names its key."""
    if rows <= FEW_ROWS or (len(key) == 1 and column_names.is_metric(key[0])):
        return True
    return rows <= SHORT_ROWS and bool(key) and not any(map(column_names.is_feature, key))
