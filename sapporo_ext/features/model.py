"""What the scan finds out about a file."""

from dataclasses import astuple, dataclass, field
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple


class Shape(StrEnum):
    """The kind of record that a format holds. Two files of one shape can be compared, whatever their formats."""

    VARIANTS = "variants"
    ALIGNMENTS = "alignments"
    READS = "reads"
    SEQUENCES = "sequences"
    INTERVALS = "intervals"
    SIGNAL = "signal"
    TABLE = "table"
    MATRIX = "matrix"
    VALUES = "values"
    TREE = "tree"
    TEXT = "text"
    PICTURE = "picture"
    CONTAINER = "container"


@dataclass(frozen=True)
class Format:
    """A file format. `edam` is an id such as `format_2572`; `biological` formats are graded by default."""

    name: str
    edam: str | None
    media_type: str
    biological: bool = False

    def __post_init__(self) -> None:
        _FIRST_MADE.setdefault(self, self)

    def __reduce__(self) -> tuple[Any, ...]:
        """A format that comes back from a worker is the declared one, so that `is` tells formats apart."""
        return declared_format, astuple(self)


_FIRST_MADE: dict[Format, Format] = {}


def declared_format(*fields: Any) -> Format:
    """The one object that stands for a format with these fields."""
    # The table must be loaded first, or this copy would count as the declared one.
    import_module("sapporo_ext.features.formats")
    return _FIRST_MADE[Format(*fields)]


@dataclass(frozen=True)
class ScanOptions:
    """`content` off leaves out sketches and the text of small files. 0 `workers` means every core."""

    content: bool = True
    workers: int = 0


class Extent(NamedTuple):
    """How much of a file is wanted. Without `features`, only its checksums are. `size` is for planning the work."""

    size: int
    features: bool = True
    sha1: bool = False


@dataclass(frozen=True)
class FileFacts:
    """`stats` is flat and keyed by crate term. `digest`, `sketch` and `fingerprint` start with their version."""

    path: Path
    size: int
    sha256: str
    sha512: str
    modified: str
    format: Format | None = None
    compression: str | None = None
    line_count: int | None = None
    text: str | None = None
    stats: dict[str, int | float] = field(default_factory=dict)
    digest: str | None = None
    sketch: str | None = None
    warnings: tuple[str, ...] = ()
    fingerprint: str | None = None
    # Only where it is asked for: CWL defines an output's `checksum` as SHA-1.
    sha1: str | None = None
