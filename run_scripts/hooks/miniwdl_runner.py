"""Where miniwdl's tasks run: in a container of the run's runtime when they name one and may have it, else as processes.

It takes the place of miniwdl's own back ends, which would turn Docker's daemon into a swarm, call Podman through sudo,
and give every task a container. A task sees its folder at the same path in both cases.
"""

import os
import shlex
import shutil
import subprocess
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
import task_journal as journal
from task_container import Container, ImageError, Mount
from task_inputs import stage_input
from task_slurm import CLUSTER, BatchJob, JobError, Needs
from WDL import Error, Type
from WDL.runtime.backend.cli_subprocess import SubprocessBase, _SubprocessScheduler
from WDL.runtime.error import Terminated
from WDL.runtime.task_container import TaskContainer

_POLL_SECONDS = 0.5


class Runner(TaskContainer):
    # Called when the command has its CPUs and memory, and starts.
    on_start: Callable[[], None]

    @classmethod
    def global_init(cls, cfg: Any, logger: Any) -> None:
        cls.detect_resource_limits(cfg, logger)

    @classmethod
    def detect_resource_limits(cls, cfg: Any, logger: Any) -> dict[str, int]:
        # miniwdl lowers what a task asks for to these. What the other nodes have is for Slurm to say.
        return {"cpu": 2**20, "mem_bytes": 2**60} if CLUSTER else SubprocessBase.detect_resource_limits(cfg, logger)

    def process_runtime(self, logger: Any, runtime_eval: dict[str, Any]) -> None:
        super().process_runtime(logger, runtime_eval)
        if CLUSTER and "time_minutes" in runtime_eval:
            self.runtime_values["time_minutes"] = runtime_eval["time_minutes"].coerce(Type.Int()).value

    def __init__(self, cfg: Any, run_id: str, host_dir: str) -> None:
        super().__init__(cfg, run_id, host_dir)
        self.container_dir = host_dir

    @property
    def image(self) -> str | None:
        return self.runtime_values.get("docker") or None if journal.SETTINGS["task_containers"] else None

    def host_work_dir(self) -> str:
        return f"{self.host_dir}/work"

    def reset(self, logger: Any) -> None:
        """The command holds paths of the working folder, so each attempt gets that name in turn."""
        with suppress(FileNotFoundError):
            Path(self.host_work_dir()).rename(f"{self.host_work_dir()}.{self.try_counter}")
        super().reset(logger)

    def host_path(self, container_path: str, inputs_only: bool = False) -> str | None:
        """An output may be a link to an input."""
        link = Path(self.host_work_dir(), container_path)
        if not inputs_only and link.is_symlink():
            found, source = self._input_host_path(os.path.normpath(link.parent / link.readlink()))
            if found and source and link.resolve() == Path(source).resolve():
                link.unlink()
                shutil.copy2(source, link)
        return super().host_path(container_path, inputs_only)

    def _stage_inputs(self) -> list[Mount]:
        """Put the inputs where the command expects them, and return the mounts that keep them read-only."""
        mounts = {}
        for source, place in self.input_path_map.items():
            # --copy-input-files has made a copy that the task may change.
            if not Path(place).exists():
                mounts.update(stage_input(Path(source), Path(place)))
        return [Mount(real, target, writable=False) for target, real in mounts.items()]

    def _invocation(self, command: str) -> tuple[list[str], Container | None]:
        """The call of the task's script, and the container that it is for."""
        values, script = self.runtime_values, Path(self.host_dir, "command")
        exports = "".join(f"export {key}={shlex.quote(value)}\n" for key, value in values.get("env", {}).items())
        script.write_text(exports + command, encoding="utf-8")
        mounts = [Mount(self.host_dir, self.host_dir, writable=True), *self._stage_inputs()]
        shell = [*shlex.split(self.cfg.get("task_runtime", "command_shell")), str(script)]
        if not self.image:
            return shell, None
        limit, gpu = values.get("memory_limit"), bool(values.get("gpu"))
        return shell, Container(self.image, self.host_work_dir(), mounts, memory=limit, gpu=gpu)

    def _run(self, logger: Any, terminating: Callable[[], bool], command: str) -> int:
        try:
            return self._run_as_job(terminating, command) if CLUSTER else self._run_here(logger, terminating, command)
        except (ImageError, JobError) as error:
            raise Error.RuntimeError(str(error)) from None

    def _run_as_job(self, terminating: Callable[[], bool], command: str) -> int:
        values, logs = self.runtime_values, (self.host_stdout_txt(), self.host_stderr_txt())
        for log in logs:
            Path(log).touch()
        memory_mb = values.get("memory_reservation", 0) / 2**20
        needs = Needs(values.get("cpu"), memory_mb, values.get("time_minutes"), int(values.get("gpu", 0)))
        shell, container = self._invocation(command)
        job = BatchJob(self.run_id.removeprefix("call-"), shell, self.host_work_dir(), logs, container)
        if (code := job.run(needs, self.on_start, terminating)) is None:
            raise Terminated()
        return code

    def _run_here(self, logger: Any, terminating: Callable[[], bool], command: str) -> int:
        values = self.runtime_values
        with (
            _SubprocessScheduler(values.get("cpu", 0), values.get("memory_reservation", 0)),
            Path(self.host_stdout_txt()).open("wb") as stdout,
            Path(self.host_stderr_txt()).open("wb") as stderr,
            self.poll_stderr_context(logger) as show_stderr,
        ):
            shell, container = self._invocation(command)
            invocation = container.command(*shell) if container else shell
            if terminating():
                raise Terminated(quiet=True)
            self.on_start()
            process = subprocess.Popen(
                invocation, cwd=self.host_work_dir(), stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr
            )
            while not terminating():
                with suppress(subprocess.TimeoutExpired):
                    return journal.shell_status(process.wait(_POLL_SECONDS))
                show_stderr()
            self._stop(process, container)
        raise Terminated()

    def _stop(self, process: subprocess.Popen[bytes], container: Container | None) -> None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            for member in (parent, *parent.children(recursive=True)):
                with suppress(psutil.Error):
                    member.kill()
        process.wait()
        if container:
            container.remove()
