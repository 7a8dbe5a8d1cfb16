"""What the formats of alignments share: from batches to a tally and a fingerprint, and on to flagstat's counts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sapporo_ext.features.fingerprints.alignments import WHOLE, Fingerprint
from sapporo_ext.features.readers.alignment_batch import (
    DUPLICATE,
    FIRST,
    MATE_UNMAPPED,
    NOT_PRIMARY,
    PAIRED,
    PROPER,
    QC_FAILED,
    SECOND,
    SECONDARY,
    SUPPLEMENTARY,
    UNMAPPED,
    AlignmentFile,
    Batch,
)
from sapporo_ext.features.readers.alignment_columns import Columns, Samples
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.tally import Tally, quoted, ratio

# Each count of `samtools flagstat`, as the flags that must be set and those that must be clear.
_COUNTS = {
    "totalReads": (0, 0),
    "mappedReads": (0, UNMAPPED),
    "unmappedReads": (UNMAPPED, 0),
    "duplicateReads": (DUPLICATE, 0),
    "primaryReads": (0, NOT_PRIMARY),
    "secondaryReads": (SECONDARY, 0),
    "supplementaryReads": (SUPPLEMENTARY, SECONDARY),
    "primaryMappedReads": (0, NOT_PRIMARY | UNMAPPED),
    "primaryDuplicateReads": (DUPLICATE, NOT_PRIMARY),
    "pairedReads": (PAIRED, NOT_PRIMARY),
    "firstReads": (PAIRED | FIRST, NOT_PRIMARY),
    "secondReads": (PAIRED | SECOND, NOT_PRIMARY),
    "properlyPairedReads": (PAIRED | PROPER, NOT_PRIMARY | UNMAPPED),
    "bothMappedReads": (PAIRED, NOT_PRIMARY | UNMAPPED | MATE_UNMAPPED),
    "singletonReads": (PAIRED | MATE_UNMAPPED, NOT_PRIMARY | UNMAPPED),
}
_RATES = {
    "mappedRate": ("mappedReads", "totalReads"),
    "unmappedRate": ("unmappedReads", "totalReads"),
    "duplicateRate": ("duplicateReads", "totalReads"),
    "properlyPairedRate": ("properlyPairedReads", "pairedReads"),
    "singletonRate": ("singletonReads", "pairedReads"),
}


def read(source: Source, file: AlignmentFile, has_bases: bool = True) -> Reading:
    """The features and the fingerprint of a file. Without `has_bases`, its bases could not be decoded."""
    samples = Samples.of(file.samples())
    fingerprint = Fingerprint(samples, source.content)
    fingerprint.name_references(file.references)
    odd_tags: list[bytes] = []

    def take(extra: tuple[Fingerprint, tuple[bytes, ...]]) -> None:
        fingerprint.merge(extra[0])
        odd_tags.extend(() if odd_tags else extra[1])

    pieces = ((piece, fingerprint.records <= WHOLE) for piece in file.pieces)
    tally = source.tally(_tally, pieces, file.parse, file.context, samples, source.content, take_extra=take)
    warnings = tuple(f"{quoted(tag)} is not a valid tag; such tags are taken as text" for tag in odd_tags[:1])
    return Reading("alignments", tally, _flagstat(tally), has_bases, warnings, fingerprint.to_parts(has_bases))


def _tally(
    work: tuple[Any, bool], parse: Callable[[Any, Any], Batch], context: Any, samples: Samples, content: bool
) -> Tally:
    piece, whole = work
    reads = parse(piece, context)
    columns, fingerprint = Columns(reads), Fingerprint(samples, content)
    fingerprint.add(columns, whole)
    tally = Tally.of_arrays(columns.identities, columns.contents_as_spelled())
    tally.extra = fingerprint, reads.odd_tags[:1]

    flag = reads.flag
    counts = np.bincount(flag & 0xFFF)
    present = np.flatnonzero(counts)
    tally.sums.update(dict(zip(present.tolist(), counts[present].tolist(), strict=True)))
    both_mapped = flag & (PAIRED | UNMAPPED | MATE_UNMAPPED | NOT_PRIMARY | QC_FAILED) == PAIRED
    apart = reads.quality[both_mapped & (reads.reference != reads.mate_reference)]
    tally.sums["mateElsewhereReads"] = len(apart)
    tally.sums["mateElsewhereQ5Reads"] = int(np.count_nonzero(apart >= 5))
    tally.sums["quality"] = int(reads.quality[flag & (UNMAPPED | QC_FAILED) == 0].sum())
    return tally


def _flagstat(tally: Tally) -> dict[str, int | float]:
    flags = [(flag, count) for flag, count in tally.sums.items() if isinstance(flag, int)]
    stats: dict[str, int | float] = {
        name: sum(count for flag, count in flags if flag & (on | off | QC_FAILED) == on)
        for name, (on, off) in _COUNTS.items()
    }
    stats |= {name: tally.sums[name] for name in ("mateElsewhereReads", "mateElsewhereQ5Reads")}
    stats["qcFailedReads"] = tally.records - stats["totalReads"]
    stats |= {name: ratio(stats[part], stats[whole]) for name, (part, whole) in _RATES.items()}
    stats["meanMappingQuality"] = ratio(tally.sums["quality"], stats["mappedReads"])
    return stats
