"""Snakemake, with a record of each job. It wraps methods that are not public, so Snakemake's version is pinned.

Snakemake starts a second process for a rule with `run:` or `shadow:`, and for a batch job. That one comes through here
too, and reports to the task whose id it finds in its environment.
"""

import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import task_journal as journal
from patches import replace, require, wraps
from task_tools import first_program, software

require("snakemake")

import snakemake_conda  # noqa: E402
import snakemake_containers  # noqa: E402
import snakemake_records  # noqa: E402, F401
import snakemake_slurm  # noqa: E402
import snakemake_temp  # noqa: E402
from snakemake import cli  # noqa: E402
from snakemake.dag import DAG  # noqa: E402
from snakemake.exceptions import SpawnedJobError  # noqa: E402
from snakemake.executors import local  # noqa: E402
from snakemake.io import is_flagged  # noqa: E402
from snakemake.scheduling.job_scheduler import JobScheduler  # noqa: E402
from snakemake.utils import available_cpu_count  # noqa: E402
from snakemake.workflow import Workflow  # noqa: E402
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor  # noqa: E402

_PARENT_TASK = os.environ.pop("SAPPORO_EXT_TASK", None)
# Stands for a task's id where one process has several tasks. Its lines in the journal match none.
_GROUP = "group"
_tasks: dict[str, "Recorder"] = {}
_recorded_unneeded: set[str] = set()
_current = threading.local()


def absolute(file: Any) -> str:
    return os.path.normpath(Path.cwd() / str(file))


def named(files: Any, default: str) -> list[tuple[str, Any]]:
    """Each of a job's inputs or outputs, with the name that the rule gives it."""
    names = {str(file): name for name, item in files.items() for file in (item if isinstance(item, list) else [item])}
    return [(names.get(str(file), default), file) for file in files]


def ports(files: Any, default: str) -> list[dict[str, str]]:
    return journal.task_files((name, absolute(file)) for name, file in named(files, default) if is_lasting(file))


def is_lasting(file: Any) -> bool:
    return not (is_flagged(file, "pipe") or is_flagged(file, "service") or Path(file).is_fifo())


def job_name(job: Any) -> str:
    wildcards = ", ".join(f"{name}={value}" for name, value in sorted(job.wildcards_dict.items()))
    return f"{job.rule.name} ({wildcards})" if wildcards else job.rule.name


def is_task(job: Any) -> bool:
    """A rule such as `all` only names files."""
    return not job.is_norun or bool(job.output)


def describe(job: Any) -> dict[str, Any]:
    rule, image = job.rule, snakemake_containers.image_of(job)
    try:
        script = job.shellcmd
    except Exception:
        script = rule.shellcmd  # Snakemake says what is wrong with it when the job starts.
    if script:
        command, tool = ["bash", "-c", script.strip("\n")], first_program(script)
    else:
        kind = next((kind for kind in ("script", "notebook", "wrapper", "cwl") if getattr(rule, kind)), None)
        source = str(getattr(rule, kind)) if kind else rule.name
        command, tool = [kind or "run", source], source if kind == "wrapper" else kind and Path(source).name
    return {
        "command": command,
        "tool": software(tool, image=image),
        "image": image and {"name": image},
        "inputs": ports(job.input, "input"),
    }


class Recorder:
    """One attempt at one job."""

    def __init__(self, job: Any) -> None:
        self.job = job
        self.id = journal.begin(job_name(job), job.rule.name, attempt=job.attempt, **describe(job))
        self.stdout, self.stderr = journal.new_logs(self.id)
        journal.update(self.id, stdout=self.stdout, stderr=self.stderr)
        self.end_time: float | None = None
        self.ended = False
        self.was_there = bool(job.output) and all(Path(file).exists() for file in job.output)

    def end(self, state: str, **fields: Any) -> None:
        self.ended = True
        journal.echo_log(self.stdout)
        journal.echo_log(self.stderr)
        # Most rules send their messages to a `log:` file, which the next attempt overwrites.
        for log in (Path(log) for log in self.job.log if Path(log).is_file()):
            with log.open("rb") as source, self.stderr.open("ab") as target:
                shutil.copyfileobj(source, target)
        journal.update(self.id, state=state, end_time=self.end_time or time.time(), **fields)


def running(jobs: Any) -> list[Recorder]:
    members = jobs if jobs.is_group() else [jobs]
    return [task for job in members if (task := _tasks.get(job_name(job))) and not task.ended]


@wraps(JobScheduler, "run")
def start_jobs(original: Any, scheduler: Any, jobs: Any, *arguments: Any, **options: Any) -> Any:
    if not _PARENT_TASK:
        if not _tasks:
            record_unneeded(scheduler.workflow.dag)
        for job in (job for each in jobs for job in (each if each.is_group() else [each]) if is_task(job)):
            _tasks[job_name(job)] = Recorder(job)
    return original(scheduler, jobs, *arguments, **options)


@wraps(DAG, "finish")
def finish_job(original: Any, dag: Any, job: Any, *arguments: Any, **options: Any) -> Any:
    for task in running(job):
        snakemake_temp.hold(task.id, task.job.output)
        task.end("COMPLETE", exit_code=0, outputs=ports(task.job.output, "output"))
    return original(dag, job, *arguments, **options)


@wraps(JobScheduler, "_handle_error")
def fail_job(original: Any, scheduler: Any, job: Any, *arguments: Any, **options: Any) -> Any:
    # Snakemake calls this while it handles the error, when that is a missing output.
    error = sys.exception()
    for task in running(job):
        task.end("FAILED")
        if task.was_there and journal.SETTINGS["reusable"] is None and not journal.SETTINGS["reuse_existing"]:
            journal.note(
                f"The outputs of {job_name(task.job)} were there already; --reuse-existing takes them as they are."
            )
        if error:
            journal.complain(task.stderr, error)
    return original(scheduler, job, *arguments, **options)


@wraps(DAG, "update_needrun")
def force_the_rest(original: Any, dag: Any, *arguments: Any, **options: Any) -> Any:
    """A resumed run repeats every job that the earlier one did not hand over, whatever files are there."""
    if journal.SETTINGS["reusable"] is not None and not _PARENT_TASK:
        asked = vars(dag).setdefault("asked_to_force", set(dag.forcerules))
        spared = {job for job in dag.jobs if job.rule not in asked and is_spared(job)}
        dag.forcerules.update(dag.rules)
        dag.omitforce.update(spared)
    return original(dag, *arguments, **options)


def is_spared(job: Any) -> bool:
    return journal.SETTINGS["reusable"].get(job_name(job), journal.SETTINGS["reuse_existing"])


def record_unneeded(dag: Any) -> None:
    """The jobs whose outputs were there already."""
    for job in sorted(dag.jobs, key=job_name):
        name = job_name(job)
        if is_task(job) and not dag.needrun(job) and name not in _tasks and name not in _recorded_unneeded:
            _recorded_unneeded.add(name)
            task_id = journal.begin(name, job.rule.name, **describe(job))
            snakemake_temp.hold(task_id, job.output)
            journal.end(task_id, "CACHED", exit_code=0, outputs=ports(job.output, "output"))


@wraps(local.Executor, "cached_or_run")
def run_job(original: Any, executor: Any, job: Any, *arguments: Any) -> Any:
    task = _current.task = _tasks.get(job_name(job))
    _current.job = job
    try:
        return original(executor, job, *arguments)
    except Exception as error:
        # The command's own words are the better account of its failure.
        if task and not task.stderr.stat().st_size and not job.log:
            journal.complain(task.stderr, error)
        raise
    finally:
        _current.task = _current.job = None
        if task:
            task.end_time = time.time()


@wraps(local, "run_wrapper")
def run_in_container(original: Any, *arguments: Any) -> Any:
    call = inspect.signature(original).bind(*arguments)
    if image := snakemake_containers.prepare(_current.job):
        call.arguments["container_img"] = image
    return original(*call.args)


class LoggedProcess(subprocess.Popen[Any]):
    """A process of the job that this thread runs: it writes to the task's logs, and its exit code is the task's."""

    def __init__(self, command: Any, **options: Any) -> None:
        task = getattr(_current, "task", None)
        self.task_id = task.id if task else _PARENT_TASK
        if self.task_id in (None, _GROUP) or not getattr(_current, "job", None):
            super().__init__(command, **options)
            return
        logs = journal.new_logs(self.task_id)
        with logs[0].open("ab") as stdout, logs[1].open("ab") as stderr:
            piped = options.get("stdout") == subprocess.PIPE
            super().__init__(command, **options | {"stdout": subprocess.PIPE if piped else stdout, "stderr": stderr})

    def wait(self, timeout: float | None = None) -> int:
        status = super().wait(timeout)
        if self.task_id:
            journal.update(self.task_id, exit_code=journal.shell_status(status))
        return status


replace(sys.modules["snakemake.shell"], "sp", SimpleNamespace(**vars(subprocess) | {"Popen": LoggedProcess}))


def with_source_script(command: str) -> str:
    """Snakemake runs a copy of a rule's script and then deletes it, so the record names the original."""
    job = getattr(_current, "job", None)
    if not job or not job.rule.script:
        return command
    source = Path(job.rule.basedir.get_path_or_uri(secret_free=True), str(job.rule.script))
    return re.sub(r"[^\s'\"]*\.snakemake/scripts/[^\s'\"]+", lambda _: shlex.quote(str(source)), command)


def current_task() -> str | None:
    """What Snakemake starts outside a job, such as its scheduler's solver, belongs to no task."""
    return getattr(_current.task, "id", _PARENT_TASK) if getattr(_current, "job", None) else None


journal.watch_processes(current_task, with_source_script)


@wraps(local.Executor, "spawn_job")
def spawn_job(_: Any, executor: Any, job: Any) -> None:
    task = _current.task
    # In a group's batch job there is no record at hand, and the logs are that job's.
    command = through_this_hook(executor.format_job_exec(job), task.id if task else _GROUP)
    if task:
        command += f" >>{shlex.quote(str(task.stdout))} 2>>{shlex.quote(str(task.stderr))}"
    if subprocess.call(command, shell=True):
        raise SpawnedJobError


def through_this_hook(command: str, task_id: str) -> str:
    return f"export SAPPORO_EXT_TASK={task_id}; " + command.replace(" -m snakemake ", f" {shlex.quote(__file__)} ", 1)


@wraps(RemoteExecutor, "format_job_exec")
def format_batch_job(original: Any, executor: Any, job: Any) -> str:
    if not snakemake_slurm.submits_for(executor):
        return original(executor, job)
    tasks = running(job)
    logs = (tasks[0].stdout, tasks[0].stderr) if tasks else (os.devnull, os.devnull)
    name = job.name if job.is_group() else job_name(job)
    snakemake_slurm.describe(job, executor.get_jobscript(job), name, [task.id for task in tasks], logs)
    return through_this_hook(original(executor, job), tasks[0].id if len(tasks) == 1 else _GROUP)


@wraps(Workflow, "workdir")
def stay_in_run(original: Any, workflow: Any, folder: Any) -> None:
    if Path(folder).resolve().is_relative_to(journal.WORK.resolve()):
        original(workflow, folder)
    elif not _PARENT_TASK:
        journal.note(f"The directive workdir: {str(folder)!r} was passed over: a run's files stay in its own folder.")


@wraps(Workflow, "execute")
def execute(original: Any, workflow: Any, *arguments: Any, **options: Any) -> Any:
    try:
        return original(workflow, *arguments, **options)
    finally:
        if not _PARENT_TASK and workflow.scheduler:
            record_unneeded(workflow.dag)
            write_outputs(workflow.dag)


def write_outputs(dag: Any) -> None:
    """The finished files that the targets ask for or make: a list or a single one by its name, or else by its path."""
    finished = [job for job in dag.jobs if dag.finished(job) or not dag.needrun(job)]
    made = {str(file) for job in finished for file in job.products() if Path(file).exists() and is_lasting(file)}
    outputs: dict[str, Any] = {}
    for job in sorted(dag.targetjobs, key=job_name):
        for files in (job.input, job.output):
            for name, file in (pair for pair in named(files, "") if str(pair[1]) in made):
                if name and isinstance(files[name], list) and isinstance(outputs.setdefault(name, []), list):
                    outputs[name].append(absolute(file))
                else:
                    outputs[name if name and name not in outputs else os.path.relpath(file)] = absolute(file)
    declared = [absolute(file) for job in dag.jobs for file in job.products()]
    record = {"folder": str(Path.cwd()), "outputs": outputs, "declared": declared}
    record["complete"] = set(finished).issuperset(dag.targetjobs)
    (journal.ENGINE / "outputs.json").write_text(json.dumps(record))


@wraps(cli, "args_to_api")
def complete_options(original: Any, options: Any, parser: Any) -> Any:
    """Set here and not on the command line, where it would override the workflow's profile."""
    snakemake_slurm.configure(options)
    if options.cores is None and options.jobs is None:
        options.cores = available_cpu_count()
    snakemake_conda.configure(options)
    return original(options, parser)


if __name__ == "__main__":
    sys.argv[0] = "snakemake"
    cli.main()
