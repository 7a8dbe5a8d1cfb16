"""Run a whole Leaf pipeline, with each node as a task of the journal."""

import argparse
import json
import sys
from pathlib import Path

import task_journal as journal
from patches import require

require("sapporo_ext")

from sapporo_ext.base.errors import InputError, SapporoError  # noqa: E402
from sapporo_ext.base.files import write_atomic  # noqa: E402
from sapporo_ext.leaf.build import Builder, cores  # noqa: E402
from sapporo_ext.leaf.cache import Cache  # noqa: E402
from sapporo_ext.leaf.execute import Failure, Logs, Result, users_traceback  # noqa: E402
from sapporo_ext.leaf.modules import find_module  # noqa: E402
from sapporo_ext.leaf.steps import Step, bind  # noqa: E402


class Tasks:
    """Keeps the journal, and the list of outputs, up to date after every node: the run may be stopped at any time."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._running: dict[str, tuple[str, Logs]] = {}
        self._outputs: dict[str, object] = {}
        # A node is forked just after it is started, so in its process the latest task is its own.
        self._latest: str | None = None
        journal.watch_processes(lambda: self._latest)

    def started(self, step: Step) -> Logs:
        function = getattr(step.target, "__name__", step.node.name)
        inputs = [(parent, path) for parent in step.inputs for path in self._files(parent)]
        inputs += [(Path(path).name, Path(path).resolve()) for path in step.reads]
        task_id = self._latest = journal.begin(
            step.name,
            step.name.partition("#")[0],
            command=[f"{function}({', '.join([*step.inputs, *step.given])})" if callable(step.target) else function],
            tool={"name": function},
            inputs=journal.task_files(inputs),
        )
        journal.started(task_id, [sys.executable])
        logs = journal.new_logs(task_id)
        journal.update(task_id, stdout=logs[0], stderr=logs[1])
        self._running[step.name] = task_id, logs
        return logs

    def ended(self, step: Step, outcome: Result | Failure) -> None:
        if isinstance(outcome, Result):
            self.done(step, "COMPLETE")
            return
        task_id, logs = self._running.pop(step.name)
        journal.echo_log(logs[1])
        journal.complain(logs[1], outcome.text)
        journal.end(task_id, "FAILED", exit_code=outcome.exit_code)

    def done(self, step: Step, state: str) -> None:
        files = self._files(step.name)
        outputs = journal.task_files(("result", path) for path in files)
        journal.end(self._running.pop(step.name)[0], state, exit_code=0, outputs=outputs)
        print(f"{step.name}: {state.lower()}", file=sys.stderr)
        if step.node.is_file:
            self._outputs[step.name] = file_objects(self._builder.value(step.name))
            write_atomic(journal.ENGINE / "outputs.json", json.dumps(dict(sorted(self._outputs.items()))))
        self._builder.cache.clear(step.name)

    def _files(self, name: str) -> list[Path]:
        """What a node hands on: its own files, or else its pickled result."""
        record = self._builder.cache.record(name)
        if record and self._builder.steps[name].node.is_file:
            return [Path(stamp.path).absolute() for stamp in record.files]
        return [self._builder.cache.path(name)]


def file_objects(value: object) -> object:
    if isinstance(value, dict):
        return {str(key): file_objects(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [file_objects(item) for item in value]
    path = Path(value).absolute()
    return {"class": "Directory" if path.is_dir() else "File", "path": str(path)}


def run(script: Path, jobs: int) -> None:
    settings = journal.SETTINGS
    sys.argv = [str(script)]
    try:
        module = find_module(script)
    except (Exception, SystemExit) as error:
        raise InputError(f"{script.name} could not be imported:\n{users_traceback(error)}") from None
    params = json.loads((journal.ENGINE / "params.json").read_bytes())
    bound = bind(module, settings["variable"], params, is_input=set(settings["inputs"]).__contains__)
    builder = Builder(bound, Cache(Path(settings["cache"])))
    tasks = Tasks(builder)
    stale = builder.stale(bound.steps)
    for name, step in bound.steps.items():
        if name not in stale and builder.cache.on_disk(name):
            tasks.started(step)
            tasks.done(step, "CACHED")
    builder.build(bound.leaves(), jobs, tasks)


def main() -> None:
    parser = argparse.ArgumentParser(prog="leaf")
    parser.add_argument("script", type=Path)
    parser.add_argument("--jobs", "--cores", "-j", type=int, default=cores(), help="nodes to run at once")
    arguments = parser.parse_args()
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    try:
        run(arguments.script, arguments.jobs)
    except SapporoError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
