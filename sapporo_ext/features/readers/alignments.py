"""What BAM, SAM and CRAM share: from columns of alignment fields to a tally, and from that to flagstat's counts."""

from dataclasses import dataclass

import numpy as np

from sapporo_ext.features.readers.contract import Reading
from sapporo_ext.features.readers.spans import Hashes, Numbers, fold, mix
from sapporo_ext.features.tally import Tally, ratio

PAIRED, PROPER, UNMAPPED, MATE_UNMAPPED, REVERSE, _, FIRST, SECOND, SECONDARY, QC_FAILED, DUPLICATE, SUPPLEMENTARY = (
    1 << bit for bit in range(12)
)
# An aligner may write or drop these, and CRAM makes them anew: they follow from the sequence and the reference.
DERIVED_TAGS = (b"MD", b"NM")
_TAG_SPREAD = 0x9E3779B97F4A7C15
_NOT_PRIMARY = SECONDARY | SUPPLEMENTARY
_IDENTITY_FLAGS = UNMAPPED | REVERSE | FIRST | SECOND

# Each count of `samtools flagstat`, as the flags that must be set and those that must be clear.
_COUNTS = {
    "totalReads": (0, 0),
    "mappedReads": (0, UNMAPPED),
    "unmappedReads": (UNMAPPED, 0),
    "duplicateReads": (DUPLICATE, 0),
    "primaryReads": (0, _NOT_PRIMARY),
    "secondaryReads": (SECONDARY, 0),
    "supplementaryReads": (SUPPLEMENTARY, SECONDARY),
    "primaryMappedReads": (0, _NOT_PRIMARY | UNMAPPED),
    "primaryDuplicateReads": (DUPLICATE, _NOT_PRIMARY),
    "pairedReads": (PAIRED, _NOT_PRIMARY),
    "firstReads": (PAIRED | FIRST, _NOT_PRIMARY),
    "secondReads": (PAIRED | SECOND, _NOT_PRIMARY),
    "properlyPairedReads": (PAIRED | PROPER, _NOT_PRIMARY | UNMAPPED),
    "bothMappedReads": (PAIRED, _NOT_PRIMARY | UNMAPPED | MATE_UNMAPPED),
    "singletonReads": (PAIRED | MATE_UNMAPPED, _NOT_PRIMARY | UNMAPPED),
}
_RATES = {
    "mappedRate": ("mappedReads", "totalReads"),
    "unmappedRate": ("unmappedReads", "totalReads"),
    "duplicateRate": ("duplicateReads", "totalReads"),
    "properlyPairedRate": ("properlyPairedReads", "pairedReads"),
    "singletonRate": ("singletonReads", "pairedReads"),
}


@dataclass(frozen=True)
class Alignments:
    """One array for each field. Texts are hashed, positions count from 0, and `body` is CIGAR, bases and qualities."""

    name: Hashes
    flag: Numbers
    reference: Hashes
    position: Numbers
    quality: Numbers
    mate_reference: Hashes
    mate_position: Numbers
    template_length: Numbers
    body: Hashes
    tags: Hashes


def hash_tags(keys: Hashes, values: Hashes) -> Hashes:
    """`keys` hold a tag's two letters and its SAM type, in their three low bytes."""
    return mix(keys * _TAG_SPREAD + values)


def tally_alignments(reads: Alignments) -> Tally:
    """The tally of some alignments."""
    flag = reads.flag
    identities = fold(reads.name, flag & _IDENTITY_FLAGS, reads.reference, reads.position)
    mate = (reads.mate_reference, reads.mate_position, reads.template_length)
    contents = fold(identities, flag, reads.quality, *mate, reads.body, reads.tags)
    tally = Tally.of_arrays(identities, contents)

    counts = np.bincount(flag & 0xFFF)
    present = np.flatnonzero(counts)
    tally.sums.update(dict(zip(present.tolist(), counts[present].tolist(), strict=True)))
    both_mapped = flag & (PAIRED | UNMAPPED | MATE_UNMAPPED | _NOT_PRIMARY | QC_FAILED) == PAIRED
    apart = reads.quality[both_mapped & (reads.reference != reads.mate_reference)]
    tally.sums["mateElsewhereReads"] = len(apart)
    tally.sums["mateElsewhereQ5Reads"] = int(np.count_nonzero(apart >= 5))
    tally.sums["quality"] = int(reads.quality[flag & (UNMAPPED | QC_FAILED) == 0].sum())
    return tally


def summarise(tally: Tally) -> Reading:
    """The features of all the alignments of a file."""
    flags = [(flag, count) for flag, count in tally.sums.items() if isinstance(flag, int)]
    stats: dict[str, int | float] = {
        name: sum(count for flag, count in flags if flag & (on | off | QC_FAILED) == on)
        for name, (on, off) in _COUNTS.items()
    }
    stats |= {name: tally.sums[name] for name in ("mateElsewhereReads", "mateElsewhereQ5Reads")}
    stats["qcFailedReads"] = tally.records - stats["totalReads"]
    stats |= {name: ratio(stats[part], stats[whole]) for name, (part, whole) in _RATES.items()}
    stats["meanMappingQuality"] = ratio(tally.sums["quality"], stats["mappedReads"])
    return Reading("alignments", tally, stats)
