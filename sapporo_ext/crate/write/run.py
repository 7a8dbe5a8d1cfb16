"""The crate of a run."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import About, State
from sapporo_ext.base.values import iter_files
from sapporo_ext.crate import terms
from sapporo_ext.crate.inventory import Depth, Inventory, InventoryItem
from sapporo_ext.crate.run_record import RunRecord
from sapporo_ext.crate.write.about import add_agent, add_organization, add_readme, describe_root
from sapporo_ext.crate.write.bounds import Bounds
from sapporo_ext.crate.write.draft import Draft, Entity, Link, encode, link, links
from sapporo_ext.crate.write.files import FileWriter
from sapporo_ext.crate.write.finish import finish
from sapporo_ext.crate.write.multiqc import add_multiqc
from sapporo_ext.crate.write.parameters import Values, add_pairs
from sapporo_ext.crate.write.software import add_image, add_software
from sapporo_ext.crate.write.steps import Steps, command_line
from sapporo_ext.crate.write.task_files import TaskFiles
from sapporo_ext.crate.write.task_logs import gather_logs
from sapporo_ext.crate.write.workflow import (
    add_absent,
    add_language,
    describe_graph,
    describe_workflow,
    merge_about,
)
from sapporo_ext.features import FileFacts, ScanOptions

_README = """\
# {name}

{description}

- `outputs/` holds the results, `files/` the workflow and its attachments, and `logs/` the logs.
- `ro-crate-metadata.json` describes the run, its steps and every file, with checksums and features.

With sapporo-ext, `verify` checks this crate, `compare` grades it against another, and `reproduce` runs it again.
"""


def write_run_crate(record: RunRecord) -> dict[Path, FileFacts]:
    """Write the crate of a run into its folder, and return the facts of each file that was scanned, by its path."""
    bounds = Bounds(record)
    inventory = Inventory(bounds.readable())
    writer = RunWriter(record, bounds, inventory)
    writer.write()
    finish(writer.draft, record.root, in_place=True)
    facts = ((Path(found.path), inventory.facts(found)) for found in inventory.files() if found.depth is not Depth.SIZE)
    return {path: known if known.path == path else replace(known, path=path) for path, known in facts}


def scan_run(record: RunRecord, inventory: Inventory, progress: Callable[[int, int], None]) -> None:
    """Read a run's files ahead of `RunWriter`, which then has only the logs of tasks left."""
    _find_files(record, inventory)
    essential = {inventory.find(path) for path in (record.workflow, *record.imports, *record.documents)}
    inventory.scan(ScanOptions(content=record.options.embed_content), progress, essential)


def _find_files(record: RunRecord, inventory: Inventory) -> list[InventoryItem]:
    """Look up all that the record names, and return the outputs. They come first, to be scanned by their names."""
    find = inventory.find
    outputs = [find(value["path"]) for value in iter_files(record.outputs) if value.get("path")]
    folders = [*outputs] if record.abridged else [*outputs, find(RunLayout(record.root).outputs)]
    outputs = list(dict.fromkeys((*outputs, *(member for found in folders for member in found.members))))
    for found in outputs:
        found.sha1 = True
    inputs = [value["path"] for value in iter_files([record.params, *record.downloads]) if value.get("path")]
    for path in (record.workflow, *record.imports, *inputs, *record.attachments, *record.documents):
        find(path)
    own = inventory.files()
    made = [inventory.find_staged(file.path) for task in record.tasks for file in task.outputs]
    for file in (file for task in record.tasks for file in task.inputs):
        inventory.find_staged(file.path)
    rule = record.options.describe_intermediates, record.options.max_scanned_intermediate_bytes
    if rule != (Depth.FULL, 0):
        # What may be a copy of an input or an output is read, or the two could not be told to be one file.
        intermediates = {(one.name, one.size) for found in made for one in (found, *found.members)}
        intermediates -= {(found.name, found.size) for found in own}
        for found in inventory.files():
            if (found.name, found.size) in intermediates and not found.gone:
                found.depth = Depth.choose(found.size, *rule)
    return outputs


class RunWriter:
    """Describes a run in `draft`."""

    def __init__(self, record: RunRecord, bounds: Bounds, inventory: Inventory) -> None:
        self.record = record
        self.about = merge_about(record.about, record.structure.about if record.structure else About())
        self.draft = Draft(record.secrets)
        self.bounds = bounds
        self.inventory = inventory
        self.files = FileWriter(self.draft, self.inventory, self.bounds.locate, embed=record.options.embed_content)

    def write(self, progress: Callable[[int, int], None] | None = None) -> Entity:
        """Scan the files, and return the run's entity. `progress` gets the bytes scanned and the bytes in all."""
        record, draft = self.record, self.draft
        outputs = _find_files(record, self.inventory)
        logs = gather_logs(record, self.inventory, draft.redactor, self.bounds)
        self.inventory.scan(ScanOptions(content=record.options.embed_content), progress)

        workflow = self._add_workflow()
        run = self._add_run(workflow)
        self._add_results(workflow, run, outputs)
        self._add_inputs(workflow, run)
        run["subjectOf"] = self._add_documents(run)
        if record.tasks:
            task_files = TaskFiles(self.files, outputs)
            self.bounds.packing = record.options.pack_intermediates
            task_files.settle(record.tasks)
            self.bounds.packing = True
            Steps(draft, record, self.files, task_files, logs).add(workflow, run)
            draft.profiles += [terms.PROVENANCE_RUN] if terms.WORKFLOW_RUN in draft.profiles else []
        run["multiqcStats"] = add_multiqc(draft, outputs, record.options, self.files.warnings)
        run["partial"] = record.omission or self.inventory.stopped
        run["warnings"] = [*filter(None, [run["partial"]]), *self.files.summary()]
        self._describe_root(run)
        return run

    def _add_workflow(self) -> Entity:
        record, draft = self.record, self.draft
        language = add_language(draft, record.language, record.language_version)
        entry = self.inventory.find(record.workflow)
        draft.profiles.append(terms.PROCESS_RUN)
        if entry.fault or entry.is_folder or not self.bounds.locate(entry)[1]:
            return add_absent(draft, "SoftwareSourceCode", record.workflow.name, language, self.about)
        workflow = self.files.describe(entry)
        found = [self.inventory.find(path) for path in record.imports]
        imports = [self.files.describe(one) for one in found if one is not entry and not one.is_folder]
        describe_workflow(draft, workflow, imports, language, self.about)
        if record.structure:
            self.files.warnings += describe_graph(draft, workflow, record.structure.process)
        draft.profiles += [terms.WORKFLOW_RUN, terms.WORKFLOW_CRATE]
        return workflow

    def _add_run(self, workflow: Entity) -> Entity:
        record, draft, machine = self.record, self.draft, self.record.machine
        complete = record.state is State.COMPLETE
        engine = " ".join(filter(None, (record.engine.name, record.engine.version)))
        stopped = "The run was canceled." if record.state is State.CANCELED else f"The run ended as {record.state}."
        return draft.add(
            f"#run/{encode(record.run_id)}",
            "CreateAction",
            identifier=record.run_id,
            name=f"Run of {workflow['name']}",
            description=f"Run {record.run_id} of {workflow['name']} with {engine}, which ended as {record.state}.",
            url=record.url,
            instrument=link(workflow),
            agent=add_agent(draft, record.agent),
            wesState=record.state.value,
            actionStatus=terms.COMPLETED if complete else terms.FAILED,
            exitCode=record.exit_code,
            error=None if complete else record.error or stopped,
            startTime=record.start_time,
            endTime=record.end_time,
            command=command_line(draft, record.command),
            workflowEngine=link(add_software(draft, record.engine)),
            engineParameter=add_pairs(draft, "#engine-parameter", record.engine_parameters),
            runTag=add_pairs(draft, "#tag", record.tags),
            operatingSystem=machine.os or None,
            cpuArchitecture=machine.architecture or None,
            backend=machine.backend or None,
            taskContainers=machine.task_containers,
            taskRuntime=links(add_software(draft, runtime) for runtime in machine.runtimes),
            containerImage=add_image(draft, machine.image),
            systemLogs="\n".join(record.system_logs) or None,
            intermediateDepth=record.options.describe_intermediates if record.tasks else None,
            intermediateSizeLimit=record.options.max_scanned_intermediate_bytes or None,
            testId=self.about.test_id,
        )

    def _add_results(self, workflow: Entity, run: Entity, outputs: list[InventoryItem]) -> None:
        """Whatever is in `outputs/` is a result, also when no named output holds it."""
        record = self.record
        values = Values(self.draft, self.files, "output")
        values.add(record.outputs, record.structure.outputs if record.structure else ())
        results = [*values.entities, *map(self.files.describe, outputs)]
        workflow["output"] = links(values.parameters)
        run["result"] = links(entity for entity in results if "sha512" in entity or "scanDepth" in entity)
        run["outputValues"] = values.as_json(record.outputs)

    def _add_inputs(self, workflow: Entity, run: Entity) -> None:
        record = self.record
        values = Values(self.draft, self.files, "input")
        values.add(record.params, record.structure.inputs if record.structure else ())
        attachments = [self.files.describe(self.inventory.find(path)) for path in record.attachments]
        attachments += map(values.describe, record.downloads)
        for found, entity in self.files.described.items() if record.input_warnings else ():
            if warning := record.input_warnings.get(Path(found.path)):
                entity["warnings"] = [*(entity.get("warnings") or ()), warning]
                self.files.warnings.append(f"{self.bounds.locate(found)[0]}: {warning}")
        workflow["input"] = links(values.parameters)
        run["object"] = links((*values.entities, *attachments))
        run["parameterValues"] = values.as_json(record.params)

    def _add_documents(self, run: Entity) -> list[Link]:
        entities = []
        for path, description in self.record.documents.items():
            found = self.inventory.find(path)
            # A run that never started has no logs, which is nothing to warn of.
            if not found.fault:
                entities.append(self.files.describe(found))
                entities[-1].update(description=description, about=link(run))
        return links(entities)

    def _describe_root(self, run: Entity) -> None:
        draft, agent = self.draft, self.record.agent
        about = replace(self.about, authors=self.about.authors or ((agent,) if agent else ()))
        describe_root(draft, about, run["name"], run["description"])
        draft.root.update(mentions=link(run), identifier=self.record.run_id)
        if publisher := self.record.publisher:
            draft.root["publisher"] = add_organization(draft, publisher.name, publisher.url)
            draft.root["author"] = draft.root["author"] or draft.root["publisher"]
        add_readme(draft, about.readme or _README.format_map(run))
