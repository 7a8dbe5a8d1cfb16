"""miniwdl, with a record of each task. It wraps functions that are not public, so miniwdl's version is pinned."""

import json
import os
import shutil
import sys
import threading
import time
from pathlib import Path
from typing import Any

import task_journal as journal
from patches import require, wraps
from task_container import record
from task_tools import first_program, software

require("WDL")

import WDL  # noqa: E402
from miniwdl_runner import Runner  # noqa: E402
from WDL import CLI, Value, runtime  # noqa: E402
from WDL.runtime import task_container  # noqa: E402

_results = journal.Results()
_current = threading.local()


def with_file_objects(value: Any) -> Any:
    """A WDL value as JSON, in which a file can be told from a string."""
    if isinstance(value, Value.File | Value.Directory):
        return {"class": "File" if isinstance(value, Value.File) else "Directory", "path": value.value.rstrip("/")}
    if isinstance(value, Value.Array):
        return [with_file_objects(item) for item in value.value]
    if isinstance(value, Value.Pair):
        return dict(zip(("left", "right"), map(with_file_objects, value.value), strict=True))
    if isinstance(value, Value.Map):
        return {key.coerce(WDL.Type.String()).value: with_file_objects(item) for key, item in value.value}
    if isinstance(value, Value.Struct):
        return {key: with_file_objects(item) for key, item in value.value.items()}
    return value.json


def paths_in(value: Any) -> list[str]:
    if isinstance(value, Value.File | Value.Directory):
        return [value.value.rstrip("/")]
    return [path for child in value.children for path in paths_in(child)]


def ports(bindings: Any) -> list[dict[str, str]]:
    ordered = sorted(bindings, key=lambda binding: binding.name)
    return journal.task_files((binding.name, path) for binding in ordered for path in paths_in(binding.value))


class Recorder:
    """One call of a task, through all its attempts."""

    def __init__(self, task: Any, inputs: Any, calls: list[str]) -> None:
        # A call's id is `call-NAME-INDEX-INDEX`, with an index for each scatter around it.
        trail = [call.removeprefix("call-").split("-") for call in calls]
        self.step = ".".join(name for name, *_ in trail)
        self.name = ".".join(
            name + "".join(f"[{int(index)}]" for index in indexes if index.isdigit()) for name, *indexes in trail
        )
        self.inputs = ports(inputs)
        self.input_paths = [file["path"] for file in self.inputs]
        self.key = _results.key(self.name, task.digest, sorted(WDL.values_to_json(inputs).items()))
        self.id = ""
        self.stderr: Path | None = None
        self.exit_code: int | None = None
        self.description: dict[str, Any] = {}

    def begin(self, **fields: Any) -> None:
        self.id = journal.begin(self.name, self.step, inputs=self.inputs, **self.description, **fields)

    def attempt(self, container: Any, command: str) -> None:
        if self.id:
            journal.end(self.id, "FAILED", exit_code=self.exit_code)
        named = container.runtime_values.get("docker") or None
        image = container.image if isinstance(container, Runner) else named
        if image and not isinstance(container, Runner):
            record(container.cfg.get("scheduler", "container_backend"), image)
        self.exit_code, self.stderr = None, Path(container.host_stderr_txt())
        self.description = {
            "command": ["bash", "-c", command.strip("\n")],
            "tool": software(first_program(command), image=image),
            "image": image and {"name": image},
        }
        self.begin(attempt=container.try_counter, stdout=container.host_stdout_txt(), stderr=self.stderr)
        if not image:
            env = os.environ | container.runtime_values.get("env", {})
            journal.started(self.id, self.description["command"], env, container.host_work_dir())
        container.on_start = lambda: journal.update(self.id, start_time=time.time())

    def fail(self, error: BaseException) -> None:
        if isinstance(error, runtime.Terminated):
            if self.id:
                journal.end(self.id, "CANCELED")
            return
        if self.stderr is None:
            self.begin()
            self.stderr = journal.new_logs(self.id)[1]
        if not isinstance(error, runtime.CommandFailed):
            journal.complain(self.stderr, error)
        journal.end(self.id, "FAILED", exit_code=self.exit_code, stderr=self.stderr)
        journal.echo_log(self.stderr)


def run_task(original: Any, cfg: Any, task: Any, inputs: Any, **named: Any) -> tuple[str, Any]:
    calls = [*(named.get("_run_id_stack") or ())[1:], named.get("run_id") or task.name]
    recorder = _current.recorder = Recorder(task, inputs, calls)
    folder = Path(named["run_dir"])
    if not task.meta.get("volatile") and (earlier := _results.find(recorder.key, recorder.input_paths)):
        state, recorder.exit_code, recorder.description = "CACHED", earlier["exit_code"], earlier["description"]
        outputs = WDL.values_from_json(earlier["outputs"], task.effective_outputs)
        recorder.begin()
    else:
        shutil.rmtree(folder, ignore_errors=True)
        try:
            state, outputs = "COMPLETE", original(cfg, task, inputs, **named)[1]
        except Exception as error:
            recorder.fail(error.__cause__ or error)
            raise
        if not recorder.id:  # The call cache of an operator's configuration had it.
            state = "CACHED"
            recorder.begin()
    result = {"outputs": WDL.values_to_json(outputs), "exit_code": recorder.exit_code}
    _results.keep(recorder.key, folder, recorder.input_paths, description=recorder.description, **result)
    journal.end(recorder.id, state, exit_code=recorder.exit_code or 0, outputs=ports(outputs))
    return str(folder), outputs


# The first is called for a document's lone task, the second for each call in a workflow.
wraps(runtime, "run_local_task")(run_task)
wraps(runtime.workflow, "run_local_task")(run_task)


@wraps(task_container.TaskContainer, "run")
def run_attempt(original: Any, container: Any, logger: Any, command: str) -> None:
    # miniwdl's downloads are tasks too, but no calls of the workflow.
    if container.run_id.startswith("download-"):
        container.on_start = lambda: None
        return original(container, logger, command)
    recorder = _current.recorder
    recorder.attempt(container, command)
    try:
        return original(container, logger, command)
    finally:
        recorder.exit_code = container.last_exit_code


@wraps(runtime.config, "load_plugins")
def replace_swarm(original: Any, cfg: Any, group: str) -> Any:
    return [(name, Runner if name == "docker_swarm" else plugin) for name, plugin in original(cfg, group)]


@wraps(runtime.config.Loader, "override")
def drop_default_image(original: Any, cfg: Any, options: Any) -> None:
    """miniwdl gives Ubuntu to a task that names no image. Here such a task runs beside the engine, as in the others."""
    original(cfg, options)
    defaults = cfg.get_dict("task_runtime", "defaults")
    own = json.loads(cfg._defaults.get("task_runtime", "defaults"))
    chosen = defaults.get("docker") not in (None, own["docker"]) or "docker" in options.get("task_runtime", {}).get(
        "defaults", ""
    )
    if cfg.get("scheduler", "container_backend") == "docker_swarm" and not chosen:
        original(cfg, {"task_runtime": {"defaults": json.dumps(defaults | {"docker": ""})}})


@wraps(runtime.task, "chmod_R_plus")
def keep_modes(*_: Any, **__: Any) -> None:
    """Tasks run as this user, so nothing needs opening up; and a task's folder holds hard links to its inputs."""


@wraps(runtime._workflow_state, "_fspaths")
def allow_listed_files(original: Any, values: Any) -> set[str]:
    """A workflow may use only the files among its inputs. Those that were staged for a sheet's URLs count too."""
    return {*original(values), *journal.SETTINGS.get("listed", ())}


@wraps(runtime, "run")
def run_target(original: Any, *arguments: Any, **named: Any) -> tuple[str, Any]:
    folder, outputs = original(*arguments, **named)
    declared = [binding.name for binding in arguments[1].effective_outputs]
    values = {name: with_file_objects(outputs[name]) for name in declared}
    (journal.ENGINE / "outputs.json").write_text(json.dumps(values), encoding="utf-8")
    return folder, outputs


if __name__ == "__main__":
    sys.argv[0] = "miniwdl"
    CLI.main()
