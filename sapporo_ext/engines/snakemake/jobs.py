"""The jobs of one run of Snakemake, from its log and from the records that no later run has overwritten."""

import base64
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.files import with_parents
from sapporo_ext.base.records import Image, Software, State, Task, TaskFile, TaskProcess, TaskState
from sapporo_ext.engines.finished import read_record
from sapporo_ext.engines.snakemake.metadata import JobRecord
from sapporo_ext.engines.snakemake.run_log import LoggedJob, RunLog
from sapporo_ext.engines.task_tools import first_program, software

_ACTION = re.compile(r"""\s*(script|notebook|wrapper|cwl):\s*r?["']([^"'\n]+)["']""")
_STREAMS = ("<pipe>", "<service>")


@dataclass(eq=False)
class Job:
    """An attempt at a job. Files are named as its rule names them."""

    rule: str
    state: TaskState
    inputs: list[str]
    outputs: list[str]
    start: float
    end: float | None
    logged: LoggedJob | None = None
    record: JobRecord | None = None

    @property
    def is_done(self) -> bool:
        return self.state in (TaskState.COMPLETE, TaskState.CACHED)

    @property
    def is_task(self) -> bool:
        """A rule such as `all` only names files."""
        logged = self.logged
        unseen = logged and logged.has_message and logged.fields["jobid"] != "0"
        acts = logged and (unseen or logged.shell or logged.files("log") or self.state is TaskState.FAILED)
        return bool(self.rule and (self.outputs or acts))


@dataclass
class RunJobs:
    """`until` is when the next run began, and `asked` are the targets on the command line."""

    log: RunLog
    earlier_logs: list[RunLog]
    records: dict[str, JobRecord]
    until: float
    relocate: Callable[[str], str]
    asked: list[str]
    _environments: dict[str, str] = field(default_factory=dict)

    @cached_property
    def begun(self) -> float:
        return self.log.seconds(self.log.started)

    @cached_property
    def ran(self) -> list[Job]:
        """The jobs that this run began. A log that is quiet, or has a rule's message, leaves them to the records."""
        own = {record: None for record in self.records.values() if self.begun <= record.start < self.until}
        jobs = []
        for logged in self.log.jobs:
            # A name may hold the comma that the log puts between names.
            names = (logged.fields.get("output", ""), *logged.files("output"))
            record = next((self.records[name] for name in names if self.records.get(name) in own), None)
            jobs.append(self._logged(logged, record))
        told = {job.record for job in jobs}
        untold = [self._recorded(record, self._state_of(record)) for record in own if record not in told]
        recorded = {job.rule for job in untold}
        return [*(job for job in jobs if not (job.logged and job.logged.has_message and job.rule in recorded)), *untold]

    @cached_property
    def reused(self) -> list[Job]:
        """The jobs of earlier runs whose outputs this run took as they were."""
        made = {name for job in self.ran for name in job.outputs}
        waiting, found = [*self.asked, *(name for job in self.ran for name in job.inputs)], dict[JobRecord, None]()
        for name in waiting:
            record = self.records.get(name)
            if record and name not in made and record not in found and record.start < self.begun:
                found[record] = None
                waiting += record.input or ()
        jobs = (self._recorded(record, TaskState.CACHED, self._earlier.get(record.outputs[0])) for record in found)
        # A file in the place of a failed job's output was put there by someone else, as may be one that was touched.
        made_it = (job for job in jobs if not job.logged or job.logged.state is TaskState.COMPLETE)
        return [job for job in made_it if job.outputs[0] not in self._touched]

    @cached_property
    def knows_targets(self) -> bool:
        jobs = self.log.jobs
        told = [job.fields["jobid"] for job in jobs if not job.has_message]
        whole = len(told) == len(jobs) or "0" in told
        return bool(jobs) and whole and self.log.state is State.COMPLETE

    def results(self) -> list[str]:
        """What the targets ask for or make. Where those are not known, every output that is still there."""
        jobs = (*self.reused, *self.ran)
        made = {name: None for job in jobs if job.is_done for name in job.outputs}
        if not self.knows_targets:
            return [name for name in made if os.path.lexists(self.relocate(name))]
        read = {folder for job in jobs for name in job.inputs for folder in with_parents(name)}
        streams = {name for job in jobs if job.logged for name in job.logged.streams}
        # What a checkpoint makes may only be looked at, and the records do not say which pipe a job read.
        ended = (job for job in self.ran if job.logged and job.is_done and streams.isdisjoint(job.outputs))
        last = (job for job in ended if read.isdisjoint(job.outputs) and not self._is_on_the_way(job))
        targets = [*last, *(job for job in jobs if not set(self.asked).isdisjoint(job.outputs))]
        named = {name for job in targets for name in (*job.inputs, *job.outputs)}
        removed = set(re.findall(r"^Removing temporary output (?:file )?(.*)\.$", self.log.text, re.MULTILINE))
        # The record of a file that a later run made again no longer tells which job made it for this one.
        made |= {
            name: None for name in sorted(named) if name in self.records and self.records[name].start >= self.until
        }
        return [name for name in made if name in named and name not in removed and name not in streams]

    def _is_on_the_way(self, job: Job) -> bool:
        """Whether a job is a checkpoint before the target. After one that is itself asked for, no target is logged."""
        is_checkpoint = bool(job.logged and job.logged.is_checkpoint)
        return is_checkpoint and any(one.fields["jobid"] == "0" and one is not job.logged for one in self.log.jobs)

    def tasks(self) -> Iterator[Task]:
        jobs = sorted((job for job in (*self.reused, *self.ran) if job.is_task), key=lambda job: job.start)
        return (self._task(str(number), job) for number, job in enumerate(jobs, 1))

    def _logged(self, logged: LoggedJob, record: JobRecord | None) -> Job:
        start, end = self.log.seconds(logged.start), self.log.seconds(logged.end) if logged.end else None
        if not record:
            return Job(logged.rule, logged.state, logged.files("input"), logged.files("output"), start, end, logged)
        job = self._recorded(record, logged.state, logged)
        # The record's times are those of the last attempt.
        return job if job.is_done else replace(job, start=start, end=end)

    def _recorded(self, record: JobRecord, state: TaskState, logged: LoggedJob | None = None) -> Job:
        inputs = [name for name in record.input or () if name not in _STREAMS]
        return Job(record.rule, state, inputs, record.outputs, record.start, record.end, logged, record)

    def _state_of(self, record: JobRecord) -> TaskState:
        """Snakemake removes a failed job's outputs. If none is there or was read, the job's end is not known."""
        left = any(name in self._read or os.path.lexists(self.relocate(name)) for name in record.outputs)
        if left or self.log.state is State.COMPLETE:
            return TaskState.COMPLETE
        return TaskState.FAILED if f"Error in rule {record.rule}:" in self.log.text else TaskState.RUNNING

    @cached_property
    def _read(self) -> set[str]:
        return {name for record in self.records.values() if record.start >= self.begun for name in record.input or ()}

    @cached_property
    def _earlier(self) -> dict[str, LoggedJob]:
        return {name: job for log in self.earlier_logs for job in log.jobs for name in job.files("output")}

    @cached_property
    def _touched(self) -> set[str]:
        """The files whose latest record is from a call with `--touch`."""
        logs = (log for log in self.earlier_logs if log.wrote_records)
        last = {name: log for log in logs for job in log.jobs for name in job.files("output")}
        return {name for name, log in last.items() if not log.ran_jobs}

    def _task(self, identifier: str, job: Job) -> Task:
        record, logged = job.record or JobRecord(job.rule), job.logged
        command, program = _command(job.rule, record)
        image = record.container_img_url if self._used("singularity image") else None
        image = image and image.removeprefix("docker://")
        tool = software(program, image=image)
        logs = record.log or (logged.files("log") if logged else [])
        return Task(
            id=identifier,
            name=logged.name
            if logged and logged.rule
            else f"{job.rule} ({job.outputs[0]})"
            if job.outputs
            else job.rule,
            step=job.rule,
            state=job.state,
            command=command,
            start_time=timestamp(job.start),
            end_time=timestamp(job.end) if job.end else None,
            exit_code=0 if job.is_done else logged.exit_code if logged else None,
            attempt=logged.attempt if logged and job.state is not TaskState.CACHED else 1,
            stderr=self.relocate(logs[0]) if logs else None,
            tool=Software(str(tool["name"]), tool["version"]) if tool else None,
            image=Image(image) if image else None,
            inputs=self._ports("input", job.inputs),
            outputs=self._ports("output", job.outputs if job.is_done else ()),
            processes=(TaskProcess(command, self.relocate("."), "", self._activation(record)),)
            if record.shellcmd
            else (),
        )

    def _ports(self, port: str, names: Iterable[str]) -> tuple[TaskFile, ...]:
        return tuple(TaskFile(port, self.relocate(name)) for name in dict.fromkeys(names))

    def _used(self, kind: str) -> bool:
        """A record names the container or environment of its rule, whether or not the run used such things."""
        return kind in self._activated

    @cached_property
    def _activated(self) -> set[str]:
        return set(re.findall(r"^Activating (singularity image|conda environment)", self.log.text, re.MULTILINE))

    def _activation(self, record: JobRecord) -> str:
        """Snakemake keeps beside each conda environment the file that it was made from."""
        if not record.conda_env or not self._used("conda environment"):
            return ""
        if not self._environments:
            for name in set(re.findall(r"^Activating conda environment: (.*)", self.log.text, re.MULTILINE)):
                self._environments[read_record(Path(f"{self.relocate(name)}.yaml"))] = self.relocate(name)
        with suppress(ValueError, KeyError):
            return f"source activate '{self._environments[base64.b64decode(record.conda_env).decode()]}'"
        return ""


def _command(rule: str, record: JobRecord) -> tuple[tuple[str, ...], str | None]:
    """A job's command and its program, as the hook of a live run gives them."""
    if record.shellcmd:
        return ("bash", "-c", record.shellcmd.strip("\n")), first_program(record.shellcmd)
    if action := _ACTION.match(record.code or ""):
        return action.groups(), action[2] if action[1] == "wrapper" else action[2].rpartition("/")[2]
    return ("run", rule) if re.match(r"\s*run:", record.code or "") else (), None
