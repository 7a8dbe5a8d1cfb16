import hashlib
import io
import json
import sys

from sapporo_ext.cli import progress
from tests.support.command import sapporo_ext


def test_json_has_an_object_for_each_file_and_warnings_go_to_stderr(converted, tmp_path):
    (tmp_path / "cut.bam").write_bytes((converted / "a.bam").read_bytes()[:-100])
    done = sapporo_ext("stats", "--json", converted / "a.vcf", tmp_path)
    vcf, cut = json.loads(done.stdout)
    data = (converted / "a.vcf").read_bytes()
    expected = {"path": str(converted / "a.vcf"), "edam": "format_3016", "contentSize": len(data), "warnings": []}
    expected |= {"lineCount": data.count(b"\n"), "sha256": hashlib.sha256(data).hexdigest()}
    assert vcf.items() >= expected.items()
    assert (vcf["stats"]["variantCount"], vcf["sketch"][:12]) == (300, "v1:variants:")
    assert (done.returncode, cut["edam"], cut["stats"]) == (0, "format_2572", {})
    assert done.stderr == f"warning: {tmp_path}/cut.bam: {cut['warnings'][0]}\n"


def test_text_is_labelled_and_safe_for_a_terminal(tmp_path):
    (tmp_path / "a\x1b[2J.csv").write_text("id,n\x1b[2J\na,1000\nb,2001\n")
    lines = [" ".join(line.split()) for line in sapporo_ext("stats", ".", cwd=tmp_path).stdout.splitlines()]
    assert lines[:2] == ["a\\x1b[2J.csv", "Format CSV (EDAM format_3752)"]
    assert "n\\x1b[2J: mean 1,500.5" in lines


def test_the_setting_turns_sketches_off(converted):
    done = sapporo_ext("stats", "--json", converted / "a.tsv", env={"SAPPORO_EXT_EMBED_CONTENT": "false"})
    assert json.loads(done.stdout)[0]["sketch"] is None


def test_a_missing_file_is_a_wrong_call(tmp_path):
    done = sapporo_ext("stats", "gone.bam", cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (2, "", "error: gone.bam: No such file or directory\n")


def test_the_bar_shows_only_for_long_work_on_a_terminal(monkeypatch):
    def shown(terminal, quiet_seconds):
        stream = io.StringIO()
        stream.isatty = lambda: terminal
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet_seconds)
        with progress.byte_progress("Scanning") as report:
            report(1000, 4000)
        return stream.getvalue()

    monkeypatch.setenv("TERM", "xterm")
    assert "1.0/4.0 kB" in shown(terminal=True, quiet_seconds=0)
    assert shown(terminal=True, quiet_seconds=3600) == shown(terminal=False, quiet_seconds=0) == ""
