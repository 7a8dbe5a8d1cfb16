"""Make a submission from a workflow and its parameters on this machine, with the files that they refer to."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from sapporo_ext.base.documents import parse_document, read_document, read_text
from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.records import Language
from sapporo_ext.base.values import FileObject, iter_files, iter_texts, map_files
from sapporo_ext.engines import find_engines
from sapporo_ext.engines.cwltool.inputs import default_cwl_files
from sapporo_ext.engines.path_values import to_strings
from sapporo_ext.runs.admission.input_locations import host_path, named_place
from sapporo_ext.runs.client import mentioned
from sapporo_ext.runs.execution.remote_workflow import is_remote
from sapporo_ext.runs.request import Submission
from sapporo_ext.structure import sources
from sapporo_ext.structure.source_text import absolute, split_fragment
from sapporo_ext.structure.sources import fetch_workflow

_DECLARING = (Language.CWL, Language.WDL)


@dataclass(frozen=True)
class Wanted:
    """A run as a user asks for it. `workflow` is a file, a folder or a URL.

    An input above `in_place_bytes` is not attached, but named by its absolute path.
    """

    workflow: str
    params_file: Path | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    workflow_type: str | None = None
    attach: Sequence[Path] = ()
    in_place_bytes: float = float("inf")


def read_assignments(texts: Iterable[str], flag: str) -> dict[str, str]:
    """`NAME=VALUE` arguments by name."""
    pairs = [text.partition("=") for text in texts]
    if bad := [name + value for name, mark, value in pairs if not name or not mark]:
        raise InputError(*(f"{flag} {text!r}: give it as NAME=VALUE" for text in bad))
    return {name: value for name, _, value in pairs}


def read_overrides(texts: Iterable[str]) -> dict[str, Any]:
    """The values of `--param`. One that names a file, from the current folder, stands for that file."""
    values: dict[str, Any] = {}
    for name, text in read_assignments(texts, "--param").items():
        if set(text) & set("./") and os.path.isfile(text):  # noqa: PTH113 (Path raises for a long name)
            values[name] = {"class": "File", "location": absolute(Path(text)).as_uri()}
        elif re.fullmatch(r"""true|false|null|-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?|\[.*\]|\{.*\}|".*"|'.*'""", text):
            values[name] = parse_document(text, f"--param {name}")
        else:
            values[name] = text
    return values


def gather(wanted: Wanted) -> Submission:
    entry, fragment, kind = _find_workflow(wanted)
    params = (read_document(wanted.params_file) or {}) if wanted.params_file else {}
    if not isinstance(params, dict):
        raise InputError(f"{wanted.params_file}: must be a JSON or YAML object of parameters")
    params |= wanted.overrides
    language = Language.parse(kind)
    base = _choose_base(wanted, entry, language, params)
    files = Gatherer(base, wanted.in_place_bytes)
    own = sources.collect(entry, language) if entry and language else [entry] if entry else []
    files.add([*own, *(_existing(path) for path in wanted.attach)])
    if language is Language.CWL:
        files.add(path for file in own if file == entry or file.suffix == ".cwl" for path in default_cwl_files(file))
    reader = next((one for one in find_engines().values() if kind in one.info.languages), None)
    marked = reader.mark_files(entry or base / "workflow", base, params) if reader else params
    if language in _DECLARING:
        files.rebase_to_cover(marked)
    else:
        files.add(_undeclared(params, marked, own, base))
    params = files.attach_inputs(marked, as_text=language is not Language.CWL)
    url = files.name(entry) + (f"#{fragment}" if fragment else "") if entry else wanted.workflow
    version = sources.language_version(language, read_text(entry)) if entry and language else ""
    fields = {"workflow_type": kind, "workflow_type_version": version, "workflow_url": url, "workflow_params": params}
    return Submission(fields, files.attachments())


class Gatherer:
    """The files to attach. Relative locations start from `base`."""

    def __init__(self, base: Path, in_place_bytes: float) -> None:
        self._base = self._root = base
        self._in_place_bytes = in_place_bytes
        self._names: dict[Path, str | None] = {}

    def add(self, paths: Iterable[Path]) -> None:
        self._names.update(dict.fromkeys(map(absolute, paths)))

    def rebase_to_cover(self, params: dict[str, Any]) -> None:
        """Name files from the folder that holds them all, where no working folder gives names a meaning."""
        places = (place for file in iter_files(params) if (place := named_place(file)) and not host_path(place))
        paths = [*self._names, *(absolute(self._base / place) for place in places if ":" not in place)]
        self._root = Path(os.path.commonpath([path.parent for path in paths] or [self._base]))

    def attach_inputs(self, params: dict[str, Any], *, as_text: bool) -> dict[str, Any]:
        """The parameters with each file named as the service will find it."""
        faults, located = [], {}
        for name, value in params.items():
            try:
                located[name] = map_files(value, self._attach)
            except InputError as error:
                faults.append(f"{name}: {error}")
        if faults:
            raise InputError(*faults)
        plain = as_text and all("location" in file for file in iter_files(located))
        return to_strings(located, lambda file: file["location"]) if plain else located

    def name(self, path: Path) -> str:
        return self._names.get(path) or os.path.relpath(path, self._root)

    def attachments(self) -> tuple[tuple[str, Path], ...]:
        found: dict[str, Path] = {}
        for path in self._names:
            name = self.name(path)
            if not path.is_dir():
                found[name] = path
                continue
            for parent, folders, files in os.walk(path, followlinks=True):
                inner = os.path.normpath(Path(name, Path(parent).relative_to(path)))
                found |= {f"{inner}/{file}": Path(parent, file) for file in files if Path(parent, file).is_file()}
                found |= {} if folders or files else {f"{inner}/": Path(parent)}
        return tuple(found.items())

    def _attach(self, file: FileObject) -> FileObject:
        place = named_place(file)
        if place is None or (not host_path(place) and re.match(r"[a-zA-Z][\w+.-]+://|_:", place)):
            return file
        given = host_path(place)
        spellings = [given] if given else [self._base / place, self._base / unquote(place)]
        path = next((absolute(path) for path in spellings if os.path.exists(path)), None)  # noqa: PTH110
        if path is None and not given:
            raise NotFoundError(f"{absolute(spellings[0])}: no such file or folder")
        # A path that is not on this machine may be on the server.
        if path is None or _larger_than(path, self._in_place_bytes):
            location = str(path or given)
        else:
            if not path.is_relative_to(self._root) and given and path not in self._names:
                self._names[path] = f"inputs/{hashlib.sha256(bytes(path.parent)).hexdigest()[:8]}/{path.name}"
            self._names.setdefault(path, None)
            location = self.name(path)
        return {key: value for key, value in file.items() if key != "path"} | {"location": location}


def _find_workflow(wanted: Wanted) -> tuple[Path | None, str, str]:
    """The entry file unless it is at a URL, the id after its `#`, and its `workflow_type`."""
    kind = wanted.workflow_type and str(Language.parse(wanted.workflow_type) or wanted.workflow_type.upper())
    if is_remote(wanted.workflow):
        if not kind:
            with tempfile.TemporaryDirectory(prefix="sapporo-ext-") as scratch:
                kind = _type_of(fetch_workflow(wanted.workflow, Path(scratch)))
        return None, "", kind
    path, fragment = split_fragment(host_path(wanted.workflow) or Path(wanted.workflow))
    path = _existing(path)
    entry = sources.find_entry(path, Language.parse(kind or "")) if path.is_dir() else path
    return entry, fragment, kind or _type_of(entry)


def _type_of(entry: Path) -> str:
    if found := sources.detect(entry.name, read_text(entry)):
        return str(found[0])
    raise InputError(f"{entry}: cannot tell its language; give --type with one of {', '.join(Language)}")


def _existing(path: Path) -> Path:
    if not path.exists():
        raise NotFoundError(f"{path}: no such file or folder")
    return absolute(path)


def _choose_base(wanted: Wanted, entry: Path | None, language: Language | None, params: dict[str, Any]) -> Path:
    """The folder from which most relative paths lead somewhere: the parameters', the workflow's, or the current one."""
    beside = [absolute(wanted.params_file).parent] if wanted.params_file and wanted.params_file.is_file() else []
    project = [entry.parent] if entry else []
    if entry and language is Language.SMK and entry.parent.name == "workflow":
        project = [entry.parent.parent]
    texts = list(iter_texts(params))

    def leading(base: Path) -> int:
        return sum(bool(mentioned.matches(text, base)) for text in texts)

    best = max([*beside, *project, Path.cwd()], key=leading)
    return best if leading(best) or language in _DECLARING else [*project, best][0]


def _undeclared(params: dict[str, Any], marked: dict[str, Any], own: list[Path], base: Path) -> Iterator[Path]:
    bases = list(dict.fromkeys([base, *(path.parent for path in own[:1])]))
    found = [path for source in own for path in mentioned.in_source(source, bases)]
    found += [path for source in own for path in mentioned.project_defaults(source, own[0].parent, params)]
    for name, value in params.items():
        if not mentioned.FOR_RESULTS.search(name) and not any(iter_files(marked.get(name))):
            found += [path for text in iter_texts(value) for path in mentioned.matches(text, base)]
    places = (named_place(file) for file in iter_files(marked))
    inputs = [base / place for place in places if place and not host_path(place) and ":" not in place]
    found += [path for sheet in (*own, *inputs, *found) for path in mentioned.in_sheet(sheet, [base, sheet.parent])]
    yield from (path for path in found if not base.is_relative_to(absolute(path)))
    yield from (index for path in (*inputs, *found) if path.name for index in mentioned.indexes_of(path))


def _larger_than(path: Path, limit: float) -> bool:
    size = 0
    for file in walk_files(path) if path.is_dir() and limit < float("inf") else [path]:
        size += file.stat().st_size
        if size > limit:
            return True
    return size > limit
