"""The places in a run folder. The folder is also the root of the run's crate."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class RunLayout:
    """`root` is absolute, and the same path on the server, in a container and on a cluster node."""

    root: Path

    @property
    def run_id(self) -> str:
        return self.root.name

    @property
    def files(self) -> Path:
        """The attachments and the workflow, as they were sent. Nothing writes here once they are staged."""
        return self.root / "files"

    @property
    def inputs(self) -> Path:
        """Inputs that were not attached: downloads, and files of the host that the crate packs."""
        return self.root / "inputs"

    @property
    def work(self) -> Path:
        """The engine's scratch space, cache and intermediate files."""
        return self.root / "work"

    @property
    def engine(self) -> Path:
        """The launcher, its hooks, the engine's parameter file and its records of tasks."""
        return self.root / "engine"

    @property
    def outputs(self) -> Path:
        return self.root / "outputs"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def stdout(self) -> Path:
        return self.logs / "stdout.log"

    @property
    def stderr(self) -> Path:
        return self.logs / "stderr.log"

    @property
    def input_checksums(self) -> Path:
        """The checksum of each input, by the path at which tasks read it, for a run that resumes this one."""
        return self.root / "input-checksums.json"

    @property
    def scans(self) -> Path:
        """The journal of the files that have been scanned."""
        return self.root / "scans.log"

    @property
    def held(self) -> Path:
        """Where a hook keeps temporary files until they are scanned: under the task's id, then their own path."""
        return self.work / "held"

    @property
    def job_log(self) -> Path:
        """What the job itself printed; for the operator, and no part of the crate."""
        return self.root / "job.log"
