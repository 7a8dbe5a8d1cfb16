"""Small projects in the layouts that real ones have. `@HOME@` stands for the folder that holds a project's files.

A project lies in `p/`. Each file whose name has `unused` is one that its run does not read.
"""

from dataclasses import dataclass, field

READS = {"a": "@a\nACGT\n+\nIIII\n", "b": "@b\nAC\n+\nII\n@c\nGG\n+\nII\n"}


@dataclass
class Project:
    """`workflow` and `arguments` are typed alike for the bare engine and after `run`. `outputs` are its results."""

    files: dict
    workflow: str
    outputs: list
    arguments: list = field(default_factory=list)
    params: str | None = None
    start: str = "p"
    links: dict = field(default_factory=dict)
    # What a user has to delete before the bare engine makes it again.
    stale: list = field(default_factory=list)


def rule(shell, inputs="", output='"o.txt"', name="one"):
    return f"rule {name}:\n" + f"    input: {inputs}\n" * bool(inputs) + f"    output: {output}\n    shell: {shell!r}\n"


def per_sample(samples, source):
    """A rule that counts the lines of each sample's reads."""
    every = f'rule all:\n    input: expand("results/{{s}}.txt", s={samples})\n'
    return every + rule("wc -l < {input:q} > {output}", source, '"results/{s}.txt"')


def snakemake(snakefile, files, outputs=("o.txt",), **more):
    return Project({"p/Snakefile": snakefile, **files}, more.pop("workflow", "Snakefile"), list(outputs), **more)


def reads(folder):
    return {f"{folder}/{name}.fq": text for name, text in READS.items()}


BOTH = ("results/a.txt", "results/b.txt")
CONFIG = 'configfile: "config.yaml"\n'
CATALOGUE = {
    "p/workflow/Snakefile": 'configfile: "config/config.yaml"\ninclude: "rules/count.smk"\n'
    'rule all:\n    input: "results/n.txt"\n',
    "p/workflow/rules/count.smk": 'rule count:\n    input: config["reads"]\n'
    '    output: "results/n.txt"\n    script: "../scripts/count.py"\n',
    "p/workflow/scripts/count.py": "from lines import lines\n"
    "open(snakemake.output[0], 'w').write(f\"{snakemake.config['label']} {lines(snakemake.input[0])}\")\n",
    "p/workflow/scripts/lines.py": "def lines(path):\n    return len(open(path).readlines())\n",
    "p/config/config.yaml": "label: real\nreads: data/a.fq\n",
    "p/data/a.fq": READS["a"],
}

SNAKEMAKE = {
    "a folder that a config names": snakemake(
        CONFIG + per_sample('glob_wildcards(config["dir"] + "/{s}.fq").s', 'config["dir"] + "/{s}.fq"'),
        {"p/config.yaml": "dir: data/reads\n", "p/data/unused.fq": "x", **reads("p/data/reads")},
        BOTH,
    ),
    "a pattern that a config names": snakemake(
        "import glob\n" + CONFIG + rule("cat {input} > {output}", 'sorted(glob.glob(config["reads"]))'),
        {"p/config.yaml": "reads: lane*/*.fq\n", "p/lane1/unused.txt": "x", **reads("p/lane1"), **reads("p/lane2")},
    ),
    "an index by its prefix": snakemake(
        CONFIG + rule("cat {config[index]}.1.bt2 {config[index]}.rev.1.bt2 > {output}"),
        {"p/config.yaml": "index: ref/hg\n", "p/ref/hg.1.bt2": "1", "p/ref/hg.rev.1.bt2": "2", "p/ref/hg.unused": "3"},
    ),
    "a sheet with semicolons in Windows-1252, read by pandas": snakemake(
        'import pandas\nsheet = pandas.read_csv("samples.csv", sep=";", encoding="cp1252", index_col="id")\n'
        + per_sample("sheet.index", "lambda w: sheet.fq[w.s]"),
        {"p/samples.csv": "id;who;fq\r\na;Zoë;in/a.fq\r\nb;René;in/b.fq\r\n".encode("cp1252"), **reads("p/in")},
        BOTH,
    ),
    "a list in UTF-16 of absolute paths": snakemake(
        rule("cat {input} > {output}", 'open("files.list", encoding="utf-16").read().split()'),
        {"p/files.list": ("utf-16", "@HOME@/store/a.fq\n@HOME@/store/b.fq\n"), "store/unused": "x", **reads("store")},
    ),
    "an absolute prefix in a config": snakemake(
        CONFIG + rule("cat {config[genome]} {config[genome]}.fai > {output}"),
        {"p/config.yaml": "genome: @HOME@/refs/g.fa\n", "refs/g.fa": ">1\nAC\n", "refs/g.fa.fai": "1\t2\t3\t2\t3\n"},
    ),
    "a result that holds the user's paths": snakemake(
        rule("cat {input} $(cat {input}) > {output}", '"paths.txt"'),
        {"p/paths.txt": "@HOME@/p/in/a.fq\n", "p/in/a.fq": READS["a"], "p/in/unused.fq": "x"},
    ),
    "the catalogue's layout, with an old result": Project(
        CATALOGUE | {"p/results/n.txt": "old", "p/results/unused.txt": "old"},
        "workflow/Snakefile",
        ["results/n.txt"],
        ["--config", "label=new"],
        stale=["p/results/n.txt"],
    ),
    "the catalogue's .test folder": Project(
        CATALOGUE
        | {"p/config/config.yaml": "reads: unused.fq", "p/config/unused.fq": "x"}
        | {"p/.test/config/config.yaml": "label: test\nreads: data/a.fq\n", "p/.test/data/a.fq": READS["b"]},
        "../workflow/Snakefile",
        ["results/n.txt"],
        start="p/.test",
    ),
    "the .test folder by --directory": Project(
        CATALOGUE | {"p/.test/config/config.yaml": "label: test\nreads: ../data/a.fq\n"},
        "workflow/Snakefile",
        ["results/n.txt"],
        ["--directory", ".test"],
    ),
    "data beside the project, and a workflow elsewhere": Project(
        {"flows/Snakefile": per_sample('["a", "b"]', '"../raw/{s}.fq"'), "p/unused.txt": "x", **reads("raw")},
        "../flows/Snakefile",
        list(BOTH),
    ),
    "data behind a link": snakemake(
        per_sample('["a", "b"]', '"data/{s}.fq"'), reads("disk"), BOTH, links={"p/data": "../disk"}
    ),
    "YAML as Snakemake reads it": snakemake(
        'rule one:\n    output: "o.txt"\n    run: open(output[0], "w").write(repr(dict(config)))\n',
        {"p/params.yaml": "trim: no\nlanes: {1: first, '2': second}\nmode: 010\np: 1e-5\nid: '007'\n"},
        params="params.yaml",
    ),
    "a target and a second config after the dashes": snakemake(
        CONFIG + rule("false", output='"never.txt"', name="first") + rule("echo {config[a]} {config[b]} > {output}"),
        {"p/config.yaml": "a: 1\nb: 2\n", "p/site.yaml": "b: 3\n"},
        arguments=["o.txt", "--configfile", "site.yaml"],
    ),
    "a default profile": snakemake(
        rule("echo {resources.mem_mb} > {output}"),
        {"p/profiles/default/config.yaml": "default-resources:\n  mem_mb: 123\n"},
    ),
    "a task that edits its input": snakemake(
        rule("echo more >> notes.txt; rm other.txt.bak -f; cat notes.txt > {output}"), {"p/notes.txt": "first\n"}
    ),
    "a marker file, and a folder that has to exist": snakemake(
        'import os\nMODE = "paired" if os.path.exists("PAIRED") else "single"\n'
        + rule("echo {MODE} > scratch/mode; cp scratch/mode {output}"),
        {"p/PAIRED": "", "p/scratch/unused.txt": "x"},
    ),
    "a checkpoint over a folder, with an ignored input": snakemake(
        'def parts(_):\n    return glob_wildcards(checkpoints.split.get().output[0] + "/{n}.fq").n\n'
        'rule all:\n    input: lambda w: expand("out/{n}.fq", n=parts(w))\n'
        + rule("cp -R {input} {output}", '"my data"', 'directory("parts")', "split")
        .replace("rule", "checkpoint")
        .replace("{input}", "{input:q}")
        + rule("wc -c < {input} > {output}", '"parts/{n}"', '"out/{n}"'),
        {"p/.gitignore": "my data/\nunused*\n", "p/unused.bam": "x", **reads("p/my data")},
        ["out/a.fq", "out/b.fq"],
    ),
}


def process(script):
    ports = "input: tuple val(id), path(fq)\noutput: path '*.txt'"
    return f"process ONE {{\npublishDir 'results', mode: 'copy'\n{ports}\nscript: \"{script}\"\n}}\n"


NEXTFLOW = {
    "a sheet of absolute paths, a profile and a program in bin": Project(
        {
            "flow/main.nf": process("count.sh $fq $params.label > ${id}.txt")
            + "workflow {\nfile(params.schema, checkIfExists: true)\n"
            + "ONE(Channel.fromPath(params.input).splitCsv(header: true).map { [it.id, file(it.fq)] })\n}\n",
            "flow/nextflow.config": "params.label = 'plain'\nparams.schema = \"${projectDir}/assets/schema\"\n"
            "profiles { test { includeConfig 'conf/test.config' } }\n",
            "flow/conf/test.config": "params.label = 'test'\n",
            "flow/assets/schema": "{}",
            "flow/bin/count.sh": '#!/bin/sh\necho "$2" "$(wc -l < "$1")"\n',
            "p/sheet.csv": "id,fq\na,@HOME@/store/a.fq\nb,@HOME@/p/in/b.fq\n",
            "p/in/b.fq": READS["b"],
            "store/a.fq": READS["a"],
            "store/unused.fq": "x",
        },
        "../flow/main.nf",
        list(BOTH),
        ["-profile", "test", "--input", "sheet.csv"],
    ),
    "pairs by a pattern, a site's config and YAML as Nextflow reads it": Project(
        {
            "p/main.nf": process("echo $params.site ${params.trim ? 1 : 0} | cat - $fq > ${id}.txt")
            + "workflow {\nONE(Channel.fromFilePairs(params.reads))\n}\n",
            "p/site.config": "includeConfig '@HOME@/shared/lab.config'\n",
            "shared/lab.config": "params.site = 'lab'\n",
            "p/params.yaml": "trim: no\nreads: fq/*_{1,2}.fq\n",
            "p/fq/a_1.fq": READS["a"],
            "p/fq/a_2.fq": READS["b"],
            "p/fq/unused.txt": "x",
            "p/results/a.txt": "old",
        },
        "main.nf",
        ["results/a.txt"],
        ["-c", "site.config"],
        params="params.yaml",
    ),
}

CAT = """cwlVersion: v1.2
class: CommandLineTool
baseCommand: [sh, -c]
arguments: ['@SCRIPT@ > o.txt']
inputs: @INPUTS@
outputs: {o: {type: File, outputBinding: {glob: o.txt}}}
"""


def cwl(script, inputs, files, **more):
    tool = CAT.replace("@SCRIPT@", script).replace("@INPUTS@", inputs)
    return Project({"p/tool.cwl": tool, "p/unused.txt": "x", **files}, "tool.cwl", ["o.txt"], **more)


CWL = {
    "a job that imports from another folder": cwl(
        "echo $(inputs.note) | cat - $(inputs.a.path)",
        "{a: File, note: string}",
        {
            "p/job.yml": "a: {$import: parts/a.yml}\nnote: {$include: parts/note}\n",
            "p/parts/a.yml": "{class: File, location: a.fq}",
            "p/parts/note": "hello",
            "p/parts/a.fq": READS["a"],
        },
        params="job.yml",
    ),
    "inputs after the dashes": cwl(
        "echo $(inputs.least) $(inputs.trim) | cat - $(inputs.fq.path)",
        "{fq: File, least: int, trim: boolean}",
        reads("p/in"),
        arguments=["--fq", "in/b.fq", "--least", "3", "--trim"],
    ),
    "a job elsewhere, with an index and an absolute path": cwl(
        "cat $(inputs.a.path) $(inputs.a.path).fai",
        "{a: {type: File, secondaryFiles: [.fai]}}",
        {"jobs/j.yml": "a: {class: File, path: @HOME@/refs/g.fa}", "refs/g.fa": ">1\nA\n", "refs/g.fa.fai": "1\n"},
        params="../jobs/j.yml",
    ),
    "a job with a mixin and a list from another file": cwl(
        "cat $(inputs.parts[1].path) $(inputs.parts[0].path) $(inputs.last.path)",
        "{parts: 'File[]', last: File}",
        {
            "p/job.yml": "parts: {$import: in/all.json}\nlast: {$mixin: kind.yml, location: in/a.fq}\n",
            "p/kind.yml": "class: File",
            "p/in/all.json": '[{"class": "File", "location": "a.fq"}, {"class": "File", "location": "b.fq"}]',
            **reads("p/in"),
        },
        params="job.yml",
    ),
    "a folder by default, and YAML 1.2": cwl(
        "echo $(inputs.land) | cat - $(inputs.d.path)/*",
        "{land: string, d: {type: Directory, default: {class: Directory, location: in}}}",
        {"p/job.yml": "land: NO\n", **reads("p/in")},
        params="job.yml",
    ),
}

TASK = """version 1.1
task one {
  input { Array[File] reads  Int n = 1 }
  command <<< cat ~{sep(" ", reads)} | head -n ~{n} > o.txt >>>
  output { File o = "o.txt" }
}
"""
MAIN = """version 1.1
import "../tasks/one.wdl"
workflow main {
  input { Array[File] reads  Int n }
  call one.one { input: reads = reads, n = n }
  output { File o = one.o }
}
"""
WDL_FILES = {"p/flows/main.wdl": MAIN, "p/tasks/one.wdl": TASK, "p/unused.txt": "x", **reads("p/in")}
WDL = {
    "paths from the current folder, though the inputs' folder has them too": Project(
        WDL_FILES | {"p/jobs/in.json": '{"main.reads": ["in/a.fq"], "main.n": 2}', "p/jobs/in/a.fq": "other\n"},
        "flows/main.wdl",
        ["o.txt"],
        params="jobs/in.json",
    ),
    "inputs after the dashes": Project(
        WDL_FILES, "flows/main.wdl", ["o.txt"], ["reads=in/b.fq", "reads=in/a.fq", "n=9"]
    ),
    "a lone task with absolute paths": Project(
        {"p/one.wdl": TASK, "p/in.json": '{"reads": ["@HOME@/store/b.fq"]}', **reads("store")},
        "one.wdl",
        ["o.txt"],
        params="in.json",
    ),
}

PIPELINE = """import json
from pathlib import Path

LGL = "names -> report[F];"


def names():
    return sorted(Path().glob(json.loads(Path("settings.json").read_text())["reads"]))


def report(paths):
    Path("o.txt").write_text("".join(path.read_text() for path in paths))
    return "o.txt"


if __name__ == "__main__":
    from sapporo_ext.leaf import project

    project().run()
"""
LEAF = {
    "files that only the code finds": Project(
        {"p/pipeline.py": PIPELINE, "p/settings.json": '{"reads": "in/*.fq"}', "p/in/unused": "x", **reads("p/in")},
        "pipeline.py",
        ["o.txt"],
    ),
    "a pipeline elsewhere, and data above the launch folder": Project(
        {"flow/pipeline.py": PIPELINE, "p/settings.json": '{"reads": "../raw/*.fq"}', "p/o.txt": "old", **reads("raw")},
        "../flow/pipeline.py",
        ["o.txt"],
    ),
}

PROJECTS = {"snakemake": SNAKEMAKE, "nextflow": NEXTFLOW, "cwltool": CWL, "miniwdl": WDL, "leaf": LEAF}
