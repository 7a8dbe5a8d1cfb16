"""What the fields of intervals are called, and by how much a value has changed."""

import re
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from sapporo_ext.compare.shapes.genome.scales import FAR, number
from sapporo_ext.features.masks import mask_field
from sapporo_ext.features.readers.interval_records import is_serial
from sapporo_ext.features.readers.spans import Numbers, Spans

_BED = ("name", "score", "strand")
_BLOCKS = ("thickStart", "thickEnd", "itemRgb", "blockCount", "blockSizes", "blockStarts")
_PEAK = ("signalValue", "pValue", "qValue")
_BY_SUFFIX = {".narrowpeak": (*_PEAK, "peak"), ".broadpeak": _PEAK, ".gappedpeak": _BLOCKS + _PEAK, ".bed12": _BLOCKS}
IDENTIFIERS = [
    "name",
    *(f"attributes/{key}" for key in ("ID", "Name", "Parent", "gene_id", "transcript_id", "locus_tag")),
]
# The name of the program, often with its version.
SOURCE = "source"
_KNOWN = {"gene", "gene_name", "product", "biotype", "gene_biotype", "gene_type", "tpm", "fpkm", "cov"}
_DIGITS = re.compile(rb"\d+")
_LARGE = 100_000


def column_names(files: Sequence[str], titles: Sequence[Sequence[str]]) -> list[dict[str, str]]:
    """For each side, the name of a BED column by its number: its title if both have titles, or what the suffix says."""
    if all(each and len(set(each)) == len(each) for each in titles):
        return [{str(number): name for number, name in enumerate(each, 4)} for each in titles]
    suffixes = [suffix for file in files for suffix in PurePath(file.lower()).suffixes[-2:]]
    names = (*_BED, *next((_BY_SUFFIX[suffix] for suffix in suffixes if suffix in _BY_SUFFIX), ()))
    known = {str(number): f"column {number}" for number in range(4, 100)}
    return [known | {str(number): name for number, name in enumerate(names, 4)}] * 2


def decides(field: str, expected: int, actual: int) -> bool:
    """Whether a difference in a field matters, given the number of its values in each file."""
    key = field.removeprefix("attributes/")
    known = key == field or field in IDENTIFIERS or key.lower() in _KNOWN
    return field != SOURCE and bool(field == "strand" or (expected and (actual or known)))


def weights(shares: Numbers, threshold: float) -> Numbers:
    """What changes by these shares count for: themselves while they are small, and else 1."""
    return np.where(shares > FAR * threshold, 1.0, shares)


def as_numbers(values: Spans) -> Numbers:
    """NaN for what is no finite number."""
    texts, numbers = values.distinct()
    return np.array([number(text) for text in texts], np.float64).take(numbers)


def number_shares(
    field: str, expected: Numbers, actual: Numbers, starts: Numbers, lengths: Numbers, usual: float
) -> Numbers:
    """By what share numbers have changed, of themselves or of the `usual` size of their column.

    What may be a position is held against the length of its interval.
    """
    high, low = np.maximum(abs(expected), abs(actual)), np.minimum(abs(expected), abs(actual))
    whole = (expected % 1 == 0) & (actual % 1 == 0)
    within = (expected >= starts) & (expected <= starts + lengths)
    scale = np.where(whole & (within | (high >= _LARGE)), np.minimum(high, lengths), np.maximum(high, usual))
    if field == "peak":
        scale = lengths
    # Small p-values are nothing beside the usual size, and yet they differ.
    apart = (low > 0) & (low < 1) & (high > 10 * low)
    with np.errstate(over="ignore"):
        return np.where(apart, 1.0, abs(expected - actual) / np.maximum(scale, 1e-300))


def text_share(field: str, expected: bytes, actual: bytes) -> float:
    """Of two values that are not both numbers. A list of numbers is held against its largest."""
    if (is_serial(expected) and is_serial(actual)) or mask_field(expected, field) == mask_field(actual, field):
        return 0.0
    ours, theirs = expected.split(b","), actual.split(b",")
    if len(ours) == len(theirs) and all(part.isdigit() and len(part) < 19 for part in ours + theirs):
        return max(abs(int(a) - int(b)) for a, b in zip(ours, theirs, strict=True)) / max(1, *map(int, ours + theirs))
    return float(sorted(ours) != sorted(theirs) or any(map(bytes.isdigit, ours)))


def renumbering(expected: bytes, actual: bytes) -> int:
    """How far apart two names are that differ only in their numbers; 0 for any others."""
    if len(expected) > 200 or _DIGITS.sub(b"0", expected) != _DIGITS.sub(b"0", actual):
        return 0
    numbers = zip(_DIGITS.findall(expected), _DIGITS.findall(actual), strict=True)
    return max((abs(int(a) - int(b)) for a, b in numbers), default=0)
