import re
import subprocess
import sys

import pytest
from hypothesis import given, settings

from tests.structure.written import damaged, edges, findings, inspected

MAIN = r'''
"""Calls variants."""
import os
configfile: "config/config.yaml"
OUT = config["out"]
include: "rules/general.smk"

wildcard_constraints:
    sample="[a-z]+",

rule all:
    input:
        expand(OUT + "/{caller}/{sample}.vcf", caller=config["callers"], sample=["a", "b"]),
        f"{OUT}/report.txt",

rule align:
    """Aligns reads."""
    input: "data/{sample}.fq"
    output: temp(os.path.join(OUT, "{sample}.bam"))
    log: "logs/{sample}.log"
    container: "docker://debian:12"
    shell: "touch {output}"

rule sort:
    input: rules.align.output
    output: bam="%s/{sample}.sorted.bam" % OUT
    shell: "touch {output}"

for caller in ["fast"]:
    rule fast:
        input: multiext("results/{sample}.sorted", ".bam", ".bam.bai")
        output: "results/" + caller + "/{sample}.vcf"
        run:
            shell("touch {output}")

def calls(wildcards):
    files = [f"results/{wildcards.sample}.sorted.bam"]
    if config["callers"]:
        files.append("results/fast/{}.vcf".format(wildcards.sample))
    return files

use rule fast as slow with:
    input: calls
    output: "results/slow/{sample}.vcf"

module qc:
    snakefile: "qc/Snakefile"
    config: config

use rule * from qc exclude unused as qc_*
'''
FILES = {
    "workflow/Snakefile": MAIN,
    "workflow/rules/general.smk": """
        rule index:
            input: "{name}.bam"
            output: "{name}.bam.bai"
            shell: "touch {output}"
    """,
    "workflow/qc/Snakefile": """
        rule report:
            input: [f"logs/{sample}.log" for sample in ("a", "b")]
            output: config["out"] + "/report.txt"
            shell: "touch {output}"
        rule unused:
            output: "unused.txt"
    """,
    "config/config.yaml": "{out: results, callers: [fast, slow]}",
    "data/a.fq": "",
    "data/b.fq": "",
}


def snakefile(folder, text):
    return inspected(folder, {"Snakefile": text})


def unknown(structure):
    return {node.id for node in structure.process.nodes if node.unknown}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return inspected(tmp_path_factory.mktemp("smk"), FILES)


def test_the_graph_is_the_one_that_snakemake_builds(whole):
    command = [sys.executable, "-m", "snakemake", "--rulegraph"]
    dot = subprocess.run(command, cwd=whole.files[0].parents[1], capture_output=True, text=True, check=True).stdout
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    assert {node.id for node in whole.process.nodes} == set(names.values())
    assert edges(whole.process) == {f"{names[a]} > {names[b]}" for a, b in re.findall(r"(\d+) -> (\d+)", dot)}
    assert not whole.diagnostics


def test_only_the_rule_with_an_input_function_is_unknown(whole):
    assert unknown(whole) == {"slow"}


def test_rules_modules_and_source_files_are_described(whole):
    align = next(one for one in whole.definitions if one.name == "align")
    assert (align.description, align.container, align.line) == ("Aligns reads.", "debian:12", 15)
    assert whole.about.description == "Calls variants."
    assert [node.group for node in whole.process.nodes if node.id == "qc_report"] == [("qc",)]
    assert "inputs#data/{sample}.fq > align" in edges(whole.dependency)


def test_nothing_is_executed(tmp_path):
    mark = tmp_path / "ran"
    touch = f"open({str(mark)!r}, 'w').name"
    found = snakefile(tmp_path, f"{touch}\nrule a:\n  input: {touch}, lambda w: {touch}\n  output: 'a'\n")
    assert unknown(found) == {"a"}
    assert not mark.exists()


@pytest.mark.parametrize(
    ("made", "wanted", "joined", "is_unknown"),
    [
        ('config["dir"] + "/{s}.txt"', 'config["dir"] + "/a.txt"', True, False),
        ('config["file"]', 'config["file"]', True, False),
        ('"a.txt"', 'config["file"]', False, True),
        ('"out/{s}.txt"', 'expand("out/{s}.txt", s=table.index)', True, False),
        ('directory("out/")', '"./out"', True, False),
        ('Path("out") / "{s}.txt"', 'access.random("out/a.txt")', True, False),
        (r'r"{n,\d+}.txt"', '"12.txt"', True, False),
        (r'r"{n,\d+}.txt"', '"ab.txt"', False, False),
        ('"out/gatk/x.vcf"', 'expand("out/{tool}/x.vcf", tool=tools)', True, True),
        ('"out/{s}_R1.fq"', 'unpack(lambda w: dict(zip(["r"], expand("out/{s}_{r}.fq", r=["R1"], **w))))', True, True),
        ('"a.txt"', "lambda w: checkpoints.make.get(**w).output[0]", True, True),
        ('"a.txt"', "imported_function", False, True),
        ('"a.txt"', '"b.txt" if flag else "a.txt"', True, False),
        ('"k/a.txt"', 'f"{dict(x="k")["x"]}/a.txt"', True, False),
        ('"' + "{a}x" * 30 + 'y.txt"', '"' + "x" * 900 + '.txt"', False, False),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_input_meets_an_output(tmp_path, made, wanted, joined, is_unknown):
    found = snakefile(tmp_path, f"rule make:\n  output: {made}\nrule take:\n  input: {wanted}\n")
    assert (edges(found.process) == {"make > take"}, "take" in unknown(found)) == (joined, is_unknown)
    assert not found.diagnostics


def test_rules_in_both_branches_count_and_are_no_duplicates(tmp_path):
    text = """
    if config.get("paired"):
        rule trim:
            input: "a"
            output: "t"
    else:
        rule trim:
            input: "b"
            output: "t"
    rule:
        output: "a"
    rule other:
        name: "renamed"
        output: "b"
    def set_up():
        storage:
            provider="fs"
    """
    found = snakefile(tmp_path, text)
    assert (edges(found.process), found.diagnostics) == ({"3 > trim", "renamed > trim"}, ())


def test_a_remote_module_that_is_not_downloaded_is_a_warning_and_unknown(tmp_path):
    text = """
    module far:
        snakefile: github("owner/name", path="workflow/Snakefile", tag="v1")
    use rule call from far with:
        output: "x.vcf"
    rule all:
        input: "x.vcf"
    """
    found = snakefile(tmp_path, text)
    assert findings(found) == [("warning", "import-not-read", "Snakefile", 1, 1)]
    assert "/owner/name/v1/workflow/Snakefile" in found.diagnostics[0].message
    assert (edges(found.process), unknown(found)) == ({"call > all"}, {"call"})


def test_all_faults_are_found_in_one_pass(tmp_path):
    text = """
    include: "gone.smk"
    rule a:
        inptu: "x"
        output: "{s}.a", "b"
    rule b:
        input: expand("x"
    rule a:
        input: "{s}.a"
        shell: "true"
        script: "a.py"
    x = = 1
    """
    found = snakefile(tmp_path, text)
    assert [(code, line) for _, code, _, line, _ in findings(found)] == [
        ("missing-file", 1),
        ("unknown-directive", 3),
        ("wildcard-mismatch", 4),
        ("syntax", 6),
        ("duplicate-name", 7),
        ("wildcard-mismatch", 7),
        ("malformed-rule", 10),
        ("syntax", 11),
    ]
    assert found.diagnostics[1].hint == "did you mean input?"
    assert [node.id for node in found.process.nodes] == ["a", "b"]


def test_files_that_use_each_other_end(tmp_path):
    found = snakefile(tmp_path, 'include: "Snakefile"\nmodule m:\n  snakefile: "Snakefile"\n')
    assert findings(found) == [("error", "circular-import", "Snakefile", 2, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "x = " + "[" * 5000 + "]" * 5000,
        "".join(" " * depth + "if x:\n" for depth in range(300)) + " " * 300 + "pass",
        "x = " + "'a' + " * 2500 + "'a'",
    ],
    ids=["brackets", "blocks", "sum"],
)
def test_extreme_nesting_is_a_finding(tmp_path, text):
    assert "nested" in snakefile(tmp_path, text).diagnostics[0].message


def test_values_that_double_stay_small(tmp_path):
    doubling = "x = 'a'\ny = ['b']\n" + "x = x + x\ny = [y, y] + y\n" * 200
    assert [node.id for node in snakefile(tmp_path, doubling + "rule a:\n  input: x, y").process.nodes] == ["a"]


@settings(max_examples=100)
@given(text=damaged(MAIN))
def test_damaged_source_gives_findings_and_never_a_crash(tmp_path, text):
    found = inspected(tmp_path, FILES | {"workflow/Snakefile": text})
    assert all(1 <= one.line <= text.count("\n") + 1 and one.message for one in found.diagnostics)
