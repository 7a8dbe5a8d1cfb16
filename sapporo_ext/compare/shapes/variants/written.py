"""Differing variants as VCF files: normalised, one allele to a line."""

import re
from collections.abc import Sequence
from pathlib import Path

from sapporo_ext.features.readers import vcf_roles as roles
from sapporo_ext.features.readers.columns import as_bytes
from sapporo_ext.features.readers.lines import joined
from sapporo_ext.features.readers.spans import Numbers
from sapporo_ext.features.readers.vcf_records import Variants
from sapporo_ext.features.readers.vcf_sites import Sites

# Each file, and the side that its records come from.
FILES = {"lost.vcf": 0, "gained.vcf": 1, "changed.expected.vcf": 0, "changed.actual.vcf": 1}
_CONTIG = re.compile(rb"##contig=<(?:.*,)?ID=([^,>]+)")
_TITLES = b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"


def start_files(folder: Path, headers: Sequence[list[bytes]], contigs: list[bytes]) -> tuple[Path, ...]:
    """Write each side's header, with what bcftools needs and it may lack."""
    for name, side in FILES.items():
        lines = [line for line in headers[side] if line.startswith(b"##")]
        if not (lines and lines[0].startswith(b"##fileformat=")):
            lines.insert(0, b"##fileformat=VCFv4.2")
        declared = {found[1] for found in map(_CONTIG.match, lines) if found}
        lines += [b"##contig=<ID=%b>" % contig for contig in contigs if contig not in declared]
        titles = next((line.rstrip() for line in headers[side] if line[:6].upper() == b"#CHROM"), _TITLES)
        titles = titles if titles.count(b"\t") > 8 else _TITLES
        (folder / name).write_bytes(joined([*lines, titles]))
    return tuple(folder / name for name in FILES)


def as_lines(sites: Sites, records: Variants, rows: Numbers) -> bytes:
    """Some of the records, as VCF."""
    if not len(rows):
        return b""
    tables = {name: column.table(rows) for name, column in records.columns.items()}
    none, width = [b""] * len(rows), len(records.samples)
    if phases := tables.pop(roles.PHASE, None):
        tables[roles.GENOTYPE] = [phase or call for phase, call in zip(phases, tables[roles.GENOTYPE], strict=True)]
    names = sorted(tables, key=lambda name: (name != roles.GENOTYPE, name))
    info, formats = (
        [(as_bytes(name.removeprefix(prefix)), tables[name]) for name in names if name.startswith(prefix)]
        for prefix in ("INFO/", "FORMAT/")
    )
    lines, sites = [], sites[rows]
    for row, (contig, position, number) in enumerate(zip(sites.contig, sites.positions, sites.allele, strict=True)):
        name, serial, quality, filters = (
            tables.get(each, none)[row] for each in ("ID", roles.SERIAL, "QUAL", "FILTER")
        )
        entries = b";".join(key if each[row] == key else key + b"=" + each[row] for key, each in info if each[row])
        cells = [
            sites.contigs[contig],
            b"%d" % position,
            name or serial,
            *sites.alleles[number][:2],
            quality,
            filters,
            entries,
        ]
        if width:
            held = {key: values for key, each in formats if any(values := each[row * width : (row + 1) * width])}
            held = held or {b"GT": [b""] * width}
            cells += [
                b":".join(held),
                *(b":".join(value or b"." for value in each) for each in zip(*held.values(), strict=True)),
            ]
        lines.append(b"\t".join(cell or b"." for cell in cells))
    return joined(lines)
