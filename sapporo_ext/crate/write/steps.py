"""The steps of a run and their tasks, as a Provenance Run Crate has them."""

import shlex
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from sapporo_ext.base.files import read_tail
from sapporo_ext.base.records import Evidence, Program, Software, Task, TaskFile, TaskState
from sapporo_ext.crate import terms
from sapporo_ext.crate.inventory import InventoryItem
from sapporo_ext.crate.run_record import RunRecord
from sapporo_ext.crate.write.draft import Draft, Entity, Link, encode, link, links
from sapporo_ext.crate.write.files import FileWriter
from sapporo_ext.crate.write.parameters import add_parameter, data_type, fill
from sapporo_ext.crate.write.reported import Reports
from sapporo_ext.crate.write.software import add_image, add_lock_file, add_program, add_requirements
from sapporo_ext.crate.write.task_files import TaskFiles
from sapporo_ext.structure.model import Definition, Port

_QUDT = "https://qudt.org/vocab/unit/"
_UNITS = {"seconds": "SEC", "bytes": "BYTE", "percent": "PERCENT"}
_UNFINISHED = {
    TaskState.CANCELED: "The task was stopped.",
    TaskState.RUNNING: "The run ended before this task did.",
}


def command_line(draft: Draft, command: Sequence[str]) -> str | None:
    """A command as a shell would take it. Secrets go first, since quoting can break them up."""
    return shlex.join(map(draft.redactor.text, command)) or None


class Steps:
    """Writes the tasks of a run. `logs` has the logs that are to be packed, by task id, each with its stream."""

    def __init__(
        self,
        draft: Draft,
        record: RunRecord,
        files: FileWriter,
        task_files: TaskFiles,
        logs: Mapping[str, Mapping[str, InventoryItem]],
    ) -> None:
        self._draft = draft
        self._record = record
        self._files = files
        self._task_files = task_files
        self._logs = logs
        definitions = record.structure.definitions if record.structure else ()
        self._definitions = {call: one for one in definitions if one.kind == "process" for call in one.calls}
        self._reports = Reports(record, files.inventory)
        self._add_program = cache(partial(add_program, draft))
        self._add_lock_file = cache(partial(add_lock_file, draft))

    def add(self, workflow: Entity, run: Entity) -> None:
        """Give a workflow the steps that ran, and tie their tasks to the run."""
        by_step: dict[str, list[Task]] = {}
        for task in self._record.tasks:
            by_step.setdefault(task.step, []).append(task)
        kinds = workflow["@type"]
        workflow["@type"] = [*([kinds] if isinstance(kinds, str) else kinds), "HowTo"]
        workflow.update(step=[], hasPart=[])
        controls = [self._add_step(workflow, run, position, tasks) for position, tasks in enumerate(by_step.values())]
        self._draft.add(
            "#organize",
            "OrganizeAction",
            name=f"Orchestration by {self._record.engine.name}",
            instrument=run["workflowEngine"],
            object=links(controls),
            result=link(run),
            **{key: run[key] for key in ("agent", "startTime", "endTime", "actionStatus")},
        )

    def _add_step(self, workflow: Entity, run: Entity, position: int, tasks: list[Task]) -> Entity:
        node = tasks[0].step
        key = encode(self._draft.redactor.name(node))
        tool = self._add_tool(workflow, key, tasks)
        step = self._draft.add_new(
            f"#step/{key}",
            "HowToStep",
            identifier=node,
            name=node.rpartition(":")[2],
            position=position,
            workExample=link(tool),
        )
        workflow["step"].append(link(step))
        workflow["hasPart"].append(link(tool))
        actions = [self._add_task(task, tool, key, run["agent"]) for task in tasks]
        return self._draft.add_new(
            f"#control/{key}", "ControlAction", name=f"Step {node}", instrument=link(step), object=links(actions)
        )

    def _add_tool(self, workflow: Entity, key: str, tasks: list[Task]) -> Entity:
        """The program that a step calls if its version is known, else the step's code at the workflow's version."""
        task = next((task for task in tasks if task.outputs), tasks[0])
        definition = self._definitions.get(task.step) or Definition(task.step.rpartition(":")[2], "process", "")
        called = task.tool.name if task.tool else None
        released = _released(task, self._programs(task), definition.software)
        reported = [add_program(self._draft, one) for one in self._reports.of(task, definition)]
        home = self._draft.redactor.address(self._record.url or workflow.get("url"))
        return self._draft.add_new(
            f"{home}#tool/{key}",
            "SoftwareApplication",
            name=released.name if released else definition.name,
            alternateName=definition.name if released else called,
            description=definition.description or None,
            softwareVersion=released.version if released else workflow.get("version"),
            evidence=released and released.evidence.value,
            url=next((one.url for one in definition.software if released and one.name == called), None)
            or workflow.get("url"),
            softwareRequirements=[*add_requirements(self._draft, definition.software), *reported],
            input=[],
            output=[],
        )

    def _programs(self, task: Task) -> tuple[Program, ...]:
        return (*task.programs, *self._reports.of(task, self._definitions.get(task.step)))

    def _add_task(self, task: Task, tool: Entity, key: str, agent: Link) -> Entity:
        done = task.state in (TaskState.COMPLETE, TaskState.CACHED)
        cached = task.state is TaskState.CACHED
        command = command_line(self._draft, task.command)
        action = self._draft.add_new(
            f"#task/{encode(self._draft.redactor.name(task.id))}",
            "CreateAction",
            identifier=task.id,
            name=task.name,
            description=f"{'A result of an earlier run of' if cached else 'A task of'} the step {task.step}",
            instrument=link(tool),
            agent=agent,
            taskState=task.state.value,
            cached=cached or None,
            attempt=task.attempt,
            actionStatus=terms.COMPLETED if done else terms.FAILED,
            exitCode=task.exit_code,
            error=None if done else self._error(task),
            startTime=task.start_time,
            endTime=task.end_time,
            command=command,
            containerImage=add_image(self._draft, task.image),
            usedSoftware=[self._add_program(program) for program in self._programs(task)],
            softwareEnvironment=[self._add_lock_file(Path(path)) for path in task.lock_files],
            object=self._ports(tool, key, "input", task.inputs),
            result=self._ports(tool, key, "output", task.outputs),
            subjectOf=self._add_logs(task, embed=not done),
        )
        action["resourceUsage"] = [self._add_usage(action, name, amount) for name, amount in task.resources.items()]
        self._draft.mention(action)
        return action

    def _ports(self, tool: Entity, key: str, side: str, files: Sequence[TaskFile]) -> list[Link]:
        entities = []
        for file in files:
            entity = self._task_files.entity(file.path)
            kind = data_type(entity)
            # A parameter has one type, and a port can take a file together with a folder.
            identifier = f"#port/{key}/{side}/{encode(file.port)}{'' if kind == 'File' else ';folder'}"
            if identifier not in self._draft.entities:
                tool[side].append(link(add_parameter(self._draft, identifier, Port(file.port), kind)))
            fill(self._draft.entities[identifier], entity)
            entities.append(entity)
        return links(entities)

    def _add_logs(self, task: Task, *, embed: bool) -> list[Link]:
        entities = []
        for stream, found in self._logs.get(task.id, {}).items():
            if not found.fault:
                entities.append(self._files.describe(found, embed=embed))
                entities[-1].setdefault("description", f"The {stream} of the task {task.name}")
        return links(entities)

    def _error(self, task: Task) -> str:
        ending = "" if task.exit_code is None else f" with exit code {task.exit_code}"
        said = _UNFINISHED.get(task.state, f"The task failed{ending}.")
        if task.stderr and self._files.inventory.allows(task.stderr):
            return f"{said}\n{read_tail(Path(task.stderr))}".strip()
        return said

    def _add_usage(self, action: Entity, name: str, amount: float) -> Link:
        unit = next((code for word, code in _UNITS.items() if word in name.lower()), "NUM")
        return link(
            self._draft.add(
                f"{action['@id']}/{encode(name)}",
                "PropertyValue",
                name=name,
                propertyID=terms.NAMESPACE + encode(name),
                unitCode=_QUDT + unit,
                value=amount,
            )
        )


def _released(task: Task, programs: Sequence[Program], declared: Sequence[Software]) -> Program | None:
    """The version of a task's tool. A declared one stands in only where nothing speaks against it."""
    if not task.tool:
        return None
    name = task.tool.name
    if known := next((one for one in programs if one.name == name and one.version), None):
        return known
    # On the host, neither a hint nor a conda line decides what runs. In a container, only the image does.
    claims = (task.tool,) if task.image else () if task.programs else (task.tool, *declared)
    version = next((one.version for one in claims if one.name == name and one.version), None)
    in_tag = not task.image or f":{version}" in task.image.name
    return Program(name, Evidence.DECLARED, version) if version and in_tag else None
