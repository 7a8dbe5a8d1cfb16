"""From a finished run of a bare engine to the record that its crate is written from."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.documents import decode_any
from sapporo_ext.base.errors import InputError, SapporoError
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import About, Language, State, Task, TaskFile
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.values import map_files
from sapporo_ext.crate.run_record import CrateOptions, Machine, RunRecord
from sapporo_ext.crate.write.draft import Draft
from sapporo_ext.crate.write.imported import ImportTerms, draft_import
from sapporo_ext.crate.write.workflow import merge_about
from sapporo_ext.engines.finished import FinishedRun, modified
from sapporo_ext.engines.path_values import to_strings
from sapporo_ext.engines.software import with_programs
from sapporo_ext.runs.importing.edits import Edits
from sapporo_ext.runs.importing.inputs import stage_given
from sapporo_ext.runs.importing.revision import revision_of
from sapporo_ext.runs.importing.staging import Staging
from sapporo_ext.runs.recipe import RECIPE_NAME, RECIPE_VERSION, Recipe
from sapporo_ext.runs.request import RunRequest
from sapporo_ext.runs.secrets import HIDDEN, MIN_LENGTH, Secrets, public_request, secret_faults, with_declared_secrets
from sapporo_ext.structure import inspect_workflow, sources
from sapporo_ext.structure.model import Structure

_SECRET_NAME = re.compile(r"(?i)(?:^|[._-])(?:(?:api|access|secret)_?key|token|secret|passw(?:or)?d|credentials?)$")
_COPIED = "The folder was copied without its files' times, so an edit between the run and the copy cannot be seen."


@dataclass(frozen=True)
class ImportOptions:
    """`secret_params` are kept out of the crate, as are those whose names say that they are secret."""

    about: About = About()  # noqa: RUF009
    embed_content: bool = True
    max_packed_input_bytes: int = Settings.max_packed_input_bytes
    secret_params: tuple[str, ...] = ()


def describe_run(
    run: FinishedRun, root: Path, options: ImportOptions, progress: Callable[[int, int], None] | None
) -> tuple[Draft, list[str]]:
    """A run's crate and its warnings. The crate's files are read through links in the scratch folder `root`."""
    layout = RunLayout(root)
    given = stage_given(run, layout)
    staging, own, staged = given.staging, list(given.sources), list(given.sources.values())
    edits = Edits(run, str(root), staging.origins, list(staging.places))
    outputs = staging.named_outputs(run.outputs) | staging.published(run.published)
    as_it_ran = not any(path not in run.texts and edits.is_newer(str(path), modified(path)) for path in own)
    text = decode_any(staged[0].read_bytes()) if staged[0].is_file() else ""
    structure = _structure(run, staged[0] if run.workflow in run.texts else run.workflow) if as_it_ran else None
    about = merge_about(options.about, run.about)
    if as_it_ran and not about.checkout and all(map(Path.is_file, own)) and not run.texts:
        about = replace(about, checkout=revision_of(own, run.listed.start))
    about = about if as_it_ran or about.version else replace(about, version="unknown")
    version = sources.language_version(run.language, text)
    request = _request(run, os.path.relpath(staged[0], staging.base), version, options.secret_params)
    secrets = Secrets(request)
    recipe = Recipe(
        RECIPE_VERSION,
        public_request(request),
        base=str(staging.base.relative_to(root)),
        workflow=str(staged[0].relative_to(root)),
        params=(run.params if given.launch else given.params) | dict.fromkeys(request.secret_params, HIDDEN),
        entry_point=run.entry_point,
        about=about,
        imported=True,
        launch=given.launch,
    )
    record = RunRecord(
        root=root,
        run_id=run.listed.name,
        state=run.listed.state if run.listed.state.is_final else State.UNKNOWN,
        language=run.language,
        language_version=version,
        workflow=staged[0],
        engine=run.engine,
        machine=Machine(run.os, run.architecture, "", task_containers=any(task.image for task in run.tasks)),
        start_time=timestamp(run.listed.start),
        end_time=timestamp(run.end),
        command=run.command,
        imports=tuple(staged[1:]),
        structure=structure,
        about=about,
        params=map_files(
            given.params, lambda file: file | {"path": str(root / file["path"])} if "path" in file else file
        ),
        engine_parameters=run.engine_parameters,
        outputs=outputs,
        tasks=tuple(_staged_task(task, staging, edits) for task in with_programs(run.tasks, layout, "")),
        attachments=given.attachments,
        documents=_documents(run, layout, secrets.hide(recipe, Recipe), secrets),
        unpacked=frozenset(
            path for path in (*staged[1:], *given.attachments) if path.is_file() and secrets.found_in(path)
        ),
        error=run.error,
        secrets=secrets.values,
        options=CrateOptions(options.embed_content),
    )
    unseen = run.copied and run.workflow not in run.kept
    unrecorded = (*run.unrecorded, *(("workflow", "inputs") if unseen else ()))
    terms = ImportTerms(run.folder, options.max_packed_input_bytes, unrecorded, (*[_COPIED] * unseen, *run.notes))
    return draft_import(record, edits, terms, progress)


def _structure(run: FinishedRun, workflow: Path) -> Structure | None:
    named = f"{workflow}#{run.entry_point}" if run.entry_point else workflow
    with suppress(SapporoError, OSError):
        return inspect_workflow(named, run.language, offline=True, validate=False)
    return None


def _request(run: FinishedRun, workflow: str, version: str, secret: tuple[str, ...]) -> RunRequest:
    params = run.params if run.language is Language.CWL else to_strings(run.params)
    texts = {name: value for name, value in run.params.items() if isinstance(value, str) and len(value) >= MIN_LENGTH}
    named = (name for name in texts if _SECRET_NAME.search(name) and not os.path.exists(run.folder / texts[name]))  # noqa: PTH110
    request = RunRequest(
        run.language,
        version,
        workflow,
        run.engine.name,
        workflow_params=params,
        workflow_engine_parameters=run.engine_parameters | run.to_repeat,
        secret_params=tuple(dict.fromkeys((*secret, *named))),
    )
    if faults := list(secret_faults(request)):
        raise InputError(*(f"--secret: {fault}" for fault in faults))
    return with_declared_secrets(request, run.workflow)


def _staged_task(task: Task, staging: Staging, edits: Edits) -> Task:
    """A file is known by its link even when it is gone, and has no inode or content to be known by."""

    def staged(files: tuple[TaskFile, ...]) -> tuple[TaskFile, ...]:
        return tuple(TaskFile(file.port, staging.places.get(file.path, file.path)) for file in files)

    # A later run may have written over a log.
    stdout, stderr = (None if log and edits.is_newer(log, 0) else log for log in (task.stdout, task.stderr))
    return replace(task, inputs=staged(task.inputs), outputs=staged(task.outputs), stdout=stdout, stderr=stderr)


def _documents(run: FinishedRun, layout: RunLayout, recipe: Recipe, secrets: Secrets) -> dict[Path, str]:
    layout.logs.mkdir(exist_ok=True)
    documents = {layout.root / RECIPE_NAME: "The request, from which sapporo-ext can run the workflow again."}
    (layout.root / RECIPE_NAME).write_bytes(msgspec.json.format(msgspec.json.encode(recipe)) + b"\n")
    for log in run.logs:
        with suppress(OSError), (copy := layout.logs / log.name.lstrip(".")).open("wb") as stream:
            stream.writelines(secrets.read_hidden(log))
            documents[copy] = f"What {run.engine.name} recorded of the run."
    return documents
