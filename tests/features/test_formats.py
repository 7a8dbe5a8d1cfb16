import csv
import gzip
import re
import shutil
from pathlib import Path

import pytest

from sapporo_ext.features import formats, scan_files
from tests.features import made
from tests.features.made import scan
from tests.features.usual_tools import output

NAMES = {
    "sam": "SAM", "bam": "BAM", "cram": "CRAM", "vcf": "VCF", "bcf": "BCF", "fastq": "FASTQ", "fasta": "FASTA",
    "bed": "BED", "gff": "GFF3", "gtf": "GTF", "bb": "bigBed", "bedgraph": "bedGraph", "bw": "bigWig", "tsv": "TSV",
}  # fmt: skip


def test_every_edam_id_is_current_and_names_our_format():
    from edam_ontology.streams import tabular_stream

    with tabular_stream() as stream:
        ontology = {row["Class ID"]: row for row in csv.DictReader(stream, delimiter="\t")}
    for known in (known for known in formats.FORMATS if known.edam):
        term = ontology[formats.EDAM_PREFIX + known.edam]
        assert (term["Preferred Label"].lower(), term["Obsolete"]) == (known.name.lower(), "FALSE")
        assert formats.by_edam(term["Class ID"]) is known


def test_the_table_in_the_manual_is_true():
    manual = (Path(__file__).parents[2] / "docs/features.md").read_text()
    table, shape, listed = manual.partition("| Shape | Format |")[2].partition("\n\n")[0], None, set()
    for first, _, ids, names in (row.split("|")[1:-1] for row in table.splitlines()[2:]):
        shape = next(iter(re.findall(r"shapes/(\w+)", first)), shape)
        by_id = {formats.by_edam(edam) for edam in re.findall(r"format_\d+", ids)}
        by_name = {formats.by_name(f"A{suffix}.GZ") for suffix in re.findall(r"`(\.\w+)`", names)} - {None}
        assert {formats.declaration_of(known).shape for known in by_id} <= {shape}
        assert not by_id or by_name <= by_id
        listed |= by_id
    assert listed == {declared.format for declared in formats.DECLARATIONS if declared.shape and declared.format.edam}


def test_the_content_tells_the_format_whatever_the_name(converted, tmp_path):
    expected = {}
    for suffix, name in NAMES.items():
        # Only a name can tell a table from a BED file, so those two are not given a false one.
        for false in ("", ".dat", ".txt") + (() if name in ("BED", "bedGraph", "TSV") else (".fa", ".VCF.gz", ".bam")):
            expected[shutil.copy(converted / f"a.{suffix}", tmp_path / f"{suffix}{false}")] = (name, ())
    assert {facts.path: (facts.format.name, facts.warnings) for facts in scan_files(list(expected))} == expected


def test_an_index_is_not_taken_for_its_data(converted, tmp_path):
    for suffix in ("bam", "cram", "fasta", "fastq"):
        shutil.copy(converted / f"a.{suffix}", tmp_path)
    (tmp_path / "a.vcf").write_text(made.text("vcf", 1))
    output("bcftools", "view", "-Oz", "-o", tmp_path / "a.vcf.gz", tmp_path / "a.vcf")
    before = set(tmp_path.iterdir())
    for verb, name in (("index", "a.bam"), ("index", "a.cram"), ("faidx", "a.fasta"), ("fqidx", "a.fastq")):
        output("samtools", verb, tmp_path / name)
    output("samtools", "dict", "-o", tmp_path / "a.dict", tmp_path / "a.fasta")
    output("bcftools", "index", tmp_path / "a.vcf.gz")
    output("bcftools", "index", "--tbi", tmp_path / "a.vcf.gz")
    indexes = scan_files(sorted(set(tmp_path.iterdir()) - before))
    assert {facts.path.suffix: facts.format.edam for facts in indexes} == {
        ".bai": "format_3327",
        ".tbi": "format_3616",
        **dict.fromkeys((".crai", ".fai", ".csi", ".dict"), "format_3326"),
    }
    assert not any(facts.stats or facts.digest or facts.warnings for facts in indexes)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("notes.txt", "> a quotation\nand words, in a line\n"),
        ("mail.txt", "@someone\nhello there\n+1\n"),
        ("run.log", "a\t1\nb\t2\nc\t3\nd\t4\n"),
        ("trace.txt", "task_id\tname\n1\ta\n2\tb\n3\tc\n"),
        ("a.bam.md5", "0123abcd  a.bam\n"),
        ("plink.bed", b"\x6c\x1b\x01\xff\x00"),
        ("a.png", b"\x89PNG\r\n\x1a\n\x00\x00"),
    ],
)
def test_other_files_get_no_features_and_no_warning(tmp_path, name, content):
    facts = scan(tmp_path / name, content)
    assert not (facts.format and facts.format.edam)
    assert (facts.stats, facts.digest, facts.warnings) == ({}, None, ())


@pytest.mark.parametrize(
    ("content", "lines", "text"),
    [
        (b"", 0, ""),
        (b"a\nb", 2, "a\nb"),
        (b"a\r\nb\r\n", 2, "a\r\nb\r\n"),
        (b"a\n" * 5120, 5120, "a\n" * 5120),
        (b"a\n" * 5121, 5121, None),
        (b"caf\xe9\n", 1, None),
        (gzip.compress(b"a\nb\n", mtime=0), 2, None),
        (b"\x00\x01\x02\n", None, None),
    ],
    ids=range(8),
)
def test_lines_are_counted_and_a_small_text_is_kept(tmp_path, content, lines, text):
    facts = scan(tmp_path / "file", content)
    assert (facts.line_count, facts.text) == (lines, text)
