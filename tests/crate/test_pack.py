"""`sapporo-ext pack`."""

import zipfile

import pytest

from sapporo_ext.base.errors import InputError
from sapporo_ext.crate import pack_folder
from tests.crate.made_runs import ODD_NAME, SAM, VCF, View, put
from tests.support.command import sapporo_ext


@pytest.fixture
def results(tmp_path):
    put(tmp_path / "results/calls.vcf", VCF)
    put(tmp_path / "results/deep/er/reads.sam", SAM)
    put(tmp_path / "results" / ODD_NAME)
    return tmp_path / "results"


def test_the_command_writes_a_folder_and_warns_of_damaged_files(results, tmp_path):
    put(results / "broken.bam")
    done = sapporo_ext("pack", "results", "-o", "crate", "--name", "caller", "--license", "MIT", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, f"crate: 4 files, {len(VCF + SAM) + 10} bytes\n")
    assert done.stderr.startswith("warning: outputs/broken.bam: not read as BAM")
    crate = View(tmp_path / "crate")
    assert (crate.root["name"], crate.one(crate.root, "license")["name"]) == ("Results of caller", "MIT")
    assert crate.one(crate["outputs/deep/er/reads.sam"], "stats")["totalReads"] == 2
    assert (tmp_path / "crate/outputs" / ODD_NAME).read_text() == "text\n"


def test_a_missing_folder_is_a_wrong_call(tmp_path):
    done = sapporo_ext("pack", "nowhere", "-o", "crate", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (2, "error: nowhere: there is no such folder\n")


def test_a_zip_or_the_metadata_alone_can_be_written_again_inside_the_results(results):
    for _ in range(2):
        assert pack_folder(results, results / "crate.ZIP").files == 3
    assert zipfile.ZipFile(results / "crate.ZIP").read("outputs/calls.vcf") == VCF.encode()
    for _ in range(2):
        pack_folder(results, results / "crate.json")
    crate = View(results / "crate.json")
    assert len(crate.ids(crate.run, "result")) == 4


def test_published_links_are_followed_but_not_round_in_circles(results, tmp_path):
    (results / "published.vcf").symlink_to(put(tmp_path / "work/x.vcf", VCF))
    (results / "up").symlink_to("..")
    packed = pack_folder(results, tmp_path / "crate")
    assert packed.files == 4
    assert not (tmp_path / "crate/outputs/published.vcf").is_symlink()
    assert packed.warnings[0] == "outputs/up: not described: it is a link to a folder that holds it"
    assert "links were followed out of the folder for 1 of the files" in packed.warnings[1]


def test_multiqc_statistics_are_taken_in(results, tmp_path):
    put(results / "multiqc_data/multiqc_general_stats.txt", "Sample\treads\na\t1\n")
    pack_folder(results, tmp_path / "crate")
    crate = View(tmp_path / "crate")
    assert crate.one(crate.run, "multiqcStats")["text"] == '{"a": {"reads": 1}}'


@pytest.mark.parametrize(
    ("folder", "target", "fault"),
    [
        ("results/calls.vcf", "crate", "this is a file"),
        ("empty", "crate", "there is no file to pack"),
        ("results", "results", "cannot take the place of the results"),
        ("results", "results/calls.vcf", "this is a file"),
        ("results", "results/calls.vcf/crate.zip", "this is a file"),
        ("results", "crate.tar.gz", "a folder, a .zip or a .json"),
        ("results", "params.json", "exists and is no crate"),
    ],
)
def test_a_wrong_place_is_refused_and_nothing_is_lost(results, tmp_path, folder, target, fault):
    (tmp_path / "empty").mkdir()
    put(tmp_path / "params.json", "{}")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    with pytest.raises(InputError, match=fault):
        pack_folder(tmp_path / folder, tmp_path / target)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_a_crate_folder_is_replaced_only_on_request(results, tmp_path):
    pack_folder(results, tmp_path / "crate")
    (results / "calls.vcf").unlink()
    with pytest.raises(InputError, match="--force"):
        pack_folder(results, tmp_path / "crate")
    pack_folder(results, tmp_path / "crate", replace=True)
    assert not (tmp_path / "crate/outputs/calls.vcf").exists()
