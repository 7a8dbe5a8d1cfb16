"""The fields of normalised variants, each as a column, in a form that does not depend on the writer."""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property, lru_cache

import numpy as np

from sapporo_ext.features.readers import vcf_roles as roles
from sapporo_ext.features.readers.alleles import unphased
from sapporo_ext.features.readers.columns import Column, as_text, grouped, offsets_of, rewritten, split
from sapporo_ext.features.readers.lines import Lines
from sapporo_ext.features.readers.spans import Numbers, Spans
from sapporo_ext.features.readers.vcf_header import FILTER, FORMAT, ID, INFO, QUAL, Header
from sapporo_ext.features.readers.vcf_sites import Kind, Sites
from sapporo_ext.features.tally import MalformedError, quoted

_FRACTION = re.compile(rb"-?(?:\d+\.\d*|\d+(?:\.\d*)?[eE][-+]?\d{1,3})")
_CALLED = re.compile(rb"\d+")
# A field's name, the cells that have it, and their values.
_Values = tuple[str, Numbers, Spans]


def columns_of(lines: Lines, sites: Sites, header: Header) -> dict[str, Column]:
    """The fields that some variant has. `lines` must be `without_padding`."""
    return _Normaliser(lines, sites, header).columns() if len(sites) else {}


class _Normaliser:
    def __init__(self, lines: Lines, sites: Sites, header: Header) -> None:
        self._lines = Lines(lines.data, lines.marks, lines.before.take(sites.line), lines.last.take(sites.line))
        self._sites, self._header = sites, header
        self._among_several = sites.by_allele(lambda allele: allele.among > 1 or allele.flipped, np.bool_)

    def columns(self) -> dict[str, Column]:
        found: dict[str, Column] = {}
        for name, cells, values in (*self._fixed(), *self._info(), *self._samples()):
            width = len(self._header.samples) if roles.is_of_samples(name) else 1
            if name == roles.GENOTYPE:
                parts = self._genotypes(cells, values)
            else:
                parts = {name: self._plain(name, cells if width == 1 else cells // width, values)}
            found |= {name: Column.of(len(self._sites), each, cells, width) for name, each in parts.items()}
        return {name: column for name, column in found.items() if len(column)}

    def _fixed(self) -> Iterator[_Values]:
        rows, names = np.arange(len(self._sites)), self._lines.column(ID)
        yield "QUAL", rows, self._lines.column(QUAL)
        filters = self._lines.column(FILTER)
        yield roles.FILTER, rows, rewritten(filters, np.flatnonzero(filters.sizes > len("PASS")), _in_order)
        structural = self._sites.kinds == Kind.STRUCTURAL
        for name, chosen in (("ID", rows[~structural]), (roles.SERIAL, rows[structural])):
            if len(chosen):
                yield name, chosen, names[chosen]

    def _info(self) -> Iterator[_Values]:
        entries, rows = split(self._lines.column(INFO), b";")
        keys = entries.until(ord("="))
        # A flag stands for its own value.
        values = Spans(entries.data, np.where(keys.ends < entries.ends, keys.ends + 1, keys.starts), entries.ends)
        for key, chosen in grouped(keys):
            if key not in (b"", b"."):
                yield f"INFO/{as_text(key)}", rows[chosen], values[chosen]

    def _samples(self) -> Iterator[_Values]:
        if not (width := len(self._header.samples)):
            return
        samples, colons = self._lines.cells(FORMAT + 1, self._header.width), offsets_of(self._lines.data, b":")
        parts: defaultdict[bytes, list[tuple[Numbers, Numbers, Numbers]]] = defaultdict(list)
        for layout, rows in grouped(self._lines.column(FORMAT)):
            cells = (rows[:, None] * width + np.arange(width)).ravel()
            starts, limits = samples.starts.take(cells), samples.ends.take(cells)
            following = colons.searchsorted(starts)
            for place, key in enumerate(layout.split(b":")):
                ends = np.minimum(colons.take(following + place, mode="clip"), limits)
                parts[key].append((cells, starts, ends))
                starts = np.minimum(ends + 1, limits)
        for key, found in parts.items():
            cells, starts, ends = found[0] if len(found) == 1 else map(np.concatenate, zip(*found, strict=True))
            order = slice(None) if len(found) == 1 else cells.argsort(kind="stable")
            yield f"FORMAT/{as_text(key)}", cells[order], Spans(samples.data, starts, ends)[order]

    def _plain(self, name: str, rows: Numbers, values: Spans) -> Spans:
        odd = np.zeros(len(rows), np.bool_)
        if len(self._odd) > 1 and name not in ("ID", roles.FILTER):
            odd = self._odd.take(self._odd.searchsorted(values.starts)) < values.ends
        values = rewritten(values, np.flatnonzero(odd), _plain_numbers)
        if name == roles.END:
            return self._telling_ends(rows, values)
        if number := self._header.per_allele.get(name):
            chosen, alleles = np.flatnonzero(self._among_several.take(rows)), self._sites.alleles
            values = rewritten(
                values,
                chosen,
                lambda text, tag: _of_allele(text, number, alleles[tag].number, alleles[tag].among),
                self._sites.allele.take(rows[chosen]),
            )
        return values

    def _telling_ends(self, rows: Numbers, values: Spans) -> Spans:
        """END is dropped where it only repeats the length of REF."""
        sites = self._sites[rows]
        last = sites.written + self._lines.column(ID + 1).sizes.take(rows) - 1
        chosen = np.flatnonzero(
            (sites.kinds != Kind.BLOCK) & sites.by_allele(lambda each: each.alt.isalpha(), np.bool_)
        )
        return rewritten(values, chosen, lambda text, end: b"" if text == b"%d" % end else text, last[chosen])

    @cached_property
    def _odd(self) -> Numbers:
        """Offsets within what may be an exponent, a number of over six digits, or a list of missing values."""
        letters = np.frombuffer(self._lines.data, np.uint8)
        digit, point = letters - ord("0") <= 9, letters == ord(".")
        run = digit | point
        for step in (1, 2, 4):
            run = run[:-step] & run[step:]
        size = len(run)
        # Eight digits and points behind a first digit that is no zero, or seven digits behind a fraction's zeros.
        first = digit[:size] & (letters[:size] != ord("0"))
        odd = run & first
        odd[1:] |= run[:-1] & first[1:] & (letters[: size - 1] <= ord("0"))
        odd |= digit[:size] & (letters[1 : size + 1] | 32 == ord("e"))
        odd |= point[:size] & (letters[1 : size + 1] == ord(","))
        found = np.flatnonzero(odd)
        # Most long runs of digits are positions, in no field.
        starts = self._lines.marks.take(self._lines.before + QUAL)
        within = found.searchsorted(self._lines.marks.take(self._lines.last)) > found.searchsorted(starts)
        return np.append(found if within.any() else found[:0], len(letters))

    def _genotypes(self, cells: Numbers, values: Spans) -> dict[str, Spans]:
        rows, alleles = cells // len(self._header.samples), self._sites.alleles
        chosen = np.flatnonzero(self._among_several.take(rows))
        values = rewritten(
            values,
            chosen,
            lambda text, tag: _genotype_of_allele(text, alleles[tag].number, alleles[tag].flipped),
            self._sites.allele.take(rows[chosen]),
        )
        texts, numbers = values.distinct()
        calls, phases = zip(*map(_call_and_phase, texts), strict=True)
        parts = {roles.GENOTYPE: Spans.of(calls)[numbers]}
        if self._header.oriented and any(phases):
            parts[roles.PHASE] = Spans.of(phases)[numbers]
        return parts


def _in_order(text: bytes, _: int) -> bytes:
    return b";".join(sorted(text.split(b";")))


def _plain_numbers(text: bytes, _: int) -> bytes:
    """Fractions as BCF holds them and its tools write them: six digits. Here they have no exponent."""
    if not text.strip(b".,"):
        return b""
    return b",".join([_plain_number(part) if _FRACTION.fullmatch(part) else part for part in text.split(b",")])


@lru_cache(8192)
def _plain_number(text: bytes) -> bytes:
    value = float(text)
    if not 1e-37 < abs(value) < 1e37:
        return text if text.lower().partition(b"e")[0].strip(b"-0.") else b"0"
    return format(Decimal(f"{struct.unpack('f', struct.pack('f', value))[0]:g}"), "f").encode()


def _of_allele(text: bytes, number: str, allele: int, among: int) -> bytes:
    """The values for one allele, as `bcftools norm -m-` takes them. A list of the wrong length stays whole."""
    values = text.split(b",")
    if number == "A" and len(values) == among:
        values = [values[allele - 1]]
    elif number != "A" and len(values) == among + 1:
        values = [values[0], values[allele]]
    elif number == "G" and len(values) == (among + 1) * (among + 2) // 2:
        mixed = allele * (allele + 1) // 2
        values = [values[0], values[mixed], values[mixed + allele]]
    text = b",".join(values)
    return text if text.strip(b".,") else b""


@lru_cache(8192)
def _genotype_of_allele(text: bytes, allele: int, flipped: bool) -> bytes:
    """Other alternative alleles count as the reference, as in `bcftools norm -m-`."""
    return _CALLED.sub(lambda found: b"%d" % ((found[0].lstrip(b"0") == b"%d" % allele) ^ flipped), text)


@lru_cache(1024)
def _call_and_phase(text: bytes) -> tuple[bytes, bytes]:
    """A genotype with its alleles in order, and as it is written if its phase tells anything."""
    try:
        call = unphased(text)
    except ValueError:
        raise MalformedError(f"{quoted(text)} is not a valid genotype") from None
    text = text.lstrip(b"/|")
    return call, text if b"|" in text and len(set(call.split(b"/"))) > 1 else b""
