"""Engine parameters on their way to the command line."""

from dataclasses import replace

import pytest

from sapporo_ext.engines import find_engines
from tests.engines import driver

ENGINES = find_engines()


def added(name, tmp_path, parameters):
    """The arguments that the parameters add, and the notes on them."""
    plan = driver.stage(ENGINES[name], tmp_path / "run", {"main": ""}, "main", {})
    usual = ENGINES[name].prepare(plan).arguments
    invocation = ENGINES[name].prepare(replace(plan, engine_parameters=parameters))
    return [word for word in invocation.arguments if word not in usual], invocation.notes


@pytest.mark.parametrize(
    ("name", "parameters", "arguments"),
    [
        ("cwltool", {"--parallel": "", "debug": "true", "--quiet": "False"}, ["--parallel", "--debug"]),
        (
            "cwltool",
            {"--on-error=continue": "", "--eval-timeout 5": ""},
            ["--on-error", "continue", "--eval-timeout", "5"],
        ),
        ("miniwdl", {"--runtime-memory-max": "-1"}, ["--runtime-memory-max", "-1"]),
        ("snakemake", {"--resources": "mem_mb=1 'a=b c'", "j": "2"}, ["--resources", "mem_mb=1", "a=b c", "-j", "2"]),
        ("snakemake", {"--apptainer-args": "--bind /data"}, ["--apptainer-args=--bind /data"]),
        (
            "nextflow",
            {"profile": "a,b", "-stub": "true", "--skip": "false"},
            ["-profile", "a,b", "-stub", "--skip", "false"],
        ),
        (
            "nextflow",
            {"-with-report": "report.html", "-output-dir": "out"},
            ["-with-report", "report.html", "-output-dir", "out"],
        ),
    ],
)
def test_parameters_become_separate_arguments(tmp_path, name, parameters, arguments):
    assert added(name, tmp_path, parameters) == (arguments, ())


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("cwltool", "--outdir", "/tmp/x"),
        ("cwltool", "--outd", "/tmp/x"),
        ("cwltool", "--outdir=/tmp/x", ""),
        ("cwltool", "--validate", ""),
        ("cwltool", "--parallel", "other.cwl"),
        ("cwltool", "--", "other.cwl"),
        ("miniwdl", "-vd", "/tmp/x"),
        ("miniwdl", "--verbose", "x=1"),
        ("snakemake", "-d/tmp/x", ""),
        ("snakemake", "--quiet", "all --directory /tmp/x"),
        ("snakemake", "-j", "--snakefile=other"),
        ("nextflow", "-w", "/tmp/x"),
        ("nextflow", "--outdir", "../x"),
        ("nextflow", "-with-report", "/tmp/x.html"),
        ("nextflow", "-name", "@arguments.txt"),
    ],
)
def test_a_parameter_that_does_not_belong_is_dropped_with_a_note(tmp_path, name, key, value):
    arguments, [note] = added(name, tmp_path, {key: value})
    assert arguments == []
    assert note.startswith(f"The engine parameter {key} was dropped: ")
