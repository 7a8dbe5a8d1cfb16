"""What the state of a batch job means for its run."""

from sapporo_ext.backends.contract import JobStatus, Phase
from sapporo_ext.backends.slurm.commands import QueuedJob

_WAITING = frozenset({"PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "RESV_DEL_HOLD"})
_ENDINGS = {
    "CANCELLED": "Slurm job {id} was cancelled outside the service, with scancel or by an administrator.",
    "TIMEOUT": "Slurm job {id} reached its time limit{limit}. Ask for more with slurm_time.",
    "DEADLINE": "Slurm job {id} could not end before its deadline.",
    "OUT_OF_MEMORY": "Slurm job {id} ran out of memory. Ask for more with slurm_memory.",
    "NODE_FAIL": "Slurm job {id} lost its node{nodes}. Resume the run, or submit it again.",
    "BOOT_FAIL": "The node of Slurm job {id} did not boot. Submit the run again.",
    "PREEMPTED": "Slurm job {id} was preempted by another job. Resume the run, or submit it again.",
    "FAILED": "Slurm job {id} failed{reason}. Each node must see the data folder and this installation at the same "
    "paths as the server.",
    "COMPLETED": "Slurm job {id} ended before the run did.",
}
_LIMITS = frozenset({"TIMEOUT", "OUT_OF_MEMORY"})
# How a node words each ending in the job's output, before it sends SIGTERM.
_ANNOUNCEMENTS = {"TIME LIMIT": "TIMEOUT", "NODE FAILURE": "NODE_FAIL", "PREEMPTION": "PREEMPTED"}


def status_of(job: QueuedJob) -> JobStatus:
    """A state that is not known here counts as alive, so that no run is given up while its job goes on."""
    if job.state in _WAITING:
        why = "" if job.reason == "None" else f" ({job.reason})"
        return JobStatus(Phase.PENDING, f"Slurm job {job.id} is pending{why}.")
    if job.state not in _ENDINGS:
        return JobStatus(Phase.ALIVE)
    return _ending(job.state, job.id, job.time_limit, job.nodes, job.reason)


def announced_ending(job_id: str, output: str) -> JobStatus | None:
    """The ending that a job's output tells of. It is there before the controller shows it, and after it forgets."""
    for line in output.splitlines():
        if f"*** JOB {job_id} ON " in line and " CANCELLED AT " in line:
            state = next((state for words, state in _ANNOUNCEMENTS.items() if words in line), "CANCELLED")
            return _ending(state, job_id, nodes=line.partition(" ON ")[2].partition(" ")[0])
    return None


def _ending(state: str, job_id: str, limit: str = "", nodes: str = "", reason: str = "") -> JobStatus:
    text = _ENDINGS[state].format(
        id=job_id,
        limit=limit and f" of {limit}",
        nodes=nodes and f" {nodes}",
        reason=f" ({reason})" if reason not in ("", "None") else "",
    )
    return JobStatus(Phase.GONE, text, canceled=state == "CANCELLED", workflow_at_fault=state in _LIMITS)
