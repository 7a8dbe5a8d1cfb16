"""Nextflow on a pipeline in nf-core's layout."""

from pathlib import Path

import pytest

from sapporo_ext.base.records import Software
from sapporo_ext.engines.nextflow import ENGINE
from tests.engines import driver
from tests.support import needs

PIPELINE = {
    "sheet.csv": "sample,reads\nx,data/x.txt\ny,data/y.txt\n",
    "data/x.txt": "x\n",
    "data/y.txt": "y\n",
    "pipeline/bin/shout": "#!/bin/sh\ntr a-z A-Z\n",
    "pipeline/assets/footer.txt": "end\n",
    "pipeline/nextflow.config": """
        params { input = null; outdir = null; suffix = 'plain' }
        includeConfig 'conf/modules.config'
        profiles { test { params.suffix = 'test' } }
        trace { enabled = true; file = "${params.outdir}/pipeline_info/trace.txt" }
    """,
    "pipeline/conf/modules.config": """
        process {
            withName: SHOUT { publishDir = [path: { "${params.outdir}/shout" }, mode: 'copy', pattern: '*.txt'] }
            withName: REPORT { publishDir = 'reports' }
        }
    """,
    "pipeline/modules/shout.nf": '''
        process SHOUT {
            tag "${meta.id}"
            input: tuple val(meta), path(reads)
            output:
            path '*.loud.txt', emit: loud
            path 'versions.yml'
            script:
            """
            shout <${reads} >${meta.id}.${params.suffix}.loud.txt
            printf '"${task.process}":\\\\n    shout: 2.1\\\\n' >versions.yml
            """
        }
    ''',
    "pipeline/main.nf": '''
        include { SHOUT } from './modules/shout'

        process REPORT {
            input:
            path joined
            path footer
            output: path 'report.txt'
            script: "cat ${joined} ${footer} >report.txt"
        }
        process FORGETS {
            errorStrategy 'ignore'
            output: path 'never'
            script: 'true'
        }
        process SLOW {
            script: "while [ -e ${params.gate}/fail ]; do touch ${params.gate}/slow; sleep 0.05; done"
        }
        process LAST {
            input: path report
            script:
            """
            [ -e ${params.gate}/fail ] || exit 0
            until [ -e ${params.gate}/slow ]; do sleep 0.05; done
            exit 4
            """
        }
        workflow READS {
            take: sheet
            main: SHOUT(sheet.splitCsv(header: true).map { row -> tuple([id: row.sample], file(row.reads)) })
            emit: SHOUT.out.loud
        }
        workflow {
            joined = READS(channel.fromPath(params.input)).collectFile(name: 'all.txt', sort: { file -> file.name })
            LAST(REPORT(joined, file("${projectDir}/assets/footer.txt")))
            FORGETS()
            SLOW()
        }
    ''',
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A run that fails in its last step, and one that resumes it. Their folders are reached through a link."""
    needs.program("nextflow")
    gate = tmp_path_factory.mktemp("gate")
    (gate / "real").mkdir()
    (gate / "link").symlink_to("real")
    (gate / "fail").touch()
    request = (PIPELINE, "pipeline/main.nf", {"input": "sheet.csv", "gate": str(gate), "outdir": "/elsewhere"})
    options = {"base": ".", "engine_parameters": {"-profile": "test", "-executor.cpus": "4"}}
    try:
        failed = driver.run(ENGINE, gate / "link" / "failed", *request, **options)
    finally:
        (gate / "fail").unlink()
    resumed = driver.run(ENGINE, gate / "link" / "resumed", *request, **options, resume_from=failed.layout)
    assert resumed.exit_code == 0, resumed.log
    return failed, resumed


def test_all_that_is_published_is_an_output(runs):
    texts = runs[1].output_texts()
    assert "READS:SHOUT (x)" in texts.pop("pipeline_info/trace.txt")
    assert texts == {
        "reports/report.txt": "X\nY\nend\n",
        "shout/x.test.loud.txt": "X\n",
        "shout/y.test.loud.txt": "Y\n",
    }
    assert "outdir was replaced" in runs[1].invocation.notes[0]


def test_a_task_that_is_stopped_for_another_one_s_failure_is_not_blamed(runs):
    assert runs[0].states() == {
        "READS:SHOUT (x)": "COMPLETE",
        "READS:SHOUT (y)": "COMPLETE",
        "REPORT (all.txt, footer.txt)": "COMPLETE",
        "FORGETS": "FAILED",
        "SLOW": "CANCELED",
        "LAST (report.txt)": "FAILED",
    }


def test_results_are_reused_through_sheets_scripts_and_collected_files(runs):
    cached = {name for name, state in runs[1].states().items() if state == "CACHED"}
    assert cached == {"READS:SHOUT (x)", "READS:SHOUT (y)", "REPORT (all.txt, footer.txt)"}


def test_a_task_has_its_step_its_declared_tool_and_its_usage(runs):
    task = next(task for task in runs[0].tasks if task.name == "READS:SHOUT (x)")
    assert (task.step, task.tool) == ("READS:SHOUT", Software("shout", "2.1"))
    assert "cpu_percent" in task.resources
    assert all(Path(file.path).is_relative_to(runs[0].layout.root) for file in (*task.inputs, *task.outputs))


def test_a_result_is_not_handed_on_when_a_program_that_it_calls_has_changed(runs, tmp_path):
    files = PIPELINE | {"pipeline/bin/shout": "#!/bin/sh\ncat\n"}
    plan = driver.stage(ENGINE, tmp_path / "run", files, "pipeline/main.nf", {}, base=".", resume_from=runs[0].layout)
    ENGINE.prepare(plan)
    handed = {path.name for path in (plan.layout.work / "reusable").rglob("*.txt") if not path.is_symlink()}
    # REPORT's is on offer, but is taken only if the tasks before it are reused.
    assert handed == {"report.txt"}


def prepared(tmp_path, params=None, config="", **plan):
    files = {"main.nf": "", "nextflow.config": config}
    plan = driver.stage(ENGINE, tmp_path / "run", files, "main.nf", params or {}, **plan)
    ENGINE.prepare(plan)
    return plan.layout.engine


@pytest.mark.parametrize(("given", "kept"), [("results", True), ("a/../b", True), ("../x", False), ("s3://b/x", False)])
def test_an_outdir_is_kept_only_inside_the_run(tmp_path, given, kept):
    assert (f'"{given}"' in (prepared(tmp_path, {"outdir": given}) / "params.json").read_text()) == kept


@pytest.mark.parametrize(
    ("parameters", "config", "docker"),
    [
        ({}, "profiles {\n  singularity { singularity.enabled = true }\n}", True),
        ({"-profile": "test,singularity"}, "", False),
        ({"-with-conda": ""}, "", False),
        ({}, "apptainer {\n  autoMounts = true\n  enabled = true\n}", False),
    ],
)
def test_docker_is_switched_on_unless_another_way_is_chosen(tmp_path, parameters, config, docker):
    engine = prepared(tmp_path, config=config, engine_parameters=parameters, task_containers=True)
    assert ("docker.enabled = true" in (engine / "run.config").read_text()) == docker


def test_the_strict_parser_gets_an_entry_without_the_flag_and_lineage_and_modules_are_no_outputs(tmp_path, monkeypatch):
    needs.program("nextflow")
    monkeypatch.setenv("NXF_SYNTAX_PARSER", "v2")
    # Releases from 25.04 on write the first two themselves.
    writes = "['.lineage/a', 'modules/nf-core/b.nf', 'c.txt'].each { file(it).parent.mkdirs(); file(it).text = 'x' }"
    source = f"workflow OTHER {{\n{writes}\n}}\nworkflow {{\nerror 'the wrong entry'\n}}\n"
    run = driver.run(ENGINE, tmp_path / "run", {"main.nf": source}, "main.nf", {}, entry_point="OTHER")

    assert "-entry" not in run.invocation.arguments
    assert (run.exit_code, run.output_texts()) == (0, {"c.txt": "x"}), run.log
