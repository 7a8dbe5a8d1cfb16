"""VCF, and BCF by way of VCF."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sapporo_ext.features import native
from sapporo_ext.features.readers.alleles import call_counts, site_counts, unphased
from sapporo_ext.features.readers.columns import split_header, too_few_columns
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.spans import PADDING, Hashes, Numbers, Spans, fold, mix, values_at
from sapporo_ext.features.readers.vcf_lines import plain_lines
from sapporo_ext.features.streams import pieces
from sapporo_ext.features.tally import MalformedError, Tally, quoted, ratio

_CHROM, _POS, _, _REF, _ALT, _, _FILTER, _INFO, _FORMAT = range(9)
_PASSING = Spans.of([b"PASS", b"."]).hashes()
_AF = int.from_bytes(b"AF=", "little")
_COUNTS = (
    "snpsCount", "indelsCount", "mnpsCount", "multiallelicCount", "passCount", "transitionCount", "transversionCount",
    "genotypeCount", "hetCount", "homAltCount", "homRefCount",
)  # fmt: skip


def read(source: Source) -> Reading:
    """The features of a VCF file."""
    return _read_text(source, source.blocks)


def read_bcf(source: Source) -> Reading:
    """The features of a BCF file."""
    # Inflating the whole file first finds a cut or damaged block, and gives the cause in the usual words.
    for _ in source.blocks:
        pass
    return _read_text(source, source.decode(native.bcf_text))


def _read_text(source: Source, blocks: Iterator[bytes]) -> Reading:
    widths: set[int] = set()

    def note_columns(line: bytes) -> None:
        if line:
            widths.add(line.rstrip().count(b"\t") + 1 if line[:6].upper() == b"#CHROM" else 0)

    body = split_header(pieces(blocks), b"#", note_columns)
    width = max(widths, default=0)
    if width < _FORMAT and (widths or next(body, None)):
        raise MalformedError("truncated or malformed: the header has no #CHROM line of eight or more columns")
    samples = max(0, width - _FORMAT - 1)
    tally = source.tally(_tally, body, width if samples else _FORMAT)
    sums = tally.sums
    stats: dict[str, int | float] = {"variantCount": tally.records, **{name: sums[name] for name in _COUNTS}}
    stats["sampleCount"] = samples
    stats["tsTvRatio"] = ratio(sums["transitionCount"], sums["transversionCount"])
    if sums["frequencies"]:
        stats["meanAlleleFrequency"] = sums["frequency"] / sums["frequencies"]
    elif sums["alleles"]:
        stats["meanAlleleFrequency"] = sums["alternatives"] / sums["alleles"]
    return Reading("variants", tally, stats)


class _Cells:
    """Lines of one width, taken apart. `ends` has a row for each line, with the offset of the tab behind each cell."""

    def __init__(self, data: bytes, ends: Numbers) -> None:
        self.data, self.ends = data, ends
        self.line_starts = np.concatenate([[0], ends[:, -1] + 1])[:-1]

    def column(self, first: int, last: int | None = None) -> Spans:
        starts = self.ends[:, first - 1] + 1 if first else self.line_starts
        return Spans(self.data, starts, self.ends[:, last or first].copy())

    def samples(self) -> Spans:
        return Spans(self.data, (self.ends[:, _FORMAT:-1] + 1).ravel(), self.ends[:, _FORMAT + 1 :].ravel())


def _tally(piece: bytes, width: int) -> Tally:
    cells = _split(piece, width) or _split(_regular(piece, width), width)
    if not cells:
        return Tally()
    counts = Tally()
    samples = cells.samples()
    site = (cells.column(_CHROM).hashes(), cells.column(_POS).integers("position"), _alleles(cells, counts))
    identities = fold(*site, _genotypes(cells, samples, counts))
    lines = plain_lines(cells.column(0, width - 1), samples)
    tally = Tally.of_arrays(identities, fold(lines.hashes()))
    tally.sums = counts.sums
    filters = cells.column(_FILTER).hashes()
    tally.sums["passCount"] = int(np.count_nonzero((filters == _PASSING[0]) | (filters == _PASSING[1])))
    tally.sums.update(_frequencies(cells.column(_INFO)))
    return tally


def _split(piece: bytes, width: int) -> _Cells | None:
    """None unless the piece is records of this width and nothing else."""
    data = piece + PADDING
    letters = np.frombuffer(data, np.uint8, len(piece))
    ends = (letters <= ord("\n")).nonzero()[0]
    found = letters.take(ends)
    if len(piece) and found.min() < ord("\t"):
        ends, found = ends[found >= ord("\t")], found[found >= ord("\t")]
    if not len(ends) or len(ends) != np.count_nonzero(found == ord("\n")) * width:
        return None
    cells = _Cells(data, ends.reshape(-1, width))
    first = letters.take(cells.line_starts)
    if (found[width - 1 :: width] != ord("\n")).any() or ((first == ord("#")) | (first <= ord(" "))).any():
        return None
    return cells


def _regular(piece: bytes, width: int) -> bytes:
    """The piece without blank lines, comments, indents and surplus columns."""
    lines = [line for line in map(bytes.lstrip, piece.split(b"\n")) if line and not line.startswith(b"#")]
    for index, line in enumerate(lines):
        row = line.split(b"\t", width)[:width]
        if len(row) < width:
            raise too_few_columns(line, width, index)
        if line[0] < ord(" "):
            raise MalformedError(f"corrupt: it starts with {quoted(line)}", index)
        lines[index] = b"\t".join(row)
    return b"\n".join([*lines, b""])


def _alleles(cells: _Cells, tally: Tally) -> Hashes:
    """Count the kinds of site, and give the hash of each record's alleles."""
    texts, numbers = cells.column(_REF, _ALT).distinct()
    texts = list(map(bytes.upper, texts))
    for text, count in zip(texts, np.bincount(numbers).tolist(), strict=True):
        for name in site_counts(*text.split(b"\t")):
            tally.sums[name] += count
    return Spans.of(texts).hashes().take(numbers)


def _genotypes(cells: _Cells, samples: Spans, tally: Tally) -> Hashes:
    """Count the kinds of call, and give one hash for each record's genotypes."""
    records, count = cells.ends[:, _FORMAT + 1 :].shape
    if not count:
        return np.zeros(records, np.uint64)
    texts, numbers = _calls(cells.column(_FORMAT), samples).distinct()
    calls = []
    for text in texts:
        try:
            calls.append(unphased(text or b"."))
        except ValueError:
            index = int((numbers == len(calls)).argmax()) // count
            raise MalformedError(f"truncated or malformed: {quoted(text)} is not a valid genotype", index) from None
    for call, times in zip(calls, np.bincount(numbers).tolist(), strict=True):
        for name in call_counts(call):
            tally.sums[name] += times
    hashes = fold(Spans.of(calls).hashes()).take(numbers).reshape(records, count)
    return np.asarray(np.einsum("ij->i", mix(hashes + np.arange(count, dtype=np.uint64))))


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
