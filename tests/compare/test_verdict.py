"""The one verdict, from the files and from metadata alone, and all that shows it."""

import json
import random
import zipfile
from xml.etree import ElementTree

import pytest

from sapporo_ext.base.records import State
from sapporo_ext.compare import Role, as_json, as_junit, as_markdown, as_text, compare, load_policy
from sapporo_ext.compare.reports.headline import title
from sapporo_ext.compare.reports.page import as_html
from sapporo_ext.compare.roles import role_of
from sapporo_ext.crate import pack_folder, write_run_crate
from sapporo_ext.features.formats import by_name
from tests.compare.made_crates import of_format_1, run
from tests.compare.made_files import edited, shuffled, variants, vcf, write_pairs
from tests.crate.made_runs import bare_record, file, hard_link, put, task
from tests.support.command import sapporo_ext

ROWS = variants(400)
CALLS, BINARY = vcf(ROWS), random.Random(1).randbytes(2000)
KEPT = {"calls.vcf": (CALLS, CALLS)}
PASSED, FAILED = (f"<html><body><p>QC {word}</p></body></html>".encode() for word in ("passed", "FAILED"))
CASES = {
    "the same bytes": (KEPT, "identical", "Fully reproduced"),
    "a log differs": (KEPT | {"run.log": (b"one\n", b"other\n")}, "identical", "Fully reproduced"),
    "another order": ({"calls.vcf": (CALLS, vcf(shuffled(ROWS)))}, "reproduced", "Level 2 or above"),
    "a report differs": (KEPT | {"qc.html": (PASSED, FAILED)}, "reproduced", '"QC passed" → "QC FAILED"'),
    "a report is missing": (KEPT | {"qc.html": (PASSED, None)}, "reproduced", "1 report is missing"),
    "only a report": ({"qc.html": (PASSED, FAILED)}, "not-reproduced", "1 differs"),
    "a result that is not read is missing": (KEPT | {"model.bin": (BINARY, None)}, "not-reproduced", "1 is missing"),
    "a result that is not read differs": (KEPT | {"model.bin": (BINARY, BINARY[::-1])}, "inconclusive", "not judged"),
    "filters changed": ({"calls.vcf": (CALLS, vcf(edited(ROWS, 6, lambda _: "low")))}, "not-reproduced", "1 differs"),
    "two files exchanged": (
        {"a.vcf": (CALLS, vcf(ROWS[:99])), "b.vcf": (vcf(ROWS[:99]), vcf(shuffled(ROWS)))},
        "not-reproduced",
        "Exchanged: a.vcf and b.vcf.",
    ),
    "nothing but logs": ({"run.log": (b"one\n", b"one\n")}, "inconclusive", "Nothing was compared"),
    "a leading folder": (
        {"calls.vcf": (CALLS, None), "results/calls.vcf": (None, CALLS)},
        "identical",
        "Fully reproduced",
    ),
    "a stamp in a report's name": (
        KEPT | {"qc_2026-01-02_03-04-05.html": (PASSED, None), "qc_2026-02-03_04-05-06.html": (None, PASSED)},
        "identical",
        "Fully reproduced",
    ),
}


def metadata_of(*folders):
    for folder in folders:
        pack_folder(folder, folder.with_suffix(".json"))
    return [folder.with_suffix(".json") for folder in folders]


@pytest.mark.parametrize("case", CASES)
def test_every_report_shows_the_one_verdict(tmp_path, case):
    pairs, verdict, words = CASES[case]
    folders = write_pairs(tmp_path, pairs)
    assert words in as_json(compare(*folders))["summary"]
    for comparison in (compare(*folders), compare(*metadata_of(*folders))):
        passes = verdict in ("identical", "reproduced")
        assert (as_json(comparison)["verdict"], comparison.reaches(2)) == (verdict, passes)
        assert all(title(comparison) in report(comparison) for report in (as_text, as_markdown, as_html))
        suite = ElementTree.fromstring(as_junit(comparison))
        assert (suite.find(".//failure") is None and suite.find(".//error") is None) == passes


@pytest.mark.parametrize(("case", "status"), [("another order", 0), ("a result that is not read differs", 1)])
def test_the_exit_status_follows_the_verdict(tmp_path, case, status):
    done = sapporo_ext("compare", *write_pairs(tmp_path, CASES[case][0]), "--fail-under", "2", "--json")
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (status, CASES[case][1])


def test_a_run_that_crashed_is_not_reproduced_though_it_left_the_same_files(tmp_path):
    crashed = run(tmp_path / "b", state=State.EXECUTOR_ERROR, exit_code=1)
    assert compare(run(tmp_path / "a"), crashed).verdict == "not-reproduced"


def plotted(root, rows):
    """A run whose only output is a picture of its variants that does not show their number."""
    calls, plot = (
        put(root / "work/calls.vcf", vcf(rows).decode()),
        put(root / "work/plot.svg", f"<svg><!-- {root} --></svg>"),
    )
    tasks = task("call", outputs=[("out", calls)]), task("plot", inputs=[("in", calls)], outputs=[("out", plot)])
    write_run_crate(bare_record(root, tasks=tasks, outputs={"plot": file(hard_link(plot, root / "outputs/plot.svg"))}))
    return root


def test_where_a_plot_is_all_that_is_kept_the_files_behind_it_decide(tmp_path):
    expected = plotted(tmp_path / "a", ROWS)
    assert compare(expected, plotted(tmp_path / "b", ROWS)).verdict == "reproduced"
    comparison = compare(expected, plotted(tmp_path / "c", []))
    assert (comparison.verdict, comparison.partings[0].step) == ("not-reproduced", "call")


def test_a_few_lost_variants_are_counted_and_placed_by_any_evidence(tmp_path):
    folders = write_pairs(tmp_path, {"calls.vcf": (CALLS, vcf(ROWS[2:]))})
    zips = [folder.with_suffix(".zip") for folder in folders]
    for folder, target in zip(folders, zips, strict=True):
        pack_folder(folder, target)
    for sides in (folders, zips, metadata_of(*folders)):
        (graded,) = as_json(compare(*sides))["files"].values()
        records = {key: graded["records"][key] for key in ("exact", "lost", "gained", "changed", "places")}
        places = [f"chr1:{row[1]}" for row in ROWS[:2]]
        assert records == {"exact": True, "lost": 2, "gained": 0, "changed": 0, "places": places}
        assert (graded["role"], graded["level"]) == ("result", 2)


def test_a_packed_file_that_is_not_what_its_crate_records_never_passes(tmp_path):
    a, b = write_pairs(tmp_path, {"calls.vcf": (CALLS, vcf(ROWS[200:]))})
    pack_folder(b, tmp_path / "b.zip")
    zipfile.ZipFile(tmp_path / "b.zip").extractall(tmp_path / "crate")
    next((tmp_path / "crate").rglob("calls.vcf")).write_bytes(CALLS)
    (graded,) = compare(a, tmp_path / "crate").files
    assert (graded.finding, "damaged" in graded.reason) == ("unreadable", True)


def test_files_with_equal_checksums_are_never_opened(tmp_path):
    a, b = run(tmp_path / "a"), run(tmp_path / "b")
    (b / "outputs/kept.vcf").write_text("opening this would fail")
    assert {graded.name: graded.finding for graded in compare(a, b).files}["kept.vcf"] == "identical"


def test_against_format_1_the_released_rule_stands_and_the_headline_says_what_is_unjudged(tmp_path):
    a, b = write_pairs(tmp_path, KEPT | {"model.bin": (BINARY, BINARY[::-1])})
    comparison = compare(of_format_1(a, tmp_path / "old.json"), b)
    assert comparison.reaches(2)
    assert "1 file differs unjudged; packing the outputs again would judge it" in as_json(comparison)["summary"]


@pytest.mark.parametrize(
    ("rule", "pairs", "verdict"),
    [
        ("{files: qc.html, role: result}", KEPT | {"qc.html": (PASSED, FAILED)}, "not-reproduced"),
        ("{files: '*.bin', role: log}", KEPT | {"model.bin": (BINARY, BINARY[::-1])}, "identical"),
        ("{fields: {FILTER: ignore}}", CASES["filters changed"][0], "reproduced"),
        ("{regions: panel.bed}", {"calls.vcf": (CALLS, vcf(ROWS[1:]))}, "not-reproduced"),
        ("{regions: panel.bed}", {"calls.vcf": (CALLS, vcf(ROWS[:-1]))}, "reproduced"),
    ],
)
def test_a_policy_sets_roles_fields_and_regions(tmp_path, rule, pairs, verdict):
    put(tmp_path / "panel.bed", f"chr1\t{ROWS[0][1] - 1}\t{ROWS[0][1]}\n")
    policy, folders = load_policy(put(tmp_path / "policy.yaml", f"rules: [{rule}]")), write_pairs(tmp_path, pairs)
    assert [compare(*sides, policy).verdict for sides in (folders, metadata_of(*folders))] == [verdict] * 2


@pytest.mark.parametrize(
    ("role", "names"),
    [
        (Role.RESULT, "cells.h5ad model.bin summary.txt catalog/x.json alone.bam.bai"),
        (Role.REPORT, "multiqc_report.html plots/QUALS.SVG figure.pdf multiqc_data/multiqc.parquet"),
        (Role.LOG, "logs/bwa.txt star.Log.final.out pipeline_info/report.html versions.yml a.bam.bai a.bam.md5"),
        (Role.LOG, "quant/aux_info/fld.gz quant/aux_info/observed_bias_3p.gz"),
    ],
)
def test_roles_by_name(role, names):
    assert {role_of(name, by_name(name), others={name, "a.bam"}) for name in names.split()} == {role}
