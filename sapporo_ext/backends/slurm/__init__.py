"""The Slurm back end: each run's job, from staging to the crate, is one batch job on a shared file system."""

import json
import os
import re
import shlex
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sapporo_ext.backends.contract import Job, JobStatus, Phase, Platform
from sapporo_ext.backends.local import HostEngines
from sapporo_ext.backends.slurm.commands import RefusedError, call, patiently, queued_jobs
from sapporo_ext.backends.slurm.resources import resource_faults, resource_values, sbatch_options
from sapporo_ext.backends.slurm.states import announced_ending, status_of
from sapporo_ext.backends.variables import job_environment
from sapporo_ext.base.errors import BusyError, InputError, UnavailableError
from sapporo_ext.base.files import read_tail
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.settings import Settings
from sapporo_ext.engines.cluster import Cluster
from sapporo_ext.engines.contract import Engine
from sapporo_ext.environments import requested_environment

_ROOT_VARIABLE = "_SAPPORO_EXT_JOB_ROOT"
_RESOURCES_VARIABLE = "_SAPPORO_EXT_JOB_RESOURCES"
# The controller serves a whole cluster, and a run that ends by itself says so in its folder.
_POLL_SECONDS = 3
# A controller that is down takes many seconds to say so, which is not to be spent on each waiting run.
_BUSY_SECONDS = 5


class SlurmBackend(HostEngines):
    """A handle is `job id:run folder`: a controller that has lost its state gives the same ids out again."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._known: dict[str, JobStatus] = {}
        self._known_until = 0.0
        self._busy = BusyError()
        self._busy_until = 0.0

    def check(self) -> str:
        # Only its name can be checked here: the nodes may have other programs.
        requested_environment(self._settings)
        if faults := resource_faults(self._settings, {}):
            raise InputError(*faults)
        patiently(lambda: self._try_out({}))
        nodes = set(patiently(lambda: call("sinfo", "--noheader", "--Node", "--format=%N")).split())
        return f"runs are batch jobs of {call('sbatch', '--version').strip()}, on {len(nodes)} node(s)"

    def check_resources(self, resources: Mapping[str, str]) -> list[str]:
        faults = resource_faults(self._settings, resources)
        if resources and not faults:
            try:
                self._try_out(resources)
            except RefusedError as refusal:
                return [str(refusal)]
            except UnavailableError:
                # The run can wait for the controller.
                return []
        return faults

    def submit(self, job: Job) -> str:
        layout = job.layout
        printed = self._sbatch(
            job.resources,
            *(f"--job-name={_job_name(layout)}", f"--chdir={layout.root}", f"--output={_literal(layout.job_log)}"),
            script=f"exec {shlex.join(job.command)}",
            env={**job.env, _ROOT_VARIABLE: str(layout.root), _RESOURCES_VARIABLE: json.dumps(dict(job.resources))},
        )
        # A site's wrapper may print before the id, and a federation adds `;cluster` to it.
        job_ids = re.findall(r"^(\d+)(?:;.*)?$", printed, flags=re.MULTILINE)
        if not job_ids:
            raise UnavailableError(f"Slurm's sbatch printed no job id, but {printed.strip()!r}.")
        handle = f"{job_ids[-1]}:{layout.root}"
        self._known[handle] = JobStatus(Phase.PENDING, f"Slurm job {job_ids[-1]} is pending.")
        return handle

    def poll(self, handles: Sequence[str]) -> dict[str, JobStatus]:
        known = self._known
        if handles and (time.monotonic() > self._known_until or not known.keys() >= set(handles)):
            listed = {(job.id, job.name): job for job in queued_jobs()}
            known = {}
            for handle in handles:
                job_id, layout = _parse(handle)
                job = listed.get((job_id, _job_name(layout)))
                known[handle] = status_of(job) if job else _forgotten(job_id, layout)
            self._known, self._known_until = known, time.monotonic() + _POLL_SECONDS
        return {handle: known[handle] for handle in handles}

    def withdraw(self, handle: str) -> None:
        job_id, layout = _parse(handle)
        # Slurm refuses for a job that has ended.
        with suppress(RefusedError):
            call("scancel", f"--name={_job_name(layout)}", job_id)
        self._known_until = 0

    def own_handle(self) -> str:
        return f"{os.environ['SLURM_JOB_ID']}:{os.environ[_ROOT_VARIABLE]}"

    def place(self, engine: Engine, preferred: str = "") -> Platform:
        place = super().place(engine, preferred)
        where = f"The run is Slurm job {os.environ['SLURM_JOB_ID']}, on {os.environ['SLURMD_NODENAME']}."
        if not self._settings.slurm_spread_tasks:
            return replace(place, notes=(where, *place.notes))
        if not engine.info.spreads_tasks:
            note = f"Its tasks ran in that job: {engine.info.name} cannot spread them over the cluster."
            return replace(place, notes=(where, note, *place.notes))
        asked = resource_values(self._settings, json.loads(os.environ[_RESOURCES_VARIABLE]))
        cluster = Cluster(asked.get("slurm_partition", ""), asked.get("slurm_account", ""))
        note = "Its tasks are batch jobs of their own. Programs outside containers were examined on that node only."
        return replace(place, notes=(where, note, *place.notes), cluster=cluster)

    def interruption(self) -> JobStatus:
        job_id, layout = _parse(self.own_handle())
        announced = announced_ending(job_id, read_tail(layout.job_log))
        return announced or JobStatus(Phase.GONE, f"Slurm job {job_id} was told to stop (SIGTERM) on its node.")

    def _clean_up(self, layout: RunLayout) -> None:
        """Also cancel the batch jobs that the engine's own executor submitted, which start in the run's `work/`."""
        super()._clean_up(layout)
        with suppress(UnavailableError):
            tasks = [
                job.id
                for job in patiently(queued_jobs)
                if Path(job.folder).is_relative_to(layout.work) and status_of(job).phase is not Phase.GONE
            ]
            if tasks:
                patiently(lambda: call("scancel", *tasks))

    def _try_out(self, resources: Mapping[str, str]) -> None:
        self._sbatch(resources, "--test-only", script="true", env={})

    def _sbatch(self, resources: Mapping[str, str], *options: str, script: str, env: Mapping[str, str]) -> str:
        # A run executes once: a job that Slurm started again would find its run taken.
        fixed = ("--parsable", "--no-requeue", "--nodes=1", "--ntasks=1", "--export=ALL", "--open-mode=append")
        asked = sbatch_options(self._settings, resources)
        whole_env = job_environment(self._settings) | dict(env)
        if time.monotonic() < self._busy_until:
            raise type(self._busy)(*self._busy.faults)
        try:
            return call("sbatch", *fixed, *asked, *options, script=f"#!/bin/sh\n{script}\n", env=whole_env)
        except BusyError as busy:
            self._busy, self._busy_until = busy, time.monotonic() + _BUSY_SECONDS
            raise
        except RefusedError as refusal:
            advice = "Change the slurm_* settings or engine parameters."
            raise RefusedError(f"{refusal} It was asked for {' '.join(asked)}. {advice}") from None


def _parse(handle: str) -> tuple[str, RunLayout]:
    job_id, _, root = handle.partition(":")
    return job_id, RunLayout(Path(root))


def _job_name(layout: RunLayout) -> str:
    return f"sapporo-ext-{layout.run_id}"


def _forgotten(job_id: str, layout: RunLayout) -> JobStatus:
    announced = announced_ending(job_id, read_tail(layout.job_log))
    return announced or JobStatus(Phase.GONE, f"Slurm job {job_id} has ended, and Slurm no longer knows how.")


def _literal(path: Path) -> str:
    """A path as a file name pattern of sbatch, where `%` starts a placeholder unless there is a backslash."""
    text = str(path)
    return text.replace("\\", "\\\\") if "\\" in text else text.replace("%", "%%")
