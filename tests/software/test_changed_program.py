"""In each language, a program that is swapped on PATH is named as the cause."""

import json
import os

import pytest

from sapporo_ext.base.records import Evidence
from tests.importing.bare import environment, read, write
from tests.support import needs
from tests.support.command import sapporo_ext

WORKFLOWS = {
    "Snakefile": 'rule call:\n    output: "calls.bed"\n    shell: "peaks | sort -k2n >{output}"\n',
    "main.nf": """
        process peaks {
            conda 'bioconda::peaks=0.1'
            publishDir params.outdir
            output: path 'calls.bed'
            script: "peaks | sort -k2n >calls.bed"
        }
        workflow { peaks() }
        """,
    "main.wdl": """
        version 1.1
        task find {
          command <<< peaks | sort -k2n >calls.bed >>>
          output { File calls = "calls.bed" }
        }
        """,
    "main.cwl": """
        cwlVersion: v1.2
        class: CommandLineTool
        hints: {SoftwareRequirement: {packages: [{package: peaks, version: ["0.1"]}]}}
        baseCommand: peaks
        stdout: calls.bed
        inputs: []
        outputs: {calls: stdout}
        """,
}
PEAKS = """#!/bin/sh
[ $# = 0 ] || touch "$0.asked"
seq %d | awk '{print "chr1\\t" $1*100 "\\t" $1*100+50}'
"""


@pytest.mark.parametrize("entry", WORKFLOWS)
def test_a_swapped_program_is_named_at_its_step(tmp_path, entry):
    if entry == "main.nf":
        needs.program("nextflow")
    write(tmp_path, {f"project/{entry}": WORKFLOWS[entry], "old/peaks": PEAKS % 20, "new/peaks": PEAKS % 10})

    def call(release, *arguments):
        env = environment(tmp_path)
        env["PATH"] = f"{tmp_path / release}{os.pathsep}{env['PATH']}"
        return sapporo_ext(*arguments, cwd=tmp_path / "project", env=env)

    for release in ("old", "new"):
        assert call(release, "run", entry, "-o", f"../{release}.crate").returncode == 0
    report = json.loads(call("old", "compare", "../old.crate", "../new.crate", "--json").stdout)
    assert [(one["topic"], one["name"]) for one in report["differences"]] == [("program", "peaks")]
    assert "Its program changed: peaks sha256:" in json.dumps(report["partingSteps"])
    assert list(tmp_path.glob("*/*.asked")) == []

    (task,) = read(tmp_path / "old.crate").tasks
    assert task.tool.version != "0.1"
    assert {"peaks", "seq", "awk"} <= {one.name for one in task.programs if one.evidence is Evidence.OBSERVED}
    if entry == "Snakefile":
        said = {name: call(name, "reproduce", "../old.crate", "--dry-run").stderr for name in ("old", "new", "none")}
        assert "warning" not in said["old"]
        assert "peaks is different here" in said["new"]
        assert "peaks is missing here" in said["none"]
