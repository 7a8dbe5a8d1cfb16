"""Snakemake on a workflow in the usual layout, with each kind of rule."""

import os
import signal
from pathlib import Path

import pytest

from sapporo_ext.engines.snakemake import ENGINE
from tests.engines import driver
from tests.support.server import wait_until

PROJECT = {
    "config/config.yaml": "samples: config/samples.tsv\ngreeting: hello\nnested: {kept: 1, changed: 1}\n",
    "config/samples.tsv": "sample\tpath\nx\tdata/x.txt\n",
    "data/x.txt": "one\ntwo\n",
    "workflow/scripts/upper.py": "open(snakemake.output[0], 'w').write(open(snakemake.input[0]).read().upper())\n",
    "workflow/scripts/tool.sh": "#!/bin/sh\necho tool\n",
    "workflow/rules/prepare.smk": """
        rule upper:
            input: lambda wildcards: SAMPLES[wildcards.sample]
            output: temp("steps/{sample}.upper")
            script: "../scripts/upper.py"

        checkpoint lines:
            input: "steps/x.upper"
            output: directory("steps/lines")
            log: "logs/lines.log"
            shell: "mkdir {output}; split -l 1 {input} {output}/; echo splitting >{log}"
    """,
    "workflow/Snakefile": """
        configfile: "config/config.yaml"
        workdir: "/nowhere/else"
        SAMPLES = dict(line.split() for line in list(open(config["samples"]))[1:])
        include: "rules/prepare.smk"

        def pieces(_):
            folder = checkpoints.lines.get().output[0]
            return expand("steps/{piece}.piece", piece=sorted(p for p in os.listdir(folder) if p[0] != "."))

        rule all:
            input: "results/all.txt", report="results/deep/config.txt"

        rule piece:
            input: "steps/lines/{piece}"
            output: "steps/{piece}.piece"
            shell: "cp {input} {output}"

        rule gather:
            input: pieces
            output: "results/all.txt"
            shadow: "shallow"
            shell: "cat {input} >{output}; workflow/scripts/tool.sh >>{output}; echo gathered"

        rule describe:
            output: "results/deep/config.txt"
            run:
                print("describing")
                open(output[0], "w").write("{greeting} {nested[kept]} {nested[changed]} {folder}".format(**config))
    """,
}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    params = {"nested": {"changed": 2}, "folder": "data/"}
    run = driver.run(ENGINE, tmp_path_factory.mktemp("smk") / "run", PROJECT, "workflow/Snakefile", params, base=".")
    assert run.exit_code == 0, run.log
    return run


def test_the_targets_are_the_outputs_and_keep_their_paths(project):
    assert project.output_texts() == {
        "results/all.txt": "ONE\nTWO\ntool\n",
        "results/deep/config.txt": "hello 1 2 data/",
    }
    assert set(project.outputs) == {"results/all.txt", "report"}


def test_each_kind_of_rule_is_a_task_with_its_own_logs(project):
    names = ["upper (sample=x)", "lines", "piece (piece=aa)", "piece (piece=ab)", "gather", "describe"]
    assert project.states() == dict.fromkeys(names, "COMPLETE")
    tasks = {task.step: task for task in project.tasks}
    assert tasks["upper"].command == ("script", "../scripts/upper.py")
    assert Path(tasks["upper"].outputs[0].path).read_text() == "ONE\nTWO\n"
    assert "splitting" in Path(tasks["lines"].stderr).read_text()
    assert "gathered" in Path(tasks["gather"].stdout).read_text()
    assert "describing" in Path(tasks["describe"].stdout).read_text()


def test_a_working_folder_outside_the_run_is_passed_over(project):
    [note] = project.collected.notes
    assert "/nowhere/else" in note


def test_each_way_to_fail_leaves_its_reason_with_the_task(tmp_path):
    snakefile = """
        rule all:
            input: "a", "b", "c", "d"
        rule forgets:
            output: "a"
            shell: "true"
        rule raises:
            output: "b"
            run: raise ValueError("no such sample")
        rule logs:
            output: "c"
            log: "c.log"
            shadow: "minimal"
            shell: "echo bad header >{log}; exit 7"
        rule works:
            output: "d"
            shell: "echo d >d"
    """
    parameters = {"--keep-going": "", "--latency-wait": "0"}
    run = driver.run(ENGINE, tmp_path / "run", {"Snakefile": snakefile}, "Snakefile", {}, engine_parameters=parameters)
    assert run.states() == {"forgets": "FAILED", "raises": "FAILED", "logs": "FAILED", "works": "COMPLETE"}
    tasks = {task.step: task for task in run.tasks}
    for step, reason in [("forgets", "missing"), ("raises", "no such sample"), ("logs", "bad header")]:
        assert reason in "\n".join(Path(tasks[step].stderr).read_text().splitlines()[-20:])
    assert tasks["logs"].exit_code == 7
    assert run.output_texts() == {"d": "d\n"}


def test_the_half_written_file_of_a_killed_run_is_made_again(tmp_path):
    snakefile = """
        rule second:
            input: "first.txt"
            output: f"{workflow.basedir}/second.txt"
            shell: "echo half >{output}; while [ -e {config[hold]}/hold ]; do sleep 0.05; done; echo whole >>{output}"
        rule first:
            output: "first.txt"
            shell: "echo first >{output}"
    """
    request = ({"Snakefile": snakefile}, "Snakefile", {"hold": str(tmp_path)})
    (tmp_path / "hold").touch()
    killed = driver.start(ENGINE, tmp_path / "killed", *request)
    try:
        wait_until((killed.layout.work / "copy/files/second.txt").exists)
    finally:
        os.killpg(killed.process.pid, signal.SIGKILL)
        killed.process.wait()
    (tmp_path / "hold").unlink()
    resumed = driver.run(ENGINE, tmp_path / "resumed", *request, resume_from=killed.layout)
    assert resumed.states() == {"first": "CACHED", "second": "COMPLETE"}
    assert resumed.output_texts()["second.txt"] == "half\nwhole\n"


def test_a_resumed_run_repeats_just_the_jobs_whose_code_or_parameters_changed(tmp_path):
    snakefile = """
        rule all:
            input: f"{workflow.basedir}/same", "by_params", "by_config", "by_code"
        rule same:
            input: f"{workflow.basedir}/in.txt"
            output: f"{workflow.basedir}/same"
            params: home=workflow.basedir
            shell: "echo {config[kept]} >{output}"
        rule by_params:
            output: "by_params"
            params: n=config["n"]
            shell: "echo {params.n} >{output}"
        rule by_config:
            output: "by_config"
            shell: "echo {config[n]} >{output}"
        rule by_code:
            output: "by_code"
            shell: "echo NUMBER >{output}"
    """

    def run(n, **plan):
        files = {"Snakefile": snakefile.replace("NUMBER", n), "in.txt": ""}
        return driver.run(ENGINE, tmp_path / n, files, "Snakefile", {"n": n, "kept": 0}, **plan)

    resumed = run("2", resume_from=run("1").layout)
    changed = ("by_params", "by_config", "by_code")
    assert resumed.states() == {"same": "CACHED"} | dict.fromkeys(changed, "COMPLETE")
    assert resumed.output_texts() == {"same": "0\n"} | dict.fromkeys(changed, "2\n")


def test_targets_and_configuration_files_come_from_engine_parameters(tmp_path):
    parameters = {"--targets": "a 'b c'", "--configfile": "mine.yaml", "--config": "x=1 y=2"}
    plan = driver.stage(
        ENGINE, tmp_path / "run", {"Snakefile": ""}, "Snakefile", {"z": 3}, engine_parameters=parameters
    )
    ours = str(plan.layout.engine / "params.json")
    assert ENGINE.prepare(plan).arguments[-9:] == (
        *("--configfile", "mine.yaml", ours, "--config", "x=1", "y=2", "--", "a", "b c"),
    )
