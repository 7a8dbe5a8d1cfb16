import statistics
from collections import Counter
from pathlib import Path

import pytest

from sapporo_ext.features import ScanOptions, scan_files, terms
from tests.features import made, usual_tools
from tests.features.made import findings, scan
from tests.support.needs import lacking

HTSLIB_TEST = Path("/usr/share/htslib-test")
TOOLS = {
    usual_tools.samtools: (".sam", ".bam", ".cram"),
    usual_tools.bcftools: (".vcf", ".bcf"),
    usual_tools.seqkit: (".fa", ".fq", ".fasta", ".fastq"),
}


def htslib_files(*suffixes):
    if not HTSLIB_TEST.is_dir():
        lacking("Debian's htslib-test is not installed")
    return sorted(path for path in HTSLIB_TEST.rglob("*") if path.name.removesuffix(".gz").endswith(suffixes))


def differences(facts, expected):
    # seqkit prints shares to a hundredth of a point.
    ours = {term: facts.stats.get(term, -1) for term in expected}
    return {term: (ours[term], value) for term, value in expected.items() if abs(ours[term] - value) > 6e-5}


@pytest.mark.parametrize("tool", TOOLS)
def test_counts_are_those_of_the_usual_tool_on_htslib_test(tool):
    # seqkit misreads the empty title in faidx.fa; the next test has that file.
    paths = [path for path in htslib_files(*TOOLS[tool]) if path.name != "faidx.fa"]
    accepted = {path: expected for path in paths if (expected := tool(path))}
    assert len(accepted) >= 8
    scanned = scan_files(list(accepted), ScanOptions(workers=1))
    assert {str(facts.path): wrong for facts in scanned if (wrong := differences(facts, accepted[facts.path]))} == {}


def test_a_sequence_with_an_empty_title_counts_as_in_samtools_faidx(tmp_path):
    (path,) = htslib_files("faidx.fa")
    usual_tools.output("samtools", "faidx", "--fai-idx", tmp_path / "index", path)
    lengths = [int(line.split("\t")[1]) for line in (tmp_path / "index").read_text().splitlines()]
    assert not differences(scan(path), {"sequenceCount": len(lengths), "baseCount": sum(lengths)})


@pytest.mark.parametrize(
    ("suffixes", "command"), [((".sam",), ("samtools", "view", "-b")), ((".vcf",), ("bcftools", "view", "-Ob"))]
)
def test_the_text_files_of_htslib_test_agree_with_their_binary_form(tmp_path, suffixes, command):
    pairs = []
    for number, path in enumerate(htslib_files(*suffixes)):
        # Only text can hold the positions in longrefs, and noroundtrip is as its name says.
        lossless = path.parent.name != "longrefs" and not path.name.startswith("noroundtrip")
        if lossless and (binary := usual_tools.output(*command, path, check=False)):
            (tmp_path / str(number)).write_bytes(binary)
            pairs += path, tmp_path / str(number)
    found = list(map(findings, scan_files(pairs, ScanOptions(workers=1))))
    assert len(pairs) >= 10
    assert [str(pairs[at]) for at in range(0, len(pairs), 2) if found[at] != found[at + 1]] == []


@pytest.mark.parametrize("suffix", ["sam", "bam", "cram", "vcf", "bcf", "fasta", "fastq"])
def test_counts_are_those_of_the_usual_tool_on_varied_records(tmp_path, converted, suffix):
    path = converted / f"a.{suffix}"
    if suffix in ("vcf", "fastq"):
        path = tmp_path / path.name
        path.write_text(made.text(suffix, 4000))
    (tool,) = (tool for tool, suffixes in TOOLS.items() if path.suffix in suffixes)
    assert not differences(scan(path), tool(path))


def test_rates_and_mean_mapping_quality(converted):
    passed = [(int(row[1]), int(row[4])) for row in made.rows("sam") if not int(row[1]) & 0x200]
    mapped = [quality for flag, quality in passed if not flag & 4]
    stats = scan(converted / "a.bam").stats
    assert stats["meanMappingQuality"] == pytest.approx(statistics.mean(mapped))
    assert stats["mappedRate"] == pytest.approx(len(mapped) / len(passed))
    assert stats["unmappedRate"] == pytest.approx(1 - len(mapped) / len(passed))
    assert stats["duplicateRate"] == pytest.approx(sum(bool(flag & 0x400) for flag, _ in passed) / len(passed))


def test_calls_filters_and_allele_frequency(tmp_path):
    records = (
        "chr1 1 . A G . PASS AF=0.5;MLEAF=1 GT:DP 0/1:3 1|1:3\n"
        "chr1 2 . A C,T . low DP=1;AF=0.1,0.3 GT 1/2 0/0\n"
        "chr1 3 AF=1 AT A . . AF=. GT ./1 1\n"
        "chr1 4 . C T . PASS . DP:GT 3:1|0 4\n"
    ).replace(" ", "\t")
    expected = {"passCount": 3, "genotypeCount": 6, "hetCount": 3, "homAltCount": 1, "homRefCount": 1}
    expected |= {"tsTvRatio": 1, "meanAlleleFrequency": 0.3}
    assert not differences(scan(tmp_path / "a.vcf", made.VCF_HEADER + records), expected)
    without = scan(tmp_path / "a.vcf", made.VCF_HEADER + records.replace("AF=", "XF="))
    assert without.stats["meanAlleleFrequency"] == pytest.approx(8 / 12)


def test_qualities_and_n_bases(tmp_path):
    stats = scan(tmp_path / "a.fq", "@a\nACGN\n+\n!5?I\n@empty\n\n+\n\n@b\nng\n+b\n>@\n").stats
    assert stats == pytest.approx(
        {"readCount": 3, "baseCount": 6, "minLength": 0, "meanLength": 2, "maxLength": 4, "n50": 4, "nCount": 2}
        | {"gcRate": 3 / 6, "meanQuality": (0 + 20 + 30 + 40 + 29 + 31) / 6, "q20Rate": 5 / 6, "q30Rate": 3 / 6}
    )
    assert scan(tmp_path / "a.fa", ">a\nNNnA\nCN\n").stats["nCount"] == 4


@pytest.mark.parametrize(("suffix", "start", "first"), [("bed", 1, 0), ("gff", 3, 1), ("gtf", 3, 1)])
def test_a_position_is_covered_once(converted, suffix, start, first):
    rows = made.rows(suffix)
    covered = {(row[0], at) for row in rows for at in range(int(row[start]) - first, int(row[start + 1]))}
    types = Counter(f"type:{row[2]}" for row in rows if suffix != "bed")
    assert scan(converted / f"a.{suffix}").stats == {"featureCount": 300, "basesCovered": len(covered), **types}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.bed", "browser position chr1\ntrack name=x\nchr1 0 10 \n\nchr1  5 100000\n"),
        ("a.bed", "chrom\tchromStart\tchromEnd\nchr1\t0\t10\nchr1\t5\t1e+05\tlonger\n"),
        ("a.gff3", "chr1\t.\tCDS\t1\t10\t.\t+\t0\n###\nchr1\t.\tCDS\t6\t100000\t.\t+\t0\tID=a\n##FASTA\n>chr1\nAC\n"),
    ],
)
def test_intervals_as_people_write_them(tmp_path, name, content):
    assert not differences(scan(tmp_path / name, content), {"featureCount": 2, "basesCovered": 100_000})


def test_signal_is_weighed_by_the_bases_that_it_covers(tmp_path):
    facts = scan(tmp_path / "a.bg", "chr1\t0\t10\t2\nchr1\t20\t50\t-1\nchr1\t50\t60\tnan\nchr2\t0\t1\tNA\n")
    expected = {"intervalCount": 4, "basesCovered": 40, "meanValue": -0.25, "meanAbsoluteValue": 1.25}
    assert not differences(facts, expected | {"minValue": -1, "maxValue": 2})


def test_each_numeric_column_is_summed_up(converted):
    expected = {"rowCount": 300, "columnCount": 4}
    for index, name in ((1, "count"), (2, "change")):
        values = [float(row[index]) for row in made.rows("tsv") if row[index] != "NA"]
        summary = {"count": len(values), "mean": statistics.mean(values), "min": min(values), "max": max(values)}
        summary["meanAbsolute"] = statistics.mean(map(abs, values))
        expected |= {f"column:{name}:{key}": value for key, value in summary.items()}
    assert scan(converted / "a.tsv").stats == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "content", "column"),
    [
        ("a.csv", 'id,"n, all"\n"a\nb",1\n"c ""d""",3\n', "n, all"),
        ("a.csv", "a,1\nb,3\n", "2"),
        ("a.csv", "sep=;\nid;n\na;0,5\nb;3,5\n", "n"),
        ("a.csv", "Counts,,\nid,x,n\na,a,1\n,,\nb,b,3\n", "n"),
        ("a.csv", "n,n\na,1\nb,3\n", "n (2)"),
        ("a.csv", "n\n1\n3\n", "n"),
        ("a.csv", "id,n\na,1,\nb,3,\n", "n"),
        ("a.csv", "id;n\na;-1.200\nb;1.204,0\n", "n"),
        ("a.tsv", "n\na\t1\nb\t3\n", "n"),
        ("a.tsv", '#id\tn\n5" disc\t1\nb\t3\n', "n"),
        ("counts.txt", "# Program:featureCounts\nGeneid\tn\na\t1\nb\t3\n", "n"),
    ],
)
def test_tables_as_people_write_them(tmp_path, name, content, column):
    assert not differences(scan(tmp_path / name, content), {"rowCount": 2, f"column:{column}:mean": 2})


def test_every_feature_has_a_term_and_stands_in_the_manual(converted):
    found = {key for facts in scan_files(sorted(converted.glob("a.*"))) for key in facts.stats}
    assert {key for key in found if ":" not in key} <= set(terms.TERMS)
    assert all(terms.describe(key).meaning for key in found)
    manual = (Path(__file__).parents[2] / "docs/features.md").read_text()
    assert [name for name in terms.TERMS if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("key", "expected", "actual", "gap"),
    [
        ("totalReads", {"totalReads": 200}, {"totalReads": 190}, 0.05),
        ("snpsCount", {"snpsCount": 0}, {"snpsCount": 1}, float("inf")),
        ("singletonReads", {"singletonReads": 1, "totalReads": 100}, {"singletonReads": 3}, 0.02),
        ("gcRate", {"gcRate": 0.4}, {"gcRate": 0.5}, 0.1),
        ("column:x:mean", {"column:x:mean": 0, "column:x:meanAbsolute": 4}, {"column:x:mean": 1}, 0.25),
    ],
)
def test_a_difference_is_measured_on_the_scale_of_its_term(key, expected, actual, gap):
    assert terms.difference(key, expected, actual) == pytest.approx(gap)
