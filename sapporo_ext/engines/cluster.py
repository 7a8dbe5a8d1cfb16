"""What an engine needs to make each task a batch job of Slurm."""

from dataclasses import dataclass

# What Slurm's commands say when the same request may succeed later. Java reads these patterns too.
UNREACHABLE = (
    "Unable to contact slurm controller|Socket timed out|Zero Bytes were transmitted|in standby mode|temporarily"
)
# A limit on the number of queued jobs, which passes as jobs end.
QUEUE_FULL = "MaxSubmit[A-Za-z]*Job"
RATE_LIMITED = "[Rr]ate limit exceeded"


@dataclass(frozen=True)
class Cluster:
    """Where the tasks go unless they say otherwise, and how many of one run may be in the queue."""

    partition: str = ""
    account: str = ""
    max_jobs: int = 100
    busy: str = f"{UNREACHABLE}|{QUEUE_FULL}|{RATE_LIMITED}"
