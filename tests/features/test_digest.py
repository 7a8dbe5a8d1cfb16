import ast
import bz2
import gzip
import hashlib
import lzma
import random
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.features import ScanOptions, scan_files, sketch
from tests.features import made, naive
from tests.features.made import findings, scan
from tests.features.usual_tools import output

MANUAL = (Path(__file__).parents[2] / "docs" / "fingerprints.md").read_text(encoding="utf-8")
VECTORS = re.findall(r"^\| `(\S+)` \| `('.*')` \| `(v1:\S+)` \| `(\w+)` \|$", MANUAL, re.MULTILINE)
FINGERPRINTS = re.findall(r"^\| `(\S+)` \| `('.*')` \| `(\w+)` \|$", MANUAL.partition("## Version 2")[2], re.MULTILINE)
each_format = pytest.mark.parametrize("suffix", made.SUFFIXES)


def test_the_manual_has_a_vector_for_every_kind():
    assert {digest.split(":")[1] for _, _, digest, _ in VECTORS} == {kind for kind, _ in naive.READERS.values()}


@pytest.mark.parametrize(("name", "content", "digest", "sketch_hash"), VECTORS, ids=[row[0] for row in VECTORS])
def test_the_vectors_of_the_manual_hold(tmp_path, name, content, digest, sketch_hash):
    facts = scan(tmp_path / name, ast.literal_eval(content))
    assert facts.digest == digest
    assert hashlib.sha256(facts.sketch.encode()).hexdigest()[:16] == sketch_hash


def test_the_fingerprints_of_the_manual_hold(tmp_path):
    assert len(FINGERPRINTS) >= 7
    for name, content, expected in FINGERPRINTS:
        fingerprint = scan(tmp_path / name, ast.literal_eval(content)).fingerprint
        assert hashlib.sha256(fingerprint.encode()).hexdigest()[:16] == expected, name


@each_format
def test_digest_and_sketch_follow_their_definition(tmp_path, suffix):
    facts = scan(tmp_path / f"a.{suffix}", made.text(suffix))
    assert (facts.digest, facts.sketch) == naive.expected(suffix, made.text(suffix))


@given(st.lists(st.text("0019.:,;=-e", min_size=1, max_size=40), min_size=3, max_size=3))
def test_numbers_in_a_vcf_are_trimmed_as_defined(tmp_path_factory, cells):
    content = made.VCF_HEADER + "chr1\t10\t.\tA\tC\t{}\t.\t{}\tGT:GL\t0/1:.\t1/1:{}\n".format(*cells) * 2
    assert scan(tmp_path_factory.getbasetemp() / "numbers.vcf", content).digest == naive.expected("vcf", content)[0]


@pytest.mark.parametrize(
    ("binary", "text"), [("bam", "sam"), ("cram", "sam"), ("bcf", "vcf"), ("bw", "bedgraph"), ("bb", "bed")]
)
def test_a_binary_format_agrees_with_its_text(converted, binary, text):
    assert findings(scan(converted / f"a.{binary}")) == findings(scan(converted / f"a.{text}"))


def test_bam_agrees_with_sam_when_all_records_have_the_same_tags(tmp_path):
    tags = "\tAS:i:-{0}\tNM:i:{0}\tMD:Z:{0}\tXA:Z:{1}\tXT:A:U\tde:f:0.{0}\tXB:B:c{2}\tXN:i:{3}\n"
    rows = enumerate(made.rows("sam")[:50], 1)
    lines = ("\t".join(row[:11]) + tags.format(n, "x" * n, ",1" * n, n**3) for n, row in rows)
    sam = scan(tmp_path / "a.sam", made.header("sam") + "".join(lines))
    assert findings(scan(tmp_path / "a.bam", output("samtools", "view", "-b", sam.path))) == findings(sam)
    assert sam.digest


def test_wig_agrees_with_bedgraph(tmp_path, small_blocks):
    wig = "track type=wiggle_0\nfixedStep chrom=chr1 start=11 step=10 span=5\n" + "".join(f"{n}\n" for n in range(900))
    wig += "variableStep chrom=chr2\n7 0.5\n9\t-1\n"
    lines = "".join(f"chr1\t{10 + 10 * n}\t{15 + 10 * n}\t{n}\n" for n in range(900)) + "chr2 6 7 .5\nchr2 8 9 -1\n"
    expected = findings(scan(tmp_path / "a.bedgraph", lines))
    assert findings(scan(tmp_path / "a.wig", wig)) == expected
    small_blocks(256)
    assert findings(scan(tmp_path / "a.wig")) == expected


def test_csv_agrees_with_tsv(tmp_path):
    expected = findings(scan(tmp_path / "a.tsv", made.text("tsv")))
    quoted = re.sub(r"(?m)^(\w+)", r'"\1"', made.text("tsv"))
    assert findings(scan(tmp_path / "a.csv", quoted.replace("\t", ","))) == expected
    assert findings(scan(tmp_path / "a.csv", quoted.replace("\t", ",").replace("\n", ",\n"))) == expected
    assert findings(scan(tmp_path / "a.csv", quoted.replace("\t", ";").replace(".", ","))) == expected


FORMS = {
    "gzip": gzip.compress,
    "two gzip members": lambda data: gzip.compress(data[:999]) + gzip.compress(data[999:]),
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "CRLF": lambda data: data.replace(b"\n", b"\r\n"),
    "CR": lambda data: data.replace(b"\n", b"\r"),
    "BOM": lambda data: b"\xef\xbb\xbf" + data,
    "BOM and CRLF in gzip": lambda data: gzip.compress(b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n")),
    "UTF-16": lambda data: data.decode().encode("utf-16"),
    "no last newline": lambda data: data[:-1],
    "blank lines around": lambda data: b"\n" + data + b"\n\n",
}


@each_format
def test_the_way_a_file_is_saved_changes_nothing(tmp_path, suffix):
    path, data = tmp_path / f"a.{suffix}", made.text(suffix, 60).encode()
    expected = findings(scan(path, data))
    assert [name for name, save in FORMS.items() if findings(scan(path, save(data))) != expected] == []


@each_format
def test_record_order_and_headers_change_nothing(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    comment = {"sam": "@PG\tID:other\n", "vcf": "##source=other\n", "fastq": "", "fasta": ""}.get(suffix, "# other\n")
    shuffled = random.Random(1).sample(made.records(suffix), k=300)
    other = scan(path, comment + made.header(suffix) + "".join(shuffled))
    assert findings(other) == findings(scan(path, made.text(suffix)))


@pytest.mark.parametrize("suffix", ["fasta", "fastq"])
def test_line_wrapping_changes_nothing(tmp_path, suffix, small_blocks):
    path = tmp_path / f"a.{suffix}"
    expected = findings(scan(path, made.text(suffix)))
    wrapped = re.sub(r"(?m)^\S{61,}$", lambda line: "\n".join(re.findall(".{1,60}", line[0])), made.text(suffix))
    assert findings(scan(path, wrapped)) == expected
    small_blocks(1500)
    assert findings(scan(path)) == expected


@pytest.mark.parametrize("suffix", [*made.SUFFIXES, "bam"])
def test_the_size_of_blocks_changes_nothing(converted, suffix, small_blocks):
    whole = scan(converted / f"a.{suffix}")
    for size in (701, 4096):
        small_blocks(size)
        cut = scan(converted / f"a.{suffix}")
        assert (findings(cut), cut.line_count, cut.sha512) == (findings(whole), whole.line_count, whole.sha512)


@pytest.mark.parametrize("large_from", [0, 30_000])
def test_the_number_of_workers_changes_nothing(converted, monkeypatch, small_blocks, large_from):
    paths = sorted(converted.glob("a.*"))
    alone = scan_files(paths, ScanOptions(workers=1))
    small_blocks(12_000)
    for name in ("scan.LARGE_FILE", "one_pass.LARGE_FILE", "scan._WORTH_WORKERS"):
        monkeypatch.setattr(f"sapporo_ext.features.{name}", large_from)
    assert scan_files(paths, ScanOptions(workers=3)) == alone


@pytest.mark.parametrize(
    ("suffix", "old", "new", "same_identity"),
    [
        ("sam", "XT:A:U", "XT:A:R", True),
        ("sam", "II", "I5", True),
        ("sam", "read:1\t", "read:x\t", False),
        ("vcf", "\t9.50\t", "\t9.51\t", True),
        ("vcf", "1|0", "0/1", True),
        ("vcf", "\t1/1", "\t0/1", False),
        ("fastq", "II", "I5", True),
        ("fastq", "@read1 ", "@other ", True),
        ("fastq", "ACG", "ACC", False),
        ("fasta", "AC", "ac", True),
        ("fasta", "AC", "CA", False),
        ("bed", "peak1\t", "other\t", True),
        ("bed", "\t+", "\t-", False),
        ("gff", "\t.\t+", "\t0.5\t+", True),
        ("gff", "exon", "gene", False),
        ("bedgraph", ".125", ".126", True),
        ("tsv", "1e-07", "1.0001e-07", True),
        ("tsv", "1e-07", "5", False),
    ],
)
def test_the_digest_sees_any_change_and_the_sketch_only_one_of_identity(tmp_path, suffix, old, new, same_identity):
    path, content = tmp_path / f"a.{suffix}", made.text(suffix, 40)
    before, after = scan(path, content), scan(path, content.replace(old, new, 1))
    assert after.digest not in (None, before.digest)
    assert (after.sketch == before.sketch) is same_identity


def test_a_repeated_record_changes_the_digest(tmp_path):
    digests = {scan(tmp_path / "a.bed", "chr1\t1\t2\n" * times).digest.split(":")[3] for times in range(4)}
    assert len(digests) == 4


@pytest.mark.parametrize("size", [50, 3000, 100_000])
def test_overlap_is_estimated_to_within_two_points(tmp_path, size):
    def sketch_from(first):
        lines = (f"chr1\t{at}\t.\tA\tG\t.\t.\t.\n" for at in range(first, first + size))
        return scan(tmp_path / "a.vcf", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n" + "".join(lines)).sketch

    first = sketch_from(1)
    assert len(first) == len("v1:variants:") + 2732
    for shift in (0, size // 50, size // 5, size // 2, size):
        assert sketch.overlap(first, sketch_from(1 + shift)) == pytest.approx((size - shift) / (size + shift), abs=0.02)


def test_the_stated_standard_error_is_the_real_one():
    rng = random.Random(0)
    errors = []
    for _ in range(20):
        values = [rng.getrandbits(64) for _ in range(24_000)]
        errors.append(sketch.overlap(naive.sketch("x", values[:18_000]), naive.sketch("x", values[6000:])) - 0.5)
    spread = (sum(error**2 for error in errors) / len(errors)) ** 0.5
    assert spread == pytest.approx(sketch.standard_error(0.5), rel=0.35)
    assert max(sketch.standard_error(share / 100) for share in range(101)) <= 0.009


def test_sketches_of_other_kinds_or_versions_are_not_compared():
    one, empty = naive.sketch("reads", [1]), naive.sketch("reads", [])
    for other in (naive.sketch("rows", [1]), one.replace("v1", "v2", 1), one[:-8], one[:-1] + "é", ""):
        assert sketch.overlap(one, other) is None
    assert (sketch.overlap(one, one), sketch.overlap(one, empty), sketch.overlap(empty, empty)) == (1, 0, 1)
