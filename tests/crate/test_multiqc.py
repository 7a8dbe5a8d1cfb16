"""MultiQC's general statistics in a crate."""

import json

from sapporo_ext.crate.run_record import CrateOptions
from tests.crate.made_runs import bare_record, put, written
from tests.features.usual_tools import output
from tests.support import needs
from tests.support.server import EXAMPLE


def statistics(crate):
    return json.loads(crate.one(crate.run, "multiqcStats")["text"])


def test_statistics_among_the_outputs_are_taken(tmp_path):
    put(tmp_path / "outputs/multiqc_data/multiqc_general_stats.txt", "Sample\tgc\tnote\n007\t41.5\tfine\n")
    assert statistics(written(bare_record(tmp_path))) == {"007": {"gc": 41.5}}


def test_a_damaged_report_is_a_warning(tmp_path):
    put(tmp_path / "outputs/multiqc_general_stats.json", "[1]")
    run = written(bare_record(tmp_path)).run
    assert "multiqcStats" not in run
    assert "not a table of samples and statistics" in run["warnings"]


def test_multiqc_is_run_on_the_readable_outputs_alone(tmp_path):
    needs.program("multiqc")
    flagstat = output("samtools", "flagstat", EXAMPLE / "data/alpha.sam").decode()
    put(tmp_path / "outputs/alpha.flagstat", flagstat)
    (tmp_path / "outputs/outside.flagstat").symlink_to(put(tmp_path / "the-service-s.flagstat", flagstat))
    found = statistics(written(bare_record(tmp_path, options=CrateOptions(multiqc=True))))
    assert list(found) == ["alpha"]
    assert any("flagstat_total" in name for name in found["alpha"])
