"""What holds for every command."""

import json
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import typer.main

from sapporo_ext.cli.app import COMMANDS, build_app
from tests.support.command import sapporo_ext

HEAVY = {
    "WDL",
    "connexion",
    "cwltool",
    "docker",
    "flask",
    "jinja2",
    "numpy",
    "pysam",
    "requests",
    "rocrate",
    "snakemake",
}


def leaves(command, path=()):
    if not hasattr(command, "commands"):
        return [(path, command)]
    return [leaf for name, inner in command.commands.items() for leaf in leaves(inner, (*path, name))]


ALL = leaves(typer.main.get_command(build_app()))


def test_help_lists_every_command_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sapporo_ext", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert imported & HEAVY == set()
    assert [name for name in COMMANDS if f"\n  {name} " not in done.stdout] == []


def test_every_option_has_help_and_a_short_flag_means_one_thing():
    meanings = {}
    for path, command in ALL:
        assert command.help, path
        for option in command.params:
            assert option.help or option.hidden, (path, option.name)
            for flag in option.opts:
                if len(flag) == 2:
                    meanings.setdefault(flag, set()).add(next(long for long in option.opts if long.startswith("--")))
    assert {flag: longs for flag, longs in meanings.items() if len(longs) > 1} == {}


@pytest.mark.parametrize(
    "call",
    ["run", "stats", "pack -o out", "verify", "compare other", "reproduce", "inspect", "registry validate"],
)
def test_a_missing_file_exits_2_and_is_named(tmp_path, call):
    (tmp_path / "other").mkdir()
    (tmp_path / "other/a.txt").touch()
    done = sapporo_ext(*call.split(), "absent.yaml", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: ")
    assert "absent.yaml" in done.stderr


@pytest.mark.parametrize(
    ("typed", "offered"), [("re", ["reproduce", "registry"]), ("compare --fail", ["--fail-under"])]
)
def test_bash_completes_commands_and_flags(typed, offered):
    env = {"_SAPPORO_EXT_COMPLETE": "complete_bash", "COMP_WORDS": f"sapporo-ext {typed}"}
    env["COMP_CWORD"] = str(len(typed.split()))
    done = subprocess.run(Path(sysconfig.get_path("scripts"), "sapporo-ext"), env=env, capture_output=True, text=True)
    assert done.stdout.split() == offered, done.stderr


def test_doctor_tells_a_missing_engine_and_how_to_get_it(tmp_path):
    bare = {"PATH": str(tmp_path), "JAVA_HOME": str(tmp_path), "DOCKER_HOST": f"unix://{tmp_path}/none"}
    done = sapporo_ext("doctor", "--json", env=bare)
    found = {one["name"]: one for kind in json.loads(done.stdout).values() for one in kind}
    missing = {"nextflow", "cromwell", "docker", "slurm", "podman", "apptainer", "conda", "node", "java"}
    assert {name for name, one in found.items() if not one["works"]} == missing
    assert "nextflow.io" in found["nextflow"]["detail"]


def test_a_terminal_that_knows_only_ascii_gets_the_report(tmp_path):
    (tmp_path / "café.fa").write_text(">a\nACGT\n")
    done = sapporo_ext("stats", "café.fa", cwd=tmp_path, env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, "caf\\xe9.fa" in done.stdout) == (0, True), done.stderr
