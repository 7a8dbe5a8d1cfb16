"""What the formats of sequences and reads share: lengths and the make-up of the bases."""

from collections import Counter
from collections.abc import Iterable

from sapporo_ext.features.bytewise import count_of
from sapporo_ext.features.tally import Tally, ratio


def count_bases(tally: Tally, bases: bytes, lengths: Iterable[int]) -> None:
    """Add bases, in upper case, and the lengths of whole sequences."""
    tally.sums.update({"baseCount": len(bases), "gc": count_of(bases, b"GC"), "nCount": count_of(bases, b"N")})
    tally.sums.update(Counter(lengths))


def sequence_stats(tally: Tally) -> dict[str, int | float]:
    """The features that come of `count_bases`."""
    lengths = sorted((length for length in tally.sums if isinstance(length, int)), reverse=True) or [0]
    bases = tally.sums["baseCount"]
    held = 0
    for n50 in lengths:
        held += n50 * tally.sums[n50]
        if 2 * held >= bases:
            break
    return {
        "baseCount": bases,
        "minLength": lengths[-1],
        "meanLength": ratio(bases, tally.records),
        "maxLength": lengths[0],
        "n50": n50,
        "gcRate": ratio(tally.sums["gc"], bases),
        "nCount": tally.sums["nCount"],
    }
