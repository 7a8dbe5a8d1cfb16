import random

import pytest

from sapporo_ext.compare import diff_files
from sapporo_ext.compare.diff import diff_fingerprints
from sapporo_ext.compare.shapes.contract import Tolerances, UnreadableError
from sapporo_ext.compare.shapes.sides import FileSide
from sapporo_ext.features import scan_file
from tests.compare.made_files import bam, bases, edited, shuffled, tabbed, without
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grades, pair
from tests.support.sequencing import lab, shell

HEAD = "@SQ\tSN:chr1\tLN:9000000\n@RG\tID:a\tSM:TUMOR\n@RG\tID:b\tSM:NORMAL\n"
FLAG, POS, MAPQ, CIGAR, SEQ, QUAL, GROUP, TAG = 1, 3, 4, 5, 9, 10, 11, 12


def reads(number=1000, seed=1):
    """One read in fifty is of the sample NORMAL."""
    rng = random.Random(seed)
    return [
        [
            *(f"r{n}", 0, "chr1", rng.randrange(1, 8_000_000), 60, "50M", "*", 0, 0, bases(rng, 50), "I" * 50),
            *(f"RG:Z:{'a' if n % 50 else 'b'}", f"CB:Z:{bases(rng, 8)}"),
        ]
        for n in range(number)
    ]


def sam(rows, head=HEAD):
    return tabbed(rows, head)


def methylated(level):
    return sam([[*row, "MM:Z:N+m,0,0;", f"ML:B:C,{level},{level}"] for row in ROWS])


ROWS = reads()
EXCHANGED = HEAD.replace("TUMOR", "@@").replace("NORMAL", "TUMOR").replace("@@", "NORMAL")
PAIRS = {
    "order": (sam(shuffled(ROWS)), SAME),
    "= and X for M": (sam(edited(ROWS, CIGAR, lambda _: "20=1X29=")), SAME),
    "order of tags": (sam([[*row[:GROUP], row[TAG], row[GROUP]] for row in ROWS]), SAME),
    "other ids of read groups": (sam(ROWS).replace(b"ID:a", b"ID:x").replace(b"RG:Z:a", b"RG:Z:x"), SAME),
    "mapping qualities a little lower": (sam(edited(ROWS, MAPQ, lambda _: 55)), NEAR),
    "a score added": (sam([[*row, "AS:i:50"] for row in ROWS]), NEAR),
    "a few lost": (sam(without(ROWS, 1000)), NEAR),
    "a fifth lost": (sam(without(ROWS, 5)), OTHER),
    "mapping qualities gone": (sam(edited(ROWS, MAPQ, lambda _: 0)), OTHER),
    "qualities from 40 to 2": (sam(edited(ROWS, QUAL, lambda _: "#" * 50)), OTHER),
    "most bases clipped": (sam(edited(ROWS, CIGAR, lambda _: "10M40S")), OTHER),
    "other bases": (sam(edited(ROWS, SEQ, lambda letters: letters[::-1], every=3)), OTHER),
    "moved": (sam(edited(ROWS, POS, lambda position: position + 5000, every=3)), OTHER),
    "marked as duplicates": (sam(edited(ROWS, FLAG, lambda _: 1024, every=3)), OTHER),
    "other barcodes": (sam(edited(ROWS, TAG, lambda tag: tag[:5] + tag[:4:-1])), OTHER),
    "barcodes gone": (sam([row[:TAG] for row in ROWS]), OTHER),
    "samples exchanged": (sam(ROWS, EXCHANGED), OTHER),
    "the small sample moved": (sam(edited(ROWS, POS, lambda position: position + 5000, every=50)), OTHER),
}


@pytest.mark.parametrize("case", PAIRS)
def test_pairs(tmp_path, case):
    actual, expected = PAIRS[case]
    assert grades(*pair(tmp_path, "x.sam", sam(ROWS), actual)) == both(expected)


@pytest.mark.parametrize(("level", "expected"), [(245, NEAR), (5, OTHER)])
def test_methylation_counts_by_its_calls(tmp_path, level, expected):
    assert grades(*pair(tmp_path, "x.sam", methylated(250), methylated(level))) == both(expected)


def test_an_exchange_of_samples_is_named(tmp_path):
    files = pair(tmp_path, "x.sam", sam(ROWS), sam(ROWS, EXCHANGED))
    for diff in (diff_files(*files), diff_fingerprints(*map(FileSide, files), Tolerances())):
        assert diff.exchanged == (("NORMAL", "TUMOR"),)


@pytest.mark.parametrize("seed", range(8))
def test_planted_changes_are_counted_exactly_from_files_and_from_fingerprints(tmp_path, seed):
    rng, rows = random.Random(seed), shuffled(reads(700, seed))
    lost, gained, changed = (rng.randint(0, 20) for _ in range(3))
    column, value = rng.choice([(SEQ, "A" * 50), (FLAG, 1024), (TAG, "CB:Z:N"), (CIGAR, "5S45M")])
    actual = rows[lost + changed :] + edited(rows[lost : lost + changed], column, lambda _: value)
    files = pair(tmp_path, "x.sam", sam(rows[: 700 - gained]), sam(shuffled(actual)))
    for diff in (diff_files(*files), diff_fingerprints(*map(FileSide, files), Tolerances())):
        assert (diff.exact, diff.lost, diff.gained, diff.changed) == (True, lost, gained, changed)
        assert {f"chr1:{row[POS]}" for row in rows[: lost + changed]} <= set(diff.places)


def test_the_differing_records_are_written_as_files_that_samtools_reads(tmp_path):
    actual = edited(ROWS[3:], MAPQ, lambda _: 7, every=500)
    diff_files(*pair(tmp_path, "x.bam", bam(ROWS, HEAD), bam(actual, HEAD)), output=tmp_path / "out")
    names = ("lost", "gained", "changed.expected", "changed.actual")
    found = [shell(f"samtools view out/{name}.bam | cut -f1,5", tmp_path, "samtools").split() for name in names]
    assert found == [["r0", "60", "r1", "60", "r2", "60"], [], ["r3", "60", "r503", "60"], ["r3", "7", "r503", "7"]]


def test_a_truncated_file_is_named_and_never_passes(tmp_path):
    with pytest.raises(UnreadableError, match=r"b/x\.bam.*truncated"):
        diff_files(*pair(tmp_path, "x.bam", bam(ROWS, HEAD), bam(ROWS, HEAD)[:-28]))


def test_a_tag_of_type_capital_i_and_a_very_long_cigar_are_read(tmp_path):
    row = ["long", 0, "chr1", 1, 60, "1M1I" * 35_000, "*", 0, 0, "AC" * 35_000, "*"]
    files = pair(tmp_path, "x", sam([[*row, "XI:I:7"]]), bam([[*row, "XI:i:7"]], HEAD))
    assert [scan_file(file).stats["totalReads"] for file in files] == [1, 1]
    assert grades(*files) == both(SAME)


@pytest.fixture(scope="module")
def aligned(tmp_path_factory):
    folder = lab(tmp_path_factory.mktemp("aligned"))
    script = """bwa index ref.fa; samtools faidx ref.fa; bowtie2-build -q ref.fa ref
    bwa mem ref.fa s_[12].fq | samtools sort -o bwa.bam
    bwa mem -t 2 -K 100000 ref.fa s_[12].fq | samtools view -b -o threads.bam
    bwa mem ref.fa other_[12].fq | samtools sort -o other.bam
    minimap2 -ax sr ref.fa s_[12].fq | samtools sort -o minimap2.bam
    bowtie2 -x ref -1 s_1.fq -2 s_2.fq | samtools sort -o bowtie2.bam
    samtools view -C --output-fmt-option embed_ref=1 -T ref.fa -o bwa.cram bwa.bam
    samtools view -b -s 1.7 -o subsampled.bam bwa.bam
    minimap2 -cx sr ref.fa s_1.fq > bwa.paf
    minimap2 -t 2 -cx sr ref.fa s_1.fq | sort > threads.paf
    minimap2 -cx sr ref.fa other_1.fq > other.paf"""
    shell(script, folder, "bwa", "minimap2", "bowtie2", "samtools")
    return folder


@pytest.mark.parametrize(
    ("name", "allowed"),
    [
        ("threads.bam", {SAME, NEAR}),
        ("bwa.cram", {SAME}),
        ("minimap2.bam", {NEAR}),
        ("bowtie2.bam", {NEAR}),
        ("other.bam", {OTHER}),
        ("subsampled.bam", {OTHER}),
        ("threads.paf", {SAME}),
        ("other.paf", {OTHER}),
    ],
)
def test_what_real_aligners_make(aligned, name, allowed):
    from_files, from_fingerprints = grades(aligned / ("bwa.paf" if "paf" in name else "bwa.bam"), aligned / name)
    assert from_files in allowed
    assert from_fingerprints in allowed | ({UNJUDGED} if name == "bowtie2.bam" else set())


def test_the_lost_reads_are_those_that_samtools_counts(aligned):
    counts = [int(shell(f"samtools view -c {name}.bam", aligned)) for name in ("bwa", "subsampled")]
    diff = diff_files(aligned / "bwa.bam", aligned / "subsampled.bam")
    assert (diff.expected, diff.actual, diff.lost, diff.gained, diff.changed) == (*counts, counts[0] - counts[1], 0, 0)
