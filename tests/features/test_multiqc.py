import json
import sys

import pytest

from sapporo_ext.features import multiqc
from sapporo_ext.features.multiqc import GeneralStats, general_stats
from tests.features.usual_tools import output
from tests.support.needs import program

TABLE = {"s1": {"reads": 10, "gc": 0.5}, "007": {"reads": 3}}
AS_WRITTEN = {"s1": {"reads": 10.0, "gc": 0.5, "status": "pass"}, "007": {"reads": 3, "gc": float("nan")}}


def written(folder, name, content):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(content, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("multiqc_general_stats.txt", "Sample\treads\tgc\tstatus\ns1\t10.0\t0.5\tpass\n007\t3\t\t\n"),
        ("multiqc_general_stats.csv", "\ufeffSample,reads,gc\r\ns1,10,0.5\r\n\r\n007,3,nan\r\n"),
        ("multiqc_general_stats.yaml", "s1: {reads: 10, gc: 0.5}\n007: {reads: 3, gc: .nan}\n"),
        ("multiqc_general_stats.json", json.dumps(AS_WRITTEN)),
        ("multiqc_data.json", json.dumps({"report_saved_raw_data": {"multiqc_general_stats": AS_WRITTEN}})),
        ("multiqc_data.json", json.dumps({"report_general_stats_data": [AS_WRITTEN]})),
        ("multiqc_data.json", json.dumps({"report_general_stats_data": {"fastqc": AS_WRITTEN}})),
    ],
    ids=range(7),
)
def test_every_form_of_report_gives_the_same_numbers(tmp_path, name, content):
    assert general_stats([written(tmp_path, name, content), tmp_path / "unread.bam"]) == GeneralStats(TABLE)


def test_reports_are_joined_and_a_bad_one_is_a_warning(tmp_path):
    stats = general_stats(
        [
            written(tmp_path / "trimmed", "multiqc_general_stats.txt", "Sample\treads\ns1\t8\n"),
            written(tmp_path / "raw", "multiqc_general_stats.txt", "Sample\treads\ns1\t10\n"),
            written(tmp_path / "raw", "multiqc_data.json", "unread, since the table is beside it"),
            written(tmp_path / "bad", "multiqc_general_stats.json", "[1]"),
        ]
    )
    assert stats.samples == {"s1": {"reads": 10, "reads (trimmed)": 8}}
    assert stats.warnings == (
        "MultiQC statistics not read: bad/multiqc_general_stats.json: not a table of samples and statistics",
    )


def test_multiqc_is_run_only_when_switched_on(converted, tmp_path):
    program("multiqc")
    flagstat = written(tmp_path, "alpha.flagstat", output("samtools", "flagstat", converted / "a.bam").decode())
    assert general_stats([flagstat]) == GeneralStats()
    stats = general_stats([flagstat], run=True)
    assert (list(stats.samples), stats.warnings) == (["alpha"], ())
    assert any("flagstat_total" in name for name in stats.samples["alpha"])
    assert list(tmp_path.iterdir()) == [flagstat]


def test_a_failure_of_multiqc_is_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(multiqc, "multiqc_command", lambda: [sys.executable, "-c", "raise SystemExit('no room')"])
    stats = general_stats([written(tmp_path, "a.log", "")], run=True)
    assert stats == GeneralStats(warnings=("no MultiQC statistics: MultiQC exited with 1: no room",))
