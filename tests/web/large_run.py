"""The folder of a run far larger than a test could execute, packaged as any run is."""

import random
import uuid

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.records import State, Task, TaskState
from sapporo_ext.base.settings import Settings
from sapporo_ext.crate import write_run_crate
from sapporo_ext.runs.execution.record import run_record
from sapporo_ext.runs.request import RunRequest
from sapporo_ext.runs.storage.folder import FORMAT_VERSION, Entry, Status, run_folder
from sapporo_ext.structure import inspect_workflow
from tests.crate.made_runs import SAM, VCF, put

START = 1_767_225_600
STEPS = ("trim", "align", "sort", "call", "annotate")


def large_run(data, outputs=1000, tasks=10_000):
    """Its id. Each sample goes through every step, and the last task of all fails."""
    folder = run_folder(data / "runs", str(uuid.uuid4()))
    rules = (
        f'rule {step}:\n    input: "{{sample}}.{at}"\n    output: "{{sample}}.{at + 1}"\n    shell: "true"\n'
        for at, step in enumerate(STEPS)
    )
    workflow = put(folder.files / "Snakefile", "".join(rules))
    for number in range(outputs):
        ending, text = (("vcf", VCF), ("sam", SAM), ("log", "done\n"), ("tsv", "a\tb\n1\t2\n"))[number % 4]
        put(folder.outputs / f"sample_{number // 4:04}/result.{ending}", text)
    request = RunRequest("SMK", "9", "Snakefile", "snakemake", workflow_params={"samples": list(range(2000))})
    entry = Entry(FORMAT_VERSION, START * 10**6, "", request, Settings(), "files", "files/Snakefile")
    folder.write_entry(entry, request)
    made = list(_tasks(tasks))
    folder.write_results({}, made)
    end, error = max(task.end_time for task in made), "Step annotate failed with exit code 1."
    status = Status(State.EXECUTOR_ERROR, timestamp(START), end, 1, error=error)
    write_run_crate(run_record(folder, status, inspect_workflow(workflow)))
    folder.write_final(status)
    return folder.run_id


def _tasks(count):
    chance, samples = random.Random(1), count // len(STEPS)
    for at, step in enumerate(STEPS):
        for sample in range(samples):
            start = START + at * 1500 + 2400 * sample / samples
            failed = (step, sample) == (STEPS[-1], samples - 1)
            state, code = (TaskState.FAILED, 1) if failed else (TaskState.COMPLETE, 0)
            times = timestamp(start), timestamp(start + chance.uniform(5, 60))
            yield Task(f"{step}-{sample}", f"{step} (sample_{sample:04})", step, state, (step, "-v"), *times, code)
