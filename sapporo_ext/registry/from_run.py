"""Register a finished run: its workflow becomes a version, and the run is that version's test."""

import json
import posixpath
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import CheckFailedError, ConflictError, InputError, NotFoundError
from sapporo_ext.base.files import is_inside, write_atomic
from sapporo_ext.base.records import About, Language, Person, State
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.values import FileObject, is_file_object, iter_files, iter_texts
from sapporo_ext.crate.archive import copy_crate
from sapporo_ext.crate.read import Crate, open_crate
from sapporo_ext.crate.read.stores import escapes
from sapporo_ext.crate.verify import verify_crate
from sapporo_ext.crate.write.version import set_workflow_version
from sapporo_ext.crate.write.workflow import merge_about
from sapporo_ext.engines.named_paths import text_of, words_of
from sapporo_ext.engines.view.folders import is_data
from sapporo_ext.registry.add import check_may_register, store
from sapporo_ext.registry.metadata.origin import Origin
from sapporo_ext.registry.metadata.rules import check_metadata, fit_name
from sapporo_ext.registry.metadata.validation import prepare
from sapporo_ext.registry.model import README_NAME, Version, case_folder
from sapporo_ext.registry.store import Registry
from sapporo_ext.registry.version_tests import passing
from sapporo_ext.runs.client.lacking import lacking_files, lacking_parameters, why_lacking
from sapporo_ext.runs.client.replay import read_recipe
from sapporo_ext.runs.recipe import Recipe
from sapporo_ext.runs.service import Service
from sapporo_ext.runs.storage.folder import RUN_ID
from sapporo_ext.runs.storage.run_files import crate_metadata
from sapporo_ext.runs.users import User
from sapporo_ext.sources.yevis.model import (
    ENGINE_PARAMS,
    OTHER,
    PARAMS,
    PRIMARY,
    SECONDARY,
    Author,
    Case,
    Contents,
    Declared,
    File,
    Metadata,
)
from sapporo_ext.sources.yevis.problems import Problems

_GITHUB = "https://github.com/"


def register_run(service: Service, run_id: str, about: About, user: User) -> Version:
    """Register one of a user's runs, with a copy of its crate.

    `about` gives the name, version, licence, authors and README, and the `identifier` of the workflow that this is a
    new version of. What it leaves out is taken from the run; a licence and an author must come from one of the two.
    """
    check_may_register(service, user)
    folder = service.find(run_id, user)
    if (state := folder.status().state) is not State.COMPLETE:
        raise ConflictError(f"run {run_id} is {state}; only a COMPLETE run can be registered")
    return register_crate(Registry(service.settings.data_path), crate_metadata(folder).parent, about, user)


def register_crate(registry: Registry, source: str | Path, about: About, user: User) -> Version:
    """The same, for a run's crate: its folder, its zip or their URL."""
    with registry.draft() as draft:
        with open_crate(source) as given:
            recipe = read_recipe(given)
            readme = _readme_of(given.folder(), recipe)
            copy_crate(given.folder(), draft / "crate")
        with open_crate(draft / "crate") as crate:
            _check_run(crate, recipe)
            layout, findings = _Layout(crate, recipe, draft), Problems()
            about = merge_about(about, _said(crate, recipe, user))
            about = replace(about, readme=about.readme or readme or _earlier_readme(registry, about))
            metadata = check_metadata(layout.metadata(about), findings)
            result = passing(metadata.workflow.testing[0].id, crate.run_id or "", crate)
        findings.check()
        registry.check_new(metadata, user)
        origin = Origin(Settings(max_files=len(layout.uploads)), uploads=layout.uploads.items())
        prepared = prepare(metadata, findings, origin, draft / "version", ran=True)
        set_workflow_version(draft / "crate", metadata.version)
        (draft / "crate").rename(prepared.folder / case_folder(result.id) / "crate")
        return store(registry, prepared, [result], user)


def _readme_of(root: Path, recipe: Recipe) -> str | None:
    """The README beside the run's workflow, or in the nearest folder above it."""
    for folder in PurePosixPath(recipe.workflow or "").parents[:-1]:
        for file in sorted((root / folder).glob("[Rr][Ee][Aa][Dd][Mm][Ee].[Mm][Dd]")):
            if is_inside(file, root) and file.is_file():
                return read_text(file)
    return None


def _earlier_readme(registry: Registry, about: About) -> str | None:
    with suppress(NotFoundError):
        return registry.workflow(about.identifier or "").latest.readme()
    return None


def _check_run(crate: Crate, recipe: Recipe) -> None:
    if crate.state is not State.COMPLETE:
        raise ConflictError(f"the run is {crate.state}; only a COMPLETE run can be registered")
    if not Language.parse(recipe.request.workflow_type):
        raise InputError(f"the registry takes {', '.join(Language)}, not {recipe.request.workflow_type}")
    if recipe.entry_point not in ("", "main"):
        raise InputError(f"the run started from #{recipe.entry_point}; only a whole workflow can be registered")
    if recipe.imported and (lacks := [*map(why_lacking, lacking_files(crate).values()), *lacking_parameters(crate)]):
        raise InputError(*(f"the imported run cannot be a test: {lack}" for lack in lacks))
    for name in recipe.launch.places.values() if recipe.launch else ():
        words = words_of(text_of(crate.folder() / name)) if not escapes(name) else set()
        if recipe.launch and (fixed := words.intersection(recipe.launch.places)):
            raise InputError(f"{name} names {min(fixed)}, which others do not have; use a relative path, and run again")
    if faults := verify_crate(crate).faults:
        raise CheckFailedError(*(f"{fault.name} is {fault.outcome} in the run's crate" for fault in faults))


def _said(crate: Crate, recipe: Recipe, user: User) -> About:
    """What a run says of its workflow, as far as a registry can use it, and else a first version's defaults."""
    about = merge_about(recipe.about, crate.about)
    return replace(
        about,
        name=fit_name(about.name or "") or "workflow",
        identifier=about.identifier if RUN_ID.fullmatch(about.identifier or "") else str(uuid.uuid4()),
        version=about.version or "1.0.0",
        authors=about.authors or ((Person(user.shown_name),) if user.name else ()),
    )


class _Layout:
    """A run's files by their targets. `uploads` says where each file is, by the `url` that it is given."""

    def __init__(self, crate: Crate, recipe: Recipe, draft: Path) -> None:
        self._crate = crate
        self._recipe = recipe
        self._draft = draft
        names = (file.path for file in crate.files.values() if file.path)
        self._packed = [name for name in names if name.startswith(("files/", "inputs/"))]
        self.uploads = {name: crate.folder() / name for name in self._packed}
        if recipe.workflow not in self.uploads:
            raise InputError("the run's crate does not hold its workflow")

    def metadata(self, about: About) -> Metadata:
        recipe, entry, name = self._recipe, str(self._recipe.workflow), about.name or ""
        self._write(README_NAME, about.readme or f"# {name}\n\n{about.description or ''}\n")
        data = self._data()
        secondary = (self._file(path, SECONDARY) for path in self._packed if path != entry and path not in data)
        inputs = (self._file(path, OTHER) for path in self._packed if path in data)
        case = Case(about.test_id or "test_1", (*self._parameter_files(), *inputs))
        language = Declared(Language.parse(recipe.request.workflow_type), self._crate.language_version or "1.0")
        contents = Contents(name, README_NAME, language, (self._file(entry, PRIMARY), *secondary), (case,))
        authors = tuple(map(_author, about.authors))
        return Metadata(about.identifier or "", about.version or "", about.license or "", authors, contents)

    def _data(self) -> set[str]:
        """The files that belong to the test rather than to the workflow."""
        named = tuple(f"{file['path']}/" for file in iter_files(self._recipe.params) if "path" in file)
        sources = {self._recipe.workflow, *(file.path for file in self._crate.imports)}
        data = {name for name in self._packed if f"{name}/".startswith(("inputs/", *named))}
        if launch := self._recipe.launch:
            given = {posixpath.normpath(posixpath.join(launch.path, text)) for text in iter_texts(self._recipe.params)}
            data.update(name for origin, name in launch.places.items() if origin in given or is_data(Path(name)))
        return data - sources

    def _parameter_files(self) -> Iterator[File]:
        request = self._recipe.request
        params = {name: value for name, value in self._recipe.params.items() if name not in request.secret_params}
        for kind, document in ((PARAMS, self._relocated(params)), (ENGINE_PARAMS, request.engine_options)):
            name = f"{self._recipe.base}/{kind}.json"
            while name in self.uploads:
                name = name.removesuffix(".json") + "_.json"
            if document or kind == PARAMS:
                self._write(name, json.dumps(document, indent=2) + "\n")
                yield self._file(name, kind)

    def _relocated(self, value: Any) -> Any:
        """Parameters whose files are named from the run's base, as objects in CWL and as text elsewhere."""
        if isinstance(value, list):
            return [self._relocated(item) for item in value]
        if isinstance(value, str) and self._recipe.launch and value in self._recipe.launch.places:
            return posixpath.relpath(self._recipe.launch.places[value], self._recipe.base)
        if not isinstance(value, dict):
            return value
        inner = {key: self._relocated(item) for key, item in value.items()}
        if not is_file_object(value) or not (location := self._location(value)):
            return inner
        if self._recipe.request.workflow_type != Language.CWL:
            return location
        return {key: item for key, item in inner.items() if key != "path"} | {"location": location}

    def _location(self, file: FileObject) -> str | None:
        """An input that was too large to pack keeps its URL, or its path on the host."""
        path = str(file.get("path"))
        if any(f"{name}/".startswith(f"{path}/") for name in self._packed):
            return posixpath.relpath(f"/{self._target(path)}", f"/{self._target(self._recipe.base)}")
        return file.get("location") or file.get("path")

    def _target(self, path: str) -> str:
        """Downloads and inputs of the host join the attachments."""
        joined = f"{self._recipe.base}/{path}" if path.startswith("inputs/") else path
        return joined.partition("/")[2]

    def _file(self, path: str, kind: str) -> File:
        return File(path, self._target(path), kind)

    def _write(self, name: str, text: str) -> None:
        self.uploads[name] = self._draft / f"written-{len(self.uploads)}"
        write_atomic(self.uploads[name], text)


def _author(person: Person) -> Author:
    account = person.url.removeprefix(_GITHUB) if person.url and person.url.startswith(_GITHUB) else ""
    return Author(account, person.name, person.affiliation, person.orcid)
