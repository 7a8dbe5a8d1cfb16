"""Spreading Snakemake's jobs over Slurm, with its executor `cluster-sync`. This file is that executor's submit command.

Snakemake's own executor for Slurm needs an accounting database, which many clusters lack.
"""

import json
import shlex
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import task_journal as journal
from task_slurm import CLUSTER, BatchJob, JobError, Needs

# Snakemake fills in a job's wildcards here.
_SUBMIT = shlex.join([sys.executable, __file__]).replace("{", "{{").replace("}", "}}")
# How long an output may take to show on the run's node.
_LATENCY_SECONDS = 60


def configure(options: Any) -> None:
    """Choose the executor, unless the request or a profile has."""
    if CLUSTER and not options.executor and not options.target_jobs:
        options.executor = "cluster-sync"
        options.cluster_sync_submit_cmd = _SUBMIT
        options.jobs = options.jobs or CLUSTER["max_jobs"]
        options.seconds_between_status_checks = 1
        options.max_status_checks_per_second = 1000
        options.latency_wait = max(options.latency_wait, _LATENCY_SECONDS)


def submits_for(executor: Any) -> bool:
    return getattr(executor.workflow.executor_settings, "submit_cmd", None) == _SUBMIT


def describe(job: Any, script: str, name: str, task_ids: list[str], logs: tuple[Path, Path]) -> None:
    """Leave beside a job's script what its submission needs. The resources have the names of Snakemake's manual."""

    def number(resource: str) -> Any:
        value = job.resources.get(resource)
        return value if isinstance(value, int | float) else None

    needs = Needs(
        *(job.threads, number("mem_mb"), number("runtime"), number("gpu")),
        *(job.resources.get("slurm_partition"), job.resources.get("slurm_account")),
    )
    Path(f"{script}.needs").write_text(json.dumps((name, task_ids, logs, asdict(needs)), default=str))


def submit(script: str) -> int:
    name, task_ids, logs, needs = json.loads(Path(f"{script}.needs").read_bytes())

    def on_start() -> None:
        for task_id in task_ids:
            journal.update(task_id, start_time=time.time())

    # The rule's commands write to the task's error output. This one is for the Snakemake in the job.
    stderr, account = Path(logs[1]), Path(f"{script}.log")
    try:
        code = BatchJob(name, [script], Path.cwd(), (logs[0], account), None).run(Needs(**needs), on_start)
    except JobError as error:
        journal.complain(stderr, error)
        return 1
    if code and not stderr.stat().st_size:
        journal.complain(stderr, account.read_text(errors="replace"))
    else:
        journal.echo_log(account)
    return code or 0


if __name__ == "__main__":
    sys.exit(submit(sys.argv[1]))
