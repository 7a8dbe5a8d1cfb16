import pytest

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.settings_sources import load_settings


def test_flags_come_before_variables_and_those_before_the_file(tmp_path, monkeypatch):
    (tmp_path / "a.yaml").write_text("Port: 1\nmax-files: 1\nmax_upload_bytes: 2 GB\nbackend: Slurm\n")
    monkeypatch.setenv("SAPPORO_PORT", "4")
    monkeypatch.setenv("SAPPORO_EXT_PORT", "2")
    monkeypatch.setenv("SAPPORO_EXT_MAX_FILES", "2")
    monkeypatch.setenv("SAPPORO_RUN_DIR", str(tmp_path))
    settings = load_settings({"max_files": "3"}, tmp_path / "a.yaml")
    assert (settings.port, settings.max_files, settings.max_upload_bytes) == (2, 3, 2 * 2**30)
    assert (settings.backend, settings.data_path) == ("slurm", tmp_path)


def test_every_fault_is_named_with_its_place(tmp_path):
    (tmp_path / "a.yaml").write_text("prot: 1\nbackend: cloud\n")
    with pytest.raises(InputError) as raised:
        load_settings({"max_files": "0"}, tmp_path / "a.yaml")
    for said in ("a.yaml: prot: no such setting; did you mean port?", "a.yaml: backend", "--max-files: must be"):
        assert said in str(raised.value)
