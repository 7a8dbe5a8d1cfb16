"""BED, bigBed, GFF and GTF."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from sapporo_ext.features import native, terms
from sapporo_ext.features.fingerprints.intervals import MAX_TYPES, IntervalsPrint
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.coverage import Coverage, Runs, merged_runs
from sapporo_ext.features.readers.interval_records import Intervals, located_lines
from sapporo_ext.features.readers.spans import fold
from sapporo_ext.features.readers.tracks import Oddities, Track
from sapporo_ext.features.tally import MalformedError, Tally


class _Extra(NamedTuple):
    """In place of a fingerprint there may be the reason why there is none."""

    runs: Runs
    oddities: Oddities
    fingerprint: IntervalsPrint | str


def read_bed(source: Source) -> Reading:
    """The features of a BED file."""
    return _read(source, Track(source.blocks))


def read_bigbed(source: Source) -> Reading:
    """The features of a bigBed file."""
    return _read(source, Track(source.decode(native.bbi_text)))


def read_gff(source: Source) -> Reading:
    """The features of a GFF or GTF file."""
    return _read(source, Track(source.blocks, annotation=True))


def _read(source: Source, track: Track) -> Reading:
    oddities, fingerprint, faults = Oddities(), IntervalsPrint(), list[str]()

    def take(extra: _Extra) -> None:
        coverage.add(extra.runs)
        oddities.add(extra.oddities)
        try:
            if isinstance(extra.fingerprint, str):
                raise MalformedError(extra.fingerprint)
            if not faults:
                fingerprint.merge(extra.fingerprint)
        except MalformedError as error:
            faults.append(f"no fingerprint: {error.reason}")

    with closing(Coverage()) as coverage:
        tally = source.tally(_tally, track.pieces, track.annotation, take_extra=take)
        stats: dict[str, int | float] = {"featureCount": tally.records, "basesCovered": coverage.total()}
    for kind, count in sorted(tally.sums.items(), key=lambda item: (-item[1], item[0]))[:MAX_TYPES]:
        stats[terms.type_key(kind.decode(errors="replace"))] = count
    warnings = (*oddities.warnings(), *faults[:1])
    parts = None if faults else fingerprint.to_parts(track, source.content)
    return Reading("intervals", tally, stats, warnings=warnings, fingerprint=parts)


def _tally(piece: bytes, annotation: bool) -> Tally:
    lines, located = located_lines(piece, annotation)
    names, strands, starts, ends = lines.column(0), lines.optional(6 if annotation else 5), *located[:2]
    kinds = lines.column(2).hashes() if annotation else np.zeros(len(lines), np.uint64)
    identities = fold(names.hashes(), starts, ends, strands.equal(b"+") + 2 * strands.equal(b"-"), kinds)
    tally = Tally.of_arrays(identities, fold(lines.whole().hashes()))
    if annotation:
        texts, numbers = lines.column(2).distinct()
        tally.sums.update(dict(zip(texts, np.bincount(numbers).tolist(), strict=True)))
    try:
        fingerprint: IntervalsPrint | str = IntervalsPrint.of(lines, Intervals.of(lines, located, annotation))
    except MalformedError as error:
        fingerprint = error.reason
    tally.extra = _Extra(merged_runs(names, starts.clip(0), ends.clip(0)), located.oddities, fingerprint)
    return tally
