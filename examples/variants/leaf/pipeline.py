"""Sorts aligned reads, marks duplicates, calls variants and filters them, for each sample."""

from pathlib import Path

import pysam
from pysam import bcftools

LGL = """
reads -> sort_reads[F] -> mark_duplicates[F];
@mark_duplicates, reference -> call_variants[F];
@call_variants, min_quality -> filter_variants[F];
"""

reference = "../data/reference.fa"
reads = ["../data/alpha.sam", "../data/beta.sam"]
min_quality = 30


def named(sources, ending):
    """For each sample's file, the name of the next one."""
    return [Path(source).name.partition(".")[0] + ending for source in sources]


def sort_reads(reads):
    """Each sample's read pairs in the order of their positions."""
    targets = named(reads, ".sorted.bam")
    for source, target in zip(reads, targets, strict=True):
        pysam.fixmate("-m", "--no-PG", source, "mates.bam")
        pysam.sort("--no-PG", "-o", target, "mates.bam")
    return targets


def mark_duplicates(alignments):
    """The same reads, with the copies of a fragment flagged."""
    targets = named(alignments, ".bam")
    for source, target in zip(alignments, targets, strict=True):
        pysam.markdup("--no-PG", source, target)
    return targets


def call_variants(alignments, reference):
    """The sites at which each sample differs from the reference."""
    targets = named(alignments, ".calls.vcf")
    # Its index is then written here.
    link = Path("reference.link.fa")
    link.unlink(missing_ok=True)
    link.symlink_to(reference)
    for source, target in zip(alignments, targets, strict=True):
        bcftools.mpileup("--no-version", "-f", str(link), "-Ou", "-o", "pileup.bcf", source, catch_stdout=False)
        bcftools.call("--no-version", "-mv", "-o", target, "pileup.bcf", catch_stdout=False)
    return targets


def filter_variants(calls, min_quality):
    """The calls of at least that quality."""
    targets = named(calls, ".vcf")
    for source, target in zip(calls, targets, strict=True):
        bcftools.view("--no-version", "-i", f"QUAL>={min_quality}", "-o", target, source, catch_stdout=False)
    return targets
