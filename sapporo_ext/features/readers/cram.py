"""CRAM, by way of BAM."""

from dataclasses import replace

from sapporo_ext.features import native
from sapporo_ext.features.readers import bam
from sapporo_ext.features.readers.contract import Reading, Source


def read(source: Source) -> Reading:
    """The features of a CRAM file. All but the digest can be had without its reference."""
    try:
        return bam.read(replace(source, blocks=source.decode(native.cram_as_bam, True)))
    except native.NoReferenceError:
        reading = bam.read(replace(source, blocks=source.decode(native.cram_as_bam, False)))
    warning = "no content digest: the bases cannot be decoded without the reference, which is never fetched"
    return replace(reading, has_digest=False, warnings=(warning,))
