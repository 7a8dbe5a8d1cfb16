"""One file of `.snakemake/log`: how Snakemake was started, and the jobs that it began and ended."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from pathlib import Path

from sapporo_ext.base.records import State, TaskState
from sapporo_ext.engines.finished import local_clock, modified, read_record

SUFFIX = ".snakemake.log"

_EVENT = re.compile(
    r"^ *(?:\[\w{3} (?P<time>\w{3} [ \d]\d \d\d:\d\d:\d\d \d{4})\]"
    r"|(?:local)?(?P<kind>rule|checkpoint) (?P<rule>\S+):\n(?P<fields>(?: +\w+: .*\n)+)"
    r"(?:Shell command: (?P<shell>.*))?"
    r"|Job (?P<described>\d+): "
    r"|Finished job(?:id:)? (?P<finished>\d+)(?: \(Rule: (?P<named>\S+)\))?"
    r"|Error in rule (?P<blamed>\S+):\n(?:.*\n){0,20}? +jobid: (?P<failed>\d+)"
    r"|.*returned non-zero exit status (?P<status>\d+)"
    r"|Job (?P<lacking>\d+) +completed successfully, but some output files are missing)",
    re.MULTILINE,
)
_FIELD = re.compile(r"(\w+): (.*)")
_FLAG = re.compile(r" \((?:pipe|service|checkpoint|update|cached|(?:retrieve from|send to|in) storage)\)$")
_HEADER = re.compile(r"^  ([A-Z][\w ()]*): (.*)", re.MULTILINE)
_ELAPSED = re.compile(r"^Elapsed time: (?:(\d+) days?, )?(\d+):(\d+):([\d.]+)", re.MULTILINE)
_FAILURE = re.compile(r"^(?:Exiting because a job execution failed|\w*(?:Exception|Error)(?: in |:$)).*", re.MULTILINE)
_TOUCH = re.compile(r" (?:--touch|-[Ffkpr]*t[Ffkpr]*(?:[cj]\d*)?|(?:--executor|-e)[ =]touch)(?!\S)")
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"


@dataclass
class LoggedJob:
    """An attempt at a job, with its local times. A rule with a `message` is logged by its number alone."""

    rule: str
    fields: dict[str, str]
    start: datetime
    shell: str = ""
    end: datetime | None = None
    state: TaskState = TaskState.RUNNING
    exit_code: int | None = None
    attempt: int = 1
    is_checkpoint: bool = False

    @property
    def has_message(self) -> bool:
        return len(self.fields) == 1

    def files(self, key: str) -> list[str]:
        return [_FLAG.sub("", name) for name in self.fields[key].split(", ")] if key in self.fields else []

    @property
    def streams(self) -> list[str]:
        """The outputs that are pipes or services, and do not outlast the run."""
        return re.findall(r"(?:^|, )([^,]+) \((?:pipe|service)\)", self.fields.get("output", ""))

    @property
    def name(self) -> str:
        pairs = sorted(
            re.split(r", (?=\w+=)", self.fields.get("wildcards", "")), key=lambda pair: pair.partition("=")[0]
        )
        return f"{self.rule} ({', '.join(pairs)})" if any(pairs) else self.rule


@dataclass
class RunLog:
    """The file's name is the local time of its start. With `--quiet all` the file is empty."""

    path: Path
    started: datetime
    text: str = field(repr=False)

    @classmethod
    def read(cls, path: Path) -> "RunLog | None":
        with suppress(ValueError):
            return cls(path, datetime.fromisoformat(path.name.removesuffix(SUFFIX)), read_record(path))
        return None

    @cached_property
    def header(self) -> dict[str, str]:
        """The command, the Snakefile and so on, which older releases do not log."""
        return dict(_HEADER.findall(self.text.partition("\nSNAKEMAKE\n")[2].partition("\n\n")[0]))

    @cached_property
    def wrote_records(self) -> bool:
        """False for a call that had nothing to do, stopped before its first job, or only looked."""
        began = re.search(r"^Select jobs to execute|^Execute \d+ jobs|^Job (stats|counts):", self.text, re.MULTILINE)
        return bool(began) and not re.search(r"^This was a dry-run", self.text, re.MULTILINE)

    @cached_property
    def ran_jobs(self) -> bool:
        """With `--touch`, Snakemake logs and records jobs that it does not run."""
        return self.wrote_records and not _TOUCH.search(self.header.get("Command", ""))

    @cached_property
    def state(self) -> State:
        if re.search(r"^(Terminating processes on user request|Will exit after finishing)", self.text, re.MULTILINE):
            return State.CANCELED
        if "\nExiting because a job execution failed" in self.text:
            return State.EXECUTOR_ERROR
        before, ended, after = self.text.rpartition("\nComplete log")
        if not ended:
            last = self.text[max(self.text.rfind(" done\n"), self.text.rfind("\nSelect jobs"), 0) :]
            return State.EXECUTOR_ERROR if "\nWorkflowError" in last or "Exception in " in last else State.RUNNING
        progress = re.findall(r"^(\d+) of (\d+) steps", before[-20_000:], re.MULTILINE)
        short = progress and int(progress[-1][0]) < int(progress[-1][1]) and _FAILURE.search(before)
        return State.EXECUTOR_ERROR if short or _FAILURE.search(after) else State.COMPLETE

    @property
    def error(self) -> str | None:
        found = _FAILURE.search(self.text) if self.state is not State.COMPLETE else None
        return "\n".join(self.text[found.start() :][:4000].splitlines()[:20]) if found else None

    @cached_property
    def last_time(self) -> datetime:
        """The latest moment at which the last entry can have been written."""
        if elapsed := _ELAPSED.search(self.text[-5000:]):
            days, hours, minutes, seconds = (float(part or 0) for part in elapsed.groups())
            return self.started + timedelta(days, seconds, minutes=minutes, hours=hours)
        stamps = [event["time"] for event in _EVENT.finditer(self.text[-200_000:]) if event["time"]]
        return _moment(stamps[-1]) + timedelta(seconds=1) if stamps else self.started

    @cached_property
    def offset(self) -> float:
        """What is added to one of the log's times, read in this machine's zone, to get the true time."""
        return local_clock(self.last_time, modified(self.path))(self.started) - self.started.timestamp()

    def seconds(self, moment: datetime) -> float:
        return moment.timestamp() + self.offset

    @cached_property
    def jobs(self) -> list[LoggedJob]:
        jobs, now, status = list[LoggedJob](), self.started, None
        latest: dict[str, LoggedJob] = {}
        for event in _EVENT.finditer(self.text):
            if event["time"]:
                now = max(_moment(event["time"]), self.started)
            elif event["status"]:
                status = int(event["status"])
            elif event["rule"] or event["described"]:
                fields = {"jobid": event["described"]} | dict(_FIELD.findall(event["fields"] or ""))
                jobs.append(LoggedJob(event["rule"] or "", fields, now, (event["shell"] or "").removesuffix("None")))
                jobs[-1].is_checkpoint = event["kind"] == "checkpoint"
                if (earlier := latest.get(fields["jobid"])) and earlier.state is TaskState.FAILED:
                    jobs[-1].attempt = earlier.attempt + 1
                latest[fields["jobid"]] = jobs[-1]
            elif event["finished"]:
                if job := latest.get(event["finished"]):
                    job.end, job.state, job.exit_code = now, TaskState.COMPLETE, 0
                    job.rule = event["named"] or job.rule
            elif (job := latest.get(event["failed"] or event["lacking"])) and job.state is TaskState.RUNNING:
                job.end, job.state, job.exit_code, status = now, TaskState.FAILED, status, None
                job.rule = event["blamed"] or job.rule
        return jobs


@lru_cache(16)
def _moment(stamp: str) -> datetime:
    """The months are English in every locale."""
    month, day, time, year = stamp.split()
    return datetime.fromisoformat(f"{year}-{_MONTHS.index(month) // 3 + 1:02}-{int(day):02}T{time}")
