"""The nine comparisons of Suetake, Fukusato, Igarashi and Ohta (GigaScience, 2023), on the authors' crates."""

from functools import cache

import pytest

from sapporo_ext.compare import as_json, compare
from sapporo_ext.crate.read import open_crate

LISTS = ("level3Ids", "level2Ids", "level1Ids", "onlyCrate1Ids", "onlyCrate2Ids")


@cache
def opened(path):
    with open_crate(path) as crate:
        return crate


@pytest.fixture
def sapporo(testdata):
    return lambda name, year=2024: opened(testdata / f"crates/sapporo-{year}/{name}.json")


def counts(comparison):
    data = as_json(comparison)
    assert sorted(data["bothIds"]) == sorted(data["level3Ids"] + data["level2Ids"] + data["level1Ids"])
    return tuple(len(data[name]) for name in LISTS)


@pytest.mark.parametrize("published_rule", [False, True])
@pytest.mark.parametrize(
    ("expected", "actual", "all_outputs", "row"),
    [
        ("gatk_1st", "gatk_2nd", False, (0, 5, 0, 0, 0)),
        ("gatk_1st", "gatk_mac", False, (0, 0, 0, 5, 0)),
        ("jga_1st", "jga_2nd", False, (0, 4, 0, 0, 0)),
        ("jga_1st", "jga_mac", False, (0, 0, 0, 4, 0)),
        ("rnaseq_1st", "rnaseq_2nd", False, (20, 5, 0, 0, 0)),
        ("rnaseq_1st", "rnaseq_mac", False, (0, 0, 0, 25, 0)),
        ("rnaseq_1st", "rnaseq_v3.6", False, (13, 12, 0, 0, 0)),
        ("rnaseq_1st", "rnaseq_small", False, (8, 5, 7, 5, 0)),
        ("rnaseq_1st", "rnaseq_2nd", True, (557, 306, 1, 8, 8)),
    ],
)
def test_each_row_is_met_exactly(sapporo, expected, actual, all_outputs, row, published_rule):
    found = compare(sapporo(expected), sapporo(actual), all_outputs=all_outputs, published_rule=published_rule)
    assert counts(found) == row


def test_the_oldest_dialect_gives_the_same_row(sapporo):
    assert counts(compare(sapporo("gatk_1st", 2022), sapporo("gatk_2nd", 2022))) == (0, 5, 0, 0, 0)


def test_one_run_is_identical_to_itself_in_another_dialect(sapporo):
    found = compare(sapporo("gatk_1st", 2022), sapporo("gatk_1st"))
    assert counts(found) == (5, 0, 0, 0, 0)
    assert not found.causes.differences


def test_the_newest_dialect_is_compared_by_its_sha256(sapporo):
    assert counts(compare(sapporo("trimming", 2026), sapporo("trimming", 2026))) == (4, 0, 0, 0, 0)


def test_the_stamped_reports_of_nextflow_pair_up(sapporo):
    found = compare(sapporo("rnaseq_1st"), sapporo("rnaseq_2nd"), all_outputs=True, pair_renamed=True)
    assert sum(file.renamed_to is not None for file in found.files) >= 4


def test_multiqc_statistics_stand_side_by_side(sapporo):
    found = compare(sapporo("rnaseq_1st"), sapporo("rnaseq_small"))
    reads = {feature.label: feature for feature in found.multiqc["RAP1_UNINDUCED_REP2"]}["Samtools: flagstat_total"]
    assert (reads.expected, reads.actual, reads.beyond) == (98338, 49223, True)


def test_a_run_that_failed_is_said_to_have(sapporo):
    assert "EXECUTOR_ERROR with exit code 1" in compare(sapporo("gatk_1st"), sapporo("gatk_mac")).warnings[0]
