"""Runs and records one attempt at a task of Cromwell's. Usage: cromwell_task.py CALL_FOLDER <ATTRIBUTES

Cromwell's script writes the file `rc`, for which Cromwell waits. If this program fails, Cromwell writes -1 there.
"""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import task_journal as journal
from call_names import name_of_folder, task_id
from cromwell_cache import CALLS, CallCache
from task_container import Container, ImageError, Mount
from task_inputs import stage_input
from task_slurm import CLUSTER, BatchJob, JobError, Needs, file_names
from task_tools import first_program, software

# The task's own command, between the lines that Cromwell's script has around it.
_COMMAND = re.compile(r'>&2 &\n\(\ncd [^\n]*\n(.*)\n\) +> "\$out', re.DOTALL)


class Call:
    def __init__(self, folder: Path, attributes: dict[str, str]) -> None:
        self.folder, self.execution = folder, folder / "execution"
        self.image = attributes["docker"] or None if journal.SETTINGS["task_containers"] else None
        cpus, memory_mb, minutes = (float(attributes.get(name) or 0) for name in ("cpu", "memory_mb", "time_minutes"))
        self.needs = Needs(cpus, memory_mb if memory_mb > 1 else None, minutes)
        self.step, self.name, self.attempt = name_of_folder(str(folder.relative_to(CALLS)))
        self.id = task_id(self.name, self.attempt)
        self.script = (self.execution / "script").read_text(encoding="utf-8", errors="surrogateescape")
        self.inputs = {link: link.readlink() for link in sorted(folder.glob("inputs/*/*")) if link.is_symlink()}
        found = _COMMAND.search(self.script)
        self.command = ["bash", "-c", (found[1] if found else self.script).strip("\n")]

    def carry_out(self) -> int:
        for log in ("stdout", "stderr"):
            (self.execution / log).touch()
        journal.begin(
            self.name,
            self.step,
            task_id=self.id,
            attempt=self.attempt,
            command=self.command,
            tool=software(first_program(self.command[-1]), image=self.image),
            image=self.image and {"name": self.image},
            inputs=journal.task_files(("input", source) for source in self.inputs.values()),
            stdout=self.execution / "stdout",
            stderr=self.execution / "stderr",
        )
        try:
            reused = CallCache(self.folder, self.inputs).reuse(self.name, self.image, self.script)
            if not reused:
                self._run()
            code = int((self.execution / "rc").read_text())
        except (ImageError, JobError, OSError, ValueError) as error:
            journal.complain(self.execution / "stderr", error)
            journal.end(self.id, "FAILED")
            return 1
        journal.end(self.id, "CACHED" if reused else "FAILED" if code else "COMPLETE", exit_code=code)
        return 0

    def _run(self) -> None:
        mounts = {}
        for link, source in self.inputs.items():
            link.unlink()
            mounts.update(stage_input(source, link))
        command, container = ["/bin/bash", str(self.execution / "script")], None
        if self.image:
            inputs = (Mount(real, target, writable=False) for target, real in mounts.items())
            own = Mount(self.folder, self.folder, writable=True)
            container = Container(self.image, self.execution, [own, *inputs])
        else:
            journal.started(self.id, self.command, folder=self.execution)
        # The script writes the task's logs itself. This one gets what a container's runtime says, too.
        said = self.folder / "launch.log"
        if CLUSTER:
            job = BatchJob(self.name, command, self.execution, (os.devnull, said), container)
            code = job.run(self.needs, lambda: journal.update(self.id, start_time=time.time()))
        else:
            command = container.command(*command) if container else command
            with said.open("wb") as stderr:
                code = subprocess.call(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=stderr)
        if "rc" not in file_names(self.execution):
            journal.echo_log(said)
            raise OSError(f"The task's script was ended or could not start (exit code {code}). {last_line(said)}")


def last_line(log: Path) -> str:
    with log.open("rb") as stream:
        stream.seek(max(0, log.stat().st_size - 1000))
        return stream.read().decode(errors="replace").strip().rpartition("\n")[2]


def restore_environment() -> None:
    """Undo what cromwell_hook.py set for Cromwell alone."""
    for name, value in json.loads(os.environ.pop("SAPPORO_EXT_TASK_ENV")).items():
        if value is None:
            del os.environ[name]
        else:
            os.environ[name] = value


if __name__ == "__main__":
    restore_environment()
    given = dict(line.partition("=")[::2] for line in sys.stdin.read().splitlines())
    sys.exit(Call(Path(sys.argv[1]), given).carry_out())
