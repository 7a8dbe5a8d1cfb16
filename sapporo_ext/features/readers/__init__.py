"""One reader for each family of formats. A new format takes a module here, a line below, and one in `formats`."""

import importlib
from functools import cache

from sapporo_ext.features import formats
from sapporo_ext.features.model import Format
from sapporo_ext.features.readers.contract import Reader

# By name, so that a reader and its libraries are imported only when such a file turns up.
_READERS = {
    formats.BAM: "bam.read",
    formats.SAM: "sam.read",
    formats.CRAM: "cram.read",
    formats.VCF: "vcf.read",
    formats.BCF: "vcf.read_bcf",
    formats.FASTQ: "fastq.read",
    formats.FASTA: "fasta.read",
    formats.BED: "intervals.read_bed",
    formats.BIGBED: "intervals.read_bigbed",
    formats.GFF: "intervals.read_gff",
    formats.GTF: "intervals.read_gff",
    formats.WIG: "signal.read",
    formats.BEDGRAPH: "signal.read",
    formats.BIGWIG: "signal.read_bigwig",
    formats.CSV: "table.read",
    formats.TSV: "table.read",
}


@cache
def reader_for(known: Format) -> Reader | None:
    """The reader of a format; None when it has no features."""
    if known not in _READERS:
        return None
    module, function = _READERS[known].split(".")
    reader: Reader = getattr(importlib.import_module(f"{__name__}.{module}"), function)
    return reader
