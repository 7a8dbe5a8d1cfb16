"""Make a submission from a workflow and its parameters on this machine."""

import os
import re
import shlex
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.base.documents import parse_document, read_document, read_text
from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.records import About, Language
from sapporo_ext.base.values import iter_files, iter_texts, lay_over
from sapporo_ext.engines import find_engines
from sapporo_ext.engines.arguments import Arguments, read_plain_arguments
from sapporo_ext.engines.cwltool.inputs import default_cwl_files
from sapporo_ext.engines.cwltool.job_file import read_job
from sapporo_ext.engines.named_paths import FOR_RESULTS, PathFinder, products_of
from sapporo_ext.engines.path_values import mark_existing
from sapporo_ext.runs.client.gatherer import Gatherer
from sapporo_ext.runs.client.launch_folder import Launch, choose_launch_folder, first_that_has
from sapporo_ext.runs.request import LocalFiles, Submission
from sapporo_ext.runs.storage.label import MAX_NAME
from sapporo_ext.runs.workflow_source import open_workflow, server_url
from sapporo_ext.structure import sources
from sapporo_ext.structure.source_text import absolute

_DECLARING = (Language.CWL, Language.WDL)
_SETTINGS = (".yaml", ".yml", ".json", ".csv", ".tsv", ".txt")


class Reach(Enum):
    """What a workflow that does not declare its files gets."""

    NAMED = auto()  # What it and its parameters name, in a request that any WES takes.
    PROJECT = auto()  # Its whole project too, on a server.
    VIEW = auto()  # A view of this machine's folders.


@dataclass(frozen=True)
class Wanted:
    """A run as a user asks for it. `workflow` is a file, a folder, an archive, a URL or `owner/name`.

    An input above `in_place_bytes` is not attached, but named by its absolute path. `arguments` are the engine's own.
    A workflow that has to be fetched or unpacked goes to the empty folder `scratch`.
    """

    workflow: str
    params_file: Path | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    workflow_type: str | None = None
    attach: Sequence[Path] = ()
    in_place_bytes: float = float("inf")
    revision: str | None = None
    engine: str | None = None
    engine_parameters: Mapping[str, str] = field(default_factory=dict)
    arguments: Sequence[str] = ()
    reach: Reach = Reach.NAMED
    skipped: Sequence[Path] = ()
    scratch: Path | None = None


class TypedFile(dict[str, str]):
    """A file object that remembers how its path was typed."""

    def __init__(self, text: str) -> None:
        super().__init__({"class": "File", "location": absolute(Path(text)).as_uri()})
        self.text = text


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
            values[name] = TypedFile(text)
        elif re.fullmatch(r"""true|false|null|-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?|\[.*\]|\{.*\}|".*"|'.*'""", text):
            values[name] = parse_document(text, f"--param {name}")
        else:
            values[name] = text
    return values


def gather(wanted: Wanted) -> Submission:
    if "-revision" in wanted.arguments or "-r" in wanted.arguments[:-1]:
        raise InputError("give the revision before the dashes, as in `run SOURCE -r REVISION -- ARGUMENTS`")
    return _Gathering(wanted, _open(wanted)).submission()


@dataclass(frozen=True)
class _Workflow:
    """It has a `url` if the server is to fetch it, and a `fetched` folder if that was done here."""

    kind: str
    entry: Path | None = None
    url: str | None = None
    fetched: Path | None = None
    entry_point: str = ""
    about: About = field(default_factory=About)


def _open(wanted: Wanted) -> _Workflow:
    kind = wanted.workflow_type and str(Language.parse(wanted.workflow_type) or wanted.workflow_type.upper())
    url = None if wanted.reach is Reach.VIEW else server_url(wanted.workflow, wanted.revision)
    if url and kind and not (wanted.arguments and kind in _DECLARING):
        return _Workflow(kind, url=url)
    with tempfile.TemporaryDirectory(prefix="sapporo-ext-") as spare:
        found = open_workflow(
            wanted.workflow, wanted.scratch or Path(spare), wanted.revision, Language.parse(kind or "")
        )
        kind = kind or _type_of(found.entry)
    if url:
        return _Workflow(kind, found.entry if wanted.scratch else None, url)
    return _Workflow(kind, found.entry, None, found.folder, found.entry_point, found.about)


def _type_of(entry: Path) -> str:
    if found := sources.detect(entry.name, read_text(entry)):
        return str(found[0])
    raise InputError(f"{entry}: cannot tell its language; give --type with one of {', '.join(Language)}")


class _Gathering:
    def __init__(self, wanted: Wanted, workflow: _Workflow) -> None:
        self._wanted, self._workflow = wanted, workflow
        self._language = language = Language.parse(workflow.kind)
        engines = [one for one in find_engines().values() if workflow.kind in one.info.languages]
        self._engine = next((one for one in engines if one.info.name == wanted.engine), engines[0] if engines else None)
        read = self._engine.info.read_arguments if self._engine else read_plain_arguments
        self._arguments = read(wanted.arguments, workflow.entry) if wanted.arguments else Arguments()
        self._options = {**wanted.engine_parameters, **self._arguments.engine_parameters}
        if wanted.params_file and self._arguments.params_file:
            raise InputError(f"{wanted.params_file} and {self._arguments.params_file}: give one file of parameters")
        self._params_file = wanted.params_file or self._arguments.params_file
        self._params = lay_over(self._read_params(), self._arguments.params) | dict(wanted.overrides)
        self._entry = entry = None if workflow.url else workflow.entry
        self._own = (
            sources.collect(entry, language, workflow.fetched) if entry and language else [entry] if entry else []
        )
        self._project = None if workflow.fetched or not entry else entry.parent
        if self._project and language is Language.SMK and self._project.name == "workflow":
            self._project = self._project.parent
        self._beside = [absolute(file).parent for file in [self._params_file] if file and file.is_file()]

    def submission(self) -> Submission:
        files, fields, local = self._declared() if self._language in _DECLARING else self._undeclared()
        workflow, entry = self._workflow, self._entry
        fields |= {
            "workflow_type": workflow.kind,
            "workflow_type_version": (
                entry and self._language and sources.language_version(self._language, read_text(entry))
            )
            or "",
            "workflow_url": f"{files.name(entry)}#{workflow.entry_point}".rstrip("#") if entry else workflow.url,
        }
        optional = {
            "workflow_engine": self._wanted.engine,
            "workflow_engine_parameters": self._options,
            "folder_name": self._wanted.reach is not Reach.NAMED and self._project and self._project.name[:MAX_NAME],
            "workflow_about": workflow.about != About() and msgspec.to_builtins(workflow.about),
        }
        attachments = files.attachments()
        if self._wanted.reach is Reach.VIEW:
            local = replace(local, originals=tuple(str(path) for _, path in attachments))
        return Submission(fields | {name: value for name, value in optional.items() if value}, attachments, local=local)

    def _read_params(self) -> dict[str, Any]:
        file, language = self._params_file, self._language
        params = file and (read_job(file) if language is Language.CWL else read_document(file, language=language or ""))
        if not isinstance(params or {}, dict):
            raise InputError(f"{file}: must be a JSON or YAML object of parameters")
        return params or {}

    def _gatherer(self, base: Path, *, apart: bool) -> Gatherer:
        """With the workflow's files. Those that were fetched join the user's, unless they have to stay `apart`."""
        files, fetched = Gatherer(base, self._wanted.in_place_bytes), self._workflow.fetched
        if missing := [path for path in self._wanted.attach if not path.exists()]:
            raise NotFoundError(f"{missing[0]}: no such file or folder")
        files.add([*(() if fetched else self._own), *self._wanted.attach])
        if fetched:
            code = (path for path in self._own if path.suffix.lower() not in _SETTINGS)
            apart = apart or any((base / path.relative_to(fetched)).exists() for path in code)
            home = next(one for more in range(100) if not (base / (one := "workflow" + "_" * more)).exists())
            for path in walk_files(fetched):
                name = path.relative_to(fetched)
                if apart or not (base / name).exists():
                    files.add_as(path, str(home / name if apart else name))
        return files

    def _declared(self) -> tuple[Gatherer, dict[str, Any], LocalFiles]:
        """CWL's paths start from the job file, and WDL's from the current folder, unless more lead somewhere else."""
        near = [*self._beside, *filter(None, [self._project])]
        folders = [*near, Path.cwd()] if self._language is Language.CWL else [Path.cwd(), *near]
        texts, finder = set(iter_texts(self._params)), PathFinder()
        base = max(folders, key=lambda folder: sum(any(finder.find([text], [folder])) for text in texts))
        files = self._gatherer(base, apart=any(iter_texts(self._params)))
        if self._language is Language.CWL and not self._workflow.fetched:
            documents = (file for file in self._own if file == self._entry or file.suffix == ".cwl")
            files.add(path for file in documents for path in default_cwl_files(file))
        entry = self._workflow.entry or base / "workflow"
        params = self._engine.mark_files(entry, base, self._params) if self._engine else self._params
        files.rebase_to_cover(params)
        params = files.attach_inputs(params, as_text=self._language is Language.WDL)
        return files, {"workflow_params": params}, LocalFiles()

    def _undeclared(self) -> tuple[Gatherer, dict[str, Any], LocalFiles]:
        wanted, fetched = self._wanted, self._workflow.fetched
        plain = {name: value for name, value in self._params.items() if not isinstance(value, TypedFile)}
        texts = [*iter_texts([plain[name] for name in plain if not FOR_RESULTS.fullmatch(name)]), *self._option_words()]
        folder = self._launch_folder(texts)
        typed = {
            name: _from(folder, value.text) for name, value in self._params.items() if isinstance(value, TypedFile)
        }
        params, texts = self._params | typed, [*texts, *typed.values()]
        # Nextflow keeps a pipeline out of the launch folder; the others run among its files.
        needs_own = fetched and first_that_has((text for text in texts if "/" in text), [folder, fetched]) == fetched
        files = self._gatherer(folder, apart=self._language is Language.NFL and not needs_own)
        launch = Launch(folder, self._project, self._own, texts, [absolute(path) for path in wanted.skipped])
        if wanted.reach is Reach.VIEW:
            fields = {
                "workflow_params": files.attach_inputs(params, as_text=False),
                "launch_folder": {"path": str(folder)},
            }
            return files, fields, launch.view()
        if wanted.reach is Reach.NAMED:
            made = set(PathFinder().find(products_of(self._own), [folder]))
            files.add(path for path, near in launch.named.items() if near and path not in made)
            marked = {name: mark_existing(value, folder) for name, value in params.items() if name != "outdir"}
            return files, {"workflow_params": files.attach_inputs(params | marked, as_text=True)}, LocalFiles()
        request = launch.upload(files, whole=bool(self._project), in_place=wanted.in_place_bytes < 0)
        if self._workflow.url:
            # A server with an allow-list takes no launch folder, and finds a file only by its attachment's name.
            marked = {name: mark_existing(value, folder) for name, value in params.items()}
            params |= {name: value for name, value in marked.items() if any(map(_is_absolute, iter_files(value)))}
        fields = {
            "workflow_params": files.attach_inputs(params, as_text=False),
            "launch_folder": msgspec.to_builtins(request),
        }
        return files, fields, LocalFiles()

    def _launch_folder(self, texts: list[str]) -> Path:
        if given := self._arguments.folder:
            return absolute(given)
        others = [*self._beside, *filter(None, [self._project])]
        return choose_launch_folder(texts, self._own, others)

    def _option_words(self) -> list[str]:
        words = []
        for name, value in self._options.items():
            for text in (name, value):
                with suppress(ValueError):
                    words += [part for word in shlex.split(text) for part in re.split("[=,]", word)]
        return [word for word in (*words, *self._options.values()) if word and not word.startswith("-")]


def _from(folder: Path, text: str) -> str:
    """A path that was typed in the current folder, as it is spelt from another."""
    return text if folder == Path.cwd() or text.startswith("/") else os.path.relpath(text, folder)


def _is_absolute(file: dict[str, Any]) -> bool:
    return str(file.get("location")).startswith(("/", "file:"))
