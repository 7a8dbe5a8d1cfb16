"""What the comparer of a shape is given, and what it gives back. It measures; `compare.grades` decides."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Literal, Protocol

from sapporo_ext.base.errors import InputError
from sapporo_ext.features.model import Format

DEFAULT_THRESHOLD = 0.05
MAX_EXAMPLES = 10
MAX_PLACES = 200


class UnreadableError(InputError):
    """A file is damaged, is not what its format says, or is beyond a stated limit. The message names it."""


class Side(Protocol):
    """One of the two files."""

    @property
    def name(self) -> str:
        """Its name for messages, with its suffixes."""

    @property
    def format(self) -> Format | None: ...

    @property
    def fingerprint(self) -> Mapping[str, Any] | None:
        """What its reader stored in the crate, if anything."""

    def path(self) -> Path | None:
        """Its bytes on disk, perhaps under another name; None when only metadata is at hand. It may be unpacked now."""

    def sibling(self, name: str) -> "Side | None":
        """The file of that name in the same folder: the other mate, a PLINK `.bim`, a matrix's barcodes."""


@dataclass(frozen=True)
class Tolerances:
    """What a policy says of one file.

    `fields` pairs a pattern for the names of fields, columns, samples or paths of keys with the threshold that they
    are held to, or with None to ignore them. The last that matches holds. `key` names a table's key columns, and
    `regions` is a BED file within which no variant may differ.
    """

    threshold: float = DEFAULT_THRESHOLD
    fields: tuple[tuple[str, float | None], ...] = ()
    key: tuple[str, ...] = ()
    regions: Path | None = None

    def of(self, name: str) -> float | None:
        """The threshold of a field; None when it is ignored. `INFO/DP` also answers to `DP`."""
        names = {name.casefold(), name.rpartition("/")[2].casefold()}
        for pattern, threshold in reversed(self.fields):
            if any(each == pattern.casefold() or fnmatchcase(each, pattern.casefold()) for each in names):
                return threshold
        return self.threshold

    def ignores(self, name: str) -> bool:
        return self.of(name) is None


@dataclass(frozen=True)
class DiffOptions:
    """`scratch` is an empty folder for spilling. With `output`, the differing records are written to that folder.

    `references` gives the FASTA files that are at hand, for CRAM and for left-aligning. `advance` is told of progress,
    in bytes of the two files as they are stored.
    """

    scratch: Path
    tolerances: Tolerances = Tolerances()
    output: Path | None = None
    references: Callable[[], Sequence[Path]] = tuple
    advance: Callable[[int], None] = lambda count: None


@dataclass(frozen=True)
class Measure:
    """The share of something that differs, by one denominator: a sample, a column, the passing variants.

    `text` says it for people: "412 of 2,000 genotypes of TUMOR differ (21%)". `threshold` is None for a measure that
    is only shown. `field` is the name under which a policy sets this measure's threshold, and None for the file's.
    """

    text: str
    share: float
    threshold: float | None
    field: str | None = None

    @property
    def beyond(self) -> bool:
        # The margin keeps a share of exactly the threshold within it, whatever the rounding.
        return self.threshold is not None and not self.share <= self.threshold * (1 + 1e-12)


@dataclass(frozen=True)
class Example:
    """One differing record. `record` is its place or key; a side that lacks it has None."""

    change: Literal["lost", "gained", "changed"]
    record: str
    expected: str | None = None
    actual: str | None = None
    field: str | None = None
    sample: str | None = None


@dataclass(frozen=True)
class RecordDiff:
    """How the records of two files differ.

    `same` is proof that they hold the same records, but for their representation and what is masked or ignored.
    Otherwise every difference must be in a measure, or in `unweighed`, which makes the file "not judged".
    """

    # What a record is, in the plural: "variants", "rows".
    kind: str
    # Whether the counts are exact, and not estimated from fingerprints.
    exact: bool
    same: bool
    expected: int | None = None
    actual: int | None = None
    lost: int | None = None
    gained: int | None = None
    # Records whose key is on both sides; they are not also lost or gained.
    changed: int | None = None
    measures: tuple[Measure, ...] = ()
    unweighed: tuple[str, ...] = ()
    # The number of changed records, by the field or the sample in which they differ.
    fields: Mapping[str, int] = field(default_factory=dict)
    samples: Mapping[str, int] = field(default_factory=dict)
    # Pairs of samples or columns, each of which has the other's data.
    exchanged: tuple[tuple[str, str], ...] = ()
    examples: tuple[Example, ...] = ()
    # Where the first MAX_PLACES differing records are, as "chr1:1234" or a key.
    places: tuple[str, ...] = ()
    # The kinds of text that were masked and differed: "dates", "work folders".
    masked: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    # Further keys of the JSON, such as precision and recall by type of variant.
    details: Mapping[str, Any] = field(default_factory=dict)
    written: tuple[Path, ...] = ()

    @property
    def beyond(self) -> tuple[Measure, ...]:
        """The measures that are beyond their thresholds, the worst first."""
        return tuple(sorted((each for each in self.measures if each.beyond), key=lambda each: -each.share))


class Comparer(Protocol):
    """The module or package of `compare.shapes` that has a shape's name."""

    def compare_files(self, expected: Side, actual: Side, options: DiffOptions) -> RecordDiff:
        """The exact differences, in bounded memory. Raises UnreadableError, or OSError when the disk is full."""

    def compare_fingerprints(self, expected: Side, actual: Side, tolerances: Tolerances) -> RecordDiff | None:
        """What the two fingerprints tell; None when they cannot be compared. No file is opened."""
