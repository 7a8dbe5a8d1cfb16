"""Versions come from the package managers' records, and only for a file that is the one on record."""

import hashlib
import importlib.metadata
import json
import shutil
import subprocess
import sys
import time

import pytest

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Image, Task, TaskProcess, TaskState
from sapporo_ext.compare.commands import command_changes
from sapporo_ext.compare.software import software_changes
from sapporo_ext.crate.read import CrateTask
from sapporo_ext.engines.software import with_programs
from sapporo_ext.engines.task_tools import software
from tests.importing.bare import write
from tests.support import needs


def observed(folder, code, path="/usr/bin:/bin", *, start=5, **fields):
    task = Task("1", "a", "a", TaskState.COMPLETE, start_time=timestamp(time.time() + start), **fields)
    task = Task(**vars(task) | {"processes": (TaskProcess(("bash", "-c", code), str(folder)),)})
    return with_programs([task], RunLayout(folder / "run"), path)[0]


def conda_environment(prefix, version):
    text = f"#!/bin/sh\necho {version}\n"
    record = {
        "name": "peaks",
        "version": version,
        "build": "h0_0",
        "url": f"https://user:hidden@example.org/t/token/channel/peaks-{version}-h0_0.conda",
        "md5": "0" * 32,
        "files": ["bin/peaks"],
        "paths_data": {"paths": [{"_path": "bin/peaks", "sha256": hashlib.sha256(text.encode()).hexdigest()}]},
    }
    return write(prefix, {"bin/peaks": text, "conda-meta/peaks.json": json.dumps(record)})


def test_a_program_of_the_system_has_the_version_that_dpkg_gives(tmp_path):
    query = [needs.program("dpkg-query"), "-W", "-f", "${Version}", "coreutils"]
    (program,) = observed(tmp_path, "sort").programs
    assert program.package == f"dpkg:coreutils={subprocess.check_output(query, text=True)}"
    assert program.sha256 == subprocess.check_output(["sha256sum", shutil.which("sort")], text=True).split()[0]


def test_a_conda_environment_is_locked_without_its_credentials(tmp_path):
    prefix = conda_environment(tmp_path / "env", "1.10")
    task = observed(tmp_path, f"source activate {prefix}; peaks")
    assert [(one.name, one.version, one.package) for one in task.programs] == [
        ("peaks", "1.10", "conda:peaks=1.10=h0_0")
    ]
    lines = [line for line in open(task.lock_files[0]).read().splitlines() if not line.startswith("#")]  # noqa: PTH123, SIM115
    assert lines[0] == "@EXPLICIT"
    assert lines[1].endswith(f"example.org/channel/peaks-1.10-h0_0.conda#{'0' * 32}")
    assert "hidden" not in lines[1]


def test_a_file_that_was_replaced_by_hand_has_no_version(tmp_path):
    prefix = conda_environment(tmp_path / "env", "1.10")
    (prefix / "bin/peaks").write_text("#!/bin/sh\n")
    assert [one.version for one in observed(tmp_path, "peaks", f"{prefix}/bin").programs] == [None]


def test_a_program_that_is_newer_than_its_task_has_only_its_name(tmp_path):
    prefix = conda_environment(tmp_path / "env", "1.10")
    task = observed(tmp_path, "peaks", f"{prefix}/bin", start=-5)
    assert ([(one.name, one.sha256) for one in task.programs], task.lock_files) == ([("peaks", None)], ())


def test_the_packages_of_a_scripts_python_are_listed(tmp_path):
    task = observed(tmp_path, f"{sys.executable} -c pass")
    listed = subprocess.check_output(["cat", *task.lock_files], text=True).split()
    assert f"pytest=={importlib.metadata.version('pytest')}" in listed


def test_in_a_container_no_program_of_the_host_is_named(tmp_path):
    assert observed(tmp_path, "sort", image=Image("debian:12")).programs == ()


def test_a_changed_release_is_told_by_its_versions(tmp_path):
    tasks = (
        observed(tmp_path, "peaks", f"{conda_environment(tmp_path / version, version)}/bin")
        for version in ("1.16.1", "1.21")
    )
    old, new = ([CrateTask("1", "a", "a", programs=task.programs)] for task in tasks)
    assert list(software_changes(old, new)) == ["Its program changed: peaks 1.16.1 → 1.21"]
    assert list(software_changes(old, old)) == []


def test_a_changed_command_is_quoted_by_whole_words():
    old, new = ([CrateTask("1", "a", "a", command=f"bash -c 'head -n $((2 * {n})) x'")] for n in (1, 5))
    assert list(command_changes(old, new)) == ["Its command changed: $((2 * 1)) → $((2 * 5))"]


@pytest.mark.parametrize(
    ("tag", "version"),
    [("1.21--h50ea8bc_0", "1.21"), ("0a3fa2654b52006f", None), ("1234567890123456", None), ("latest", None)],
)
def test_a_hash_in_an_images_tag_is_no_version(tag, version):
    assert software("bcftools", image=f"example.org/library/bcftools:{tag}")["version"] == version
