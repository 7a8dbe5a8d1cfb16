"""From a run folder to the record that its crate is written from."""

import os
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path, PurePosixPath
from typing import Any

import msgspec

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import walk_files, write_atomic
from sapporo_ext.base.records import Language, Person, Software
from sapporo_ext.base.values import FileObject, iter_files, map_files
from sapporo_ext.crate.run_record import CrateOptions, Machine, Publisher, RunRecord
from sapporo_ext.engines import find_engines
from sapporo_ext.engines.runtime_log import read_uses, runtimes_used
from sapporo_ext.runs.execution.named_urls import with_staged_urls
from sapporo_ext.runs.execution.stage import host_inputs
from sapporo_ext.runs.execution.used_inputs import UsedInputs, used_inputs
from sapporo_ext.runs.recipe import RECIPE_NAME, RECIPE_VERSION, Recipe
from sapporo_ext.runs.request import LaunchRequest
from sapporo_ext.runs.secrets import Secrets
from sapporo_ext.runs.storage.folder import Entry, RunFolder, Status
from sapporo_ext.runs.users import User
from sapporo_ext.structure import sources
from sapporo_ext.structure.model import Structure


def workflow_of(folder: RunFolder, entry: Entry) -> Path | None:
    """The entry file, once it is known."""
    staged = folder.staged()
    name = staged.workflow if staged else entry.workflow
    return folder.root / name if name else None


def run_record(folder: RunFolder, outcome: Status, structure: Structure | None) -> RunRecord:
    """This also writes the request as the crate holds it."""
    entry = folder.entry()
    tasks = (
        replace(task, stdout=_below(folder.root, task.stdout), stderr=_below(folder.root, task.stderr))
        for task in folder.ended_tasks() or ()
    )
    record = _record(folder, entry, outcome, _write_recipe(folder, entry), structure)
    return replace(record, outputs=_rooted(folder.output_values(), folder.outputs), tasks=tuple(tasks))


def _write_recipe(folder: RunFolder, entry: Entry) -> Recipe:
    staged, workflow = folder.staged(), workflow_of(folder, entry)

    def packed(file: FileObject) -> FileObject:
        return file | {"path": staged.packed[file["path"]]} if staged and file.get("path") in staged.packed else file

    def as_given(file: FileObject) -> FileObject:
        """Nothing has vouched for the paths of a run that was never staged, so the crate must not read them."""
        place = file.get("location") or file.get("path")
        return {key: value for key, value in file.items() if key != "path"} | ({"location": place} if place else {})

    used = used_inputs(folder)
    launch = LaunchRequest(entry.launch.path, used.names, used.folders) if entry.launch and used else None
    recipe = Recipe(
        # The first release can read a recipe that has no launch folder, and no URLs in plain text.
        format_version=RECIPE_VERSION if launch or (staged and staged.urls) else 1,
        request=entry.request,
        base=staged.base if staged else entry.base,
        workflow=folder.relative(workflow) if workflow else None,
        params=map_files(staged.params, packed) if staged else map_files(entry.request.workflow_params, as_given),
        entry_point=entry.entry_point,
        about=entry.about,
        launch=launch,
        lock_files={
            use.specification: f"software/{use.lock_file}"
            for use in read_uses(folder)
            if use.specification and use.lock_file
        },
        urls=staged.urls if staged else {},
    )
    # A crate that is there already has this file's checksum.
    if not (folder.final() and folder.crate_metadata.exists()):
        write_atomic(folder.root / RECIPE_NAME, msgspec.json.format(msgspec.json.encode(recipe)) + b"\n")
    return recipe


def _record(folder: RunFolder, entry: Entry, outcome: Status, recipe: Recipe, structure: Structure | None) -> RunRecord:
    request, settings, staged, system = entry.request, entry.settings, folder.staged(), os.uname()
    secrets = folder.secrets()
    workflow = folder.root / (
        recipe.workflow or f"files/{PurePosixPath(request.workflow_url).name[:200] or 'workflow'}"
    )
    used = used_inputs(folder) or UsedInputs()
    params = with_staged_urls(recipe.params, recipe.urls, request.workflow_type)
    params = _rooted(used.marked(params, recipe.launch.path) if recipe.launch else params, folder.root)
    imports = _imports(workflow, request.workflow_type, folder)
    own_files = [*walk_files(folder.files), *walk_files(folder.attached_inputs)]
    if recipe.launch:
        own_files = [folder.root / name for name in used.names.values()]
        imports = tuple(path for path in imports if path in own_files)
    named = {workflow, *imports, *(Path(file["path"]) for file in iter_files(params) if "path" in file)}
    # An input that is too large to pack has a link in its place.
    links = [path.readlink() for path in own_files if recipe.launch and path.is_symlink()]
    engine = find_engines(settings.engine_dir).get(request.workflow_engine)
    return RunRecord(
        root=folder.root,
        run_id=folder.run_id,
        state=outcome.state,
        language=request.workflow_type,
        language_version=staged.language_version if staged else request.workflow_type_version,
        workflow=workflow,
        engine=Software(request.workflow_engine, outcome.engine_version, engine.info.url if engine else None),
        machine=Machine(
            outcome.os or system.sysname,
            outcome.architecture or system.machine,
            settings.backend,
            outcome.image,
            outcome.task_containers or any(use.image for use in read_uses(folder)),
            runtimes_used(folder),
        ),
        start_time=outcome.start_time or timestamp(entry.created / 1e6),
        end_time=outcome.end_time or timestamp(),
        exit_code=outcome.exit_code,
        command=outcome.command,
        imports=imports,
        structure=structure,
        about=entry.about,
        agent=Person(User(entry.owner).shown_name) if entry.owner else None,
        params=params,
        downloads=(
            *_rooted(recipe.urls, folder.root).values(),
            *({"class": "File", "location": url} for url in (staged.unstaged if staged else ())),
        ),
        engine_parameters=settings.engine_parameters.get(request.workflow_engine, {})
        | request.workflow_engine_parameters,
        tags=request.tags,
        attachments=tuple(path for path in own_files if named.isdisjoint((path, *path.parents))),
        documents={
            folder.stdout: "What the engine wrote to standard output.",
            folder.stderr: "What the engine wrote to standard error.",
            folder.root / RECIPE_NAME: "The request, from which sapporo-ext can run the workflow again.",
        },
        unpacked=_unpacked(folder, entry, own_files, secrets),
        readable=(*map(Path, settings.data_roots), *(host_inputs(staged) if staged else ()), *links),
        input_warnings={Path(path): warning for path, warning in used.warnings.items()},
        system_logs=outcome.system_logs,
        error=outcome.error,
        secrets=secrets.values if secrets else (),
        url=entry.url,
        publisher=Publisher(**entry.organization) if entry.organization else None,
        options=CrateOptions(**{option.name: getattr(settings, option.name) for option in fields(CrateOptions)}),
    )


def _imports(workflow: Path, workflow_type: str, folder: RunFolder) -> tuple[Path, ...]:
    if language := Language.parse(workflow_type):
        with suppress(InputError):
            return tuple(sources.collect(workflow, language, within=folder.files)[1:])
    return ()


def _unpacked(folder: RunFolder, entry: Entry, own_files: list[Path], secrets: Secrets | None) -> frozenset[Path]:
    """Downloads that are too large to pack, and inputs that hold a secret."""
    downloads = [path for path in walk_files(folder.inputs) if not path.is_relative_to(folder.attached_inputs)]
    large = [path for path in downloads if path.stat().st_size > entry.settings.max_packed_input_bytes]
    return frozenset((*large, *(path for path in (*own_files, *downloads) if secrets and secrets.found_in(path))))


def _rooted(values: dict[str, Any], root: Path) -> Any:
    return map_files(values, lambda file: file | {"path": os.path.join(root, file["path"])} if "path" in file else file)  # noqa: PTH118 (pathlib is slow)


def _below(root: Path, name: str | None) -> str | None:
    return name and str(root / name)
