"""VCF, and BCF by way of VCF."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sapporo_ext.features import native
from sapporo_ext.features.fingerprints.variants import VariantsPrint
from sapporo_ext.features.readers.alleles import call_counts, site_counts, unphased
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.lines import Lines
from sapporo_ext.features.readers.spans import Hashes, Spans, fold, mix, values_at
from sapporo_ext.features.readers.vcf_header import (
    ALT,
    CHROM,
    FILTER,
    FORMAT,
    INFO,
    POS,
    REF,
    Header,
    read_header,
    record_lines,
)
from sapporo_ext.features.readers.vcf_lines import without_missing, without_padding
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, Tally, ratio

_AF = int.from_bytes(b"AF=", "little")
_COUNTS = (
    "snpsCount", "indelsCount", "mnpsCount", "multiallelicCount", "passCount", "transitionCount", "transversionCount",
    "genotypeCount", "hetCount", "homAltCount", "homRefCount",
)  # fmt: skip


def read(source: Source) -> Reading:
    """The features of a VCF file."""
    return read_text(source, source.blocks)


def read_bcf(source: Source) -> Reading:
    """The features of a BCF file."""
    # Inflating the whole file first finds a cut or damaged block, and gives the cause in the usual words.
    for _ in source.blocks:
        pass
    return read_text(source, source.decode(native.bcf_text))


def read_text(source: Source, blocks: Iterator[bytes], oriented: bool = True) -> Reading:
    """The features of VCF text."""
    header, _, body = read_header(pieces(blocks))
    header = replace(header, oriented=oriented)
    fingerprint = VariantsPrint.empty(header)
    tally = source.tally(_tally, body, header, take_extra=fingerprint.merge)
    sums = tally.sums
    stats: dict[str, int | float] = {"variantCount": tally.records, **{name: sums[name] for name in _COUNTS}}
    stats["sampleCount"] = len(header.samples)
    stats["tsTvRatio"] = ratio(sums["transitionCount"], sums["transversionCount"])
    if sums["frequencies"]:
        stats["meanAlleleFrequency"] = sums["frequency"] / sums["frequencies"]
    elif sums["alleles"]:
        stats["meanAlleleFrequency"] = sums["alternatives"] / sums["alleles"]
    if faults := sorted(key[1] for key in sums if isinstance(key, tuple)):
        return Reading("variants", tally, stats, warnings=(f"no fingerprint: {faults[0]}",))
    return Reading("variants", tally, stats, fingerprint=fingerprint.to_parts(header, source.content))


def _tally(piece: bytes, header: Header) -> Tally:
    lines, width = record_lines(piece, header.width), header.width
    if not lines:
        return Tally()
    sums: Counter[str] = Counter()
    samples = lines.cells(FORMAT + 1, width)
    site = (lines.column(CHROM).hashes(), lines.column(POS).integers("position"), _alleles(lines, sums))
    identities = fold(*site, _genotypes(lines, samples, sums))
    plain = without_padding(lines)
    contents = without_missing(
        plain.column(CHROM, width - 1), samples if plain is lines else plain.cells(FORMAT + 1, width)
    )
    tally = Tally.of_arrays(identities, fold(contents.hashes()))
    sums["passCount"] = int(np.count_nonzero(lines.column(FILTER).equal(b"PASS", b".")))
    tally.sums.update(sums)
    tally.sums.update(_frequencies(lines.column(INFO)))
    try:
        tally.extra = VariantsPrint.of(lines, plain, header)
    except MalformedError as error:
        tally.sums["fault", error.reason] = 1
    return tally


def _alleles(lines: Lines, sums: Counter[str]) -> Hashes:
    """Count the kinds of site, and give the hash of each record's alleles."""
    texts, numbers = lines.column(REF, ALT).distinct()
    for text, count in zip(texts, np.bincount(numbers).tolist(), strict=True):
        for name in site_counts(*text.split(b"\t")):
            sums[name] += count
    return Spans.of(list(map(bytes.upper, texts))).hashes().take(numbers)


def _genotypes(lines: Lines, samples: Spans, sums: Counter[str]) -> Hashes:
    """Count the kinds of call, and give one hash for each record's genotypes."""
    records, count = len(lines), len(samples.starts) // len(lines)
    if not count:
        return np.zeros(records, np.uint64)
    try:
        calls, numbers = _calls(lines.column(FORMAT), samples).parsed(unphased, "genotype")
    except MalformedError as error:
        raise MalformedError(error.reason, (error.index or 0) // count) from None
    for call, times in zip(calls, np.bincount(numbers).tolist(), strict=True):
        for name in call_counts(call):
            sums[name] += times
    hashes = fold(Spans.of(calls).hashes()).take(numbers).reshape(records, count)
    hashes += np.arange(count, dtype=np.uint64)
    return np.asarray(mix(hashes) @ np.ones(count, np.uint64))


def _calls(layouts: Spans, samples: Spans) -> Spans:
    """The GT value of each sample; empty where it has none. It belongs first, but FORMAT is what counts."""
    texts, numbers = layouts.distinct()
    places = [{key: place for place, key in enumerate(text.split(b":"))}.get(b"GT", -1) for text in texts]
    if any(places):
        skips = np.array(places).take(numbers).repeat(len(samples.starts) // len(numbers))
        starts = np.where(skips < 0, samples.ends, samples.starts)
        for skipped in range(max(places)):
            chosen = (skips > skipped).nonzero()[0]
            rests = Spans(samples.data, starts[chosen], samples.ends[chosen])
            starts[chosen] = np.minimum(rests.until(ord(":")).ends + 1, rests.ends)
        samples = Spans(samples.data, starts, samples.ends)
    return samples.until(ord(":"))


def _frequencies(infos: Spans) -> dict[str, float]:
    """The sum and the count of the numbers under INFO/AF."""
    letters = np.frombuffer(infos.data, np.uint8)
    at = (letters == ord("F")).nonzero()[0]
    at = at[at > infos.starts[0]]
    words = values_at(infos.data, at - 2, 4, "<u4")
    at = at[(words == _AF << 8 | ord(";")) | (words == _AF << 8 | ord("\t"))]
    records = infos.starts.searchsorted(at, "right") - 1
    values = Spans(infos.data, at + 2, infos.ends.take(records))
    texts, numbers = values[(values.sizes > 0).nonzero()[0]].until(ord(";")).distinct()
    parts, count = [], 0
    for text, times in zip(texts, np.bincount(numbers).tolist(), strict=True):
        for cell in text.split(b","):
            with suppress(ValueError):
                if abs(value := float(cell)) < 1e100:
                    parts.append(value * times)
                    count += times
    return {"frequency": math.fsum(parts), "frequencies": count}
