import json
import subprocess

import pytest

from tests.compare.made_files import alignments, edited, shuffled, tabbed, variants, vcf
from tests.compare.shapes.judged import pair
from tests.support import needs
from tests.support.command import COMMAND, sapporo_ext

ROWS = variants(300)


def test_it_counts_by_field_and_sample_and_exits_1_for_any_difference(tmp_path):
    actual = edited(ROWS[2:], 9, lambda _: "0/0", every=100)
    files = pair(tmp_path, "x.vcf", vcf(ROWS[:-1]), vcf(actual))
    done = sapporo_ext("diff", *files, "--json", "-o", tmp_path / "out")
    found = json.loads(done.stdout)
    counts = [found[key] for key in ("kind", "expected", "actual", "lost", "gained", "changed", "fields", "samples")]
    assert (done.returncode, counts) == (1, ["variants", 299, 298, 2, 1, 3, {"GT": 3}, {"NA1": 3}])
    assert any((one["expected"], one["actual"]) == ("1/1", "0/0") for one in found["examples"])
    assert found["written"]
    assert "2 lost, 1 gained and 3 changed" in sapporo_ext("diff", *files).stdout
    assert "is not empty" in sapporo_ext("diff", *files, "-o", tmp_path / "out").stderr


def test_the_same_records_exit_0(tmp_path):
    done = sapporo_ext("diff", *pair(tmp_path, "x.vcf", vcf(ROWS), vcf(shuffled(ROWS))))
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "The same 300 variants.")


@pytest.mark.parametrize(
    ("actual", "words"),
    [(b">a\nACGT\n", "do not hold the same kind of record"), (vcf(ROWS)[:-25], "b/x"), (None, "No such file")],
    ids=["another kind", "cut off", "missing"],
)
def test_what_cannot_be_compared_exits_2_with_the_cause(tmp_path, actual, words):
    files = pair(tmp_path, "x", vcf(ROWS), actual or b"")
    if actual is None:
        files[1].unlink()
    done = sapporo_ext("diff", *files)
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (2, True, False), done.stderr


def test_a_full_disk_is_named_and_never_a_pass(tmp_path):
    if subprocess.run([needs.program("unshare"), "-m", "true"], capture_output=True).returncode:
        needs.lacking("mounting a small disk needs root")
    rows = alignments(20_000)
    files = pair(tmp_path, "x.sam", tabbed(rows), tabbed(rows[:10]))
    (disk := tmp_path / "disk").mkdir()
    script = 'mount -t tmpfs -o size=64k small "$0" && exec "$@"'
    command = ["unshare", "-m", "sh", "-c", script, disk, *COMMAND, "diff", *files, "-o", disk / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode != 0, "is full" in done.stderr, "Traceback" in done.stderr) == (True, True, False)
