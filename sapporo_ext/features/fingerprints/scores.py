"""Histograms of scores, such as base qualities, in 256 bins."""

from collections.abc import Sequence

import numpy as np

from sapporo_ext.features.readers.spans import Hashes, Numbers, Spans

BINS = 256


def probe_qualities(keys: Hashes, qualities: Spans) -> tuple[Numbers, Numbers]:
    """The reads that have bases, and the quality of one base of each, which its key chooses."""
    records = np.flatnonzero(qualities.sizes)
    at = qualities.starts[records] + ((keys[records] >> 16 & 0xFFFF).view(np.int64) * qualities.sizes[records] >> 16)
    return records, np.frombuffer(qualities.data, np.uint8).take(at)


def histogram(bins: Numbers | None = None) -> Numbers:
    return np.zeros(BINS, np.int64) if bins is None else np.bincount(bins, minlength=BINS)


def sparse(counts: Numbers) -> list[list[int]]:
    """A histogram as a part of a fingerprint: the bins that are not empty, and their counts."""
    filled = np.flatnonzero(counts)
    return [filled.tolist(), counts[filled].tolist()]


def dense(part: Sequence[Sequence[int]]) -> Numbers:
    counts = histogram()
    counts[list(part[0])] = part[1]
    return counts
