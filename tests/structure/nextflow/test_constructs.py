import re
import subprocess

import pytest

from tests.structure.nextflow.legal import LEGAL
from tests.structure.nextflow.scripts import STEPS, joined, read, script
from tests.structure.written import edges, findings, inspected
from tests.support import needs


@pytest.mark.parametrize("name", LEGAL)
def test_legal_code_gives_its_edges_and_no_finding(name, tmp_path):
    expected, body = LEGAL[name]
    found = read(tmp_path, body)
    assert (edges(found.process), findings(found)) == (joined(expected), [])


def process_edges(dot):
    """Nextflow draws operators as circles and points, and processes with no shape."""
    names = dict(re.findall(r'^(\w+) \[label="([^"]+)"\];', dot, re.M))
    arrows = re.findall(r"^(\w+) -> (\w+)", dot, re.M)
    for start, name in names.items():
        reached = [start]
        for node in reached:
            following = [target for source, target in arrows if source == node]
            yield from (f"{name} > {names[target]}" for target in following if target in names)
            reached += [target for target in following if target not in names and target not in reached]


@pytest.mark.parametrize("on", ["true", "false"])
def test_every_edge_of_nextflows_own_preview_is_ours(on, tmp_path):
    nextflow = needs.program("nextflow")
    conditional = [name for name, (_, body) in LEGAL.items() if "params.on" in body]
    names = LEGAL if on == "true" else conditional
    main = "".join(f"include {{ CASE as case_{name} }} from './{name}'\n" for name in names)
    main += "workflow {\n" + "".join(f"case_{name}()\n" for name in names) + "}\n"
    cases = {f"{name}.nf": script(LEGAL[name][1], "CASE") for name in names}
    ours = edges(inspected(tmp_path, {"main.nf": main, "steps.nf": STEPS, **cases}).process)
    command = [nextflow, "-q", "run", "main.nf", "-preview", "-with-dag", "dag.dot", "--on", on]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    theirs = set(process_edges((tmp_path / "dag.dot").read_text()))
    assert theirs < ours
    # Where no condition picks an arm, the two graphs are the same.
    assert {edge.removeprefix("case_").partition(":")[0] for edge in ours - theirs} <= set(conditional)
