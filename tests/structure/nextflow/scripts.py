"""Small Nextflow scripts around one set of processes."""

from textwrap import dedent

from tests.structure.written import inspected

STEPS = """
process MAKE { output: val 1; script: "true" }
process A { input: val x; output: val x; script: "true" }
process B { input: val x; output: val x; script: "true" }
process C { input: val x; output: val x; script: "true" }
process PAIR { input: val x; val y; output: val x; script: "true" }
process SINK { input: val x; script: "true" }
process TWO {
    input:
    val x

    output:
    val x, emit: left
    tuple val(x), path("*.txt"), optional: true, emit: right

    script:
    "true"
}
"""
INCLUDE = "include { MAKE; A; B; C; PAIR; SINK; TWO } from './steps'\n"


def script(body, name=""):
    """A workflow with this body, which starts on line 3. What follows `---` in it stands after the workflow."""
    inside, _, after = dedent(body).strip("\n").partition("\n---\n")
    return f"{INCLUDE}workflow {name} {{\n{inside}\n}}\n{after}\n"


def read(folder, body, files=()):
    return inspected(folder, {"main.nf": script(body), "steps.nf": STEPS, **dict(files)})


def joined(text):
    """The edges in `A>B>C A>C`."""
    chains = (chain.split(">") for chain in text.split())
    return {f"{chain[index]} > {target}" for chain in chains for index, target in enumerate(chain[1:])}
