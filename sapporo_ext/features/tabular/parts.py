"""What a file of tables or matrices is read as: named parts, each of which is read in blocks, as often as needed."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.masks import mask
from sapporo_ext.features.tabular.column_names import is_provenance
from sapporo_ext.features.tally import MalformedError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# A list of text, a NumPy array of numbers, or an Arrow array of text.
Column: TypeAlias = Any
# The rows, the columns and the values of some entries of a matrix.
Entries: TypeAlias = "tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]"

# The part that a file is about, and the part that gathers its single values.
MAIN, VALUES = "X", "values"
BLOCK_CELLS = 2**20
# An array of at most this many numbers is a few settings or results, each of which counts by itself.
FEW_VALUES = 16
# A table of at most this many rows may be a summary by sample or by metric.
SHORT_ROWS = 100
MAX_PARTS, MAX_DEPTH = 10_000, 40


@dataclass(frozen=True)
class Table:
    """`batches` gives some rows at a time, as columns. The names are distinct, and numbers unless it is `named`.

    The first column of a `keyed` table is its key. `title` is what stands above the header and is no comment.
    """

    names: tuple[str, ...]
    batches: Callable[[], Iterator[list[Column]]]
    named: bool = True
    keyed: bool = False
    title: str = ""


@dataclass(frozen=True)
class Axis:
    """The rows or the columns of a matrix. `noun` is what they are; without `names` they go by position."""

    noun: str
    size: int
    names: Callable[[], Iterator[list[str]]] | None = None


@dataclass(frozen=True)
class Matrix:
    """`blocks` gives the entries in any order; those that it leaves out are 0. Cells or samples are the rows."""

    rows: Axis
    columns: Axis
    blocks: Callable[[], Iterator[Entries]]


@dataclass
class Parts:
    """The parts of a file by name. `unread` is a digest of what is neither table nor matrix, or 0."""

    found: dict[str, Table | Matrix] = field(default_factory=dict)
    unread: int = 0
    warnings: tuple[str, ...] = ()

    def add_values(self, values: dict[str, str]) -> None:
        """Gather single values in a table of one row. Those that only say how the file was made stay out."""
        if kept := {path: value for path, value in values.items() if not is_provenance(re.split("[/@]", path)[-1])}:
            row: list[Column] = [[value] for value in kept.values()]
            self.add(VALUES, Table(distinct_names(kept), lambda: iter([row])))

    def leave_unread(self, data: bytes) -> None:
        self.unread = (self.unread + xxh3(data) * bool(data)) % 2**64

    def add(self, name: str, part: Table | Matrix) -> None:
        if len(self.found) >= MAX_PARTS:
            raise MalformedError(f"it has more than the limit of {MAX_PARTS:,} tables and matrices")
        name = name.encode(errors="backslashreplace").decode()
        self.found[distinct_names([*self.found, name])[-1] if name in self.found else name] = part


def distinct_names(names: Iterable[str]) -> tuple[str, ...]:
    """Names of columns with work folders masked, as featureCounts needs, and a number after each that comes again."""
    seen: dict[str, int] = {}
    for given in names:
        name = given.strip().encode(errors="backslashreplace").decode()
        name = first = mask(name) if "/" in name else name
        while name in seen:
            seen[first] += 1
            name = f"{first} ({seen[first]})"
        seen[name] = 1
    return tuple(seen)


def sliced_table(names: Sequence[str], size: int, readers: Sequence[Callable[[slice], Column]], keyed: bool) -> Table:
    """A table of `size` rows, from a function for each column that reads a slice of it."""
    step = max(BLOCK_CELLS // max(len(names), 8), 256)

    def batches() -> Iterator[list[Column]]:
        for start in range(0, size, step):
            yield [read(slice(start, min(start + step, size))) for read in readers]

    return Table(distinct_names(names), batches, keyed=keyed)


def by_position(table: Table) -> Table:
    """A table with the number of each row before it, as its key."""

    def batches() -> Iterator[list[Column]]:
        start = 0
        for batch in table.batches():
            yield [positions(slice(start, start := start + len(batch[0]))), *batch]

    return replace(table, names=("position", *table.names), batches=batches, keyed=True)


def positions(rows: slice) -> Column:
    """The key of rows that have nothing but their place."""
    import numpy as np

    return np.arange(rows.start + 1, rows.stop + 1)
