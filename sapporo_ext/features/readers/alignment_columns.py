"""What version 2 fingerprints and the exact comparison take from a batch of alignments: keys, contents and scores."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sapporo_ext.features.fingerprints.scores import probe_qualities
from sapporo_ext.features.readers import tags
from sapporo_ext.features.readers.alignment_batch import FIRST, REVERSE, SECOND, UNMAPPED, Batch
from sapporo_ext.features.readers.cigars import LONG_CIGAR, Cigars
from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans, fold, mix, values_at
from sapporo_ext.features.readers.tags import Tags, code_of

# A read with this MAPQ or less fits another place about as well.
AMBIGUOUS = 3
# PAF's columns that SAM lacks, as tags with names that no file can use. Identity is in millionths.
IDENTITY, BLOCK_LENGTH = "%I:i", "%B:i"

_IDENTITY_FLAGS = UNMAPPED | REVERSE | FIRST | SECOND
_GROUP, _PROGRAM = code_of("RG:Z"), code_of("PG:Z")
# Names that are scores as numbers may be findings as text: XS is a strand to HISAT2, and XM is Bismark's methylation.
_NUMERIC_SCORES = "AS XS YS ZS MQ AM SM UQ PQ H0 H1 H2 HI X0 X1 XC XM XN XO XG XQ ms nM nn cm s1 s2 de dv rl zd pa mg"
_NUMERIC_SCORES += " qs rq sd %I %B"
# Qualities, and what repeats this or another record of the read.
_OTHER_SCORES = "OQ BQ BD BI BZ CQ CY Q2 QT QX U2 UY MC SA XA OA OC cs ds"
_KNOWN_FINDINGS = "MM ML Mm Ml XM XG XR BC BX CB CR UB UR RX OX MI GX GN HP PS"
_MODIFIED = bytes(byte >= 128 for byte in range(256))
_MISSING_QUALITY = 255


def is_score(label: str) -> bool:
    """Whether a tag, as in `AS:i`, is a tool's account of its own work and not a finding."""
    return label[:2] in _OTHER_SCORES.split() or (label[:2] in _NUMERIC_SCORES.split() and label[-1] in "if")


def is_known_finding(label: str) -> bool:
    """Whether a tag holds methylation, a barcode, a gene or a haplotype, so that losing it is losing a result."""
    return label[:2] in _KNOWN_FINDINGS.split() and not is_score(label)


@dataclass(frozen=True)
class Samples:
    """The samples of a file, in order and with the nameless one first, and that of each read group's hash."""

    names: tuple[bytes, ...]
    groups: Hashes
    numbers: Numbers

    @classmethod
    def of(cls, by_group: Mapping[bytes, bytes]) -> "Samples":
        names = {name: number for number, name in enumerate(sorted({b"", *by_group.values()}))}
        groups = Spans.of(list(by_group)).hashes()
        order = groups.argsort()
        return cls(tuple(names), groups[order], np.array([names[name] for name in by_group.values()])[order])

    def find(self, groups: Hashes) -> Numbers:
        at = np.minimum(self.groups.searchsorted(groups), len(self.groups) - 1)
        return np.asarray(self.numbers.take(at) * (self.groups.take(at) == groups))


class Columns:
    """Each is worked out when it is first used. `tags` lacks RG, PG and CG, which say how a record is stored."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.tags: list[Tags] = []
        # The hash of each record's read group; that of the empty text is 0.
        self.groups, self._kept_tags, self._other_tags = np.zeros((3, len(batch)), np.uint64)
        self._long: list[Tags] = []
        for found in tags.walk(batch.tags):
            self._sort_out(found)

    def _sort_out(self, found: Tags) -> None:
        apart = (found.codes == _GROUP) | (found.codes == _PROGRAM)
        if group := found.only(_GROUP):
            self.groups[group.records] = group.values
        if found.only(LONG_CIGAR):
            apart = apart | (found.codes == LONG_CIGAR) & self._stands_for_long_cigar(found)
            found = Tags(found.records, np.broadcast_to(found.codes, len(apart)), found.values, found.stored)
            self._long.append(found[apart & (found.codes == LONG_CIGAR)])
        records = found.records if len(found.records) < len(self.batch) else slice(None)
        hashes = found.hashes()
        if apart.any():
            self._other_tags[records] += hashes * apart
        if not apart.all():
            self._kept_tags[records] += hashes * ~apart if apart.any() else hashes
            self.tags.append(found[~apart] if apart.any() else found)

    def _stands_for_long_cigar(self, found: Tags) -> Numbers:
        """As htslib has it: the record's own CIGAR clips the whole read, and the tag is of 32-bit numbers."""
        batch = self.batch[found.records]
        first = values_at(batch.body.data, batch.body.starts, 4, "<u4")
        wide = values_at(batch.body.data, found.stored.starts, 1, "u1") | 32 == ord("i")
        return np.asarray((batch.operations > 0) & (first == batch.length << 4 | 4) & wide)

    @cached_property
    def _names(self) -> Hashes:
        return mix(self.batch.name.hashes())

    @cached_property
    def keys(self) -> Hashes:
        """The read and the mate."""
        return mix(self._names + (self.batch.flag & FIRST + SECOND).astype(np.uint64))

    @cached_property
    def identities(self) -> Hashes:
        """Those of version 1."""
        batch = self.batch
        return fold(self._names + (batch.flag & _IDENTITY_FLAGS).astype(np.uint64), batch.reference, batch.position)

    @cached_property
    def _fixed(self) -> Hashes:
        batch = self.batch
        mate = batch.mate_reference, batch.mate_position, batch.template_length
        return fold(self.identities, batch.flag, batch.quality, *mate)

    @cached_property
    def _bodies(self) -> Hashes:
        return Spans(self.batch.body.data, self.batch.body.starts, self.batch.tags.starts).hashes()

    def contents_as_spelled(self) -> Hashes:
        """Those of version 1."""
        return fold(self._fixed + self._bodies, self._kept_tags + self._other_tags)

    def contents(self) -> Hashes:
        """All that a record says but its sample, however it is spelled."""
        bodies = self._bodies
        if len(chosen := self.cigars.respelled):
            batch, bodies = self.batch, bodies.copy()
            rests = Spans(batch.body.data, batch.bases.starts, batch.tags.starts)[chosen].texts()
            bodies[chosen] = Spans.of(list(map(bytes.__add__, self.cigars.spans()[chosen].texts(), rests))).hashes()
        return fold(self._fixed + bodies, self._kept_tags)

    @cached_property
    def cigars(self) -> Cigars:
        return Cigars.of(self.batch, self._long)

    def labelled(self) -> Iterator[tuple[str, Tags]]:
        """The tags under their labels. A label may come more than once."""
        return (each for found in self.tags for each in found.by_label())

    def essence(self, label: str, found: Tags) -> Hashes:
        """A finding's values without their noise: a number to two or three digits, a modification as yes or no."""
        if label[-1] == "f":
            # Each read rounds at another point, so that no value lies on the edge for all of them.
            return np.asarray(found.values + (self.keys[found.records] & 0xFFFF) >> 16)
        if label in ("ML:B", "Ml:B"):
            return Spans.of([text[5:].translate(_MODIFIED) for text in found.stored.texts()]).hashes()
        return found.values

    def scores(self) -> Iterator[tuple[str, Numbers, Numbers]]:
        """Each score whose distribution is followed, some records, and the bins from 0 to 255 of their values."""
        batch = self.batch
        mapped = np.flatnonzero(batch.flag & UNMAPPED == 0)
        yield "MAPQ", mapped, batch.quality[mapped]
        records, qualities = probe_qualities(self.keys, batch.qualities)
        yield "QUAL", records, qualities * (qualities != _MISSING_QUALITY)
        for label, found in self.labelled():
            if label == "AS:i":
                yield label, found.records, _logarithmic(found.values.view(np.int64))
            elif label == IDENTITY:
                yield label, found.records, np.minimum(found.values // 10_000, 255).view(np.int64)


def _logarithmic(scores: Numbers) -> Numbers:
    """Four bins to each doubling of 8 plus a score's size, on either side of bin 128."""
    fraction, exponent = np.frexp(np.abs(scores.clip(-(2**32), 2**32)) + 8.0)
    return np.asarray(128 + np.sign(scores) * (4 * exponent + (8 * fraction).astype(np.int64) - 20))
