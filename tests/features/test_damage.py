import bz2
import gzip
import hashlib
import lzma
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sapporo_ext.features import ScanOptions, scan_files
from tests.features import made
from tests.features.made import scan
from tests.features.usual_tools import output


def assert_only_checksums(facts, cause):
    data = facts.path.read_bytes()
    assert (facts.size, facts.sha256) == (len(data), hashlib.sha256(data).hexdigest())
    assert facts.sha512 == hashlib.sha512(data).hexdigest()
    assert (facts.stats, facts.digest, facts.sketch) == ({}, None, None)
    (warning,) = facts.warnings
    assert cause in warning


@pytest.mark.parametrize("suffix", [*made.SUFFIXES, "wig", "csv"])
def test_an_empty_or_header_only_file_has_no_records(tmp_path, suffix):
    header = {"wig": "track type=wiggle_0\n", "csv": "a,b\n"}.get(suffix) or made.header(suffix)
    for content in ("", header, b"\xef\xbb\xbf", gzip.compress(header.encode())):
        facts = scan(tmp_path / f"a.{suffix}", content)
        counts = {key: value for key, value in facts.stats.items() if key not in ("sampleCount", "columnCount")}
        assert (set(counts.values()), facts.warnings) == ({0}, ())


def test_a_header_only_binary_file_has_no_records(converted, tmp_path):
    for suffix in ("bam", "cram"):
        output("samtools", "view", "-H", "-o", tmp_path / f"a.{suffix}", converted / f"a.{suffix}")
    output("bcftools", "view", "-h", "-Ob", "-o", tmp_path / "a.bcf", converted / "a.bcf")
    scanned = scan_files(sorted(tmp_path.iterdir()))
    assert [(facts.format.name, facts.digest.split(":")[2], facts.warnings) for facts in scanned] == [
        (name, "0", ()) for name in ("BAM", "BCF", "CRAM")
    ]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_damaged_compression_is_named(tmp_path, compress):
    data = compress(made.text("vcf").encode())
    for end in (len(data) // 2, len(data) - 1):
        assert_only_checksums(scan(tmp_path / "a.vcf.gz", data[:end]), "truncated")
    assert_only_checksums(scan(tmp_path / "a.vcf.gz", data[:-40] + bytes(8) + data[-32:]), "corrupt")
    assert_only_checksums(scan(tmp_path / "a.log.gz", compress(b"words\n" * 99)[:-5]), "truncated")


@pytest.mark.parametrize("suffix", ["bam", "cram", "bcf", "bw", "bb"])
def test_a_truncated_binary_file_is_named(converted, tmp_path, suffix):
    data = (converted / f"a.{suffix}").read_bytes()
    # The last two take off just the end-of-file marker of BGZF and of CRAM.
    ends = (20, len(data) // 2, len(data) - 1, len(data) - 28, len(data) - 38)
    for end in ends:
        (tmp_path / f"{end}.{suffix}").write_bytes(data[:end])
    for facts in scan_files(sorted(tmp_path.iterdir()), ScanOptions(workers=1)):
        assert_only_checksums(facts, "truncated")
    assert_only_checksums(scan(tmp_path / f"empty.{suffix}", b""), "empty")
    assert_only_checksums(scan(tmp_path / f"page.{suffix}", "<html>Not found</html>\n"), "the content is not")


@pytest.mark.parametrize("suffix", ["cram", "bw", "bb"])
def test_a_corrupt_binary_file_gives_a_warning_or_the_right_answer(converted, tmp_path, suffix):
    whole, rng = scan(converted / f"a.{suffix}"), random.Random(0)
    for number in range(4):
        data = bytearray(whole.path.read_bytes())
        at = rng.randrange(len(data) // 8, len(data) // 2)
        data[at : at + 8] = rng.randbytes(8)
        (tmp_path / f"{number}.{suffix}").write_bytes(data)
    scanned = scan_files(sorted(tmp_path.iterdir()), ScanOptions(workers=1))
    assert any(facts.warnings for facts in scanned)
    for facts in scanned:
        if made.findings(facts) != made.findings(whole):
            assert_only_checksums(facts, "not read as")


@pytest.mark.parametrize("suffix", sorted(set(made.SUFFIXES) - {"fasta"}))
def test_text_that_ends_in_mid_record_is_named(tmp_path, suffix, small_blocks):
    last = made.records(suffix)[-1]
    content = made.text(suffix).removesuffix(last) + last[: last.rindex("\t", 0, 24) if "\t" in last else -2]
    assert_only_checksums(scan(tmp_path / f"a.{suffix}", content), "truncated")
    warnings = scan(tmp_path / f"a.{suffix}").warnings
    small_blocks(2000)
    assert scan(tmp_path / f"a.{suffix}").warnings == warnings


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.vcf", made.VCF_HEADER + "1\tten\t.\tA\tC\t.\t.\t.\tGT\t0\t0\n", "record 1: 'ten' is not a valid position"),
        ("a.vcf", made.text("vcf") + "1\t1\t.\tA\tC\t.\t.\t.\tGT\t0\t0/", "record 301: '0/' is not a valid genotype"),
        ("a.vcf", made.VCF_HEADER[:200], "no #CHROM line"),
        ("a.vcf", made.text("vcf", 60) + "\0" * 99, "zero byte"),
        (
            "a.sam",
            made.text("sam") + "r\t4\t*\t0\t0\t*\t*\t0\t0\tA\tI\tAS:i\n",
            "record 301: 'AS:i' is not a valid tag",
        ),
        ("a.sam", "r\t0\tc\t1\t300\t1M\t*\t0\t0\tA\tI\n", "mapping quality is out of range"),
        ("a.fastq", "@a\nAC\n+\nII\nb\nAC\n+\nII\n", "record 2: a read must start with @"),
        ("a.fasta", "ACGT\n", "must start with >"),
        ("a.bed", "chr1\t1\t2\nchr1\t9\t5\n", "record 2: it ends at 5, before its start at 9"),
        ("a.wig", "fixedStep chrom=chr1\n1\n", "not a valid declaration"),
        ("a.csv", 'a,b\n1,"open\n', "unexpected end"),
    ],
    ids=range(11),
)
def test_a_bad_record_is_named(tmp_path, name, content, cause):
    assert_only_checksums(scan(tmp_path / name, content), cause)


def test_a_record_beyond_the_limit_is_refused(tmp_path, monkeypatch, small_blocks):
    small_blocks(2**16)
    monkeypatch.setattr("sapporo_ext.features.streams.MAX_RECORD", 2**20)
    assert_only_checksums(scan(tmp_path / "a.bed", "chr1\t1\t2\t" + "x" * 2**21), "limit of 1 MiB")


SPLICES = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 12),
        st.binary(max_size=4) | st.sampled_from([b"\t", b"\n", b"\xff" * 4, b"-", b":", b" ", b'"', b"9" * 30, b"B"]),
    ),
    min_size=1,
    max_size=3,
)


def spliced(data, splices):
    for share, removed, added in splices:
        at = int(share * len(data))
        data = data[:at] + added + data[at + removed :]
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [*made.SUFFIXES, "wig", "csv", "bam"])
@settings(max_examples=40)
@given(splices=SPLICES)
def test_any_damage_gives_features_or_a_warning(converted, tmp_path_factory, suffix, splices):
    if suffix == "bam":
        data = gzip.decompress((converted / "a.bam").read_bytes())
        splices = [(share, len(added), added) for share, _, added in splices]
    elif suffix == "wig":
        data = b"fixedStep chrom=a start=1 step=2\n1\n2\nvariableStep chrom=b span=2\n3 4\n"
    else:
        data = (made.text("tsv", 5).replace("\t", ",") if suffix == "csv" else made.text(suffix, 5)).encode()
    # The first bytes stay, or the file might become a valid one of another format.
    splices = [(max(share, 5 / len(data)), *rest) for share, *rest in splices]
    facts = scan(tmp_path_factory.getbasetemp() / f"damaged.{suffix}", spliced(data, splices))
    assert bool(facts.stats) == bool(facts.digest)
    assert facts.stats or facts.warnings
