"""MultiQC's general statistics in a crate."""

import json
import sys

import pytest

from sapporo_ext.crate.run_record import CrateOptions
from tests.crate.made_runs import bare_record, put, written

TABLE = "Sample\tfastqc-percent_gc\tnote\n007\t41.5\tfine\nb\t\t\nc\t40\t\n"
ROWS = {"007": {"fastqc-percent_gc": 41.5, "note": "fine"}, "b": {"x": float("nan")}, "c": {"fastqc-percent_gc": 40}}
EXPECTED = {"007": {"fastqc-percent_gc": 41.5}, "c": {"fastqc-percent_gc": 40}}


def statistics(crate):
    return json.loads(crate.one(crate.run, "multiqcStats")["text"])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("multiqc_general_stats.txt", TABLE),
        ("multiqc_general_stats.txt", "\ufeff" + TABLE.replace("\n", "\r\n\r\n")),
        ("multiqc_general_stats.csv", TABLE.replace("\t", ",")),
        ("multiqc_general_stats.json", json.dumps(ROWS)),
        ("multiqc_general_stats.yaml", "'007': {fastqc-percent_gc: 41.5}\nc: {fastqc-percent_gc: 40}\n"),
        ("multiqc_data.json", json.dumps({"report_saved_raw_data": {"multiqc_general_stats": ROWS}})),
    ],
)
def test_statistics_among_the_outputs_are_taken_in_any_form(tmp_path, name, text):
    put(tmp_path / "outputs/multiqc_data" / name, text)
    assert statistics(written(bare_record(tmp_path))) == EXPECTED


def test_two_reports_on_one_sample_both_count(tmp_path):
    for report, reads in (("raw", 9), ("trimmed", 7)):
        put(tmp_path / "outputs" / report / "multiqc_general_stats.txt", f"Sample\treads\na\t{reads}\n")
    assert statistics(written(bare_record(tmp_path))) == {"a": {"reads": 9, "reads (trimmed)": 7}}


@pytest.mark.parametrize("text", ["", "[1]", '{"a": 1}', "{"])
def test_a_damaged_report_is_a_warning(tmp_path, text):
    put(tmp_path / "outputs/multiqc_general_stats.json", text)
    run = written(bare_record(tmp_path)).run
    assert "multiqcStats" not in run
    assert "not a table of samples and statistics" in run["warnings"]


def with_stand_in(root, monkeypatch, script):
    monkeypatch.setattr("sapporo_ext.crate.write.multiqc.multiqc_command", lambda: [sys.executable, "-c", script])
    put(root / "outputs/a.flagstat")
    (root / "outputs/outside").symlink_to(put(root / "state.json"))
    return written(bare_record(root, options=CrateOptions(multiqc=True)))


def test_multiqc_is_given_the_readable_outputs_alone(tmp_path, monkeypatch):
    script = """
import pathlib, sys
value = lambda flag: pathlib.Path(sys.argv[sys.argv.index(flag) + 1])
(folder := value("--outdir") / "multiqc_data").mkdir(parents=True)
rows = [pathlib.Path(line).name + "\\t1" for line in value("--file-list").read_text().splitlines()]
(folder / "multiqc_general_stats.txt").write_text("\\n".join(["Sample\\tseen", *rows]))
"""
    assert statistics(with_stand_in(tmp_path, monkeypatch, script)) == {"a.flagstat": {"seen": 1}}


def test_a_failure_of_multiqc_is_a_warning(tmp_path, monkeypatch):
    crate = with_stand_in(tmp_path, monkeypatch, "raise SystemExit('no memory')")
    assert "MultiQC gave no statistics: it ended with exit code 1: no memory" in crate.run["warnings"]
