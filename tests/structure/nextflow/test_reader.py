"""The three graphs, older and newer dialects, and what a workflow says about itself."""

import json

import pytest

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Person, Software
from sapporo_ext.graphs.metrics import measure
from sapporo_ext.structure import Port, inspect_workflow, to_json
from tests.structure.nextflow.scripts import STEPS, joined, read
from tests.structure.written import edges, findings, inspected, write

DSL1 = '''
#!/usr/bin/env nextflow
Channel.fromFilePairs(params.reads).ifEmpty { exit 1, "none" }.into { for_qc; for_trim }
genome = file(params.genome)
small = Channel.create()
large = Channel.create()

process qc {
    input:
    set val(id), file(reads) from for_qc
    output:
    file "*.zip" into reports mode flatten
    """
    qc $reads
    """
}
if (params.trim) {
    process trim {
        when: !params.skip
        input:
        set id, file(reads) from for_trim
        output:
        set id, "*.fq" into trimmed, spare
        shell:
        'trim !{reads}'
    }
} else
    for_trim.set { trimmed }
process index {
    input:
    file genome
    output:
    file 'index' into index
    script:
    template 'index.sh'
}
process align {
    input:
    file index
    each mode from 'fast', 'slow'
    set id, file(reads) from trimmed.groupTuple()
    output:
    file "*.bam" into (bams, logs)
    script: "align"
}
bams.choice(small, large) { it.size() > 9 ? 1 : 0 }
process split {
    input: file bam from large
    output: stdout parts
    exec: println bam
}
process report {
    input:
    file ('qc/*') from reports.collect().ifEmpty([])
    file '*' from logs
        .mix(parts)
        .collect()
    "report"
}
'''
TYPED = """
nextflow.preview.types = true
params {
    reads: Path
    depth: Integer = 3
}
record Sample { id: String; reads: List<Path> }
process COUNT {
    input:
    (id, reads): Tuple<String, List<Path>>
    depth: Integer?

    stage:
    stageAs 'reads/*', reads

    output:
    counts: Path = file('counts.txt')
    log = stdout()

    topic:
    tuple('count', eval('count -v')) >> 'versions'

    script: "count"
}
process REPORT {
    input:
    all: Set<Path>

    output:
    file('report.html')

    script: "report"
}
def named(path: Path) -> String { path.name }
workflow COUNTING {
    take:
    samples: Channel<Sample>

    main:
    counted = COUNT(samples, params.depth)

    emit:
    counts: Channel<Path> = counted.counts
}
workflow {
    main:
    report = REPORT(COUNTING(channel.of(params.reads)).collect())

    publish:
    report = report

    onComplete:
    log.info 'done'
}
output {
    report: Path { path '.' }
}
"""


def named_edges(graph):
    names = {node.id: node.name for node in graph.nodes}
    return {f"{names[edge.source]} > {names[edge.target]}" for edge in graph.edges}


def test_following_operations_leave_the_dependency_graph_and_all_leave_the_process_graph(tmp_path):
    found = read(
        tmp_path, "x = channel.of(1).map { it }\nTWO(x)\nA(TWO.out.left.filter { it }.collect())\nA.out.view()"
    )
    assert named_edges(found.specification) == joined("of.map>TWO>filter.collect>A>view")
    assert named_edges(found.dependency) == joined("of.map>TWO>A")
    assert named_edges(found.process) == {"TWO > A"}
    assert {"x", "left"} <= {edge.label for edge in found.specification.edges}


def test_a_node_has_the_name_it_is_called_by_and_its_subworkflow_as_group(tmp_path):
    module = "include { A as STEP } from '../steps'\nworkflow SUB { take: x\n main: STEP(x)\n emit: STEP.out }"
    found = read(tmp_path, "S2(S1(1))\n---\ninclude { SUB as S1; SUB as S2 } from './sub'", {"sub/main.nf": module})
    assert [(node.id, node.name, node.group, node.file, node.line) for node in found.process.nodes] == [
        ("S1:STEP", "STEP", ("S1",), "sub/main.nf", 3),
        ("S2:STEP", "STEP", ("S2",), "sub/main.nf", 3),
    ]
    assert {one.name: one.calls for one in found.definitions} == {"SUB": ("S1", "S2"), "A": ("S1:STEP", "S2:STEP")}


def test_dsl1_is_wired_by_from_and_into(tmp_path):
    found = inspected(tmp_path, {"main.nf": DSL1})
    assert (found.language_version, findings(found)) == ("DSL1", [])
    assert edges(found.process) == joined("qc>report trim>align>split>report index>align>report")


def test_a_feedback_loop_in_dsl1_is_a_cycle(tmp_path):
    text = """
        back = Channel.create()
        process step { input: val x from Channel.of(1).mix(back); output: val x into made; "a" }
        process check { input: val x from made; output: val x into back; "b" }
    """
    graph = inspected(tmp_path, {"main.nf": text}).process
    assert (edges(graph), measure(graph).cycles) == (joined("step>check>step"), 1)


def test_the_typed_syntax(tmp_path):
    found = inspected(tmp_path, {"main.nf": TYPED})
    assert (edges(found.process), findings(found)) == ({"COUNTING:COUNT > REPORT"}, [])
    assert (found.inputs[0], found.outputs) == (Port("reads", "Path"), (Port("report", "Path"),))


def test_a_topic_joins_its_writers_to_a_reader_that_comes_first(tmp_path):
    body = (
        "A(channel.topic('versions').unique())\nV()\n---\nprocess V { output: eval('v'), topic: versions; script: '' }"
    )
    assert edges(read(tmp_path, body).process) == {"V > A"}


def test_a_plugin_function_hands_on_its_channel(tmp_path):
    found = read(tmp_path, "B(check(A(1)))\nC(channel.fromList(check()))\n---\ninclude { check } from 'plugin/nf-x'")
    assert (edges(found.process), findings(found)) == ({"A > B"}, [])


def test_early_dsl2_includes_without_braces(tmp_path):
    main = "nextflow.preview.dsl = 2\ninclude './steps' params(params)\ninclude A as Z from './steps'\nZ(B(MAKE()))"
    found = inspected(tmp_path, {"main.nf": main, "steps.nf": STEPS})
    assert (edges(found.process), findings(found)) == (joined("MAKE>B>Z"), [])


def test_a_file_without_an_entry_shows_its_outermost_workflows(tmp_path):
    main = STEPS + "workflow INNER { A(MAKE()) }\nworkflow OUTER { INNER() }\nworkflow OTHER { take: x\n main: B(x) }"
    nodes = inspected(tmp_path, {"main.nf": main}).process.nodes
    assert {node.id for node in nodes} == {"OUTER:INNER:MAKE", "OUTER:INNER:A", "OTHER:B"}


def test_a_name_after_the_file_picks_the_workflow_to_start_from(tmp_path):
    path = write(tmp_path, {"main.nf": STEPS + "workflow { A(1) }\nworkflow OTHER { B(MAKE()) }"})
    assert edges(inspect_workflow(f"{path}#OTHER").process) == {"OTHER:MAKE > OTHER:B"}
    with pytest.raises(InputError, match="has no workflow OTHR; did you mean OTHER"):
        inspect_workflow(f"{path}#OTHR")


def test_the_manifest_the_schema_and_the_directives_describe_the_workflow(tmp_path):
    config = """
        params { reads = null }
        profiles { test { params.only_here = 1 } }
        manifest {
            name = 'lab/counts'
            description = '''Counts
                reads'''
            keywords = 'rna, counts'
            contributors = [[name: 'First Author', orcid: 'https://orcid.org/0000-0002-1825-0097']]
        }
    """
    main = """
        process COUNT {
            conda "bioconda::samtools=1.21 htslib=1.20"
            container "${ workflow.containerEngine == 'singularity' ? 'one.sif' : 'lab/samtools:1.21' }"
            script: ""
        }
        workflow { COUNT() }
    """
    schema = json.dumps({"$defs": {"in": {"properties": {"reads": {"type": "string", "description": "FASTQ"}}}}})
    found = inspected(tmp_path, {"main.nf": main, "nextflow.config": config, "nextflow_schema.json": schema})
    about, (count,) = found.about, found.definitions
    assert (about.name, about.description, about.keywords) == ("lab/counts", "Counts reads", ("rna", "counts"))
    assert about.authors == (Person("First Author", None, "0000-0002-1825-0097"),)
    assert found.inputs == (Port("reads", "string", "FASTQ"),)
    assert count.container == "lab/samtools:1.21"
    assert count.software == (Software("samtools", "1.21"), Software("htslib", "1.20"))


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_file_saved_another_way_reads_alike(encoding, newline, tmp_path):
    expected = to_json(inspected(tmp_path, {"main.nf": DSL1}))
    path = tmp_path / "main.nf"
    path.write_text(path.read_text(), encoding=encoding, newline=newline)
    assert to_json(inspect_workflow(path)) == expected
