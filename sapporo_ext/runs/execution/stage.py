"""Make a run ready for its engine: give every input a path."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import is_inside, walk_files
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Language
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.urls import without_credentials
from sapporo_ext.base.values import FileObject, iter_files, iter_texts, map_files
from sapporo_ext.engines.clone import clone_file
from sapporo_ext.engines.contract import Engine, LaunchFolder, Plan
from sapporo_ext.engines.named_paths import PathFinder, named_paths
from sapporo_ext.environments.contract import RUN_LABEL, Runtimes
from sapporo_ext.runs.admission.input_locations import Locator, check_readable, may_read, named_place
from sapporo_ext.runs.admission.path_guard import PathGuard
from sapporo_ext.runs.execution.named_urls import UrlStager, with_staged_urls
from sapporo_ext.runs.execution.remote_inputs import download_input
from sapporo_ext.runs.request import LaunchRequest, RunRequest
from sapporo_ext.runs.storage.cache import UserCache
from sapporo_ext.runs.storage.folder import Entry, RunFolder, Staged, run_folder


def locator_for(folder: RunFolder, base: Path, workflow: Path | None, settings: Settings) -> Locator:
    """Relative locations start from the attachments' base, or else from the workflow's folder."""
    bases = [base, workflow.parent] if workflow else [base]
    return Locator([folder.files, folder.attached_inputs], bases, settings)


def stage(folder: RunFolder, entry: Entry, request: RunRequest, workflow: Path, engine: Engine) -> Staged:
    """Find or download each input. `request` is the whole one, with its secrets."""
    base = folder.root / entry.base
    locator = locator_for(folder, base, workflow, entry.settings)
    inputs = _Inputs(folder, locator, entry.settings)
    launch, outside = entry.launch, entry.local.outside
    # Files are found first, so that the engine looks for their secondary files in the right place.
    params = inputs.change(request.workflow_params, inputs.found)
    if launch:
        launch = replace(launch, places={origin: inputs.place(name) for origin, name in launch.places.items()})
        outside = outside if entry.local.live else _named_on_host(folder, entry, launch, params, workflow)
    else:
        start = _start_of_paths(params, base, workflow.parent, locator)
        mark = partial(engine.mark_files, workflow, start)
        params = PathGuard(locator, start, entry.settings).marked(params, request.workflow_type, mark)
        base = base if request.workflow_type in (Language.CWL, Language.WDL) else start
    params = inputs.change(params, inputs.staged)
    if not base.is_relative_to(folder.files):
        base = folder.files
    version = entry.request.workflow_type_version
    if not entry.workflow or request.workflow_attachment_obj:
        version = _version_of(workflow, request)
    names = folder.relative(workflow), folder.relative(base)
    staged = Staged(*names, version, params, inputs.packed, launch, entry.local.live, outside)
    copies = {without_credentials(url): inputs.copy_of(url, file) for url, file in request.url_copies.items()}
    staged = UrlStager(folder, entry, request, copies).stage(staged)
    return replace(staged, notes=(*inputs.notes, *staged.notes))


def _start_of_paths(params: dict[str, Any], base: Path, project: Path, locator: Locator) -> Path:
    """The attachments' base, or the workflow's folder if the paths lead somewhere only from there."""
    texts = {text for text in iter_texts(params) if not text.startswith("/") and set(text) & set("./")}
    finder = PathFinder(locator.is_own)
    return next((folder for folder in (base, project) if any(finder.find(texts, [folder]))), base)


def _named_on_host(
    folder: RunFolder, entry: Entry, launch: LaunchRequest, params: dict[str, Any], workflow: Path
) -> tuple[str, ...]:
    """The server's own files that a client's parameters and sheets name."""

    def allowed(path: Path) -> bool:
        return path.is_relative_to(folder.files) or (
            may_read(path, entry.settings) and not path.is_relative_to(launch.path)
        )

    texts = (*iter_texts(params), *entry.request.engine_options.values())
    named = named_paths(texts, [workflow], [folder.root / entry.base], allowed)
    others = (path for path in named if not is_inside(path, entry.settings.data_path) and allowed(path))
    sent = {str(path) for origin in launch.places for path in (Path(origin), *Path(origin).parents)}
    return tuple(path for path in map(str, others) if path not in sent)


def plan_for(folder: RunFolder, entry: Entry, request: RunRequest, staged: Staged, runtimes: Runtimes) -> Plan:
    """What the engine is told of a staged run."""

    def placed(file: FileObject) -> FileObject:
        path = file.get("path", "")
        return file | {"path": str(folder.root / (staged.sheets.get(path) or path))} if path else file

    params = map_files(with_staged_urls(staged.params, staged.urls, request.workflow_type), placed)
    earlier = entry.resume_from and run_folder(folder.root.parent.parent, entry.resume_from)
    return Plan(
        layout=RunLayout(folder.root),
        language=request.workflow_type,
        workflow=folder.root / staged.workflow,
        base=folder.root / staged.base,
        params=params,
        engine_parameters=entry.settings.engine_parameters.get(request.workflow_engine, {}) | request.engine_options,
        runtimes=runtimes,
        pins=entry.pins,
        container_labels={RUN_LABEL: folder.run_id},
        readable=(*map(Path, entry.settings.data_roots), *host_inputs(staged)),
        resume_from=RunLayout(earlier.root) if earlier and earlier.can_be_resumed() else None,
        max_held_bytes=None if entry.settings.pack_intermediates else entry.settings.max_held_bytes,
        entry_point=entry.entry_point,
        urls={url: folder.root / file["path"] for url, file in staged.urls.items()},
        launch=_launch_folder(entry, staged),
        places={Path(origin): folder.root / name for origin, name in staged.launch.places.items()}
        if staged.launch
        else {},
    )


def _launch_folder(entry: Entry, staged: Staged) -> LaunchFolder | None:
    if not staged.launch:
        return None
    groups = staged.launch.folders, staged.live, staged.outside, entry.local.skipped
    folders, live, outside, skipped = (tuple(map(Path, group)) for group in groups)
    return LaunchFolder(Path(staged.launch.path), folders, live, outside, skipped, entry.settings.guard_launch_folder)


def host_inputs(staged: Staged) -> tuple[Path, ...]:
    """The inputs that are read where they are, outside the run folder."""
    named = (file["path"] for file in iter_files(staged.params) if "path" in file)
    places = staged.launch.places.values() if staged.launch else ()
    paths = map(Path, (*named, *places, *staged.live, *staged.outside))
    return tuple(dict.fromkeys(path for path in paths if path.is_absolute()))


class _Inputs:
    def __init__(self, folder: RunFolder, locator: Locator, settings: Settings) -> None:
        self._folder = folder
        self._locator = locator
        self._settings = settings
        self._cache = UserCache(folder)
        self.packed: dict[str, str] = {}
        self.notes: list[str] = []

    def change(self, params: dict[str, Any], change: Callable[[FileObject], FileObject]) -> dict[str, Any]:
        changed: dict[str, Any] = {}
        faults: list[str] = []
        for name, value in params.items():
            try:
                changed[name] = map_files(value, change)
            except InputError as error:
                faults.extend(f"workflow_params: {name}: {fault}" for fault in error.faults)
        if faults:
            raise InputError(*faults)
        return changed

    def found(self, file: FileObject) -> FileObject:
        path = self._locator.locate(file)
        return _unplaced(file) | {"location": path.as_uri()} if path else file

    def place(self, name: str) -> str:
        return self._folder.relative(self._locator.locate({"class": "File", "location": name}) or name)

    def staged(self, file: FileObject) -> FileObject:
        place = named_place(file)
        if path := self._locator.locate(file):
            if self._locator.is_own(path):
                return _unplaced(file) | {"path": self._folder.relative(path)}
            self._pack(path)
            return _unplaced(file) | {"path": str(path), "location": path.as_uri()}
        if downloaded := download_input(file, self._folder, self._settings, self.notes.append):
            return downloaded
        return _unplaced(file) | {"location": place} if place else file

    def copy_of(self, url: str, file: FileObject) -> FileObject:
        """A file that stands for a URL. One of the host is put where a download would be."""
        if not (path := self._locator.locate(file)):
            raise InputError(f"url_copies: the copy of {without_credentials(url)} must be an attachment or a path")
        target = path if self._locator.is_own(path) else self._home(str(path.parent), path.name)
        if target != path:
            (target if path.is_dir() else target.parent).mkdir(parents=True, exist_ok=True)
            for source in walk_files(path) if path.is_dir() else [path]:
                check_readable(source, self._settings)
                clone_file(source, target / source.relative_to(path))
        return {"class": file["class"], "path": self._folder.relative(target), "location": without_credentials(url)}

    def _home(self, origin: str, name: str) -> Path:
        """Files from one folder stay together, as an index must with its data."""
        return self._folder.inputs / hashlib.sha256(origin.encode(errors="replace")).hexdigest()[:8] / name

    def _pack(self, path: Path) -> None:
        """Copy an input of the host for the crate, unless it is too large. A link would follow later edits."""
        files, size = [], 0
        for file in walk_files(path) if path.is_dir() else [path]:
            check_readable(file, self._settings)
            size += file.stat().st_size
            files.append(file)
            if size > self._settings.max_packed_input_bytes or len(files) > self._settings.max_files:
                return
        target = self._home(str(path.parent), path.name)
        (target if path.is_dir() else target.parent).mkdir(parents=True, exist_ok=True)
        for file in files:
            copy = target / file.relative_to(path)
            copy.parent.mkdir(parents=True, exist_ok=True)
            try:
                if not copy.exists():
                    self._cache.pack_input(file, copy)
            except PermissionError:
                raise InputError(f"the service is not permitted to read {file}") from None
        self.packed[str(path)] = self._folder.relative(target)


def _version_of(workflow: Path, request: RunRequest) -> str:
    from sapporo_ext.structure.sources import language_version

    language = Language.parse(request.workflow_type)
    return language_version(language, read_text(workflow)) if language else request.workflow_type_version


def _unplaced(file: FileObject) -> FileObject:
    return {key: value for key, value in file.items() if key not in ("location", "path")}
