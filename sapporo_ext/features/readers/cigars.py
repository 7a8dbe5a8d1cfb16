"""CIGARs in one spelling: `=` and `X` are `M`, equal neighbours are joined, and a long one is taken from `CG`."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sapporo_ext.features.readers.alignment_batch import UNMAPPED, Batch
from sapporo_ext.features.readers.spans import PADDING, Hashes, Numbers, Spans, values_at
from sapporo_ext.features.readers.tags import Tags, code_of

OPERATIONS = b"MIDNSHP=XB"
MATCH, INSERTION, DELETION, SKIP, SOFT_CLIP, HARD_CLIP = range(6)
LONG_CIGAR = code_of("CG:B")
_STEP = re.compile(rb"(\d+)([MIDNSHP=XB])")
_PLAIN = np.array([MATCH if kind in (7, 8) else kind for kind in range(16)])
_IN_READ = np.isin(np.arange(16), (MATCH, INSERTION, SOFT_CLIP, HARD_CLIP))
_IN_REFERENCE = np.isin(np.arange(16), (MATCH, DELETION, SKIP))


def encode(text: bytes) -> bytes:
    """A CIGAR of SAM as BAM holds it. Raises ValueError or OverflowError."""
    if text == b"*":
        return b""
    if not text or _STEP.sub(b"", text):
        raise ValueError
    steps = _STEP.findall(text)
    return b"".join((int(size) << 4 | OPERATIONS.index(kind)).to_bytes(4, "little") for size, kind in steps)


def reference_length(cigar: bytes) -> int:
    words = np.frombuffer(cigar, "<u4")
    return int((words >> 4)[_IN_REFERENCE[_PLAIN[words & 15]]].sum())


def numbered(counts: Numbers) -> tuple[Numbers, Numbers]:
    """For so many items of each owner: the owner of each item, and its number among that owner's."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts).take(owners)


@dataclass(frozen=True)
class Blocks:
    """Runs of aligned bases. `diagonal` is the place on the reference less the place in the whole read."""

    records: Numbers
    diagonal: Numbers
    start: Numbers
    size: Numbers


@dataclass(frozen=True)
class Cigars:
    """The operations of a batch, in a row. `respelled` numbers the records that the file spells otherwise."""

    batch: Batch
    records: Numbers
    kinds: Numbers
    sizes: Numbers
    respelled: Numbers

    @classmethod
    def of(cls, batch: Batch, long: list[Tags]) -> "Cigars":
        """`long` are the batch's `CG` tags that hold a CIGAR."""
        starts, counts = batch.body.starts.copy(), batch.operations.copy()
        for tags in long:
            starts[tags.records], counts[tags.records] = tags.stored.starts + 5, tags.stored.sizes - 5 >> 2
        records, numbers = numbered(counts)
        words = values_at(batch.body.data, starts.take(records) + 4 * numbers, 4, "<u4").astype(np.int64)
        kinds, sizes = _PLAIN.take(words & 15), words >> 4
        odd = (kinds != words & 15) | (sizes == 0)
        odd[1:] |= (kinds[1:] == kinds[:-1]) & (numbers[1:] > 0)
        respelled = np.unique(np.concatenate([records[odd], *(tags.records for tags in long)]))
        if odd.any():
            records, kinds, sizes = (column[sizes > 0] for column in (records, kinds, sizes))
            firsts = np.flatnonzero(np.diff(records << 4 | kinds, prepend=-1))
            records, kinds, sizes = records[firsts], kinds[firsts], np.add.reduceat(sizes, firsts)
        return cls(batch, records, kinds, sizes, respelled)

    @cached_property
    def _bounds(self) -> Numbers:
        return np.concatenate([[0], np.bincount(self.records, minlength=len(self.batch)).cumsum()])

    def spans(self) -> Spans:
        """Each CIGAR as BAM would hold it."""
        data = (self.sizes << 4 | self.kinds).astype("<u4").tobytes() + PADDING
        return Spans(data, 4 * self._bounds[:-1], 4 * self._bounds[1:])

    def hashes(self) -> Hashes:
        return self.spans().hashes()

    def text(self, record: int) -> str:
        steps = slice(*self._bounds[record : record + 2])
        letters = (OPERATIONS.ljust(16, b"?").decode()[kind] for kind in self.kinds[steps])
        return "".join(map("{}{}".format, self.sizes[steps].tolist(), letters)) or "*"

    def _advance(self, consumes: Numbers) -> tuple[Numbers, Numbers]:
        """How far each operation is into its record, and how far each record goes."""
        passed = np.concatenate([[0], (self.sizes * consumes.take(self.kinds)).cumsum()])
        at_bounds = passed.take(self._bounds)
        return passed[:-1] - at_bounds.take(self.records), np.diff(at_bounds)

    @cached_property
    def _on_reference(self) -> tuple[Numbers, Numbers]:
        return self._advance(_IN_REFERENCE)

    @property
    def ends(self) -> Numbers:
        return np.asarray(self.batch.position + self._on_reference[1])

    def blocks(self) -> Blocks:
        """Those of the mapped records. One with no `M`, as in PAF without `cg`, is a single block on diagonal 0."""
        mapped, (offsets, lengths) = self.batch.flag & UNMAPPED == 0, self._on_reference
        chosen = np.flatnonzero((self.kinds == MATCH) & mapped.take(self.records))
        records = self.records[chosen]
        start = self.batch.position.take(records) + offsets[chosen]
        mapped[records] = False
        bare = np.flatnonzero(mapped)
        exact = records, start - self._advance(_IN_READ)[0][chosen], start, self.sizes[chosen]
        rough = bare, np.zeros_like(bare), self.batch.position[bare], lengths[bare]
        return Blocks(*map(np.concatenate, zip(exact, rough, strict=True)))
