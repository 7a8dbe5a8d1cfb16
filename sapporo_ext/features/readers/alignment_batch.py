"""Alignments as columns, whatever their format. Bases, qualities, CIGAR and tags are held as BAM holds them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans
from sapporo_ext.features.tally import MalformedError

PAIRED, PROPER, UNMAPPED, MATE_UNMAPPED, REVERSE, MATE_REVERSE, FIRST, SECOND = (1 << bit for bit in range(8))
SECONDARY, QC_FAILED, DUPLICATE, SUPPLEMENTARY = (1 << bit for bit in range(8, 12))
NOT_PRIMARY = SECONDARY | SUPPLEMENTARY
BASES = b"=ACMGRSVTWYHKDBN"
NO_REFERENCE = Spans.of([b"*"]).hashes()[0]


@dataclass(frozen=True)
class Batch:
    """One array for each field. References are the hashes of their names, and positions count from 0.

    A `body` is `operations` CIGAR operations, `length` bases, as many qualities, and then the tags.
    """

    # Each record as it is in the file.
    raw: Spans
    name: Spans
    flag: Numbers
    reference: Hashes
    position: Numbers
    quality: Numbers
    mate_reference: Hashes
    mate_position: Numbers
    template_length: Numbers
    body: Spans
    operations: Numbers
    length: Numbers
    # The names of references that no header lists, by their hashes.
    unlisted: Mapping[int, bytes] = field(default_factory=dict)
    # Tags that are not valid, and were taken as text.
    odd_tags: tuple[bytes, ...] = ()

    def __len__(self) -> int:
        return len(self.flag)

    def __getitem__(self, chosen: Numbers | slice) -> "Batch":
        columns = ((each.name, getattr(self, each.name)) for each in fields(self))
        cut: dict[str, Any] = {name: each[chosen] for name, each in columns if isinstance(each, np.ndarray | Spans)}
        return replace(self, **cut)

    @cached_property
    def bases(self) -> Spans:
        starts = self.body.starts + 4 * self.operations
        return Spans(self.body.data, starts, starts + (self.length + 1 >> 1))

    @cached_property
    def qualities(self) -> Spans:
        return Spans(self.body.data, self.bases.ends, self.bases.ends + self.length)

    @cached_property
    def tags(self) -> Spans:
        return Spans(self.body.data, self.qualities.ends, self.body.ends)


@dataclass(frozen=True)
class AlignmentFile:
    """A file that is being read. `parse(piece, context)` makes a batch of each piece, in any process."""

    pieces: Iterator[Any]
    parse: Callable[[Any, Any], Batch]
    context: Any = None
    # The header as it is in the file, and its text.
    header: bytes = b""
    text: bytes = b""
    references: tuple[bytes, ...] = ()

    def samples(self) -> dict[bytes, bytes]:
        """The sample of each read group. Reads with no group, under the empty id, are of the header's only sample."""
        samples = {}
        for line in self.text.splitlines():
            if line.startswith(b"@RG\t"):
                values = {cell[:2]: cell[3:] for cell in line.rstrip(b"\0").split(b"\t")[1:]}
                samples[values.get(b"ID", b"")] = values.get(b"SM", b"")
        named = set(samples.values())
        return samples | {b"": named.pop() if len(named) == 1 else b""}


def require(good: Numbers, fault: str, records: Numbers | None = None) -> None:
    """Refuse the first record that is not good. `records` numbers them, if they are not all those of a piece."""
    if not good.all():
        index = good.argmin()
        raise MalformedError(f"corrupt: {fault}", int(index if records is None else records[index]))
