"""Staging the inputs that are named only by a URL in plain text: in a parameter, a sample sheet or a config."""

import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from sapporo_ext import sources
from sapporo_ext.base.documents import decode_any
from sapporo_ext.base.errors import ForbiddenError, InputError, NotFoundError
from sapporo_ext.base.records import Language
from sapporo_ext.base.urls import credentials_in, is_url, without_credentials
from sapporo_ext.base.values import FileObject, is_file_object, iter_texts
from sapporo_ext.engines.named_paths import FOR_RESULTS
from sapporo_ext.engines.path_values import FINAL_SLASH
from sapporo_ext.engines.sheet_urls import SCHEME, urls_in, with_paths
from sapporo_ext.engines.view.relocation import rewrite_text
from sapporo_ext.runs.admission.input_locations import NOT_FETCHED
from sapporo_ext.runs.execution.remote_inputs import download_either
from sapporo_ext.runs.execution.sheets import Sheet, SheetFinder
from sapporo_ext.runs.request import RunRequest
from sapporo_ext.runs.storage.folder import Entry, RunFolder, Staged
from sapporo_ext.sources.contract import DownloadError, Reference
from sapporo_ext.structure.sources import collect

# The name of a place that is written to, or that holds far more than a run reads, as `igenomes_base` does.
_NO_INPUT = re.compile(
    rf"(?i)(?:^|[_.-])(?:{FOR_RESULTS.pattern}|(?:work|cache|te?mp|publish)[_-]?(?:dir)?|base(?:_path)?)$"
)
_PATTERN = re.compile(r"[*{]")
_FILE_NAME = re.compile(r"/.*(?:\.[a-zA-Z]\w{0,7}(?:$|\?)|/$)")
_ANY_URL = re.compile(rf"""{SCHEME}[^\s,;"'<>]+""")
_COMMENT = re.compile(r"(?m)^\s*(?:#|//|/?\*).*")
# A workflow finds these by their names alone. `^` takes off the last extension, as in CWL.
_INDEXES = {
    r"\.bam": (".bai", "^.bai", ".csi"),
    r"\.cram": (".crai",),
    r"\.bcf|\.(?:vcf|bed|gff3?|gtf)\.b?gz": (".tbi", ".csi"),
    r"\.(?:fa|fna|fasta)(?:\.gz)?": (".fai", ".gzi", "^.dict", ".amb", ".ann", ".bwt", ".pac", ".sa"),
}
_MAX_NOTES = 5
_MAX_FAULTS = 20


class UrlStager:
    """`copies` are the staged files of the request's `url_copies`."""

    def __init__(self, folder: RunFolder, entry: Entry, request: RunRequest, copies: dict[str, FileObject]) -> None:
        self._folder, self._entry, self._request = folder, entry, request
        self._settings = entry.settings
        self._language = Language.parse(request.workflow_type)
        self._files = dict(copies)
        # The crate names each URL that is staged or left, so a secret one must be neither.
        self._secrets = set(iter_texts([request.workflow_params.get(name) for name in request.secret_params]))
        self._left: dict[str, str] = {}
        self._notes = [f"For {len(copies):,} of its URLs, the request supplied a copy."] if copies else []
        self._faults: list[str] = []
        self._checked: set[str] = set()

    def stage(self, staged: Staged) -> Staged:
        """CWL declares all of its files. So does WDL, but for those that a workflow reads from a sheet."""
        if self._language is Language.CWL:
            return staged
        self._workflow = self._folder.root / staged.workflow
        finder, options = SheetFinder(self._folder, self._entry, staged), self._request.engine_options
        sheets = list(finder.of_files(staged.params))
        if self._language is not Language.WDL:
            for name, url in _named_urls(staged.params):
                self._take(url, name, f"workflow_params: {name}", given=True, in_sheet=False)
            for name, value in options.items():
                for key, url in urls_in(value.replace(" ", "\n")):
                    self._take(url, key or name, f"workflow_engine_parameters: {name}", given=True, in_sheet=False)
                self._guard(value, f"workflow_engine_parameters: {name}")
            sheets += [*finder.of_files(self._files), *finder.of_request(staged.params, options)]
            sheets += finder.of_workflow(staged.params)
        for sheet in sheets:
            self._read(sheet)
        if self._faults:
            raise InputError(*self._faults)
        apart = [sheet for sheet in sheets if not sheet.in_view or self._language is Language.WDL]
        staged = self._with_paths(staged, apart)
        left = {url: why for url, why in self._left.items() if url not in self._files}
        return replace(staged, unstaged=tuple(left), notes=(*self._notes, *_left_notes(left)))

    def _read(self, sheet: Sheet) -> None:
        for key, url in urls_in(sheet.text):
            self._take(url, key, sheet.path.name, given=sheet.given, in_sheet=not key)
        if sheet.given:
            self._guard(sheet.text, sheet.path.name)
        self._folder.write_passed_secrets([one for one in credentials_in(sheet.text) if one != "anonymous@"])

    def _take(self, url: str, key: str, place: str, *, given: bool, in_sheet: bool) -> None:
        shown, reference = without_credentials(url), sources.remote(url)
        if shown in self._files or len(self._faults) >= _MAX_FAULTS:
            return
        if reference and url not in self._secrets and not _NO_INPUT.search(key) and _is_data(reference, in_sheet):
            if not (why := self._why_left(reference, given and in_sheet)):
                self._download(reference, place, given)
                return
            self._left[shown] = why
        if given:
            self._guard(url, place)

    def _download(self, reference: Reference, place: str, given: bool) -> None:
        try:
            self._files[reference.shown], notes = download_either(reference, self._folder, self._settings)
        except InputError as error:
            # What only the workflow's own files name may never be needed.
            if given:
                self._faults += [f"{place}: {fault}" for fault in error.faults]
            else:
                self._left[reference.shown] = str(error)
            return
        self._notes += notes
        for index in _indexes(reference):
            with suppress(NotFoundError, DownloadError):
                self._files[index.shown] = download_either(index, self._folder, self._settings, only_file=True)[0]

    def _why_left(self, reference: Reference, in_given_sheet: bool) -> str | None:
        if self._settings.stage_urls == "never":
            return "stage_urls is never"
        if _PATTERN.search(reference.url):
            return "it is a pattern"
        if self._settings.stage_urls == "always":
            return None
        if is_url(reference.url) and not in_given_sheet:
            return "a web address in a parameter or config stays text, unless stage_urls is always"
        clients = sources.SOURCES[reference.scheme].clients
        if clients and (found := re.search(clients, self._code)):
            return f"the workflow uses `{found[0]}`, and may fetch it itself; set stage_urls to always if it does not"
        return None

    @cached_property
    def _code(self) -> str:
        files = [self._workflow]
        with suppress(InputError):
            files = collect(self._workflow, self._language, within=self._folder.files) if self._language else files
        small = (file for file in files if file.is_file() and file.stat().st_size < 2**20)
        texts = (
            decode_any(file.read_bytes()) for file in small if file.suffix not in (".json", ".yml", ".yaml", ".md")
        )
        return _COMMENT.sub("", "\n".join(texts))

    def _guard(self, text: str, place: str) -> None:
        """With auth on, check each URL that the engine will see. One check holds for all of a host or bucket."""
        if not self._settings.auth:
            return
        for url in _ANY_URL.findall(with_paths(text, dict.fromkeys(self._files, "-"))):
            if (server := "/".join(url.split("/")[:3])) not in self._checked and not NOT_FETCHED.match(url):
                self._checked.add(server)
                try:
                    sources.check_for_engine(url, self._settings.fetch_policy)
                except InputError as error:
                    raise ForbiddenError(f"{place}: {error}") from None

    def _with_paths(self, staged: Staged, sheets: Iterable[Sheet]) -> Staged:
        """A sheet that no view would change joins the view of the launch folder, or else the engine gets a copy."""
        paths = {url: str(self._folder.root / file["path"]) for url, file in self._files.items()}
        places, copies = {}, {}
        for at, sheet in enumerate(sheets if paths else ()):
            if with_paths(sheet.text, paths) == sheet.text:
                continue
            if staged.launch:
                places[str(sheet.path)] = str(sheet.path)
                continue
            copy = self._folder.work / "sheets" / str(at) / sheet.path.name
            copy.parent.mkdir(parents=True)
            shutil.copyfile(sheet.path, copy)
            rewrite_text(copy, lambda text: with_paths(text, paths))
            copies[self._folder.relative(sheet.path)] = self._folder.relative(copy)
        launch = staged.launch and replace(staged.launch, places=staged.launch.places | places)
        return replace(staged, urls=self._files, sheets=copies, launch=launch)


def _left_notes(left: dict[str, str]) -> Iterator[str]:
    for url, why in list(left.items())[:_MAX_NOTES]:
        yield f"Warning: {url} is left to the workflow, and the crate has no checksum of it: {why}."
    if len(left) > _MAX_NOTES:
        yield f"Warning: {len(left) - _MAX_NOTES:,} more URLs are left to the workflow."


def with_staged_urls(value: Any, urls: dict[str, FileObject], language: str) -> Any:
    """Parameters with a file object for each string that is a staged URL. In WDL, a `String` stays one."""
    if not urls or language == Language.WDL or is_file_object(value):
        return value
    if isinstance(value, dict):
        return {key: with_staged_urls(item, urls, language) for key, item in value.items()}
    if isinstance(value, list):
        return [with_staged_urls(item, urls, language) for item in value]
    file = urls.get(without_credentials(value)) if isinstance(value, str) else None
    return file | ({FINAL_SLASH: True} if value.endswith("/") else {}) if file else value


def _named_urls(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """Each string that is a URL, after the nearest key."""
    if isinstance(value, str) and re.match(SCHEME, value):
        yield name, value
    elif isinstance(value, dict) and not is_file_object(value):
        for key, item in value.items():
            yield from _named_urls(item, str(key))
    elif isinstance(value, list):
        for item in value:
            yield from _named_urls(item, name)


def _is_data(reference: Reference, in_sheet: bool) -> bool:
    """A table may also hold links that are no inputs, and a web address is more often one of those."""
    if is_url(reference.url):
        from sapporo_ext.features import formats

        known = formats.by_name(Path(reference.url.partition("?")[0]).name)
        return bool(known and known.biological)
    return not in_sheet or reference.scheme != "ftp" or bool(_FILE_NAME.search(reference.url.partition("://")[2]))


def _indexes(reference: Reference) -> Iterator[Reference]:
    for ending, suffixes in _INDEXES.items():
        if sources.SOURCES[reference.scheme].has_paths and re.search(rf"(?i)^[^?]*(?:{ending})$", reference.url):
            for suffix in suffixes:
                stem = reference.url.rpartition(".")[0] if suffix[0] == "^" else reference.url
                yield replace(reference, url=stem + suffix.lstrip("^"))
