"""Tell a crate's dialect and read its run.

Ours and Sapporo's two later dialects are Workflow Run Crates, and share one reader. Sapporo's of 2022 is older than
that profile: it describes a run as the result of a test.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from sapporo_ext.base.documents import parse_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import State
from sapporo_ext.crate.read import context
from sapporo_ext.crate.read.entities import Entities, Entity, has_type, integer, text, texts
from sapporo_ext.crate.read.files import FileReader
from sapporo_ext.crate.read.model import Crate, CrateFile, Dialect
from sapporo_ext.crate.read.stores import Store
from sapporo_ext.crate.read.tasks import action_status, read_graph, read_tasks
from sapporo_ext.crate.terms import FORMAT_VERSION

_STATES = {
    "CompletedActionStatus": State.COMPLETE,
    "FailedActionStatus": State.EXECUTOR_ERROR,
    "ActiveActionStatus": State.RUNNING,
    "PotentialActionStatus": State.QUEUED,
}
_SAPPORO_PARAMETERS = "exe/workflow_params.json"
_SAPPORO_ENGINE_PARAMETERS = "workflow_engine_params.txt"


def read_crate(entities: Entities, store: Store) -> Crate:
    """The typed model of a crate's metadata."""
    workflow = entities.first(entities.root, "mainEntity")
    runs = _runs(entities, workflow)
    run = runs[-1] if runs else next(entities.of_type("TestResult"), {})
    dialect = _dialect(entities, run)
    files = FileReader(entities, dialect)
    written_in = entities.first(workflow, "programmingLanguage")
    crate = Crate(
        source=entities.source,
        dialect=dialect,
        store=store,
        name=text(entities.root, "name") or text(run, "name"),
        profiles=tuple(profile["@id"] for profile in entities.linked(entities.root, "conformsTo")),
        about=context.about(entities, workflow, run),
        language=context.language(written_in),
        language_version=text(written_in, "version"),
        workflow=files.of(workflow),
        imports=files.below(entities.linked(workflow, "imports") + entities.linked(workflow, "attachment")),
        diagram=files.of(entities.first(workflow, "image")),
        readme=files.by_id.get("README.md"),
        graph=read_graph(entities, workflow),
        run_id=text(run, "identifier", "runId") or run.get("@id", "").removeprefix("#") or None,
        url=text(run, "url"),
        state=_state(run),
        exit_code=integer(run, "exitCode"),
        error=text(entities.first(run, "error"), "text", "description", "name") or text(run, "error"),
        start_time=text(run, "startTime"),
        end_time=text(run, "endTime"),
        multiqc=context.multiqc(entities.first(run, "multiqcStats") or entities.first(entities.root, "multiqcStats")),
        files=files.by_id,
        warnings=texts(run, "warnings"),
        partial=text(run, "partial"),
        unrecorded=texts(run, "notRecorded"),
        format_version=integer(entities.root, "crateFormatVersion"),
    )
    if dialect is Dialect.SAPPORO_2022:
        return _with_test(crate, entities, files, run)
    if not runs:
        return replace(crate, outputs=() if workflow else files.as_outputs(_parts(entities, files)))
    return _with_run(crate, entities, files, runs, workflow)


def _runs(entities: Entities, workflow: Entity) -> list[Entity]:
    """The runs of the main workflow in order of time, or every action of a crate that has no workflow."""
    actions = [*entities.of_type("CreateAction")]
    if not workflow:
        return actions
    runs = [action for action in actions if text(action, "instrument") == workflow["@id"]]
    mentioned = [item for item in entities.linked(entities.root, "mentions") if has_type(item, "CreateAction")]
    return sorted(runs, key=lambda run: text(run, "endTime") or "") or mentioned[:1]


def _dialect(entities: Entities, run: Entity) -> Dialect:
    if (version := integer(entities.root, "crateFormatVersion")) is not None:
        if version > FORMAT_VERSION:
            raise InputError(f"{entities.source}: written in crate format {version}; upgrade sapporo-ext to read it")
        return Dialect.OURS
    if has_type(run, "TestResult"):
        return Dialect.SAPPORO_2022
    if "executedBy" in run and "exitCode" in run:
        return Dialect.SAPPORO_2026
    return Dialect.SAPPORO_2024 if "wesState" in run else Dialect.OTHER


def _state(run: Entity) -> State | None:
    if named := text(run, "wesState", "state"):
        return State.__members__.get(named.upper(), State.UNKNOWN)
    return _STATES.get(action_status(run)) or (State.EXECUTOR_ERROR if integer(run, "exitCode") else None)


def _parts(entities: Entities, files: FileReader) -> list[CrateFile]:
    """A crate of data alone has its files for outputs."""
    parts = files.below(entities.linked(entities.root, "hasPart"))
    return [file for file in parts if not file.name.startswith("ro-crate-")]


def _with_run(crate: Crate, entities: Entities, files: FileReader, runs: list[Entity], workflow: Entity) -> Crate:
    run = runs[-1]
    counted = [run] if workflow else runs
    organizer = next(entities.of_type("OrganizeAction"), {})
    engine = entities.first(run, "workflowEngine") or entities.first(run, "executedBy")
    used = [item for action in counted for item in entities.linked(action, "object")]
    made = [item for action in counted for key in ("result", "lostResult") for item in entities.linked(action, key)]
    several = (f"it records {len(runs)} runs, of which the last is read",) if len(runs) > len(counted) else ()
    return replace(
        crate,
        state=next((state for state in map(_state, counted) if state not in (None, State.COMPLETE)), crate.state),
        agent=context.person(entities, entities.first(run, "agent")),
        command=text(run, "command"),
        system_logs=tuple(line for lines in texts(run, "systemLogs") for line in lines.splitlines()),
        tags=_as_text(context.named_values(entities, run, "runTag")),
        engine=context.software(engine or entities.first(organizer, "instrument")),
        engine_parameters=_as_text(context.named_values(entities, run, "engineParameter")) or _sapporo_options(files),
        os=text(run, "operatingSystem"),
        architecture=text(run, "cpuArchitecture"),
        backend=text(run, "backend"),
        task_containers=contained if isinstance(contained := run.get("taskContainers"), bool) else None,
        runtimes=tuple(filter(None, map(context.software, entities.linked(run, "taskRuntime")))),
        images=context.images(entities, run),
        parameters=entities.embedded(run, "parameterValues")
        or context.bound_values(entities, files, run, "object")
        or _sapporo_parameters(files),
        inputs=files.below(used),
        outputs=files.as_outputs(files.below(made)),
        output_values=entities.embedded(run, "outputValues") or context.bound_values(entities, files, run, "result"),
        tasks=read_tasks(entities, files),
        logs=files.below(entities.linked(run, "subjectOf")),
        folders={
            folder["@id"]: files.below([folder])
            for folder in entities.of_type("Dataset")
            if crate.dialect is Dialect.OURS and folder is not entities.root
        },
        warnings=crate.warnings + several,
    )


def _with_test(crate: Crate, entities: Entities, files: FileReader, result: Entity) -> Crate:
    definition = next(entities.of_type("TestDefinition"), {})
    machine = next(entities.of_type("TestEnvironment"), {})
    return replace(
        crate,
        command=text(definition, "cmd"),
        engine=context.software(entities.first(definition, "conformsTo")),
        engine_parameters=_sapporo_options(files),
        os=" ".join(filter(None, (text(machine, "os"), text(machine, "osVersion")))) or None,
        architecture=text(machine, "cpuArchitecture"),
        parameters=_sapporo_parameters(files),
        inputs=files.below(entities.linked(definition, "input")),
        outputs=files.as_outputs(files.below(entities.linked(result, "outputs"))),
        logs=files.below(entities.linked(result, "stdout") + entities.linked(result, "stderr")),
    )


def _as_text(named: dict[str, Any]) -> dict[str, str]:
    return {name: str(value) for name, value in named.items()}


def _sapporo_parameters(files: FileReader) -> dict[str, Any]:
    """Sapporo keeps the parameters as the user sent them, which need not be JSON or YAML."""
    if (file := files.by_id.get(_SAPPORO_PARAMETERS)) and file.text:
        with suppress(InputError):
            if isinstance(parameters := parse_document(file.text, file.name), dict):
                return parameters
    return {}


def _sapporo_options(files: FileReader) -> dict[str, str]:
    file = files.by_id.get(_SAPPORO_ENGINE_PARAMETERS)
    return {"options": file.text.strip()} if file and file.text and file.text.strip() else {}
