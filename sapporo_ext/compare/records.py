"""How many of a file's records changed, judged from its sketch and its count."""

from dataclasses import dataclass

from sapporo_ext.compare.shapes import shape_of
from sapporo_ext.crate.read import CrateFile
from sapporo_ext.features import sketch
from sapporo_ext.features.model import Shape


@dataclass(frozen=True)
class Kind:
    """A kind of record: its name, and the features that add up to its number.

    The rest are words for what two such records share, what makes one another, and what may differ between them.
    """

    noun: str
    counts: tuple[str, ...]
    identity: str
    changes: str
    rest: str


_KINDS = {
    Shape.ALIGNMENTS: Kind(
        "alignment", ("totalReads", "qcFailedReads"), "reads at the same places", "reads or places", "scores or tags"
    ),
    Shape.VARIANTS: Kind(
        "variant",
        ("variantCount",),
        "alleles and genotypes at the same sites",
        "sites, alleles or genotypes",
        "scores or annotations",
    ),
    Shape.READS: Kind("read", ("readCount",), "sequences", "sequences", "names or qualities"),
    Shape.SEQUENCES: Kind("sequence", ("sequenceCount",), "sequences", "letters", "names or letter case"),
    Shape.INTERVALS: Kind("feature", ("featureCount",), "intervals", "places", "scores or attributes"),
    Shape.SIGNAL: Kind("interval", ("intervalCount",), "intervals", "bounds", "values"),
    Shape.TABLE: Kind("row", ("rowCount",), "rows", "values", "numbers"),
}
_ANY = Kind("record", (), "records", "content", "details")


@dataclass(frozen=True)
class Records:
    """The records of two files: how many each has, their overlap, and about how many they share."""

    kind: Kind
    expected: float
    actual: float
    overlap: float
    shared: float

    @property
    def changed(self) -> float:
        """Those that were lost or those that were gained, whichever are more; a changed record is one of each."""
        return max(self.expected, self.actual) - self.shared

    @property
    def share_changed(self) -> float:
        return self.changed / self.expected if self.expected else float("inf") if self.changed else 0.0

    @property
    def nested(self) -> bool:
        """Whether the smaller file's records are all in the larger."""
        return self.shared == min(self.expected, self.actual)


def kind_of(file: CrateFile) -> Kind:
    """What a file's records are, by the shape that its format declares. Of no known format, by what was counted."""
    if shape := shape_of(file.format):
        return _KINDS.get(shape, _ANY)
    return next((kind for kind in _KINDS.values() if kind.counts[0] in file.stats), _ANY)


def estimate(expected: CrateFile, actual: CrateFile) -> Records | None:
    """None unless both files have sketches of one kind."""
    kind = kind_of(expected)
    if not expected.sketch or not actual.sketch or kind is _ANY:
        return None
    if (overlap := sketch.overlap(expected.sketch, actual.sketch)) is None:
        return None
    a, b = (sum(max(0, file.stats.get(key, 0)) for key in kind.counts) for file in (expected, actual))
    fewer = min(a, b)
    most = fewer / max(a, b) if a or b else 1.0
    # The counts are exact and the overlap is not. While it fits a plain loss or gain, the counts say how large that is.
    if overlap >= most - _leeway(most, max(a, b)):
        return Records(kind, a, b, max(overlap, most), fewer)
    return Records(kind, a, b, overlap, min(fewer, (a + b) * overlap / (1 + overlap)))


def _leeway(overlap: float, records: float) -> float:
    """How far an estimate can fall short of a true overlap.

    In a small file the error is that of two records in one bin, which is still less than that of one changed record.
    """
    if overlap == 1:
        return 0.0
    return min(overlap / 4, max(3 * sketch.standard_error(overlap), 1.1 / records))
