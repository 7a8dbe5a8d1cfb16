import pytest

from sapporo_ext.compare import as_json, as_text, compare
from tests.compare.made_crates import foreign


def crates(tmp_path, *sides):
    files = ({name: {"sha256": "ab"} for name in names} for names in sides)
    return [foreign(tmp_path / f"{number}.json", side) for number, side in enumerate(files)]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("trace_2024-01-29_04-19-50.tsv", "trace_2026-11-02_23-00-01.tsv"),
        ("calls.20240129T041950Z.vcf", "calls.20240130T101112Z.vcf"),
        ("calls_20240129.vcf", "calls_20250201.vcf"),
        ("calls20240129_041950.vcf", "calls20250201_111213.vcf"),
        ("run-1706501990/a.bam", "run-1706509999/a.bam"),
        ("aee6082b-35db-4355-bf66-1fde5c0504e1/a.bam", "c4a3f797-46f6-40a8-bdcb-b877e4803a33/a.bam"),
        ("a.3f9a1c7e.vcf", "a.b04d22e1.vcf"),
        ("a.3f9a1c7e.vcf", "a.10452281.vcf"),
        ("tmpab_x91kq.bed", "tmpzzqwhgfd.bed"),
        ("out_x7Kq2p.vcf", "out_Zm3B9a.vcf"),
        ("out_k3j9x2qa.vcf", "out_p0w8zz1m.vcf"),
    ],
)
def test_names_with_a_stamp_or_a_random_part_pair_up_on_request(tmp_path, old, new):
    a, b = crates(tmp_path, [old], [new])
    assert [file.level for file in compare(a, b).files] == [0, 0]
    found = compare(a, b, pair_renamed=True)
    assert as_json(found)["level3Ids"] == [f"outputs/{old}"]
    assert as_json(found)["files"][f"outputs/{old}"]["renamedTo"] == f"outputs/{new}"
    assert "renamed to" in as_text(found)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SRR1234567.bam", "SRR7654321.bam"),
        ("SRR20240129.bam", "SRR20240130.bam"),
        ("NA12878.vcf", "NA12891.vcf"),
        ("sample1.vcf", "sample2.vcf"),
        ("Sample1Rep2.vcf", "Sample2Rep1.vcf"),
        ("rep1_day10.bam", "rep1_day20.bam"),
        ("s1_r1.bam", "s2_r1.bam"),
        ("a12345.bam", "a12346.bam"),
        ("S1L001R1.fq", "S1L001R2.fq"),
        ("patient_100234.vcf", "patient_100235.vcf"),
        ("tumour_2024-01-29.vcf", "normal_2024-01-30.vcf"),
    ],
)
def test_other_samples_are_never_taken_for_renames(tmp_path, old, new):
    assert [file.level for file in compare(*crates(tmp_path, [old], [new]), pair_renamed=True).files] == [0, 0]


def test_an_ambiguous_name_stays_unpaired(tmp_path):
    a, b = crates(tmp_path, ["a_2024-01-01.vcf"], ["a_2024-01-02.vcf", "a_2024-01-03.vcf"])
    assert [file.level for file in compare(a, b, pair_renamed=True).files] == [0, 0, 0]
