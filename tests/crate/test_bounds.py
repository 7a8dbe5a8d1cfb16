"""What a crate must not hold, and outputs that must not cost it."""

import gzip
import hashlib
import json
import os
from dataclasses import replace
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.base.records import State, TaskState
from sapporo_ext.crate.archive import crate_files
from sapporo_ext.crate.write.redaction import Redactor
from sapporo_ext.features.one_pass import Scanner
from tests.crate.made_runs import VCF, bare_record, file, put, task, written


def packed_bytes(root):
    return b"".join(path.read_bytes() for _, path in crate_files(root) if path.is_file())


def test_no_link_brings_in_a_file_from_outside_the_run(tmp_path):
    root, private = tmp_path / "run", put(tmp_path / "host/private.txt", "not for the crate")
    state = put(root / "state.json", "not for the crate")
    (root / "outputs").mkdir()
    for name, target in {"file": private, "folder": private.parent, "state": state}.items():
        (root / "outputs" / name).symlink_to(target)
    leaky = task("a", None, [("x", private)], [("y", root / "outputs/folder")], TaskState.FAILED)
    leaky = replace(leaky, stdout=str(root / "outputs/folder/private.txt"), stderr=str(root / "outputs/file"))
    crate = written(bare_record(root, outputs={"y": file(root / "outputs/folder/private.txt")}, tasks=(leaky,)))
    assert b"not for the crate" not in packed_bytes(root)
    assert hashlib.sha256(b"not for the crate").hexdigest() not in crate.text
    assert "outputs/file: not described: it lies outside the run" in crate.run["warnings"]


def test_inputs_of_the_host_and_large_ones_are_described_and_not_packed(tmp_path):
    root, host = tmp_path / "run", put(tmp_path / "host/ref.fa", ">c\nACGT\n")
    large = put(root / "inputs/large.txt")
    params = {"ref": file(host, location=host.as_uri()), "large": file(large, location="https://example.org/large")}
    crate = written(bare_record(root, params=params, unpacked=frozenset([large])))
    inputs = crate.all(crate.run, "object")
    assert [(one["contentSize"], one["contentUrl"]) for one in inputs] == [
        (8, host.as_uri()),
        (5, "https://example.org/large"),
    ]
    assert {name for name, _ in crate_files(root)} == {
        "ro-crate-metadata.json",
        "ro-crate-preview.html",
        "README.md",
        "files/main.cwl",
    }


def test_outputs_that_cannot_be_read_cost_only_themselves(tmp_path):
    outputs = put(tmp_path / "outputs/good.vcf", VCF).parent
    cut = gzip.compress(VCF.encode())[:-12]
    (outputs / "cut.vcf.gz").write_bytes(cut)
    os.mkfifo(outputs / "pipe")
    (outputs / "dangling").symlink_to("nothing")
    (outputs / "loop").symlink_to(outputs)
    (outputs / "itself").symlink_to("itself")
    put(outputs.joinpath(*"d" * 120, "deep.txt"))
    crate = written(bare_record(tmp_path, outputs={"gone": file(outputs / "gone.txt")}))
    assert crate.ids(crate.run, "result") == ["outputs/cut.vcf.gz", "outputs/good.vcf"]
    damaged = crate["outputs/cut.vcf.gz"]
    assert (damaged["sha256"], "stats" in damaged) == (hashlib.sha256(cut).hexdigest(), False)
    warned = {warning.split(":")[0].split("/")[1] for warning in crate.run["warnings"]}
    assert warned == {"cut.vcf.gz", "pipe", "dangling", "loop", "itself", "d", "gone.txt"}


def test_a_file_that_breaks_the_scan_keeps_its_checksums(tmp_path, monkeypatch):
    examine = Scanner._examine
    bad, _ = put(tmp_path / "outputs/bad.vcf", "abc"), put(tmp_path / "outputs/good.vcf", VCF)
    monkeypatch.setattr(Scanner, "_examine", lambda *given: 1 / 0 if given[1] == bad else examine(*given))
    crate = written(bare_record(tmp_path))
    assert crate["outputs/bad.vcf"]["sha512"] == hashlib.sha512(b"abc").hexdigest()
    assert "ZeroDivisionError" in crate["outputs/bad.vcf"]["warnings"]
    assert "stats" in crate["outputs/good.vcf"]


def test_a_name_that_is_not_utf8_is_described(tmp_path):
    try:
        put(tmp_path / "outputs" / os.fsdecode(b"caf\xe9.txt"))
    except OSError:
        pytest.skip("this file system takes UTF-8 names alone")
    crate = written(bare_record(tmp_path))
    assert crate.one(crate.run, "result")["name"] == "caf\ufffd.txt"


def test_a_name_that_readers_would_refuse_the_zip_for_is_not_packed(tmp_path):
    for name in ("a\\b", "..\\..\\b"):
        put(tmp_path / "outputs" / name)
    assert len(written(bare_record(tmp_path)).run["result"]) == 2
    assert [name for name, _ in crate_files(tmp_path) if name.startswith("outputs/")] == ["outputs/a\\b"]


def test_secrets_and_credentials_are_nowhere_in_the_crate(tmp_path):
    secret = "hunter2'\"é/x"
    log = put(tmp_path / "work/1/err", f"bad token {secret}\n")
    failed = task("a", None, (), [("y", put(tmp_path / "work/1/y", secret))], TaskState.FAILED, stderr=str(log))
    source = file(put(tmp_path / "inputs/a.txt"), location="https://me:hunter2@example.org/a?token=hunter2")
    record = bare_record(
        tmp_path,
        state=State.EXECUTOR_ERROR,
        secrets=(secret,),
        params={"token": secret, "nested": {"all": [f"Bearer {secret}"]}, "source": source},
        outputs={"echo": secret},
        engine_parameters={"--key": secret},
        tags={"note": secret},
        command=("tool", f"--token={secret}"),
        tasks=(replace(failed, command=("curl", quote(secret, safe=""))),),
        error=json.dumps(secret),
        system_logs=(secret,),
    )
    crate = written(record)
    assert b"hunter2" not in packed_bytes(tmp_path)
    assert json.loads(crate.run["parameterValues"])["nested"] == {"all": ["Bearer ***"]}
    assert crate.task("a")["error"].endswith("bad token ***")


@given(st.text("ab\"'\\/% é\n", min_size=4), st.text("xyz ", max_size=5))
def test_a_secret_is_hidden_however_it_is_spelled(secret, around):
    secret = f"a{secret}"
    for spelling in (secret, json.dumps(secret)[1:-1], quote(secret, safe="")):
        assert Redactor([secret]).text(around + spelling) == f"{around}***"
