"""An engine whose release lacks a name that its hook needs."""

import subprocess

import pytest

from tests.engines import driver
from tests.engines.engine_cases import CASES, FOLDER


@pytest.mark.parametrize(
    ("name", "module", "removed"),
    [
        ("snakemake", "snakemake.scheduling.job_scheduler", "JobScheduler._handle_error"),
        ("miniwdl", "WDL.runtime.task", "chmod_R_plus"),
        ("cwltool", "cwltool.workflow_job", "ReceiveScatterOutput"),
    ],
)
def test_a_missing_name_is_a_fault_of_the_installation_and_is_named(name, module, removed, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(f"import {module}\ndel {module}.{removed}\n")
    popen = subprocess.Popen

    def with_the_change(*arguments, env, **options):
        return popen(*arguments, env=env | {"PYTHONPATH": str(tmp_path)}, **options)

    monkeypatch.setattr(subprocess, "Popen", with_the_change)
    run = driver.run(CASES[name].engine, tmp_path / "run", FOLDER / name, CASES[name].probe, {})

    assert run.exit_code == 1
    assert "is not a release that sapporo-ext works with" in run.collected.system_fault
    assert removed.rpartition(".")[2] in run.collected.system_fault
    assert "Traceback" not in run.log
