"""cwltool, with a record of each task. It wraps methods that are not public, so cwltool's version is pinned."""

import copy
import functools
import logging
import os
import re
import shutil
import sys
import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import task_journal as journal
from patches import require, wraps
from task_tools import software

require("cwltool")

from cwl_utils.errors import JavascriptException  # noqa: E402
from cwl_utils.sandboxjs import NodeJSEngine, get_js_engine  # noqa: E402
from cwltool import main as cwltool_main  # noqa: E402
from cwltool.command_line_tool import CommandLineTool, ExpressionTool  # noqa: E402
from cwltool.job import CommandLineJob, ContainerCommandLineJob  # noqa: E402
from cwltool.process import shortname  # noqa: E402
from cwltool.workflow_job import ReceiveScatterOutput, WorkflowJobStep  # noqa: E402
from cwltool_containers import image_name, report_failed_start  # noqa: E402
from ruamel.yaml.comments import CommentedSeq  # noqa: E402

_NO_NODE = (
    "The workflow has a JavaScript expression, and `node` is not on the PATH of cwltool. "
    "Install the package nodejs there, from the system's packages or from conda-forge."
)
_log = logging.getLogger("cwltool")
_results = journal.Results()
_names: Counter[str] = Counter()
_folders: Counter[str] = Counter()


@wraps(CommentedSeq, "__deepcopy__")
def copy_list(_: Any, items: Any, memo: dict[int, Any]) -> Any:
    """ruamel copies all of a list's line numbers once for each item, so a long list of inputs would take hours."""
    result = memo[id(items)] = type(items)(copy.deepcopy(item, memo) for item in items)
    items.copy_attributes(result, memo=memo)
    return result


def _has_node() -> bool:
    return any(map(shutil.which, ("nodejs", "node")))


@wraps(NodeJSEngine, "new_js_proc")
def start_node(original: Any, *arguments: Any, **named: Any) -> Any:
    """Without Node.js, cwltool would pull an image of it, even where containers are off."""
    if not _has_node():
        journal.report_fault(_NO_NODE)
        logging.getLogger("cwl_utils").disabled = True  # It would add a traceback to what cwltool says.
        raise JavascriptException(_NO_NODE)
    return original(*arguments, **named)


@wraps(WorkflowJobStep, "job")
def enter_step(original: Any, step: Any, order: Any, callback: Any, context: Any) -> Any:
    """Note in the context, which cwltool hands down, the step and the place in its scatter."""
    index, receiver = "", callback
    while isinstance(scatter := getattr(getattr(receiver, "func", None), "__self__", None), ReceiveScatterOutput):
        index, receiver = f"[{receiver.args[0]}]{index}", scatter.output_callback
    context = context.copy()
    context.trail = (*getattr(context, "trail", ()), (shortname(step.id), index))
    return original(step, order, callback, context)


@wraps(CommandLineTool, "job")
@wraps(ExpressionTool, "job")
def make_jobs(original: Any, tool: Any, order: Any, callback: Any, context: Any) -> Iterator[Any]:
    """Give each job a folder named for it, and a recorder."""
    task = Recorder(tool, order, callback, context)
    context = context.copy()
    if isinstance(tool, CommandLineTool):
        context.outdir = str(task.folder)
    try:
        jobs = list(original(tool, order, task.finish, context))
    except Exception as error:
        task.begin()
        task.fail(error)
        raise
    for job in jobs:
        job.run = functools.partial(task.run, job, job.run)
        yield job


@wraps(CommandLineTool, "make_job_runner")
def choose_runner(original: Any, tool: Any, context: Any) -> Any:
    """Without containers, try a tool that requires one on the host, as the other engines do."""
    docker, required = tool.get_requirement("DockerRequirement")
    if required and not context.use_container and "dockerOutputDirectory" not in docker:
        _log.warning("Task containers are off, so a tool that requires %s runs without it", image_name(docker))
        return CommandLineJob
    return original(tool, context)


def paths_in(value: Any) -> Iterator[str]:
    """The paths of the files and folders in a CWL value."""
    if isinstance(value, list):
        for item in value:
            yield from paths_in(item)
    elif isinstance(value, Mapping) and value.get("class") not in ("File", "Directory"):
        yield from paths_in(list(value.values()))
    elif isinstance(value, Mapping):
        if str(value.get("location")).startswith("file://"):
            yield unquote(urlsplit(value["location"]).path)
        else:
            yield from paths_in(value.get("listing"))
        yield from paths_in(value.get("secondaryFiles"))


def ports(values: Mapping[str, Any] | None) -> list[dict[str, str]]:
    return journal.task_files((port, path) for port, value in (values or {}).items() for path in paths_in(value))


class Recorder:
    """One job, from when cwltool makes it until it has reported its outputs."""

    def __init__(self, tool: Any, order: Any, callback: Any, context: Any) -> None:
        self.tool, self.order, self.callback = tool, order, callback
        own_id = urlsplit(tool.tool["id"]).fragment
        trail = getattr(context, "trail", None) or ((shortname(own_id) or journal.SETTINGS["lone_step"], ""),)
        self.step = "/".join(step for step, _ in trail)
        self.name = "/".join(step + index for step, index in trail)
        # A loop runs one step several times.
        _names[self.name] += 1
        if _names[self.name] > 1:
            self.name += f" ({_names[self.name]})"
        folder = re.sub(r"[^\w-]+", ".", self.name, flags=re.ASCII).strip(".")[:200] or "task"
        _folders[folder] += 1
        self.folder = journal.WORK / "tasks" / (folder + (f"_{_folders[folder]}" if _folders[folder] > 1 else ""))
        self.id = self.key = ""
        self.inputs: list[str] = []
        self.exit_code: int | None = None
        self.image: str | None = None
        self.reused = self.ended = False

    def begin(self, **fields: Any) -> None:
        self.id = journal.begin(self.name, self.step, **fields)
        self.stdout, self.stderr = journal.new_logs(self.id)
        journal.update(self.id, stdout=self.stdout, stderr=self.stderr)

    def run(self, job: Any, original: Any, context: Any, lock: Any = None) -> None:
        inputs = ports(job.builder.job)
        self.inputs = [file["path"] for file in inputs]
        self.begin(inputs=inputs, **self.describe(job, context))
        if isinstance(self.tool, CommandLineTool):
            self.key = _results.key(self.name, self.tool.tool, job.requirements, job.hints, self.image, self.order)
            reusable = (self.tool.get_requirement("WorkReuse")[0] or {}).get("enableReuse", True)
            if reusable and (earlier := _results.find(self.key, self.inputs)):
                _log.info("[job %s] Using the result of the earlier run", job.name)
                self.reused, self.exit_code = True, earlier["exit_code"]
                with context.workflow_eval_lock:
                    return self.finish(earlier["outputs"], "success")
            if not self.image:
                journal.started(self.id, job.command_line, job.environment, job.outdir)
            shutil.rmtree(self.folder, ignore_errors=True)
            self.folder.mkdir(parents=True)
            job.collect_outputs = functools.partial(self.collect, job.collect_outputs)
        return self.execute(job, original, context.copy(), lock)

    def execute(self, job: Any, original: Any, context: Any, lock: Any) -> None:
        """Run the job with its own logs, to which cwltool's complaints about it are added."""
        complaints = logging.FileHandler(self.stderr, encoding="utf-8", delay=True)
        complaints.setLevel(logging.ERROR if isinstance(self.tool, CommandLineTool) else logging.WARNING)
        thread = threading.get_ident()
        complaints.addFilter(lambda record: record.thread == thread and not self.ended)
        _log.addHandler(complaints)
        try:
            with self.stdout.open("ab") as context.default_stdout, self.stderr.open("ab") as context.default_stderr:
                original(context, lock)
        except Exception as error:
            self.fail(error)
            raise
        finally:
            _log.removeHandler(complaints)
            complaints.close()
            if job.tmpdir:
                shutil.rmtree(job.tmpdir, ignore_errors=True)

    def describe(self, job: Any, context: Any) -> dict[str, Any]:
        self.captured = Path(job.outdir, job.stderr) if getattr(job, "stderr", None) else None
        if not isinstance(self.tool, CommandLineTool):
            return {}
        if isinstance(job, ContainerCommandLineJob):
            docker = job.get_requirement("DockerRequirement")[0]
            self.image = image_name(docker) if docker else context.default_container
        command = [str(word) for word in job.command_line]
        self.program = command[0] if command else ""
        package: Mapping[str, Any] = next(
            iter((job.get_requirement("SoftwareRequirement")[0] or {}).get("packages", ())), {}
        )
        base = self.tool.tool.get("baseCommand") or [None]
        name = package.get("package") or (base if isinstance(base, str) else base[0])
        return {
            "command": command,
            "tool": software(name and Path(name).name, next(iter(package.get("version", ())), None), self.image),
            "image": self.image and {"name": self.image},
        }

    def collect(self, original: Any, outdir: str, exit_code: int) -> Any:
        self.exit_code = journal.shell_status(exit_code)
        journal.echo_log(self.stdout)
        journal.echo_log(self.stderr)
        if self.image and exit_code:
            report_failed_start(self.image, self.captured or self.stderr, exit_code)
        return original(outdir, exit_code)

    def finish(self, outputs: Any, status: str) -> None:
        self.ended = True
        fields: dict[str, Any] = {"outputs": ports(outputs)}
        if self.captured and self.captured.is_file() and self.captured.stat().st_size:
            fields["stderr"] = self.captured
        if status != "success":
            if self.exit_code is None and self.key and self.program and not shutil.which(self.program):
                self.exit_code = journal.ENGINE_MISSING
            journal.end(self.id, "FAILED", exit_code=self.exit_code, **fields)
        else:
            if self.key:
                _results.keep(self.key, self.folder, self.inputs, outputs=outputs, exit_code=self.exit_code)
            journal.end(self.id, "CACHED" if self.reused else "COMPLETE", exit_code=self.exit_code or 0, **fields)
        self.callback(outputs, status)

    def fail(self, error: Exception) -> None:
        if not self.ended:
            self.ended = True
            journal.complain(self.stderr, error)
            journal.end(self.id, "FAILED")


def main() -> None:
    sys.argv[0] = "cwltool"
    # Many workflows ask for JavaScript and use none. Only the check of their expressions would start Node.js.
    status = cwltool_main.run(sys.argv[1:] if _has_node() else ["--disable-js-validation", *sys.argv[1:]])
    summary = journal.ENGINE / "outputs.json"
    if summary.exists():
        sys.stdout.buffer.write(summary.read_bytes() + b"\n")
    sys.stdout.flush()
    sys.stderr.flush()
    # Taking cwltool's objects apart one by one would only delay the run's end.
    for process in getattr(get_js_engine(), "processes_to_kill", ()):
        process.kill()
    os._exit(status)


if __name__ == "__main__":
    main()
