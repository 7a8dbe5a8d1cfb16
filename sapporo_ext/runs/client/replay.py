"""Rebuild a run's submission from its crate alone."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

import msgspec

from sapporo_ext.base.errors import CheckFailedError, InputError, SapporoError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.records import Pins
from sapporo_ext.base.urls import is_url
from sapporo_ext.base.values import FileObject, is_file_object, iter_files, iter_texts, map_files
from sapporo_ext.crate.read import Crate, CrateFile, check_file, extract_file, read_file
from sapporo_ext.crate.read.stores import escapes
from sapporo_ext.crate.terms import UNPACKED_PREFIX
from sapporo_ext.crate.write.draft import encode
from sapporo_ext.runs.client.downloads import Downloads
from sapporo_ext.runs.client.gatherer import Gatherer
from sapporo_ext.runs.client.lacking import lacking_files, why_lacking
from sapporo_ext.runs.recipe import RECIPE_NAME, RECIPE_VERSION, Recipe
from sapporo_ext.runs.request import LaunchRequest, Submission


@dataclass(frozen=True)
class Supplied:
    """What the user gives. `inputs` are the same files from elsewhere, by file or parameter name; `params` differ."""

    inputs: Mapping[str, Path] = field(default_factory=dict)
    params: Mapping[str, Any] = field(default_factory=dict)


def whole_crate(source: str) -> str:
    """The URL of a run, or of its metadata, stands for its zip."""
    found = is_url(source) and re.fullmatch(r"(.*/runs/[0-9a-f-]{36})(/ro-crate)?/?", source)
    return f"{found[1]}/ro-crate?download=true" if found else source


def read_recipe(crate: Crate) -> Recipe:
    file = next((file for file in crate.files.values() if file.path == RECIPE_NAME), None)
    if file is None:
        raise InputError(
            f"{crate.source} holds no {RECIPE_NAME}: only the crate of a sapporo-ext run or import can be reproduced"
        )
    try:
        recipe = msgspec.json.decode(read_file(crate, file), type=Recipe)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{crate.source}: {RECIPE_NAME}: {error}") from None
    except CheckFailedError as error:
        raise InputError(*error.faults) from None
    if recipe.format_version > RECIPE_VERSION:
        raise InputError(f"{crate.source} was written by a later release; upgrade sapporo-ext to reproduce it")
    if escapes(recipe.base) or escapes(recipe.workflow or "files"):
        raise InputError(f"{crate.source}: {RECIPE_NAME} names a path outside the crate")
    return recipe


def rebuild(crate: Crate, recipe: Recipe, supplied: Supplied, scratch: Path, in_place_bytes: float) -> Submission:
    """Restore the workflow and its inputs into `scratch`, each checked against its checksums."""
    restorer = _Restorer(crate, recipe, supplied, scratch)
    request = recipe.request
    params = {
        name: map_files(value, lambda file, name=name: restorer.restored(name, file))  # type: ignore[misc]
        for name, value in recipe.params.items()
        if name not in supplied.params
    }
    copies = {url: restorer.restored(_parameter_of(url, recipe), file) for url, file in recipe.urls.items()}
    files = Gatherer(scratch / recipe.base, in_place_bytes)
    launch = recipe.launch and replace(recipe.launch, places=restorer.places(recipe.launch, files, in_place_bytes))
    faults = [
        *restorer.faults(),
        *(
            f"the secret parameter {name} was withheld from the crate; give it with --param {name}=VALUE"
            for name in request.secret_params
            if name not in supplied.params
        ),
    ]
    if faults:
        raise InputError(*faults)
    files.add(walk_files(scratch / "files"))
    fields = {
        "workflow_type": request.workflow_type,
        "workflow_type_version": request.workflow_type_version,
        "workflow_url": request.workflow_url,
        "workflow_engine": request.workflow_engine,
        "workflow_engine_version": crate.engine and crate.engine.version,
        "workflow_engine_parameters": request.engine_options,
        "workflow_params": files.attach_inputs(params | dict(supplied.params), as_text=False),
        "workflow_about": msgspec.to_builtins(recipe.about),
        "launch_folder": msgspec.to_builtins(launch),
        "task_pins": pins_of(crate, recipe.lock_files),
        "secret_params": request.secret_params,
        # What is named in place stays beside its index, whatever the size of each.
        "url_copies": (copies if in_place_bytes < float("inf") else files.attach_inputs(copies, as_text=False)) or None,
        "tags": request.tags | {"reproduces": crate.run_id or ""},
    }
    if recipe.workflow:
        fields["workflow_url"] = files.name(scratch / recipe.workflow) + f"#{recipe.entry_point}".rstrip("#")
    return Submission({name: value for name, value in fields.items() if value is not None}, files.attachments())


def pins_of(crate: Crate, lock_files: Mapping[str, str]) -> dict[str, Any] | None:
    """The field `task_pins` that asks for a run's images and conda environments again; None if it had none."""
    packed = {file.path: file for file in crate.files.values()}
    pins = Pins(
        crate.runtimes[0].name if crate.runtimes else "",
        tuple(dict.fromkeys(task.image for task in crate.tasks if task.image)),
        {
            key: read_file(crate, packed[name]).decode(errors="replace")
            for key, name in lock_files.items()
            if name in packed
        },
    )
    return msgspec.to_builtins(pins) if pins != Pins() else None


def _parameter_of(url: str, recipe: Recipe) -> str:
    return next((name for name, value in recipe.params.items() if url in iter_texts(value)), url)


class _Restorer:
    def __init__(self, crate: Crate, recipe: Recipe, supplied: Supplied, scratch: Path) -> None:
        self._crate = crate
        self._supplied = supplied
        self._recipe = recipe
        self._unused = set(supplied.inputs)
        self._secondary = {
            inner.get("path") for file in iter_files(recipe.params) for inner in iter_files(file.get("secondaryFiles"))
        }
        self._scratch = scratch
        self._base = scratch / recipe.base
        self._faults: list[str] = []
        self._lacking: set[str] = set()
        self._base.mkdir(parents=True, exist_ok=True)
        self._packed = {file.path: file for file in crate.files.values() if file.path}
        self._downloads = Downloads(crate, iter_files([recipe.params, recipe.urls]))
        for name, file in self._packed.items():
            if name.startswith(("files/", "inputs/")):
                self._extract(file, self._place(name))
        for name in crate.folders:
            if name.startswith(("files/", "inputs/")) and not escapes(path := unquote(name).rstrip("/")):
                self._place(path).mkdir(parents=True, exist_ok=True)

        for name, file in lacking_files(crate).items() if recipe.imported else ():
            try:
                # With a launch folder, `places` finds a file that was only too large to pack.
                if not recipe.launch or file.warnings:
                    self._make_up_for(name, file)
            except (SapporoError, OSError) as error:
                self._faults.append(str(error))

    def faults(self) -> list[str]:
        return [*self._faults, *(f"--input {name}: no input of that name is missing" for name in sorted(self._unused))]

    def restored(self, parameter: str, file: FileObject) -> FileObject:
        path = file.get("path")
        if not isinstance(path, str) or path in self._lacking:
            return file
        plain = {key: value for key, value in file.items() if key != "path"}
        try:
            if self._downloads.is_apart(path):
                given = (
                    self._supplied_for(parameter, file, PurePosixPath(path).name)
                    if self._downloads.lacks(path)
                    else None
                )
                return plain | {"location": self._downloads.complete(file, self._place(path), given).as_uri()}
            if not escapes(path) and self._place(path).exists():
                return plain | {"location": os.path.relpath(self._place(path), self._base)}
            return plain | {"location": self._from_elsewhere(parameter, file, PurePosixPath(path).name).as_uri()}
        except (SapporoError, OSError) as error:
            self._faults.append(f"{parameter}: {error}")
            return file

    def places(self, launch: LaunchRequest, files: Gatherer, in_place_bytes: float) -> dict[str, str]:
        """The attachment, or the file of this machine, that stands for each path at which the run read a file."""
        places = {}
        for origin, name in (pair for pair in launch.places.items() if pair[1] not in self._lacking):
            if escapes(name) or not name.startswith("files/"):
                raise InputError(f"{self._crate.source}: {RECIPE_NAME} names a path outside the crate")
            path, own = self._place(name), os.path.relpath(name, self._recipe.base)
            try:
                found = path if path.exists() or name in self._packed else self._unpacked(launch, Path(origin), name)
            except (SapporoError, OSError) as error:
                self._faults.append(str(error))
                continue
            if found != path and found.stat().st_size > in_place_bytes:
                places[origin] = str(found)
            elif files.add_as(found, own) != os.path.relpath(origin, launch.path):
                places[origin] = own
        return places

    def _unpacked(self, launch: LaunchRequest, origin: Path, name: str) -> Path:
        """From the user, by its name, its parameter or a folder that held it; or else from where it was."""
        known = self._crate.files.get(UNPACKED_PREFIX + encode(name))
        if not known or not known.checksums:
            raise InputError(f"{origin} is not in the crate, and has no checksum there")
        for path in (origin, *origin.parents[:-1]):
            spelt = (str(path), os.path.relpath(path, launch.path))
            parameters = [key for key, value in self._recipe.params.items() if str(value).rstrip("/") in spelt]
            if given := self._given(*spelt, path.name, *parameters):
                found = given / origin.name if path == origin and given.is_dir() else given / origin.relative_to(path)
                break
        else:
            # An index is looked for beside what was supplied.
            beside = (path.absolute().with_name(origin.name) for path in self._supplied.inputs.values() if path.name)
            found = next((path for path in (Path(known.url or origin), origin, *beside) if path.is_file()), origin)
        if not found.is_file():
            raise InputError(f"{origin} is not packed in the crate; give it with --input {origin.name}=PATH")
        check_file(known, found)
        return found

    def _make_up_for(self, name: str, file: CrateFile) -> None:
        """A file that an imported crate lacks comes from the user, or from where it was."""
        own = os.path.relpath(name, self._recipe.base)
        params = {
            key: value["path"] if is_file_object(value) and "path" in value else value
            for key, value in self._recipe.params.items()
        }
        path = self._given(file.basename, own, *(key for key, value in params.items() if value in (name, own)))
        if not path and not file.warnings and file.url and Path(file.url).is_file():
            path = Path(file.url)
        if not path:
            self._lacking.add(name)
            raise InputError(f"{why_lacking(file)}; give the file that the run had with --input {file.basename}=PATH")
        if not file.path:
            check_file(file, path)
        self._place(name).parent.mkdir(parents=True, exist_ok=True)
        self._place(name).unlink(missing_ok=True)
        self._place(name).symlink_to(path.resolve(strict=True))

    def _place(self, name: str) -> Path:
        """Inputs join the attachments, so that their names need not climb out of the workflow's folder."""
        if self._downloads.is_apart(name):
            return self._scratch / "downloads" / name
        return (self._base if name.startswith("inputs/") else self._scratch) / name

    def _extract(self, file: CrateFile, target: Path) -> None:
        try:
            given = self._given(file.basename, file.path or "")
            if given and self._crate.store.size(file.path or "") is None:
                check_file(file, given)
                target.parent.mkdir(parents=True, exist_ok=True)
                target.symlink_to(given)
            else:
                extract_file(self._crate, file, target)
        except SapporoError as error:
            self._faults.append(str(error))

    def _given(self, *names: str) -> Path | None:
        name = next((name for name in names if name in self._supplied.inputs), None)
        self._unused.discard(name or "")
        return self._supplied.inputs[name].absolute() if name else None

    def _supplied_for(self, parameter: str, file: FileObject, name: str) -> Path | None:
        """An index is looked for beside what was supplied, and a list of files may be supplied as their folder."""
        if given := self._given(name):
            return given
        if file["path"] in self._secondary:
            folders = (folder for path in self._supplied.inputs.values() for folder in (path, path.parent))
            return next((found for folder in folders if (found := folder.absolute() / name).exists()), None)
        given = self._given(parameter)
        return given / name if given and file["class"] == "File" and given.is_dir() else given

    def _from_elsewhere(self, parameter: str, file: FileObject, name: str) -> Path:
        """An input that was not packed: from the user, or from where it was."""
        recorded = self._recorded(file, name)
        path = self._supplied_for(parameter, file, name)
        if not path and recorded and Path(file["path"]).is_absolute() and Path(file["path"]).exists():
            path = Path(file["path"])
        if not path:
            raise InputError(f"{name} is not packed in the crate; give it with --input {name}=PATH")
        for inner, known in recorded.items():
            check_file(known, path / inner)
        return path

    def _recorded(self, file: FileObject, name: str) -> dict[str, CrateFile]:
        """What the crate says of an input's files, by their paths from it."""
        origin = file.get("location")
        if file["class"] == "File":
            unpacked = [known for known in self._crate.files.values() if not known.path and known.basename == name]
            found = [known for known in unpacked if known.url == origin] or unpacked
            return {".": found[0]} if found and found[0].checksums else {}
        for folder, members in self._crate.folders.items():
            if unquote(folder).rstrip("/").endswith("/" + name):
                return {f"/{known.name}".partition(f"/{name}/")[2]: known for known in members if known.checksums}
        return {}
