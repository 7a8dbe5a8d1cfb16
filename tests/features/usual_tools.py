"""The counts of samtools, bcftools and seqkit under our terms; None for a file that the tool refuses."""

import json
import os
import re
import subprocess

from tests.support.needs import program

_FLAGSTAT = {
    "totalReads": "total",
    "primaryReads": "primary",
    "secondaryReads": "secondary",
    "supplementaryReads": "supplementary",
    "duplicateReads": "duplicates",
    "primaryDuplicateReads": "primary duplicates",
    "mappedReads": "mapped",
    "primaryMappedReads": "primary mapped",
    "pairedReads": "paired in sequencing",
    "firstReads": "read1",
    "secondReads": "read2",
    "properlyPairedReads": "properly paired",
    "bothMappedReads": "with itself and mate mapped",
    "singletonReads": "singletons",
    "mateElsewhereReads": "with mate mapped to a different chr",
    "mateElsewhereQ5Reads": "with mate mapped to a different chr (mapQ >= 5)",
}
_BCFTOOLS = {
    "variantCount": "records",
    "snpsCount": "SNPs",
    "mnpsCount": "MNPs",
    "indelsCount": "indels",
    "multiallelicCount": "multiallelic sites",
    "sampleCount": "samples",
}
_SEQKIT = {"baseCount": "sum_len", "minLength": "min_len", "maxLength": "max_len", "n50": "N50"}


def output(tool, *arguments, check=True):
    """What a tool prints. REF_PATH keeps htslib from asking a server for a reference."""
    command = [program(tool), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"REF_PATH": os.devnull}, check=check)
    return None if done.returncode else done.stdout


def samtools(path):
    if not (printed := output("samtools", "flagstat", "-O", "json", path, check=False)):
        return None
    report = json.loads(printed)
    counts = {term: report["QC-passed reads"][name] for term, name in _FLAGSTAT.items()}
    return counts | {"qcFailedReads": report["QC-failed reads"]["total"]}


def bcftools(path):
    if not (printed := output("bcftools", "stats", path, check=False)):
        return None
    text = printed.decode()
    counts = {term: int(re.search(rf"\nSN\t0\tnumber of {name}:\t(\d+)", text)[1]) for term, name in _BCFTOOLS.items()}
    transitions, transversions = re.search(r"\nTSTV\t0\t(\d+)\t(\d+)", text).groups()
    return counts | {"transitionCount": int(transitions), "transversionCount": int(transversions)}


def seqkit(path):
    if not (printed := output("seqkit", "stats", "--all", "--tabular", "--threads", 1, path, check=False)):
        return None
    row = dict(zip(*(line.split("\t") for line in printed.decode().splitlines()), strict=True))
    is_fastq = row["format"] == "FASTQ"
    counts = {term: int(row[name]) for term, name in _SEQKIT.items()}
    counts["readCount" if is_fastq else "sequenceCount"] = int(row["num_seqs"])
    shares = {"gcRate": "GC(%)"} | ({"q20Rate": "Q20(%)", "q30Rate": "Q30(%)"} if is_fastq else {})
    return counts | {term: float(row[name]) / 100 for term, name in shares.items()}
