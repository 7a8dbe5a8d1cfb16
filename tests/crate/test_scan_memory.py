"""A scan is used again for the same file, and never for a changed one."""

import hashlib
import os
import shutil
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.crate import scan_memory
from sapporo_ext.crate.scan_memory import ScanMemory
from sapporo_ext.features import ScanOptions, cache, scan_file
from sapporo_ext.features.cache import ScanCache
from sapporo_ext.features.model import Extent
from sapporo_ext.features.one_pass import Scanner

PLACES = st.sampled_from(["host/a.fasta", "host/b.fasta", "other/a.fasta", "run/work/a.fasta", "run/files/a.fasta"])
STEPS = st.one_of(
    st.tuples(st.sampled_from(["write", "replace"]), PLACES, st.sampled_from("ACN")),
    st.tuples(st.sampled_from(["link", "rename", "copy", "symlink"]), PLACES, PLACES),
    st.tuples(st.sampled_from(["damage", "restart"]), PLACES, st.integers(0, 400)),
)


@pytest.fixture(autouse=True)
def _small_files_count(monkeypatch):
    monkeypatch.setattr(scan_memory, "_WORTH_KEEPING", 1)


@pytest.fixture
def read(monkeypatch):
    """The files that are scanned."""
    paths, scan = [], Scanner.scan
    monkeypatch.setattr(Scanner, "scan", lambda *given, **more: paths.append(given[1]) or scan(*given, **more))
    return paths


def write(path, base):
    """Every file has the same size and time."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f">one\n{base * 9}\n")
    os.utime(path, (10**9, 10**9))
    return path


def memory_of(folder, run="run", **more):
    (folder / run).mkdir(exist_ok=True)
    return ScanMemory(RunLayout(folder / run), ScanCache(folder / "cache"), **more)


def scanned(memory, path, content=True):
    ((_, facts),) = memory.scan_each({path: Extent(path.stat().st_size)}, ScanOptions(content))
    return replace(facts, path=path)


@settings(max_examples=30)
@given(st.lists(STEPS, min_size=3, max_size=10))
def test_whatever_is_done_to_files_and_to_the_cache_the_facts_are_those_of_a_new_scan(steps):
    moves = {"link": os.link, "rename": os.rename, "copy": shutil.copy2, "symlink": os.symlink}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for place in ("host/a.fasta", "other/a.fasta", "run/work/a.fasta", "run/files/a.fasta"):
            write(folder / place, "G")
        memory = memory_of(folder)
        for step, place, value in [("restart", "", 0), *steps]:
            with suppress(OSError):
                if step in ("replace", *moves):
                    (folder / place).unlink(missing_ok=True)
                if step in moves:
                    moves[step](folder / value, folder / place)
                elif step in ("write", "replace"):
                    write(folder / place, value)
                elif step == "damage":
                    for stored in (*folder.glob("cache/*"), folder / "run/scans.log"):
                        stored.write_bytes((data := stored.read_bytes())[:value] + b"7" + data[value + 1 :])
            memory = memory_of(folder) if step in ("damage", "restart") else memory
            for path in filter(os.path.isfile, sorted(folder.rglob("*.fasta"))):
                assert scanned(memory, path) == scan_file(path)


def test_a_later_run_reads_an_input_again_only_with_other_options_or_other_code(tmp_path, read, monkeypatch):
    path = write(tmp_path / "host/a.fasta", "A")
    first = scanned(memory_of(tmp_path), path)
    with monkeypatch.context() as patch:
        patch.delattr(scan_memory, "_sha256")
        assert (scanned(memory_of(tmp_path, "second"), path), len(read)) == (first, 1)
    assert (scanned(memory_of(tmp_path, "third"), path, content=False).text, len(read)) == (None, 2)
    monkeypatch.setattr(cache, "scanner_version", lambda: "later")
    assert (scanned(memory_of(tmp_path, "fourth"), path), len(read)) == (first, 3)


def test_an_output_is_not_read_again_when_it_is_linked_after_the_engine_has_ended(tmp_path, read, monkeypatch):
    path, memory = write(tmp_path / "run/work/a.fasta", "A"), memory_of(tmp_path)
    first = scanned(memory, path)
    memory.freeze()
    monkeypatch.delattr(scan_memory, "_sha256")
    os.link(path, output := tmp_path / "run/a.fasta")
    assert (scanned(memory, output).sha256, read) == (first.sha256, [path])


def test_a_copy_is_known_by_its_checksum_and_a_namesake_is_not_taken_for_one(tmp_path, read):
    paths = [write(tmp_path / f"run/work/{at}/a.fasta", base) for at, base in enumerate("AAC")]
    found = dict(memory_of(tmp_path).scan_each(dict.fromkeys(paths, Extent(15)), ScanOptions()))
    assert read == [paths[0], paths[2]]
    assert [found[path].sha256 for path in paths] == [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths]


def test_genotypes_are_read_again_since_the_files_beside_them_may_have_changed(tmp_path):
    (bed := tmp_path / "a.bed").write_bytes(b"\x6c\x1b\x01\x02")
    (tmp_path / "a.fam").write_text("f s 0 0 0 -9\n")
    found = []
    for position in (10, 20):
        (tmp_path / "a.bim").write_text(f"1\trs1\t0\t{position}\tA\tG\n")
        found.append(scanned(memory_of(tmp_path), bed))
        assert found[-1] == scan_file(bed)
    assert found[0].fingerprint != found[1].fingerprint


def test_a_crate_that_is_written_late_does_not_describe_an_input_that_changed_after_the_run(tmp_path):
    known = write(tmp_path / "host/a.fasta", "A")
    original = scanned(memory_of(tmp_path), known).sha256
    late = memory_of(tmp_path, ended=known.stat().st_ctime)
    files = {write(path, "C"): Extent(15) for path in (known, known.with_name("b.fasta"))}
    remembered, unknown = (result for _, result in late.scan_each(files, ScanOptions()))
    assert remembered.sha256 == original != hashlib.sha256(known.read_bytes()).hexdigest()
    assert "changed after the run" in str(unknown)
