import json
import shutil

import pytest

from sapporo_ext.base.errors import InputError
from sapporo_ext.crate import write_run_crate
from sapporo_ext.crate.archive import copy_crate
from sapporo_ext.crate.verify import Outcome, verify_crate
from tests.compare.made_crates import foreign
from tests.crate.made_runs import VCF, full_record, put
from tests.support.command import sapporo_ext


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    root = tmp_path_factory.mktemp("verify")
    write_run_crate(full_record(root / "run"))
    copy_crate(root / "run", root / "crate")
    return root / "crate"


@pytest.fixture
def crate(original, tmp_path):
    return shutil.copytree(original, tmp_path / "crate")


def faults(source):
    return [(check.name, check.outcome) for check in verify_crate(source).faults]


def test_a_crate_as_written_passes_as_a_folder_and_as_a_zip(original, tmp_path):
    copy_crate(original, tmp_path / "crate.zip")
    told = []
    assert verify_crate(tmp_path / "crate.zip", progress=lambda *sizes: told.append(sizes)).passed
    assert told[-1][0] == told[-1][1] > 0
    done = sapporo_ext("verify", original)
    assert (done.returncode, done.stderr) == (0, "")
    assert "files intact" in done.stdout


def test_every_fault_is_named_at_once(crate):
    put(crate / "outputs/calls.vcf", VCF.replace("G", "C"))
    put(crate / "files/main.cwl", "")
    (crate / "outputs/report/depth.tsv").unlink()
    done = sapporo_ext("verify", crate, "--json")
    found = {check["name"]: check["outcome"] for check in json.loads(done.stdout)["files"]}
    assert done.returncode == 1
    assert {name: outcome for name, outcome in found.items() if outcome not in ("intact", "unpacked")} == {
        "outputs/calls.vcf": "changed",
        "files/main.cwl": "changed",
        "outputs/report/depth.tsv": "missing",
    }


def test_a_link_out_of_the_crate_is_not_followed(crate, tmp_path):
    (crate / "outputs/calls.vcf").rename(tmp_path / "outside")
    (crate / "outputs/calls.vcf").symlink_to(tmp_path / "outside")
    assert faults(crate) == [("outputs/calls.vcf", Outcome.UNREADABLE)]


def test_a_file_slipped_into_the_outputs_is_pointed_out(crate):
    put(crate / "outputs/extra.vcf")
    assert [check.name for check in verify_crate(crate).having(Outcome.UNLISTED)] == ["outputs/extra.vcf"]


def test_a_crate_without_checksums_does_not_pass(tmp_path):
    put(tmp_path / "main.cwl")
    result = verify_crate(foreign(tmp_path / "ro-crate-metadata.json", {}))
    assert (result.faults, result.passed) == ((), False)


def test_metadata_alone_cannot_be_verified(tmp_path):
    with pytest.raises(InputError, match="only a crate's metadata"):
        verify_crate(foreign(tmp_path / "alone.json", {}))
