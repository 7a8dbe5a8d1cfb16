"""The fingerprint of reads. docs/fingerprints/reads.md defines its parts."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.fingerprints.counts import CountSketch
from sapporo_ext.features.fingerprints.names import OrderDigest, name_places
from sapporo_ext.features.fingerprints.scores import histogram, probe_qualities, sparse
from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans, mix, values_at

PHRED_ZERO = 33
_SEPARATES = np.isin(np.arange(256), list(b"/._:"))
_IS_BASE = np.isin(np.arange(256), list(b"ACGTN"))
_BARCODE_BASES = 6
_BARCODE_TAGS = [int.from_bytes(tag + b":Z", "little") for tag in b"BC BX CB CR RX UB UR".split()]


@dataclass(frozen=True)
class Reads:
    """Some reads. `bases` are in upper case, and `written` are those of the file."""

    titles: Spans
    written: Spans
    bases: Spans
    qualities: Spans

    @cached_property
    def _words(self) -> Spans:
        return self.titles.first_words()

    @cached_property
    def _suffix(self) -> tuple[Numbers, Numbers]:
        """Which names end in a separator and the number of a mate, and which of those in `/1` or `/2`."""
        words = self._words
        before, last = values_at(words.data, np.maximum(words.ends - 2, 0), 2, "u1").reshape(-1, 2).T
        numbered = (last - ord("1") < 2) & _SEPARATES.take(before) & (words.sizes > 2)
        return numbered, numbered & (before == ord("/"))

    @cached_property
    def names(self) -> Spans:
        """The first word of each title, without `/1` or `/2`."""
        return Spans(self.titles.data, self.titles.starts, self._words.ends - 2 * self._suffix[1])

    @cached_property
    def keys(self) -> Hashes:
        return mix(self.names.hashes())

    @cached_property
    def pair_keys(self) -> Hashes:
        """What a read has in common with its mate, even where mates are named `x.1` and `x.2`."""
        keys, chosen = self.keys, np.flatnonzero(self._suffix[0] & ~self._suffix[1])
        if len(chosen):
            keys, names = keys.copy(), self.names[chosen]
            keys[chosen] = mix(Spans(names.data, names.starts, names.ends - 2).hashes())
        return keys

    @cached_property
    def comments(self) -> Spans:
        """What follows the first word of each title and one space."""
        return Spans(self.titles.data, np.minimum(self._words.ends + 1, self.titles.ends), self.titles.ends)

    @cached_property
    def comment_hashes(self) -> Hashes:
        return self.comments.hashes()

    @cached_property
    def barcodes(self) -> Hashes:
        """A hash of the last bases of a name that ends in a UMI, or of a comment that is a barcode's tag; else 0."""
        names, comments, data = self.names, self.comments, self.titles.data
        hashes = np.zeros(len(names.ends), np.uint64)
        starts = values_at(data, comments.starts, 4, "<u4")
        tagged = np.flatnonzero(starts >> 16 == _BARCODE_TAGS[0] >> 16)
        tagged = tagged[np.isin(starts[tagged], _BARCODE_TAGS) & (comments.sizes[tagged] > 5)]
        hashes[tagged] = self.comment_hashes[tagged]
        rows = np.flatnonzero(_IS_BASE.take(np.frombuffer(data, np.uint8).take(names.ends - 1)))
        if len(rows := rows[names.sizes[rows] > _BARCODE_BASES]):
            ends = Spans(data, names.ends[rows] - _BARCODE_BASES, names.ends[rows])
            are_bases = _IS_BASE.take(values_at(data, ends.starts, _BARCODE_BASES, "u1").reshape(len(rows), -1))
            hashes[rows] = np.where(are_bases.all(axis=1), ends.hashes(), hashes[rows])
        return hashes

    @cached_property
    def base_hashes(self) -> Hashes:
        return self.bases.hashes()

    @cached_property
    def quality_hashes(self) -> Hashes:
        return self.qualities.hashes()

    @cached_property
    def named_bases(self) -> Hashes:
        return mix(self.keys + self.base_hashes)

    @cached_property
    def contents(self) -> Hashes:
        return mix(mix(self.named_bases + self.quality_hashes) + self.comment_hashes)

    def quality_histogram(self) -> Numbers:
        return histogram(np.maximum(probe_qualities(self.keys, self.qualities)[1], PHRED_ZERO) - PHRED_ZERO)


class Fingerprint:
    """Those of the pieces of a file merge into the file's, in the order of the file."""

    def __init__(self, content: bool) -> None:
        self._content = content
        self._digest = 0
        self._order, self._base_order = OrderDigest(), OrderDigest()
        self._bloom, self._qualities = BloomTable(), histogram()
        self._sketches: defaultdict[str, CountSketch] = defaultdict(CountSketch)

    def add(self, reads: Reads) -> None:
        bases = mix(reads.base_hashes.copy())
        self._digest += int(reads.contents.sum())
        self._order.extend(OrderDigest.of(reads.pair_keys))
        self._base_order.extend(OrderDigest.of(bases))
        if self._content:
            self._bloom.add(reads.keys, reads.contents, name_places(reads.names))
            self._qualities += reads.quality_histogram()
            comments = mix(reads.keys + reads.comment_hashes)[reads.comments.sizes > 0]
            items = {"names": reads.keys, "named bases": reads.named_bases, "bases": bases, "comments": comments}
            if (barcoded := reads.barcodes > 0).any():
                items["barcodes"] = mix(bases + reads.barcodes)[barcoded]
            for name, each in items.items():
                self._sketches[name].add(each)

    def merge(self, following: "Fingerprint") -> None:
        self._digest += following._digest
        self._order.extend(following._order)
        self._base_order.extend(following._base_order)
        self._bloom.merge(following._bloom)
        self._qualities += following._qualities
        for name, sketch in following._sketches.items():
            self._sketches[name].merge(sketch)

    def to_parts(self) -> dict[str, Any]:
        parts: dict[str, Any] = {"records": self._order.count, "digest": self._digest % 2**64}
        parts |= {"order": self._order.value, "order of bases": self._base_order.value}
        if self._content:
            parts |= {"bloom": self._bloom.to_bytes(), "qualities": sparse(self._qualities)}
            parts["sketches"] = {name: each.to_part() for name, each in self._sketches.items() if each.count}
        return parts
