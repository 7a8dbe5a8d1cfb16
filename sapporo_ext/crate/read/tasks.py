"""The tasks of a run, and the graph of its steps."""

from sapporo_ext.base.records import TaskState
from sapporo_ext.crate.read import context
from sapporo_ext.crate.read.entities import Entities, Entity, integer, text
from sapporo_ext.crate.read.files import FileReader
from sapporo_ext.crate.read.model import CrateTask
from sapporo_ext.crate.read.software import SoftwareReader
from sapporo_ext.graphs.model import Edge, Graph, Node

_STATES = {"CompletedActionStatus": TaskState.COMPLETE, "FailedActionStatus": TaskState.FAILED}


def action_status(action: Entity) -> str:
    """The bare name of an action's status."""
    return (text(action, "actionStatus") or "").rpartition("/")[2].rpartition(":")[2]


def read_tasks(entities: Entities, files: FileReader) -> tuple[CrateTask, ...]:
    """The tasks of a Provenance Run Crate, by their start."""
    tasks: dict[str, CrateTask] = {}
    software = SoftwareReader(entities)
    for control in entities.of_type("ControlAction"):
        step = _step_id(entities.first(control, "instrument"))
        for action in entities.linked(control, "object"):
            if action["@id"] not in tasks:
                tasks[action["@id"]] = _task(entities, files, software, action, step)
    return tuple(sorted(tasks.values(), key=lambda task: task.start_time or ""))


def read_graph(entities: Entities, workflow: Entity) -> Graph | None:
    """Our process graph, or else the workflow's steps and their `ParameterConnection`s."""
    if "processGraph" in workflow:
        from sapporo_ext.graphs.serial import from_json

        return from_json(entities.embedded(workflow, "processGraph"), f"{entities.source}, processGraph")
    steps = {_step_id(step): step for step in entities.linked(workflow, "step")}
    makers = {
        port["@id"]: name
        for name, step in steps.items()
        for port in entities.linked(entities.first(step, "workExample"), "output")
    }
    edges = {
        Edge(makers[port], name): None
        for name, step in steps.items()
        for connection in entities.linked(step, "connection")
        if (port := text(connection, "sourceParameter") or "") in makers
    }
    return Graph(tuple(Node(name, name) for name in steps), tuple(edges)) if steps else None


def _step_id(step: Entity) -> str:
    return text(step, "identifier", "name") or step.get("@id", "").rpartition("#")[2].removeprefix("main/")


def _task(entities: Entities, files: FileReader, software: SoftwareReader, action: Entity, step: str) -> CrateTask:
    state = TaskState.__members__.get(text(action, "taskState") or "") or _STATES.get(action_status(action))
    return CrateTask(
        id=text(action, "identifier") or action["@id"],
        name=text(action, "name") or step,
        step=step,
        state=state,
        attempt=integer(action, "attempt") or 1,
        start_time=text(action, "startTime"),
        end_time=text(action, "endTime"),
        exit_code=integer(action, "exitCode"),
        error=text(action, "error"),
        command=text(action, "command"),
        tool=context.software(entities.first(action, "instrument")),
        image=next(iter(context.images(entities, action)), None),
        inputs=files.below(entities.linked(action, "object")),
        outputs=files.below(entities.linked(action, "result")),
        logs=files.below(entities.linked(action, "subjectOf")),
        resources=context.named_values(entities, action, "resourceUsage"),
        programs=software.programs(action),
        packages=software.packages(action),
    )
