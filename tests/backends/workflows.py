"""Requests for the tests that go through the service: the example, and one task that runs a shell script."""

import json

import psutil

from tests.support.processes import long_pause, sleepers
from tests.support.server import EXAMPLE, FINAL, attachments, wait_until

ENGINES = {"CWL": "cwltool", "WDL": "miniwdl", "SMK": "snakemake", "NFL": "nextflow", "LEAF": "leaf"}
_EXAMPLES = {
    "CWL": "cwl/main.cwl",
    "WDL": "wdl/main.wdl",
    "SMK": "snakemake/Snakefile",
    "NFL": "nextflow/main.nf",
    "LEAF": "leaf/pipeline.py",
}


def example(language):
    entry = _EXAMPLES[language]
    # In a request, paths start from the attachments' folder.
    params = json.loads((EXAMPLE / entry).with_name("params.json").read_text().replace("../data/", "data/"))
    return {"files": attachments(EXAMPLE), "params": params, "workflow_type": language, "workflow_url": entry}


def variants(server, log):
    """The records of a run's VCF files, by file name. Leaf also hands on the calls before the filter."""
    files = (file for file in (server.folder(log["run_id"]) / "outputs").rglob("*.vcf") if ".calls" not in file.name)
    return {file.name: [line for line in file.read_text().splitlines() if line[0] != "#"] for file in files}


def script(text, language="CWL", image=None):
    """What the script prints becomes the output `said.txt`."""
    write = {"CWL": _cwl, "WDL": _wdl, "SMK": _snakemake, "NFL": _nextflow}[language]
    name, source = write(f"({text}) > said.txt", image)
    return {"files": {name: source}, "params": {}, "workflow_type": language}


def start_sleeping(server, language="CWL", image=None, stubborn=True, engine=None, **engine_parameters):
    """A run whose task waits. A stubborn one ignores SIGTERM, and has a second process outside its session."""
    pause = long_pause()
    text = f'trap "" TERM; (setsid sleep {pause} &); sleep {pause}' if stubborn else f"sleep {pause}"
    run_id = server.submit(
        **script(text, language, image), workflow_engine=engine, workflow_engine_parameters=engine_parameters
    )
    wait_until(lambda: server.state(run_id) in FINAL or len(sleepers(pause)) == 1 + stubborn, "the task")
    assert sleepers(pause), server.wait(run_id)
    return run_id, pause


def job_process(server, run_id):
    ending = ["run", str(server.folder(run_id))]
    return next(one for one in psutil.process_iter(["cmdline"]) if (one.info["cmdline"] or [])[-2:] == ending)


def said(server, log):
    return next((server.folder(log["run_id"]) / "outputs").rglob("said.txt")).read_text().strip()


def system_logs(log):
    return "\n".join(log["run_log"]["system_logs"])


def crate_entities(server, log, kind):
    graph = server.json(f"/runs/{log['run_id']}/ro-crate")["@graph"]
    return [entity for entity in graph if kind in entity["@type"]]


def _cwl(command, image):
    tool = {
        "cwlVersion": "v1.2",
        "class": "CommandLineTool",
        "hints": {"DockerRequirement": {"dockerPull": image}} if image else {},
        "baseCommand": ["sh", "-c", command],
        "inputs": {},
        "outputs": {"said": {"type": "File", "outputBinding": {"glob": "said.txt"}}},
    }
    return "main.cwl", json.dumps(tool)


def _wdl(command, image):
    runtime = f'runtime {{ docker: "{image}" }}' if image else ""
    task = f'task say {{\ncommand <<<\n{command}\n>>>\n{runtime}\noutput {{ File said = "said.txt" }}\n}}'
    return "main.wdl", f"version 1.0\n{task}\nworkflow main {{\ncall say\noutput {{ File said = say.said }}\n}}\n"


def _snakemake(command, image):
    container = f'    container: "docker://{image}"\n' if image else ""
    return "Snakefile", f'rule say:\n    output: "said.txt"\n{container}    shell: {command!r}\n'


def _nextflow(command, image):
    container = f"container '{image}'" if image else ""
    body = f"{container}\npublishDir params.outdir\noutput:\npath 'said.txt'\nscript:\n'''\n{command}\n'''"
    return "main.nf", f"process SAY {{\n{body}\n}}\nworkflow {{ SAY() }}\n"
